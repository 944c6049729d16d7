"""The real system that remains on the two end slices and the parameters."""

import numpy as np
from scipy.linalg import lapack

from bvpframe.arrays import Array
from bvpframe.linear.bordered import Head, real_product
from bvpframe.linear.layout import PARAMETERS
from bvpframe.linear.leaf import Blocks
from bvpframe.runtime.petsc import PETSc

Pair = tuple[Array, Array]


class Ends:
    """The unknowns are x, Re u_0, Im u_0 and Re u_M; the equations are the head, and Im g_M with the `spring`.

    `column` and `rows` are the border condensed onto the end slices, and `corner` is what it leaves on x_0.
    """

    def __init__(
        self, head: Head, blocks: Blocks, column: Pair, rows: dict[int, Pair], corner: Array, spring: Array | None
    ) -> None:
        self._head, self._rows = head, rows
        self._cross, self._right = blocks.cross, blocks.right
        n = len(blocks.left)
        top = PARAMETERS + 2 * n
        on_u_modes, on_g_modes, on_u, on_g = (head.matrix[:, k * n : (k + 1) * n] for k in range(4))

        def through_g(block: Array) -> Array:
            return on_g_modes @ real_product(head.basis.T, block) + on_g @ block

        first = through_g(blocks.left) + on_u_modes @ head.basis.T + on_u
        last = through_g(blocks.cross)
        for k, (on_first, on_last) in rows.items():
            first[k] += on_first
            last[k] += on_last

        matrix = np.zeros((top + n, top + n))
        matrix[:top, :PARAMETERS] = head.parameters
        matrix[:top, 0] += through_g(column[0]).real
        matrix[:PARAMETERS, 0] -= corner
        matrix[top:, 0] = column[1].imag
        real, imag, final = (slice(PARAMETERS + k * n, PARAMETERS + (k + 1) * n) for k in range(3))
        matrix[:top, real], matrix[:top, imag], matrix[:top, final] = first.real, -first.imag, last.real
        matrix[top:, real], matrix[top:, imag] = blocks.cross.T.imag, blocks.cross.T.real
        matrix[top:, final] = blocks.right.T.imag + (0 if spring is None else np.outer(spring, spring))
        self._lu, self._pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=1)
        PETSc.Log.logFlops(26.0 * n**3)

    def solve(self, top: Array, tail: Array, source: Pair) -> tuple[Array, Pair]:
        """x and the end slices, given the head's and the last slice's right-hand sides and the condensed sources."""
        known = 1j * tail.real
        top = top - self._head.of(np.zeros_like(known), self._cross @ known - source[0]).real
        for k, (_, on_last) in self._rows.items():
            top[k] -= (on_last @ known).real
        bottom = tail.imag - (self._right @ known - source[1]).imag
        solution, _ = lapack.dgetrs(self._lu, self._pivots, np.concatenate([top, bottom]), trans=1)
        real, imag, final = solution[PARAMETERS:].reshape(3, -1)
        return solution[:PARAMETERS], (real + 1j * imag, final + known)
