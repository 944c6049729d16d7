"""Ranks, and their threads, that share the columns of dense matrices. Each rank holds the whole of every matrix."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from bvpframe.arrays import Array
from bvpframe.runtime.ranks import part_of
from bvpframe.runtime.threads import in_threads, threads

LEAST_COLUMNS = 32  # that are worth a rank or a thread
PANEL = 96  # columns that are treated alike where only a triangle is wanted

Value = TypeVar("Value")
Effort = Callable[[Array], Array]  # the relative cost of a column, by its place from 0 to 1


class Team:
    """The consecutive `ranks` of `comm`, for matrices of `size` columns. Its methods are collective over them."""

    def __init__(self, comm: MPI.Comm, ranks: range, size: int) -> None:
        self.ranks, self.size = ranks, size
        self.comm = part_of(comm, ranks)
        self.is_first = comm.rank == ranks[0]
        self.threads = max(1, min(threads.get(), size // (LEAST_COLUMNS * len(ranks))))
        self.is_alone = len(ranks) * self.threads == 1

    def fill(self, work: Callable[[slice], None], results: Sequence[Array], effort: Effort = np.ones_like) -> None:
        """`work` writes the columns that it is given in each of `results`. Afterwards all ranks have all columns."""
        if self.is_alone:
            return work(slice(0, self.size))
        spent = np.append(0, np.cumsum(effort((np.arange(self.size) + 0.5) / self.size)))

        def divide(start: int, stop: int, parts: int) -> list[int]:
            return [
                start,
                *np.searchsorted(spent, np.linspace(spent[start], spent[stop], parts + 1)[1:-1]).tolist(),
                stop,
            ]

        cuts = divide(0, self.size, len(self.ranks))
        own = divide(cuts[self.comm.rank], cuts[self.comm.rank + 1], self.threads)
        in_threads(work, [slice(a, b) for a, b in pairwise(own) if a < b])
        self.gather(cuts, results)

    def gather(self, cuts: Sequence[int], matrices: Sequence[Array]) -> None:
        """Give every rank the columns from `cuts[k]` to `cuts[k + 1]` of the k-th, in these Fortran matrices."""
        for matrix in matrices if len(self.ranks) > 1 else ():
            self.comm.Allgatherv(MPI.IN_PLACE, [matrix.T, np.diff(cuts) * len(matrix)])

    def broadcast(self, *arrays: Array, member: int = 0) -> None:
        """Of contiguous arrays, in place."""
        for array in arrays if len(self.ranks) > 1 else ():
            self.comm.Bcast(array, member)

    def share(self, value: Value) -> Value:
        """That of the first rank."""
        return self.comm.bcast(value) if len(self.ranks) > 1 else value


def panels(columns: slice, width: int = PANEL) -> list[slice]:
    return [slice(start, min(start + width, columns.stop)) for start in range(columns.start, columns.stop, width)]
