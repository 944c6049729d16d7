"""The elimination of the slice that two neighbouring runs share."""

import numpy as np

from bvpframe.arrays import Array
from bvpframe.linear.blas import count_products, subtract_product
from bvpframe.linear.dense import Blocks, SymmetricFactors, subtract_symmetric
from bvpframe.linear.team import Team, panels

WIDEST = 384  # columns that are scaled at a time, to spare memory


class Joint:
    """With `H^T D^-1 H` the inverse of the shared slice's block, it keeps H times that slice's ties to both ends."""

    def factor(self, before: Blocks, after: Blocks, team: Team) -> Blocks:
        """The blocks of the joined run. They and the factors take the memory of those given."""
        if team.is_first:
            np.add(before.right, after.left, out=before.right)
        self._pivot = pivot = SymmetricFactors(before.right, team)
        self._left, self._right = left, right = before.cross, after.left
        joined = Blocks(before.left, after.cross, after.right)

        def solve(columns: slice) -> None:
            pivot.half_solve(before.cross[:, columns], left[:, columns])
            pivot.half_solve(after.cross[columns].T, right[:, columns])

        def multiply(columns: slice) -> None:
            for part in panels(columns, WIDEST):
                scaled, joined.cross[:, part] = pivot.divide(left[:, part]), 0
                subtract_product(joined.cross[:, part], right, scaled, transposed=True)
                subtract_symmetric(joined.left, left, scaled, part)
                subtract_symmetric(joined.right, right, pivot.divide(right[:, part]), part)

        team.fill(solve, (left, right))
        team.fill(multiply, joined, lambda place: 1 + 2 * (1 - place))
        return joined

    def condense(self, before: tuple[Array, Array], after: tuple[Array, Array]) -> tuple[Array, Array]:
        self._source = self._pivot.half_solve_vector(before[1] + after[0])
        scaled = self._pivot.divide(self._source)
        count_products(scaled, 2.5 * self._left.size)
        return before[0] - scaled @ self._left, after[1] - scaled @ self._right

    def middle(self, left: Array, right: Array) -> Array:
        """The shared slice, for the sources last condensed."""
        remainder: Array = self._source - self._left @ left - self._right @ right
        count_products(remainder, 2.5 * self._left.size)
        return self._pivot.half_solve_transposed(self._pivot.divide(remainder))
