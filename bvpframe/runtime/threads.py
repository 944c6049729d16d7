"""Sharing work that releases the interpreter's lock among this rank's cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

threads: ContextVar[int] = ContextVar("threads", default=1)


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if min(threads.get(), len(items)) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads.get()) as pool:
        return list(pool.map(work, items))
