"""A run of slices eliminated by marching, which leaves dense blocks only on its two ends."""

import numpy as np

from bvpframe.arrays import Array
from bvpframe.linear.blas import count_products
from bvpframe.linear.dense import Blocks, subtract_symmetric
from bvpframe.linear.lu import LU
from bvpframe.linear.team import Team


class Leaf:
    """Steps from slice a to slice b. The leaf carries row a, and leaves row b to its right neighbour.

    Marching gives `u_b = X u_a + Y f` and the outgoing flux `U u_a + V f`, with f the flux that enters slice a. So
    left = Y^-1 X, cross = -Y^-T and right = V Y^-1. The fourth block follows from symmetry: computing it would cancel
    catastrophically.
    """

    def factor(self, x: Array, y: Array, v: Array, team: Team) -> Blocks:
        self._x, self._y, self._v = x, LU(y, team), v
        left, cross, right = blocks = Blocks.zeros(len(x))

        def fill(columns: slice) -> None:
            np.fill_diagonal(cross[columns, columns], -1)
            self._y.solve_transposed(cross[:, columns], columns.start)
            subtract_symmetric(left, x, cross[:, columns], columns)
            # That inverse is accurate from the left only, so the product from the right needs the factors.
            right[:, columns] = v[columns].T
            self._y.solve_transposed(right[:, columns])

        team.fill(fill, blocks, lambda place: 1.5 + 1.15 * (1 - place) + 0.75 * (1 - place) ** 2)  # as timed
        return blocks

    def condense(self, driven: Array) -> tuple[Array, Array]:
        """What the sources become on slices a and b, from the state to which they have `driven` one at rest."""
        self._driven = driven[0]
        entering = self._y.solve(-self._driven)
        count_products(self._v, self._v.size)
        return entering, -driven[1] - self._v @ entering

    def start(self, left: Array, right: Array) -> Array:
        """The state that leads from `left` to `right`, for the sources last condensed."""
        count_products(self._x, self._x.size)
        return np.array([left, self._y.solve(right - self._driven - self._x @ left)])
