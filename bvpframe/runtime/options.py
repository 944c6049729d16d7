"""PETSc's options database."""

import ctypes
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

Options = Mapping[str, object]


@contextmanager
def default_options(options: Options, prefix: str = "") -> Iterator[list[str]]:
    """Put options in PETSc's database for a while, except those already there. Yields the names that it added."""
    database = PETSc.Options()
    named = {prefix + key.lstrip("-"): value for key, value in options.items()}
    added = [name for name in named if not database.hasName(name)]
    for name in added:
        database.setValue(name, named[name])
    try:
        yield added
    finally:
        for name in added:
            database.delValue(name)


def unread_options(comm: MPI.Comm, names: list[str]) -> list[str]:
    """Those of `names` that no rank has read. petsc4py 3.18 does not wrap PetscOptionsUsed."""
    if not names:
        return []
    query = ctypes.CDLL(PETSc.__file__).PetscOptionsUsed
    used = []
    for name in names:
        flag = ctypes.c_int(0)
        query(None, name.encode(), ctypes.byref(flag))
        used.append(bool(flag.value))
    anywhere = np.any(comm.allgather(used), axis=0)
    return [name for name, read in zip(names, anywhere, strict=True) if not read]
