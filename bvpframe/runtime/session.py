"""What surrounds every public call that computes, and the best result that it has so far, for when it is stopped."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from bvpframe.runtime import petsc
from bvpframe.runtime.options import Options, callers_options
from bvpframe.runtime.profiling import log_entries
from bvpframe.runtime.ranks import private, together
from bvpframe.runtime.resources import shared_cores

_best: list[Any] = []  # of each running call, the outermost first


@contextmanager
def session(
    comm: MPI.Comm | None = None, options: Options | None = None, prefix: str | None = None
) -> Iterator[MPI.Comm]:
    """Start PETSc, apply the call's options, and share out the cores. Yields the communicator to work on."""
    comm = private(MPI.COMM_WORLD if comm is None else comm)
    with together(comm), ExitStack() as stack:
        _best.append(None)
        stack.callback(_best.pop)
        petsc.start(comm)
        log_entries()
        # Overflow in a rejected Newton step is routine; the solver tests for it.
        with shared_cores(comm), callers_options(comm, options, prefix), np.errstate(all="ignore"):
            yield comm


def offer(result: object) -> None:
    """It must not be changed afterwards, since another thread may read it."""
    _best[-1] = result


def best_so_far(outermost: bool = False) -> Any:
    return next(iter(_best[:1] if outermost else _best[-1:]), None)
