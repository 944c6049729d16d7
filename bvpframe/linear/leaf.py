"""A run of slices eliminated by marching, which leaves dense blocks only on its two ends."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bvpframe.arrays import Array
from bvpframe.linear.dense import log_products, symmetric_product
from bvpframe.linear.marching import BLOCK, march_columns, march_vector
from bvpframe.runtime.petsc import PETSc
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.threads import in_threads, threads


class Blocks(NamedTuple):
    """What a run from slice a to slice b adds to their rows: `[[left, cross], [cross^T, right]] @ [u_a, u_b]`."""

    left: Array
    cross: Array
    right: Array


class Leaf:
    """The steps `span`, from slice a to slice b. The leaf carries row a, and leaves row b to its right neighbour.

    Marching gives `u_b = X u_a + Y f` and the outgoing flux `U u_a + V f`, with f the flux that enters slice a. So
    left = Y^-1 X, cross = -Y^-1 and right = V Y^-1. The fourth block follows from symmetry: computing it would cancel
    catastrophically.
    """

    def __init__(self, pattern: sparse.csr_array, stiffness: Array, compliance: Array, span: slice) -> None:
        self.span = span
        self._chain = (pattern.indptr, pattern.indices, stiffness[span], compliance[span])
        self._size = pattern.shape[0]

    def factor(self, band: int) -> Blocks:
        x, y, v = self._transfer_matrices(band)
        with logged("BCRDense"):
            self._lu, self._pivots, _ = lapack.zgetrf(y, overwrite_a=1)
            inverse, _ = lapack.zgetri(self._lu, self._pivots, lwork=64 * self._size)
            # This inverse is accurate from the left only, so the product from the right needs the factors.
            left = symmetric_product(np.asfortranarray(inverse.T), x)
            right, _ = lapack.zgetrs(self._lu, self._pivots, v.T, trans=1)
            log_products(2, self._size)
            return Blocks(left, np.negative(inverse, out=inverse), right)

    def condense(self, source: Array) -> tuple[Array, Array]:
        """What the sources on slices a..b-1 become on slices a and b."""
        zero = np.zeros(self._size, complex)
        entering, _, leaving = self._shoot(source, zero, zero)
        return entering, -leaving

    def expand(self, source: Array, left: Array, right: Array, solution: Array) -> None:
        solution[self.span] = self._shoot(source, left, right)[1][:-1]

    def _shoot(self, source: Array, left: Array, right: Array) -> tuple[Array, Array, Array]:
        """The entering flux that leads from `left` to `right`, the slices between, and the leaving flux."""
        u = np.empty((self.span.stop - self.span.start + 1, self._size), complex)
        u[0] = left
        march_vector(*self._chain, source[self.span], u, np.zeros(self._size, complex))
        entering, _ = lapack.zgetrs(self._lu, self._pivots, right - u[-1])
        flux = entering.copy()
        march_vector(*self._chain, source[self.span], u, flux)
        return entering, u, flux

    def _transfer_matrices(self, band: int) -> list[Array]:
        with logged("BCRMarch"):
            transfer = np.zeros((3, self._size, self._size), complex)
            firsts = np.arange(0, self._size, BLOCK)
            workers = min(threads.get(), len(firsts))

            def march(worker: int) -> int:
                return march_columns(*self._chain, band, firsts[worker::workers].copy(), transfer)

            visited = sum(in_threads(march, range(workers)))
            PETSc.Log.logFlops(16.0 * BLOCK * visited)
            # Y is kept, as its factors; a view would keep the other two alive with it.
            return [transfer[0].T, transfer[1].copy().T, transfer[2].T]
