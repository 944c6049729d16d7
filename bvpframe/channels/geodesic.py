"""Newton's method for a shortest path in the metric `p = sqrt(2 (V - E))`, whose ends slide on `V = E`.

The length of a link from a to b is `|b - a| sqrt(V(a) + V(b) - 2 E)`. Nodes move only across the path. Every step
shortens it, so the method needs no good guess, and it cannot end on a path that is stationary without being least.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from bvpframe.arrays import Array
from bvpframe.model.system import System
from bvpframe.statics.surface import curvatures, gradients, heights, round_off

ENDS = np.array([0, -1])
SHARES = np.array([0, 1, 0.5, 0.2, 0.05, 0.01, 2])  # of a step, that are tried
STRIDE = 0.2  # of the path's extent: the most that a node moves at once, against the others
SETTLED = 1e-11  # of the length: what a further step may still gain
WORTH_LEAVING = 1e-6  # the same, for the first step off a ridge. Less is gained by merely turning about an axis
UNRESOLVED = 0.1  # an end is held if its force explains less than this share of the rise along the first link
HELD = 1e6  # over a link's stiffness: that of the spring which forbids a move


def shortened(system: System, nodes: Array, energy: float) -> tuple[Array, float | None]:
    """The nodes, and the share of the length that is left to gain; None if they have moved and must be spread anew."""
    if system.size == 1:
        return nodes, 0.0
    first, initial, damping, loose = nodes, 0.0, 0.0, np.ones(2, bool)
    extent = float(np.linalg.norm(np.diff(nodes, axis=0), axis=1).sum())
    for _ in range(12):
        expansion = _Expansion(system, nodes, energy, extent, loose)
        initial = initial or expansion.length
        solve, damping = expansion.inverse(damping)
        step = -solve(expansion.gradient)
        left = -float(np.vdot(step, expansion.gradient)) / 2 / expansion.length
        if left < SETTLED and not damping:
            break
        if on_a_ridge := left < 1e3 * SETTLED and damping > 0:  # the way off it is the mode that needed the damping
            step = solve(solve(solve(np.sin(np.arange(nodes.size) ** 2.0).reshape(nodes.shape) / extent)))
            step *= 0.2 * STRIDE * extent / np.linalg.norm(step, axis=1).max()
        # The whole path may shift further than it bends, as it must along a soft coordinate.
        bend, shift = (np.linalg.norm(part, axis=1).max() for part in (step - step.mean(axis=0), step))
        step /= max(1, bend / STRIDE / extent, shift / extent)
        trials = nodes + SHARES[:, None, None] * step
        if len(ends := ENDS[expansion.slides]):
            tolerance = np.maximum(1e-8 * expansion.rises[ends], 10 * round_off(system, energy))
            trials[:, ends], lost = _onto_the_level(system, trials[:, ends], energy, tolerance)
            if (stuck := lost[SHARES == 0.05][0]).any():  # at the tip of a flat valley, where nothing is to be gained
                loose[ends[stuck]] = False
                continue
        excess = heights(system, trials) - energy
        lengths = np.linalg.norm(np.diff(trials, axis=1), axis=2)
        lengths = np.sum(lengths * np.sqrt((excess[:, 1:] + excess[:, :-1]).clip(min=0)), axis=1)
        if (
            lengths[best := int(np.argmin(lengths))]
            > (1 - (WORTH_LEAVING if on_a_ridge else SETTLED / 100)) * lengths[0]
        ):
            break
        nodes = trials[best]
        if excess[best, 1:-1].min() <= 0 or np.linalg.norm(nodes - first, axis=1).max() > STRIDE * extent / 2:
            return nodes, None
    # A corner between a heavy and a light coordinate gets on only by one link for each spreading.
    is_cramped = left > 1e3 * SETTLED and expansion.length < (1 - 1e3 * SETTLED) * initial
    return nodes, None if is_cramped or np.linalg.norm(nodes - first, axis=1).max() > 0.01 * extent else left


def _onto_the_level(system: System, places: Array, energy: float, tolerance: Array) -> tuple[Array, Array]:
    """Each trial's ends, along the gradient to `V = E`; and which were lost. Those stay as in the first trial."""
    moved = places
    for _ in range(8):
        excess = heights(system, moved) - energy
        force = gradients(system, moved.reshape(-1, system.size)).reshape(moved.shape)
        if (arrived := np.abs(excess) <= tolerance)[1:].all():
            break
        moved = moved - force * (~arrived * excess / (np.sum(force**2, axis=2) + 1e-300))[:, :, None]
    slack = 2 * np.linalg.norm(moved[0] - places[0], axis=1)
    stays = np.linalg.norm(moved - places, axis=2) <= np.linalg.norm(places - places[0], axis=2) + slack
    same_slope = np.sum(force * force[0], axis=2) > 0  # and not that on the other side of a ridge
    found = arrived & stays & same_slope
    return np.where(found[:, :, None], moved, places[0]), ~found


