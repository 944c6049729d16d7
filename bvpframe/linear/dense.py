"""Dense kernels for complex symmetric matrices, on SciPy's BLAS and LAPACK. Matrices are in Fortran order."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from bvpframe.arrays import Array
from bvpframe.runtime.petsc import PETSc

PANEL = 96


def log_products(count: float, size: int) -> None:
    """Credit -log_view with the flops of `count` products of complex matrices."""
    PETSc.Log.logFlops(8.0 * count * size**3)


def product(left: Array, right: Array) -> Array:
    """left^T right."""
    PETSc.Log.logFlops(8.0 * left.size * right.shape[1])
    return get_blas_funcs("gemm", (left, right))(1, left, right, trans_a=1)


def symmetric_product(left: Array, right: Array) -> Array:
    """left^T right where that is known to be symmetric, at little over half the cost."""
    size = left.shape[1]
    result = np.empty((size, size), left.dtype, order="F")
    for start in range(0, size, PANEL):
        stop = start + PANEL
        panel = product(left[:, start:], right[:, start:stop])
        result[start:, start:stop] = panel
        result[start:stop, stop:] = panel[PANEL:].T
    return result


class SymmetricFactors:
    """The Bunch-Kaufman factors of a complex symmetric matrix: its inverse is `H^T D^-1 H`, with H = `half_solve`."""

    def __init__(self, matrix: Array) -> None:
        size = len(matrix)
        sytrf, syconv = get_lapack_funcs(("sytrf", "syconv"), (matrix,))
        packed, pivots, _ = sytrf(matrix, lower=1, lwork=64 * size, overwrite_a=1)
        self._lower, below, _ = syconv(packed, pivots, lower=1, overwrite_a=1)
        log_products(1 / 6, size)

        pairs = np.flatnonzero(pivots < 0)[::2]
        self._order = np.arange(size)
        for row in np.setdiff1d(np.flatnonzero(np.abs(pivots) - 1 != np.arange(size)), pairs):
            other = abs(pivots[row]) - 1
            self._order[[row, other]] = self._order[[other, row]]

        diagonal = self._lower.diagonal()
        determinant = diagonal[pairs] * diagonal[pairs + 1] - below[pairs] ** 2
        self._main, self._pairs = 1 / np.where(pivots < 0, 1, diagonal), pairs
        self._main[pairs], self._main[pairs + 1] = diagonal[pairs + 1] / determinant, diagonal[pairs] / determinant
        self._side = -below[pairs] / determinant

    def half_solve(self, values: Array) -> Array:
        """H values, for a matrix of columns."""
        PETSc.Log.logFlops(4.0 * len(values) * values.size)
        permuted = np.take(values.T, self._order, axis=1).T
        return get_blas_funcs("trsm", (self._lower,))(1, self._lower, permuted, lower=1, diag=1, overwrite_b=1)

    def half_solve_vector(self, vector: Array) -> Array:
        return get_blas_funcs("trsv", (self._lower,))(self._lower, vector[self._order], lower=1, diag=1)

    def half_solve_transposed(self, vector: Array) -> Array:
        result = np.empty_like(vector)
        result[self._order] = get_blas_funcs("trsv", (self._lower,))(self._lower, vector, lower=1, diag=1, trans=1)
        return result

    def divide(self, values: Array) -> Array:
        """D^-1 values."""
        rows, pairs = values.T, self._pairs
        result = rows * self._main
        result[..., pairs] += self._side * rows[..., pairs + 1]
        result[..., pairs + 1] += self._side * rows[..., pairs]
        return result.T
