"""What surrounds every public call that computes."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from bvpframe.runtime import petsc
from bvpframe.runtime.interruption import interruptible
from bvpframe.runtime.options import Options, callers_options
from bvpframe.runtime.profiling import log_entries
from bvpframe.runtime.ranks import private, together
from bvpframe.runtime.resources import shared_cores


@contextmanager
def session(
    comm: MPI.Comm | None = None, options: Options | None = None, prefix: str | None = None
) -> Iterator[MPI.Comm]:
    """Start PETSc, apply the call's options, and share out the cores. Yields the communicator to work on."""
    comm = private(MPI.COMM_WORLD if comm is None else comm)
    with together(comm), interruptible():
        petsc.start(comm)
        log_entries()
        # Overflow in a rejected Newton step is routine; the solver tests for it.
        with shared_cores(comm), callers_options(comm, options, prefix), np.errstate(all="ignore"):
            yield comm
