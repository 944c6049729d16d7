"""The LU factors of a dense matrix, made by a team."""

import numpy as np
from scipy.linalg import blas

from bvpframe.arrays import Array
from bvpframe.linear.blas import count_products, factor_columns, solve_triangle, subtract_product, swap_rows
from bvpframe.linear.team import LEAST_COLUMNS, Team, panels
from bvpframe.runtime.threads import in_threads

PANELS = 16  # factoring them is serial, and is about 1.5 / PANELS of the flops


class LU:
    """P A = L U with partial pivoting, by panels of columns that are dealt to the ranks in turn.

    A panel's rank factors it and broadcasts it, and each rank updates its own later panels.
    """

    def __init__(self, matrix: Array, team: Team) -> None:
        size, ranks = len(matrix), len(team.ranks)
        self._factors, self._pivots = np.empty(matrix.shape, matrix.dtype, "F"), np.empty(size, np.intc)
        every = panels(slice(0, size), size if team.is_alone else max(LEAST_COLUMNS, size // PANELS // 8 * 8))
        own = every[team.comm.rank :: ranks]

        def advance(columns: slice) -> None:
            if done:
                self._eliminate(done, columns)
            else:
                self._factors[:, columns] = matrix[:, columns]
            if columns is panel:  # it comes first, so other threads update the rest meanwhile
                factor_columns(self._factors[panel.start :, panel], self._pivots[panel])
                self._pivots[panel] += panel.start

        def catch_up(columns: slice) -> None:
            swap_rows(self._factors[:, columns], self._pivots, columns.stop, size)

        done = None
        for number, panel in enumerate(every):
            in_threads(advance, [columns for columns in own if columns.start >= panel.start], team.threads)
            team.broadcast(self._factors[:, panel], self._pivots[panel], member=number % ranks)
            done = panel
        in_threads(catch_up, every[:-1], team.threads)
        order = np.arange(size, dtype=float)
        swap_rows(order[:, None], self._pivots, 0, size)
        self._order = order.astype(int)

    def solve(self, vector: Array, transposed: bool = False) -> Array:
        """A^-1 vector, or A^-T vector."""
        count_products(self._factors, self._factors.size)
        # Not getrs, which is three times slower for one vector.
        factors, trsv = self._factors, blas.ztrsv if self._factors.dtype.kind == "c" else blas.dtrsv
        if not transposed:
            return trsv(factors, trsv(factors, vector[self._order], lower=1, diag=1))
        result = np.empty_like(vector)
        result[self._order] = trsv(factors, trsv(factors, vector, trans=1), lower=1, diag=1, trans=1)
        return result

    def solve_transposed(self, values: Array, diagonal: int | None = None) -> None:
        """values = A^-T values. With a `diagonal`, column k of them is zero above row `diagonal + k`."""
        whole = slice(0, values.shape[1])
        for part in [whole] if diagonal is None else panels(whole):
            top = 0 if diagonal is None else diagonal + part.start
            solve_triangle(self._factors[top:, top:], values[top:, part], upper=True, transposed=True)
        solve_triangle(self._factors, values, transposed=True)
        swap_rows(values, self._pivots, 0, len(values), backwards=True)

    def _eliminate(self, done: slice, columns: slice) -> None:
        factors = self._factors
        swap_rows(factors[:, columns], self._pivots, done.start, done.stop)
        solve_triangle(factors[done, done], factors[done, columns])
        subtract_product(factors[done.stop :, columns], factors[done.stop :, done], factors[done, columns])
