"""A real instanton as a curve between two turning points, with `W = 2 integral p dl` and `T = 2 integral dl / p`.

Both are taken along the spline through the nodes. That is a true path, so W bounds the least action from above, and
its error is of the second order in the path's own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from bvpframe.arrays import Array
from bvpframe.channels.geodesic import shortened
from bvpframe.model.system import System
from bvpframe.statics.surface import at_marks, drain, heights, round_off

LINKS = 32  # enough to rank channels, to about 1e-4
SAMPLES = 600  # of V along a path, when it is cut
ROUNDS = 100  # of spreading the nodes anew, for each step of a path
NEGLIGIBLE = 1e-7  # of a path's highest point above E: a lower stretch is no barrier
ALIKE = 0.02  # of a path's extent: two that stay closer are the same
_NEAR_END = np.geomspace(1e-6, 0.05, 200)
ALONG = np.unique([*np.linspace(0, 1, 2001), *_NEAR_END, *1 - _NEAR_END])  # of a line that must miss no thin ridge
_X, _W = np.polynomial.legendre.leggauss(8)
# Points that crowd toward both ends of a link take the root out of a turning point.
PLACES, WEIGHTS = np.sin(np.pi * (_X + 1) / 4) ** 2, _W * np.pi / 4 * np.sin(np.pi * (_X + 1) / 2)


@dataclass(frozen=True, eq=False)
class Instanton:
    """`residual` is the share of W that Newton could still gain."""

    system: System
    energy: float
    nodes: Array
    residual: float

    @property
    def links(self) -> int:
        return len(self.nodes) - 1

    @cached_property
    def exponent(self) -> float:
        _, _, speeds, lengths = self._quadrature
        return float(2 * speeds @ lengths)

    @cached_property
    def period(self) -> float:
        return float(2 * self.times.sum())

    @property
    def times(self) -> Array:
        """Of the links."""
        _, _, speeds, lengths = self._quadrature
        return np.reshape(lengths / np.where(speeds > 0, speeds, np.inf), (self.links, -1)).sum(axis=1)

    @cached_property
    def top(self) -> Array:
        """Its highest place."""
        places, _, speeds, _ = self._quadrature
        k = int(np.clip(np.argmax(speeds), 1, len(places) - 2))
        path = np.linspace(places[k - 1], places[k + 1], 129)
        return path[np.argmax(heights(self.system, path))]

    @property
    def dips(self) -> Array:
        """The nodes at which V has a local minimum."""
        values = heights(self.system, self.nodes)
        return 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))

    def is_like(self, other: "Instanton") -> bool:
        """Whether both have gathered the same shares of W at the same places. Their tails may differ."""
        own, others = self._landmarks, other._landmarks
        return bool(np.linalg.norm(own - others, axis=1).max() < ALIKE * np.linalg.norm(own[-1] - own[0]))

    @property
    def stays(self) -> tuple[Array, Array]:
        """Places, and the time that it spends at each in a period."""
        places, _, speeds, lengths = self._quadrature
        return places, 2 * lengths / np.where(speeds > 0, speeds, np.inf)

    def change(self, rise: Callable[[Array], Array], stretch: Array) -> float:
        """Of W to first order, if V rises by a little and each coordinate is stretched by a factor near one."""
        places, tangents, speeds, lengths = self._quadrature
        longer = np.linalg.norm(tangents * stretch, axis=1) - np.linalg.norm(tangents, axis=1)
        return float(2 * lengths @ (speeds * longer) + self.stays[1] @ rise(places))

    def whole_at(self, energy: float, links: int | None = None) -> "Instanton | None":
        """What it becomes at another energy or with more links, if that is one step."""
        found = instantons_along(self.system, _smooth(self.nodes), energy, links or self.links)
        found.sort(key=lambda step: -step.exponent)
        return found[0] if found and sum(step.exponent for step in found[1:]) < 1e-8 * found[0].exponent else None

    def pieces(self, parts: int) -> tuple[Array, Array, Array, Array]:
        """Each link in so many parts: their times and their mean places in time; the places and tangents between."""
        marks = np.arange(self.links * parts + 1) / parts
        # The distance from a turning point grows as the square of the time.
        marks[:parts], marks[-parts:] = marks[:parts] ** 2, self.links - (self.links - marks[-parts:]) ** 2
        marks = np.interp(marks, np.arange(len(self.nodes)), self._curve.x)
        places, _, speeds, lengths = self._quadrature_between(marks)
        times = np.reshape(lengths / np.where(speeds > 0, speeds, np.inf), (-1, len(PLACES))) + 1e-16 * self.period
        means = np.einsum("kq,kqi->ki", times, places.reshape(*times.shape, -1)) / times.sum(axis=1)[:, None]
        return times.sum(axis=1), means, self._curve(marks), self._curve(marks, 1)

    @cached_property
    def _curve(self) -> CubicSpline:
        return _spline(self.nodes)

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array, Array]:
        return self._quadrature_between(self._curve.x)

    def _quadrature_between(self, cuts: Array) -> tuple[Array, Array, Array, Array]:
        """Its places, and at each the unit tangent, p and the share of the length."""
        steps = np.diff(cuts)
        marks = (cuts[:-1, None] + steps[:, None] * PLACES).ravel()
        places, tangents = self._curve(marks), self._curve(marks, 1)
        speeds = np.sqrt(2 * (heights(self.system, places) - self.energy).clip(min=0))
        sizes = np.linalg.norm(tangents, axis=1)
        return places, tangents / sizes[:, None], speeds, np.outer(steps, WEIGHTS).ravel() * sizes

    @cached_property
    def _landmarks(self) -> Array:
        places, _, speeds, lengths = self._quadrature
        gathered = np.cumsum(speeds * lengths) - speeds * lengths / 2
        return at_marks(places, gathered, np.linspace(0.05, 0.95, 7) * gathered[-1])


def instantons_along(system: System, path: Array, energy: float, links: int = LINKS) -> list[Instanton]:
    """Each stretch of a path that stands above E, shortened."""
    pending, done = [(nodes, ROUNDS) for nodes in _stretches(system, path, energy, links)], list[Instanton]()
    least = NEGLIGIBLE * max((heights(system, nodes).max() - energy for nodes, _ in pending), default=0)
    while pending:
        nodes, rounds = pending.pop(0)
        ways = (nodes, *(nodes[0] + shares[:, None] * (nodes[-1] - nodes[0]) for shares in (ALONG[::40], ALONG)))
        is_free = (heights(system, way).max() - energy <= least for way in ways)
        if next(is_free) or all(is_free):
            continue
        nodes, residual = shortened(system, nodes, energy) if rounds else (nodes, 1.0)
        if residual is None:
            parts = _stretches(system, _smooth(nodes), energy, links)
            pending[:0] = [(part, max(rounds - len(parts), 0)) for part in parts]
        else:
            done.append(Instanton(system, energy, nodes, residual))
    return done


def _spline(nodes: Array) -> CubicSpline:
    sizes = np.linalg.norm(np.diff(nodes, axis=0), axis=1)
    return CubicSpline(np.r_[0, np.cumsum(sizes + 1e-14 * sizes.sum())], nodes)


def _smooth(nodes: Array) -> Array:
    """More corners for a polygon, so that it does not cut across a curved valley. A spline that swings is not used."""
    curve = _spline(nodes)
    marks = np.interp(np.arange(4 * len(nodes) - 3) / 4, np.arange(len(nodes)), curve.x)
    bent, straight = curve(marks), at_marks(nodes, curve.x, marks)
    swings = np.linalg.norm(bent - straight, axis=1)[:-1].reshape(-1, 4).max(axis=1) > 0.1 * np.diff(curve.x)
    return np.where(np.r_[swings.repeat(4), True][:, None], straight, bent)


def _stretches(system: System, path: Array, energy: float, links: int) -> list[Array]:
    excess, reach = heights(system, path) - energy, float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum()) / 30
    for _ in range(2):  # an end that is too high is led down
        path, excess = path[::-1], excess[::-1]
        if excess[-1] > (slack := 1e-11 * excess.max() + 10 * round_off(system, energy)):
            path = np.vstack([path, drain(system, path[-1], reach, excess.max(), energy)[1:]])
            if heights(system, path[-1:])[0] > energy + slack:
                return []
    corners = np.arange(len(path))
    cuts = -(-SAMPLES // len(path))
    path = at_marks(path, corners, np.arange(cuts * corners[-1] + 1) / cuts)
    above = heights(system, path) > energy
    above[[0, -1]] = False
    changes = np.flatnonzero(np.diff(above))
    if not len(changes):
        return []
    outside, inside = changes + np.resize([0, 1], len(changes)), changes + np.resize([1, 0], len(changes))
    ends = _turning_points(system, path[outside], path[inside], energy)
    stretches = (np.vstack([ends[k], path[inside[k] : inside[k + 1] + 1], ends[k + 1]]) for k in range(0, len(ends), 2))
    return [_spread(system, stretch, energy, links) for stretch in stretches]


def _turning_points(system: System, outside: Array, inside: Array, energy: float) -> Array:
    """Where V last rises through E on each of these lines."""
    each, shares = np.arange(len(outside)), np.linspace(0, 1, 33)[:, None]
    for _ in range(4):
        lines = outside[:, None] + shares * (inside - outside)[:, None]
        excess = heights(system, lines) - energy
        last = np.max(np.arange(32) * (excess[:, :-1] <= 0), axis=1)
        outside, inside, low, high = (
            lines[each, last],
            lines[each, last + 1],
            excess[each, last],
            excess[each, last + 1],
        )
    return outside + (-low / np.maximum(high - low, 1e-300)).clip(0, 1)[:, None] * (inside - outside)


def _spread(system: System, path: Array, energy: float, links: int) -> Array:
    """Evenly in a blend of length and of p. Near a turning point that is evenly in time, as smoothness needs."""
    for count in (max(SAMPLES, 8 * links), links):
        speeds = np.sqrt((heights(system, path) - energy).clip(min=0))
        lengths = np.linalg.norm(np.diff(path, axis=0), axis=1)
        sizes, rises = lengths * (speeds[1:] + speeds[:-1]) ** 0.25, np.abs(np.diff(speeds))
        marks = np.r_[0, np.cumsum(np.hypot(sizes / (sizes.sum() or 1), 0.7 * rises / (rises.sum() or 1)))]
        path = at_marks(path, marks, np.linspace(0, marks[-1], count + 1))
    return path