class _Expansion:
    """The length to second order. A link's is the least over dt of `|b - a|^2 / (2 dt) + dt p^2 / 2`."""

    def __init__(self, system: System, nodes: Array, energy: float, extent: float, loose: Array) -> None:
        excess, force = (heights(system, nodes) - energy).clip(min=0), gradients(system, nodes)
        links = np.diff(nodes, axis=0)
        sizes = np.linalg.norm(links, axis=1) + 1e-300
        self.rises = excess[1:] + excess[:-1] + 1e-18 * excess.max()
        speeds, along = np.sqrt(self.rises), links / sizes[:, None]
        times, self.length = sizes / speeds, float(sizes @ speeds)
        weights = _on_nodes(times) / 2
        self._masses = weights * excess.max() / extent**2
        self.gradient = weights[:, None] * force - np.diff(speeds[:, None] * along, axis=0, prepend=0, append=0)

        ends, pulls = ENDS, np.linalg.norm(force[ENDS], axis=1) + 1e-300
        self.slides = loose & (np.abs(np.sum(force[ends] * links[ends], axis=1)) > UNRESOLVED * self.rises[ends])
        tangents = np.vstack([force[0], along[1:] + along[:-1], force[-1]])
        tangents /= np.linalg.norm(tangents, axis=1, keepdims=True) + 1e-300
        # The level's own curvature acts on an end, through the multiplier that holds it there.
        weights[ends] = self.slides * speeds[ends] * np.abs(np.sum(along[ends] * tangents[ends], axis=1)) / pulls
        self.gradient -= tangents * np.sum(tangents * self.gradient, axis=1, keepdims=True)
        self.gradient[ends] *= self.slides[:, None]

        # What the change of dt gains is left out in a sharp bend, where it would mislead: p has a cone at a minimum.
        middle = (force[1:] + force[:-1]) / 2
        bends = np.linalg.norm(middle - along * np.sum(along * middle, axis=1, keepdims=True), axis=1) * times / speeds
        root = ((bends < 0.5) * np.sqrt(times) / speeds)[:, None]
        left, right = (root * (f / 2 + k * links / times[:, None] ** 2) for f, k in ((force[:-1], 1), (force[1:], -1)))
        stiffness, each = _on_nodes(1 / times), np.arange(system.size)
        factors = np.stack([np.vstack([left, 0 * left[0]]), np.vstack([0 * right[0], right]), tangents], axis=2)
        signs = np.c_[np.full((len(nodes), 2), -1), HELD * stiffness]
        self._blocks = curvatures(system, nodes)
        self._blocks *= weights[:, None, None]
        self._blocks += factors * signs[:, None] @ np.swapaxes(factors, 1, 2)
        stiffness[ends] *= np.where(self.slides, 1, HELD**2)
        self._blocks[:, each, each] += stiffness[:, None]
        self._couplings = -left[:, :, None] * right[:, None]
        self._couplings[:, each, each] -= 1 / times[:, None]

    def inverse(self, damping: float) -> tuple[Callable[[Array], Array], float]:
        """That of the Hessian, with about the least damping that makes it positive. The last one is the guess."""
        count, size = self.gradient.shape
        rows = np.zeros((count, size, 3 * size))
        rows[:, :, :size], rows[:-1, :, size : 2 * size] = self._blocks, self._couplings
        within = (rows.strides[0], rows.strides[1] + rows.strides[2], rows.strides[2])  # each row from its diagonal on
        for tried in (0.0, *max(damping / 4, 1e-3) * 4.0 ** np.arange(60)):
            band = as_strided(rows, (count, size, 2 * size), within).copy().reshape(count * size, -1)
            band[:, 0] += tried * self._masses.repeat(size)
            factor, fault = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
            if not fault:
                break
        return lambda vector: lapack.dpbtrs(factor, vector.ravel(), lower=1)[0].reshape(count, size), float(tried)


def _on_nodes(of_links: Array) -> Array:
    return np.r_[of_links, 0] + np.r_[0, of_links]
