"""The memory and the cores that this rank may use."""

import ctypes
import os
import platform
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before threadpoolctl looks for it)
from mpi4py import MPI
from threadpoolctl import ThreadpoolController

threads: ContextVar[int] = ContextVar("threads", default=1)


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


def share_of_cores(comm: MPI.Comm) -> int:
    neighbours = ranks_on_node(comm)
    # Ranks outside `comm` cannot be asked, so assume that they all share this machine.
    rivals = len(neighbours) + MPI.COMM_WORLD.size - comm.size
    share = min(len(set.union(*neighbours)) // rivals, *map(len, neighbours))
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        if os.environ.get(variable, "").isdigit():
            share = min(share, int(os.environ[variable]))
    return max(1, share)


@cache
def keep_freed_memory() -> None:
    """By default glibc returns each dense block to the system, and faulting it in again costs a tenth of a step."""
    trim_threshold, mmap_threshold = -1, -3
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)
        ctypes.CDLL(None).mallopt(trim_threshold, 512 << 20)


@cache
def pools() -> ThreadpoolController:
    return ThreadpoolController()
