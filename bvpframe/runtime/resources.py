"""The memory and the cores that this rank may use."""

import ctypes
import math
import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before threadpoolctl looks for it)
from mpi4py import MPI
from threadpoolctl import ThreadpoolController

from bvpframe.runtime.petsc import PETSc
from bvpframe.runtime.threads import threads

PROC = Path("/proc/self")
OUT_OF_MEMORY = 55  # PETSC_ERR_MEM


@contextmanager
def shared_cores(comm: MPI.Comm) -> Iterator[None]:
    """Give this rank its share of the cores. A limit that the caller has set is never raised."""
    pools = _pools().lib_controllers
    count = min([_share_of_cores(comm), *(pool.num_threads for pool in pools if pool.user_api == "blas")])
    with ExitStack() as stack, library_threads(count):
        stack.callback(threads.reset, threads.set(count))
        yield


@contextmanager
def library_threads(count: int) -> Iterator[None]:
    """Hold BLAS and OpenMP to so many threads. Their idle threads spin, and would take the cores from ours."""
    with ExitStack() as stack:
        for pool in _pools().lib_controllers:
            if pool.num_threads > count:
                stack.callback(pool.set_num_threads, pool.num_threads)
                pool.set_num_threads(count)
        yield


@contextmanager
def memory_errors() -> Iterator[None]:
    """Raise PETSc's failure to allocate as Python's."""
    try:
        yield
    except PETSc.Error as error:
        # Version 3.18 gives a line number in place of the code, but names its allocator.
        is_own = error.ierr == OUT_OF_MEMORY or "allocAlign()" in str(error)
        if is_own or isinstance(error.__cause__ or error.__context__, MemoryError):
            raise MemoryError from error
        raise


def physical_memory() -> float:
    """Bytes that this process may use: the machine's, or the least limit of the control groups around it."""
    limits = [*_limits("memory", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *limits])


def processor_quota() -> float:
    """The cores' worth of time that the control groups around this process allow."""
    return min([math.inf, *_limits("cpu", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")])


def ranks_on_node(comm: MPI.Comm) -> list[set[int]]:
    """The cores allowed to each rank of `comm` that shares this machine."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    here = MPI.Get_processor_name()
    return [cores for node, cores in comm.allgather((here, allowed)) if node == here]


def keep_freed_memory() -> None:
    """By default glibc returns each dense block to the system, and faulting it in again costs a tenth of a step.

    This holds for the whole process and cannot be undone, so it is for a process of our own.
    """
    trim_threshold, mmap_threshold = -1, -3
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)
        ctypes.CDLL(None).mallopt(trim_threshold, 512 << 20)


def return_freed_memory() -> None:
    """Give the heap's unused pages back to the system. A library that PETSc links may have told glibc never to."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def _share_of_cores(comm: MPI.Comm) -> int:
    neighbours = ranks_on_node(comm)
    # Ranks outside `comm` cannot be asked, so assume that they all share this machine.
    rivals = len(neighbours) + MPI.COMM_WORLD.size - comm.size
    share = min(int(min(len(set.union(*neighbours)), processor_quota())) // rivals, *map(len, neighbours))
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        if os.environ.get(variable, "").isdigit():
            share = min(share, int(os.environ[variable]))
    return max(1, share)


def _limits(controller: str, *names: str) -> Iterator[float]:
    """The limit in these files of each group: one number, or a quota over a period. `max` and -1 mean none."""
    for folder in _control_groups(controller):
        with suppress(OSError, ValueError):
            amount, *period = (int(word) for name in names for word in (folder / name).read_text().split())
            if amount > 0:
                yield amount / math.prod(period)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all that enclose it, in both versions of the interface."""
    with suppress(OSError, ValueError):
        groups = [line.split(":", 2)[1:] for line in (PROC / "cgroup").read_text().splitlines()]
        for line in (PROC / "mountinfo").read_text().splitlines():
            place, _, filesystem = line.partition(" - ")
            (root, mount), kind = place.split()[3:5], filesystem.split()[0]
            if kind == "cgroup2" or (kind == "cgroup" and controller in filesystem.split()[-1].split(",")):
                wanted = "" if kind == "cgroup2" else controller
                for path in (Path(path) for controllers, path in groups if wanted in controllers.split(",")):
                    inside = path.relative_to(root) if path.is_relative_to(root) else Path()
                    yield from (Path(mount, part) for part in (inside, *inside.parents))


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()
