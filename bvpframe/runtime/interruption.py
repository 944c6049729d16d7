"""A request to stop, for work that has a result worth returning before it is finished."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

_state = {"heeded": False, "requested": False}


class Stopped(Exception):
    """Raised on all ranks together."""


@contextmanager
def heeding_stops() -> Iterator[None]:
    _state.update(heeded=True, requested=False)
    try:
        yield
    finally:
        _state.update(heeded=False, requested=False)


def request_stop() -> bool:
    """For a signal handler. False if no work would heed it, or if one has been requested already."""
    accepted = _state["heeded"] and not _state["requested"]
    _state["requested"] = _state["heeded"]
    return accepted


def stop_requested(comm: MPI.Comm) -> bool:
    """Collective."""
    return _state["heeded"] and comm.allreduce(_state["requested"], MPI.LOR)
