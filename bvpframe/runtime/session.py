"""What surrounds every public call that computes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from bvpframe.errors import InputError
from bvpframe.runtime.options import Options, default_options, unread_options
from bvpframe.runtime.profiling import log_entries
from bvpframe.runtime.resources import keep_freed_memory, pools, share_of_cores, threads

_running: ContextVar[bool] = ContextVar("running", default=False)


@contextmanager
def session(comm: MPI.Comm | None = None, options: Options | None = None) -> Iterator[MPI.Comm]:
    """Surround a public call: apply its options and give this rank its share of the cores."""
    require_real_scalars()
    log_entries()
    keep_freed_memory()
    comm = MPI.COMM_WORLD if comm is None else comm
    count = threads.get() if _running.get() else share_of_cores(comm)
    tokens = threads.set(count), _running.set(True)
    try:
        # Overflow in a rejected Newton step is routine; the solver tests for it.
        with pools().limit(limits=count), default_options(options or {}) as added, np.errstate(all="ignore"):
            yield comm
            for name in unread_options(comm, added):
                warnings.warn(f"Nothing read the PETSc option -{name}. Check its spelling and prefix.", stacklevel=4)
    finally:
        threads.reset(tokens[0])
        _running.reset(tokens[1])


def require_real_scalars() -> None:
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError(
            f"This PETSc has {np.dtype(PETSc.ScalarType).name} scalars, and bvpframe needs real double precision, not "
            "a complex-scalar build. Point PETSC_DIR and PETSC_ARCH at one made with --with-scalar-type=real."
        )
