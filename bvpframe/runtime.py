"""The process's side of PETSc: the options database, threads and memory."""

import ctypes
import os
import platform
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before threadpoolctl looks for it)
from mpi4py import MPI
from petsc4py import PETSc
from threadpoolctl import ThreadpoolController

from bvpframe.errors import InputError, NoSolution

Options = Mapping[str, object]
Result = TypeVar("Result")

EVENTS = ("NormalModes", "Residual", "Jacobian", "Assemble", "BCRFactor", "BCRMarch", "BCRDense", "BCREnds", "BCRSolve")
STAGES = ("Sphaleron", "Instantons", "Continuation", "Regulator", "Checks")

threads: ContextVar[int] = ContextVar("threads", default=1)
_running: ContextVar[bool] = ContextVar("running", default=False)


@contextmanager
def session(comm: MPI.Comm | None = None, options: Options | None = None) -> Iterator[MPI.Comm]:
    """Surround a public call: apply its options and give this rank its share of the cores."""
    require_real_scalars()
    _log_entries()
    _keep_freed_memory()
    comm = MPI.COMM_WORLD if comm is None else comm
    count = threads.get() if _running.get() else _share_of_cores(comm)
    tokens = threads.set(count), _running.set(True)
    try:
        # Overflow in a rejected Newton step is routine; the solver tests for it.
        with _pools().limit(limits=count), default_options(options or {}) as added, np.errstate(all="ignore"):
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


def physical_memory() -> float:
    """Bytes that this process may use: the machine's, or its container's limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def ranks_on_node(comm: MPI.Comm) -> list[set[int]]:
    """The cores allowed to each rank of `comm` that shares this machine."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    here = MPI.Get_processor_name()
    return [cores for node, cores in comm.allgather((here, allowed)) if node == here]


def _share_of_cores(comm: MPI.Comm) -> int:
    neighbours = ranks_on_node(comm)
    # Ranks outside `comm` cannot be asked, so assume that they all share this machine.
    rivals = len(neighbours) + MPI.COMM_WORLD.size - comm.size
    share = min(len(set.union(*neighbours)) // rivals, *map(len, neighbours))
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        if os.environ.get(variable, "").isdigit():
            share = min(share, int(os.environ[variable]))
    return max(1, share)


@cache
def _keep_freed_memory() -> None:
    """By default glibc returns each dense block to the system, and faulting it in again costs a tenth of a step."""
    trim_threshold, mmap_threshold = -1, -3
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)
        ctypes.CDLL(None).mallopt(trim_threshold, 512 << 20)


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _log_entries() -> dict[str, Any]:
    """Registered all at once, since -log_view matches the ranks' entries by their order."""
    return {name: PETSc.Log.Event(name) for name in EVENTS} | {name: PETSc.Log.Stage(name) for name in STAGES}


def logged(name: str) -> AbstractContextManager[Any]:
    """A context manager whose time appears in -log_view under `name`, one of `EVENTS` and `STAGES`."""
    return _log_entries()[name]
