"""Keeping the ranks in step."""

from collections.abc import Callable
from typing import TypeVar

from mpi4py import MPI

from bvpframe.errors import InputError, NoSolution

Result = TypeVar("Result")


def on_first_rank(comm: MPI.Comm, work: Callable[[], Result]) -> Result:
    """Do `work` once and give every rank its result or its refusal, so that all take the same branch."""
    if comm.size == 1:
        return work()
    outcome: object = None
    if comm.rank == 0:
        try:
            outcome = work()
        except (InputError, NoSolution) as error:
            outcome = error
    shared = comm.bcast(outcome)
    if isinstance(shared, InputError | NoSolution):
        raise shared
    return shared
