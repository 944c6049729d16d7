"""PETSc and SLEPc, which are started by the first computation and not by an import.

Importing them starts them on every rank, and waits for all. A call that involves only some ranks must not do that.
"""

import sys
from importlib import import_module
from typing import Any

import numpy as np
from mpi4py import MPI

from bvpframe.errors import InputError


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.modules.get(self._module) or import_module(self._module), name)


PETSc: Any = _Deferred("petsc4py.PETSc")
SLEPc: Any = _Deferred("slepc4py.SLEPc")


def start(comm: MPI.Comm) -> None:
    """Start them on the ranks of `comm` that have not. Unless that is every rank, each starts on its own.

    PETSc's objects may live on any communicator, whichever it was started on.
    """
    started = comm.allgather("petsc4py.PETSc" in sys.modules)
    if not started[comm.rank]:
        everywhere = comm.size == MPI.COMM_WORLD.size and not any(started)
        import_module("petsc4py").init(comm=None if everywhere else MPI.COMM_SELF)
    import_module("slepc4py.SLEPc")
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError(
            f"This PETSc has {np.dtype(PETSc.ScalarType).name} scalars, and bvpframe needs real double precision, not "
            "a complex-scalar build. Point PETSC_DIR and PETSC_ARCH at one made with --with-scalar-type=real."
        )
