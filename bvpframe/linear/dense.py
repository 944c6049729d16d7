"""Dense complex symmetric matrices, in Fortran order. Only their lower triangles count."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from bvpframe.arrays import Array
from bvpframe.linear.blas import count_products, solve_triangle, subtract_product
from bvpframe.linear.team import Team, panels


class Blocks(NamedTuple):
    """What a run from slice a to slice b adds to their rows: `[[left, cross^T], [cross, right]] @ [u_a, u_b]`."""

    left: Array
    cross: Array
    right: Array

    @classmethod
    def zeros(cls, size: int) -> "Blocks":
        return cls(*(np.zeros((size, size), complex, "F") for _ in range(3)))


def subtract_symmetric(result: Array, left: Array, right: Array, columns: slice) -> None:
    """result[:, columns] -= left^T right, at little over half the cost, since it skips the upper triangle."""
    for panel in panels(columns):
        part = right[:, panel.start - columns.start : panel.stop - columns.start]
        subtract_product(result[panel.start :, panel], left[:, panel.start :], part, transposed=True)


def whole_columns(lower: Array, columns: slice) -> Array:
    """Of the symmetric matrix that has this lower triangle."""
    is_below = np.arange(len(lower))[:, None] >= np.arange(columns.start, columns.stop)
    return np.where(is_below, lower[:, columns], lower[columns].T)


class SymmetricFactors:
    """The Bunch-Kaufman factors of a complex symmetric matrix: its inverse is `H^T D^-1 H`, with H = `half_solve`.

    They overwrite the matrix. One rank makes them, since on unlike processors the ranks might choose unlike pivots.
    """

    def __init__(self, matrix: Array, team: Team) -> None:
        size = len(matrix)
        self._lower, below, pivots = matrix, np.empty(size, complex), np.empty(size, np.intc)
        if team.is_first:
            packed, pivots[:], _ = lapack.zsytrf(matrix, lower=1, lwork=64 * size, overwrite_a=1)
            self._lower, below, _ = lapack.zsyconv(packed, pivots, lower=1, overwrite_a=1)
            count_products(matrix, size**3 / 6)
        team.broadcast(self._lower, below, pivots)

        pairs, order = np.flatnonzero(pivots < 0)[::2], list(range(size))
        others = np.abs(pivots) - 1
        others[pairs] = pairs  # only the second row of a pair is swapped
        for row, other in enumerate(others.tolist()):
            order[row], order[other] = order[other], order[row]
        self._order = np.array(order)

        diagonal = self._lower.diagonal()
        determinant = diagonal[pairs] * diagonal[pairs + 1] - below[pairs] ** 2
        self._main, self._pairs = 1 / np.where(pivots < 0, 1, diagonal), pairs
        self._main[pairs], self._main[pairs + 1] = diagonal[pairs + 1] / determinant, diagonal[pairs] / determinant
        self._side = -below[pairs] / determinant

    def half_solve(self, values: Array, result: Array) -> None:
        """result = H values, for a matrix of columns."""
        for panel in panels(slice(0, values.shape[1])):
            result[:, panel] = values[self._order, panel]
        solve_triangle(self._lower, result)

    def half_solve_vector(self, vector: Array) -> Array:
        return blas.ztrsv(self._lower, vector[self._order], lower=1, diag=1)

    def half_solve_transposed(self, vector: Array) -> Array:
        result = np.empty_like(vector)
        result[self._order] = blas.ztrsv(self._lower, vector, lower=1, diag=1, trans=1)
        return result

    def divide(self, values: Array) -> Array:
        """D^-1 values."""
        rows, pairs = values.T, self._pairs
        result = np.multiply(rows, self._main, order="C")
        result[..., pairs] += self._side * rows[..., pairs + 1]
        result[..., pairs + 1] += self._side * rows[..., pairs]
        return result.T
