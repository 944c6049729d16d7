"""PETSc's options database."""

import ctypes
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from mpi4py import MPI

from bvpframe.errors import InputError
from bvpframe.runtime.petsc import PETSc

Options = Mapping[str, object]

_VIEWER = re.compile(r"monitor(?!_cancel)|view|converged_(reason|rate)")  # their value names a viewer, not a truth
_outer: ContextVar[str] = ContextVar("options_prefix", default="")


def prefixed(prefix: str) -> str:
    """One of our prefixes, with the caller's before it."""
    return _outer.get() + prefix


@contextmanager
def callers_options(comm: MPI.Comm, options: Options | None, prefix: str | None) -> Iterator[None]:
    """Apply the `options` and the `options_prefix` of a public call. Without a prefix, an enclosing call's holds."""
    if prefix is not None and not (isinstance(prefix, str) and re.fullmatch(r"([A-Za-z]\w*)?", prefix)):
        raise InputError(f"options_prefix must be a name without a dash, such as 'tunneling_', not {prefix!r}.")
    if not isinstance(options or {}, Mapping) or not all(
        isinstance(key, str) and key.strip("-") for key in options or {}
    ):
        raise InputError(f"options must be a dict such as {{'snes_monitor': True}}, not {options!r}.")
    token = _outer.set(_outer.get() if prefix is None else prefix)
    try:
        bare = {key.lstrip("-").removeprefix(_outer.get()): value for key, value in (options or {}).items()}
        with default_options(bare, _outer.get()) as added:
            yield
            for name in unread_options(comm, added):
                warnings.warn(f"Nothing read the PETSc option -{name}. Check its spelling and prefix.", stacklevel=6)
    finally:
        _outer.reset(token)


@contextmanager
def default_options(options: Options, prefix: str) -> Iterator[list[str]]:
    """Put options in PETSc's database for a while, except those already there. Yields the names that it added."""
    database, added = PETSc.Options(), []
    try:
        for key, value in options.items():
            is_switch = isinstance(value, bool | np.bool_)
            if not database.hasName(prefix + key) and not (is_switch and not value and _VIEWER.search(key)):
                database.setValue(prefix + key, (None if value else "false") if is_switch else value)
                added.append(prefix + key)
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


def solver_options() -> list[str]:
    """The options in force that change what our Newton solvers do, as opposed to what they print."""
    ours = re.compile(rf"{_outer.get()}(coarse_|instanton_)?(snes|ksp|pc|mat)_")
    return sorted(f"-{name}" for name in PETSc.Options().getAll() if ours.match(name) and not _VIEWER.search(name))
