"""Sharing work that releases the interpreter's lock among this rank's cores."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

threads: ContextVar[int] = ContextVar("threads", default=1)


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], most: float = np.inf) -> list[Result]:
    """Each of at `most` so many threads, of which this is one, takes the next item when it is free."""
    if (count := min(threads.get(), len(items), most)) < 2:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting, errors = deque(enumerate(items)), np.geterr()

    def take_turns() -> None:
        try:
            with np.errstate(**errors):  # each thread has its own
                while turn := _next(waiting):
                    results[turn[0]] = work(turn[1])
        finally:
            waiting.clear()

    helpers: list[Future[None]] = []
    try:
        helpers.extend(_start(take_turns) for _ in range(int(count) - 1))
        take_turns()
    finally:
        waiting.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results


def _start(work: Callable[[], None]) -> Future[None]:
    try:
        return _pool(threads.get() - 1).submit(work)
    except RuntimeError as error:  # there is no room for another stack
        raise MemoryError from error


def _next(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    """It is kept, since a factorisation hands out work hundreds of times."""
    libraries = ThreadpoolController().select(user_api="openmp").lib_controllers

    def start() -> None:
        for library in libraries:
            library.set_num_threads(1)  # OpenMP's limit, which some BLAS follow, is each thread's own

    return ThreadPoolExecutor(size, "bvpframe", start)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
