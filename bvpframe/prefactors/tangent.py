"""The tangent map of time stepping, which takes a small change of `(y, p)` on one slice to that on a later one.

In imaginary time it grows as `exp(w T)`, so that round-off would swamp all modes but the stiffest. It is therefore
formed only over short runs of slices, and those are joined as a `Relation`, whose entries stay near one.
"""

from typing import NamedTuple

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import weights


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


def tangent_maps(state: State, first: int, last: int, run: int) -> Array:
    """From the slice `first` to the slice `last`, one for each `run` of slices. All runs are marched side by side."""
    size, steps = state.system.size, state.steps[first:last]
    run = min(run, len(steps) + 1)
    count = -(-(len(steps) + 1) // run)
    kicks, drifts = (np.pad(x, (0, count * run - len(x))).reshape(count, run, 1, 1) for x in (weights(steps), steps))
    slices = np.minimum(first + np.arange(count * run), last).reshape(count, run)
    maps = np.tile(np.eye(2 * size, dtype=complex), (count, 1, 1))
    y, p = maps[:, :size], maps[:, size:]
    for k, own in enumerate(slices.T):
        curvatures = state.system.potential_hessian(state.y[own], state.strengths[own]).reshape(count, size, size)
        p -= kicks[:, k] * (curvatures @ y)
        y += drifts[:, k] * p
    return maps
