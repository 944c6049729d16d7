"""Keeping the ranks in step with each other, and apart from the program that calls us."""

import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from bvpframe.errors import InputError, NoSolution, exit_status

Result = TypeVar("Result")

PATIENCE = 10.0  # seconds that a failed rank waits for the others
GROUP_TAG = 99  # Open MPI makes a group by messages, which must not match ours


def private(comm: MPI.Comm, purpose: str = "work") -> MPI.Comm:
    """Our own duplicate of `comm`, on which no message of the caller's can match ours. It is freed with `comm`."""
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(f"comm must be an mpi4py communicator that this rank is in, such as COMM_SELF, not {comm!r}.")
    if comm.Get_attr(_key(purpose)) is None:
        comm.Set_attr(_key(purpose), comm.Dup())
    return comm.Get_attr(_key(purpose))


def part_of(comm: MPI.Comm, ranks: range) -> MPI.Comm:
    """A communicator of these ranks of `comm`, which only they need ask for. It is freed with `comm`."""
    if len(ranks) in (1, comm.size):
        return comm if len(ranks) > 1 else MPI.COMM_SELF
    if comm.Get_attr(key := _key(str(ranks))) is None:
        whole = comm.Get_group()
        group = whole.Incl(list(ranks))
        comm.Set_attr(key, comm.Create_group(group, GROUP_TAG))  # type: ignore[attr-defined]
        group.Free()
        whole.Free()
    return comm.Get_attr(key)


def on_first_rank(comm: MPI.Comm, work: Callable[[], Result]) -> Result:
    """Do `work` once and give every rank its result or its exception, so that all take the same branch."""
    if comm.size == 1:
        return work()
    if comm.rank > 0:
        result, error = comm.bcast(None)
        if error:
            raise error
        return result
    try:
        result = work()
    except Exception as failure:
        comm.bcast((None, _portable(failure)))
        raise
    return comm.bcast((result, None))[0]


@contextmanager
def together(comm: MPI.Comm, patience: float = PATIENCE) -> Iterator[None]:
    """All ranks leave this block, or none: an exception on one is raised on all.

    If the others do not reach its end in time, they are waiting for the rank that failed, and only an abort ends that.
    """
    if comm.size == 1:
        yield
        return
    meeting, failed = private(comm, "meeting"), np.zeros(1, np.intc)
    try:
        yield
    except BaseException as error:
        failed[0] = 1
        request, deadline = meeting.Iallreduce(MPI.IN_PLACE, failed), time.monotonic() + patience
        while not request.Test():
            if time.monotonic() > deadline:
                expected = isinstance(error, InputError | NoSolution)
                report = str(error) if expected else "".join(traceback.format_exception(error))
                print(f"bvpframe: rank {MPI.COMM_WORLD.rank} failed alone: {report}", file=sys.stderr, flush=True)
                MPI.COMM_WORLD.Abort(exit_status(error))
            time.sleep(0.01)
        meeting.allgather(_portable(error))
        raise
    meeting.Iallreduce(MPI.IN_PLACE, failed).Wait()
    if failed[0]:
        raise next(error for error in meeting.allgather(None) if error)


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"Rank {MPI.COMM_WORLD.rank} failed: {error!r}")


@cache
def _key(purpose: str) -> int:
    def release(comm: MPI.Comm, key: int, duplicate: MPI.Comm) -> None:
        duplicate.Free()

    return MPI.Comm.Create_keyval(delete_fn=release)
