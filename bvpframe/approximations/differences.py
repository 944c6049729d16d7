"""A function of many arguments, called where it is wanted. Its derivatives are central differences of high order."""

import threading
from collections.abc import Callable

import numpy as np

from bvpframe.approximations.base import COVERAGE, Approximation, Orders, raised
from bvpframe.approximations.noise import EPSILON
from bvpframe.approximations.sampler import Sampler, runs_from, scatter_in
from bvpframe.arrays import Array
from bvpframe.errors import InputError

SLOPE = np.array([-3, -2, -1, 1, 2, 3]), np.array([-1, 9, -45, 45, -9, 1]) / 60  # steps, and their weights
CURVATURE = np.array([-2, -1, 0, 1, 2]), np.array([-1, 16, -30, 16, -1]) / 12
STEPS = 2.0 ** -np.arange(4, 25)  # of the widths, that are tried
SHARES = np.r_[0.0123 + np.arange(40) / 41, 0.993, 0.999]  # of the way: where they are tried
MOST_NUMBERS = 4_000_000  # in the arguments of one call
QUIET = 1e-14  # of the function's range: noise that no solver minds
AGREEMENT = 1e-4  # of a gradient that is given with that of its function


class Differences(Approximation):
    """Each argument gets the step at which its curvature errs least, by the noise and by what the rule leaves out."""

    source = "numerical"

    def __init__(self, sampler: Sampler, gradient: Sampler | None, anchors: Array, widths: Array) -> None:
        self._sampler, self._gradient, self._origin, self.widths = sampler, gradient, anchors[0], widths
        self._lock, self._known = threading.Lock(), dict[int, tuple[bytes, Array]]()
        aside = widths[:, None] * np.sin(np.arange(1.0, 1 + len(widths) * len(SHARES)) ** 2).reshape(len(widths), -1)
        places = anchors[0][:, None] + np.outer(anchors[1] - anchors[0], SHARES) + 1e-3 * aside
        runs = runs_from(places, 3e-4 * aside)
        values = sampler(runs.reshape(len(runs), -1)).reshape(runs.shape[1:])
        self.noise = max(float(scatter_in(values)), EPSILON * float(np.median(np.abs(np.nan_to_num(values)))))
        self.relative_noise = self.noise / (float(np.ptp(np.nan_to_num(values))) or np.inf)
        axes = np.diag(widths)
        bends = np.array([self._along(sampler, places, step * axes, CURVATURE) / step**2 for step in STEPS])
        errors = np.nan_to_num(np.abs(np.diff(bends, axis=0))).max(axis=2) / 15 + 3 * self.noise / STEPS[1:, None] ** 2
        best = 1 + np.argmin(errors, axis=0)
        self._steps, self.step = widths * STEPS[best], float(STEPS[best].min())
        self._bends = np.median(np.abs(np.nan_to_num(bends[best, np.arange(len(best))])), axis=1) / widths**2
        grain = widths[:, None] * np.sqrt(self.relative_noise / STEPS[best, None]) / 10
        self._grain = grain if self.relative_noise > QUIET and not gradient else None
        self.blur = 0.0 if self._grain is None else 10 * float(np.max(grain[:, 0] / widths))
        if gradient:
            self._require_true(gradient, places)

    def derivative(self, u: Array, orders: Orders) -> Array:
        order = sum(orders)
        if order > 2:
            k = int(np.argmax(orders))
            lower = raised(orders, k, -1)
            step = self._steps[k] * np.eye(len(u))[[k]]
            return self._along(lambda v: self.derivative(v, lower), u, step, SLOPE)[0] / self._steps[k]
        entry = tuple(np.repeat(np.arange(len(u)), orders))
        if self._grain is None or not order:
            return self._all(u, order)[entry]
        # Newton's method cannot settle on forces that jitter, so they come from the nearest node of a fine grid.
        nodes = self._origin[:, None] + self._grain * np.round((u - self._origin[:, None]) / self._grain)
        bends = self._all(nodes, 2)[entry]
        return bends if order == 2 else self._all(nodes, 1)[entry] + np.sum(bends * (u - nodes), axis=0)

    def error(self, u: Array, weights: Array) -> float:
        """The noise of the values; and since an action is stationary, the square of the error of the forces."""
        # Next to the vacuum the solver integrates the forces, so places within a step share their noise.
        cells = np.round((u.real.T - self._origin) / np.minimum(self._steps, 1e-3 * self.widths))
        _, first, groups = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        places, shared = u.real[:, first], np.bincount(groups.ravel(), weights.real)
        misses = np.nan_to_num(self._slopes(places) - self._differenced(places, 1 if self._gradient else 2))
        misses /= 1 if self._gradient else 16  # twice the step has 64 times the error, where the function is smooth
        least = np.max(self._bends * self.widths**2) / self.widths**2 / 1e3  # a flat direction is held by something
        shifts = np.sum(misses.T**2 / np.maximum(self._bends, least + 1e-300), axis=1)
        return float(COVERAGE * self.noise * np.linalg.norm(shared) + np.abs(shared) @ shifts)

    @property
    def remedy(self) -> str:
        return (
            f"{self._sampler.name} may be the cause: its values scatter by about {self.noise:.1g}. With more than "
            "three arguments it must be smooth to seven digits of the barrier's height."
        )

    def _all(self, u: Array, order: int) -> Array:
        """The derivatives of one order are made at once, since they are asked for in a row."""
        with self._lock:
            if self._known.get(order, (None,))[0] != (key := u.tobytes()):
                self._known[order] = key, (self._sampler, self._slopes, self._curvatures)[order](u)
            return self._known[order][1]

    def _slopes(self, u: Array) -> Array:
        return self._gradient(u) if self._gradient else self._differenced(u)

    def _differenced(self, u: Array, stretch: float = 1) -> Array:
        return self._along(self._sampler, u, np.diag(stretch * self._steps), SLOPE) / (stretch * self._steps[:, None])

    def _curvatures(self, u: Array) -> Array:
        count, steps = len(u), np.diag(self._steps)
        if self._gradient:
            half = self._along(self._gradient, u, steps, SLOPE) / self._steps[:, None] / 2
            return half + half.swapaxes(0, 1)
        first, second = np.triu_indices(count, 1)
        bends = self._along(self._sampler, u, np.r_[steps, steps[first] + steps[second]], CURVATURE)
        result = np.zeros((count, count, u.shape[1]))
        result[np.diag_indices(count)] = bends[:count]
        result[first, second] = result[second, first] = (bends[count:] - bends[first] - bends[second]) / 2
        return result / np.outer(self._steps, self._steps)[..., None]

    def _along(self, function: Callable[[Array], Array], u: Array, steps: Array, rule: tuple[Array, Array]) -> Array:
        """The rule along each of these steps, which are rows, at each place."""
        offsets = steps.T[:, :, None, None] * rule[0]
        parts = []
        for chunk in np.array_split(u, 1 + offsets.size * u.shape[1] // MOST_NUMBERS, axis=1):
            places = chunk[:, None, :, None] + offsets
            values = function(places.reshape(len(u), -1))
            values = values.reshape(*values.shape[:-1], *places.shape[1:])
            parts.append((values - values[..., :1]) @ rule[1])
        return np.concatenate(parts, axis=-1)

    def _require_true(self, gradient: Sampler, places: Array) -> None:
        given, own, rough = gradient(places), self._differenced(places), self._differenced(places, 2)
        usual = np.abs(np.nan_to_num(own) * self.widths[:, None]).max() / self.widths[:, None]
        slack = AGREEMENT * usual + 10 * np.abs(own - rough) + 10 * self.noise / self._steps[:, None]
        for k, place in np.argwhere(np.isfinite(slack) & ~(np.abs(given - own) <= slack))[:1]:
            raise InputError(
                f"{gradient.name} is not that of its function: by argument {k + 1} it gives {given[k, place]:.6g} "
                f"where differences give {own[k, place]:.6g}. Return one derivative for each argument, with its sign "
                "and not that of the force; or leave the gradient out."
            )
