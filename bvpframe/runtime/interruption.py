"""The best result so far of each running call, for when it is stopped."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_calls: list[Any] = []  # the outermost first


@contextmanager
def interruptible() -> Iterator[None]:
    _calls.append(None)
    try:
        yield
    finally:
        _calls.pop()


def offer(result: object) -> None:
    """It must not be changed afterwards, since another thread may read it."""
    _calls[-1] = result


def best_so_far(outermost: bool = False) -> Any:
    return next(iter(_calls[:1] if outermost else _calls[-1:]), None)
