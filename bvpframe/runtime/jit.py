"""Compiling a loop with Numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """It releases the interpreter's lock, and is kept on disk for the next run."""
    try:
        return njit(kernel, cache=True, nogil=True, fastmath={"contract"})
    except RuntimeError:  # Numba found no folder that it may write to, so every run compiles afresh
        return njit(kernel, nogil=True, fastmath={"contract"})
