"""How time slices are shared among ranks.

A global vector is real: first `PARAMETERS` numbers, then every slice as interleaved real and imaginary parts.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from bvpframe.arrays import Array
from bvpframe.runtime.petsc import PETSc

PARAMETERS = 3


class Layout:
    """Rank k steps from slice `cuts[k]` to slice `cuts[k + 1]`, and owns all of those but the last.

    The last working rank owns the final slice too. Ranks beyond the cuts own nothing. The working ranks form teams
    of `team` neighbours, and a leaf may span the slices of one team.
    """

    def __init__(self, comm: MPI.Comm, cuts: Sequence[int], width: int, team: int = 1) -> None:
        self.comm, self.cuts, self.width = comm, cuts, width
        self.workers = len(cuts) - 1
        self.teams = [range(first, min(first + team, self.workers)) for first in range(0, self.workers, team)]
        self.slices = cuts[-1] + 1
        starts = [*cuts[:-1], *[self.slices] * (comm.size - self.workers + 1)]
        self._counts = np.diff(starts) * width
        self.start, self.stop = starts[comm.rank], starts[comm.rank + 1]
        self.is_first, self.is_last = comm.rank == 0, comm.rank == self.workers - 1
        self.is_working = comm.rank < self.workers
        self.own = slice(self.start, self.stop)
        self.local_size = 2 * width * (self.stop - self.start) + PARAMETERS * self.is_first
        self.global_size = 2 * width * self.slices + PARAMETERS

    def owner(self, step: int) -> int:
        return bisect_right(self.cuts, step) - 1

    def create_vector(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((self.local_size, self.global_size), comm=self.comm)

    def split(self, local: Array) -> tuple[Array, Array]:
        """Views of a rank's part of a vector: the parameters (empty except on the first rank) and its slices."""
        offset = PARAMETERS * self.is_first
        return local[:offset], local[offset:].view(complex).reshape(-1, self.width)

    def parameters(self, local: Array) -> Array:
        self.comm.Bcast(values := local[:PARAMETERS].copy() if self.is_first else np.empty(PARAMETERS))
        return values

    def with_neighbours(self, slices: Array) -> Array:
        """The slices with one more on each side. At the contour's ends, the end slice is repeated."""
        if not self.is_working:
            return np.zeros((2, self.width), complex)
        padded = np.concatenate([slices[:1], slices, slices[-1:]])
        before = MPI.PROC_NULL if self.is_first else self.comm.rank - 1
        after = MPI.PROC_NULL if self.is_last else self.comm.rank + 1
        self.comm.Sendrecv(padded[-2], after, recvbuf=padded[0], source=before)
        self.comm.Sendrecv(padded[1], before, recvbuf=padded[-1], source=after)
        return padded

    def gather(self, slices: Array) -> Array:
        whole = np.empty((self.slices, self.width), complex)
        self.comm.Allgatherv(np.ascontiguousarray(slices), [whole, self._counts])
        return whole
