"""The real system that remains on the two end slices and the parameters."""

import numpy as np
from scipy.linalg import blas

from bvpframe.arrays import Array
from bvpframe.linear.blas import count_products
from bvpframe.linear.bordered import Head, real_product
from bvpframe.linear.dense import Blocks, whole_columns
from bvpframe.linear.layout import PARAMETERS
from bvpframe.linear.lu import LU
from bvpframe.linear.team import Team, panels

Pair = tuple[Array, Array]


class Ends:
    """The unknowns are x, then Re u_0, Im u_0 and Re u_M of each variable in turn.

    The equations are the head, and Im g_M with the `spring`.
    `column` and `rows` are the border condensed onto the end slices, and `corner` is what it leaves on x_0.
    """

    def __init__(
        self,
        head: Head,
        blocks: Blocks,
        column: Pair,
        rows: dict[int, Pair],
        corner: Array,
        spring: Array | None,
        team: Team,
    ) -> None:
        self._head, self._rows = head, rows
        n = len(blocks.left)
        top = PARAMETERS + 2 * n
        self._cross = blocks.cross
        # The transpose is factored, so that the pivots do not depend on the scales of the equations.
        transpose = np.zeros((top + n, top + n))
        by_variable = transpose[PARAMETERS:].reshape(n, 3, top + n)

        def fill(columns: slice) -> None:
            for panel in panels(columns):
                count = panel.stop - panel.start
                terms = np.zeros((4, n, 2 * count), complex)  # those of `Head`, for unit u_0 and then for unit u_M
                terms[0, :, :count], terms[2, panel, :count] = head.basis[panel].T, np.eye(count)
                terms[3, :, :count], terms[3, :, count:] = whole_columns(blocks.left, panel), blocks.cross[panel].T
                terms[1] = real_product(head.basis.T, terms[3])
                count_products(head.basis, 2 * n * terms[3].size)
                first, last = (head.matrix @ terms.reshape(4 * n, -1)).T.reshape(2, count, top)
                for k, (on_first, on_last) in rows.items():
                    first[:, k] += on_first[panel]
                    last[:, k] += on_last[panel]
                real, imag, final = by_variable[panel].swapaxes(0, 1)
                real[:, :top], imag[:, :top], final[:, :top] = first.real, -first.imag, last.real
                real[:, top:], imag[:, top:] = blocks.cross[:, panel].T.imag, blocks.cross[:, panel].T.real
                final[:, top:] = whole_columns(blocks.right, panel).T.imag
                if spring is not None:
                    final[:, top:] += np.outer(spring[panel], spring)

        team.fill(fill, [by_variable.reshape(n, -1).T])
        transpose[:PARAMETERS, :top] = head.parameters.T
        transpose[0] += np.append(head.of(np.zeros(n), column[0]).real, column[1].imag)
        transpose[0, :PARAMETERS] -= corner
        self._right = np.asfortranarray(blocks.right.real)
        self._factors = LU(transpose, team)

    def solve(self, top: Array, tail: Array, source: Pair) -> tuple[Array, Pair]:
        """x and the end slices, given the head's and the last slice's right-hand sides and the condensed sources."""
        known = 1j * tail.real
        top = top - self._head.of(np.zeros_like(known), known @ self._cross - source[0]).real
        for k, (_, on_last) in self._rows.items():
            top[k] -= (on_last @ known).real
        bottom = tail.imag + source[1].imag - blas.dsymv(1, self._right, tail.real, lower=1)
        solution = self._factors.solve(np.concatenate([top, bottom]), transposed=True)
        real, imag, final = solution[PARAMETERS:].reshape(-1, 3).T
        return solution[:PARAMETERS], (real + 1j * imag, final + known)
