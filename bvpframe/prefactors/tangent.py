"""The tangent map of time stepping, which takes a small change of `(y, p)` on one slice to that on a later one.

In imaginary time it grows as `exp(w T)`, so that round-off would swamp all modes but the stiffest. It is therefore
formed only over short runs of slices, and those are joined as a `Relation`, whose entries stay near one.
"""

from typing import NamedTuple

import numpy as np

from bvpframe.arrays import Array


class Relation(NamedTuple):
    """`before x = after x'` stands for the map `x' = after^-1 before x`. `log_det` is `ln |det after|`."""

    before: Array
    after: Array
    log_det: float = 0.0

    def then(self, tangent: Array) -> "Relation":
        """Followed by this map. The slice between the two is eliminated by a rotation of the rows."""
        size = len(tangent)
        rotation, triangle = np.linalg.qr(np.vstack([self.after, -tangent]), mode="complete")
        first, second = np.split(rotation[:, size:].conj().T, 2, axis=1)
        return Relation(first @ self.before, second, self.log_det - float(np.log(np.abs(np.diag(triangle))).sum()))
