"""The potential of uniform fields: its false vacuum, its other minima, and a straight way to lower ground."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.formulas.kernels import Input, Term
from bvpframe.formulas.symbols import Expression
from bvpframe.formulas.uses import Uses
from bvpframe.model.sanity import require_digits, singular_vacuum

SAMPLES, FURTHEST = 400, 100.0  # on a line; and how many times further than `beyond` lower ground is looked for
ROUGH = 0.25  # of the barrier's height: how far above its minimum a declared vacuum may lie
DEGENERATE = 1e-9  # the same: a vacuum that is lower by less is not lower
NEAR = 1e-3  # of the way: within this, a quartic gives V to round-off
ASIDE = 1e-6  # of the way to `beyond`: how far from a place with no finite curvature one is taken
ZOOMS = 25  # each by up to SAMPLES, so a barrier may be 1e60 times nearer than the end


@dataclass(frozen=True)
class Way:
    """From the vacuum to the first place at which V is as low again, as a step in y. It heads for the place `end`."""

    step: Array
    height: float
    end: Array


class UniformPotential:
    """Places are `y = sqrt(mass) phi`, as rows. `where` names the plugin's method, for messages."""

    def __init__(
        self, density: Expression, symbols: dict[str, sympy.Symbol], data: Sequence[Sequence[float]], where: str
    ) -> None:
        mass, vacuum, beyond = np.array(data)
        self.root_mass, self.names, self.where = np.sqrt(mass), list(symbols), where
        self._declared, self.beyond = self.root_mass * vacuum, self.root_mass * beyond
        self._reach = float(np.linalg.norm(self.beyond - self._declared))
        inputs = {symbol: Input.of(np.array([k])) for k, symbol in enumerate(symbols.values())}
        self._term = Term(density, inputs, np.ones(1), np.ones(1))
        self.uses = Uses([self._term], self.root_mass)
        self.remedy = self.uses.remedy
        self._compiled = [self._term.compiled(order) for order in range(3)]
        self._entries = [
            [(key, self.root_mass[list(key)].prod()) for key in self._term.derivatives(order)] for order in range(3)
        ]

    def derivative(self, y: Array, order: int) -> Array:
        return self.derivatives(y, order)[0]

    def derivatives(self, y: Array, *orders: int) -> list[Array]:
        """V, its gradient or its Hessian, at each place, for each of these rising orders.

        A bubble's equation holds only the gradient. So where that is finite and the Hessian is not, as for
        `x^2 ln x^2` at 0, one from nearby serves to steer the search, and to bound the length of the tail.
        """
        results = self._derivatives(y, *orders)
        if orders[-1] == 2 and not (finite := np.isfinite(results[-1])).all():
            rows = np.flatnonzero(~finite.all(axis=(1, 2)))
            rows = rows[np.isfinite(self._derivatives(y[rows], 1)[0]).all(axis=1)]
            aside = ASIDE * self._reach * np.sin(np.arange(1, y.shape[1] + 1))
            results[-1][rows] = self._derivatives(y[rows] + aside, 2)[0]
        return results

    @property
    def has_finite_masses(self) -> bool:
        return bool(np.isfinite(self._derivatives(self.vacuum[None], 2)).all())

    def around_vacuum(self, steps: Array, like: Self | None = None) -> tuple[Array, Array, Array]:
        """V above the vacuum's, its gradient and its Hessian, at these steps from the vacuum.

        A tail has a vast volume, which would multiply the round-off of V. So there V is Hermite's integral of V',
        wherever the two differ by no more than round-off can explain. A potential `like` this one may give the scales.
        """
        (values, forces, curvatures), (force, curvature) = (
            self.derivatives(self.vacuum + steps, 0, 1, 2),
            self._at_vacuum,
        )
        heights, forces, like = self._above_vacuum(values), forces - force, like or self
        near = np.einsum("jk,jk->j", steps, steps) < NEAR**2 * (like.way.step @ like.way.step)
        mean = forces / 2 - np.einsum("jkl,jl->jk", curvatures - curvature, steps) / 12
        smooth = np.einsum("jk,jk->j", steps, mean)
        return np.where(near & (np.abs(smooth - heights) < 10 * like.round_off), smooth, heights), forces, curvatures

    def heights(self, y: Array) -> Array:
        """V above the vacuum's. Where it is not a number, it is a wall."""
        return self._above_vacuum(self.derivative(y, 0))

    def require_real(self, y: Array) -> None:
        (values,) = self._values(self._compiled[0], y)
        if np.abs(values.imag).max() > 1e-12 * np.abs(values).max():
            raise InputError(f"{self.where} is complex for real fields. It must be real there.")

    @cached_property
    def vacuum(self) -> Array:
        self._require_regular(self._declared)
        (found,), _ = self.descents(self._declared[None], -np.inf)
        squares = np.linalg.eigvalsh(np.nan_to_num(self.derivative(found[None], 2)[0]))
        if not np.linalg.norm(found - self._declared) < self._reach / 2:
            raise self._no_barrier(f"the fields roll down without tunneling, to {self.describe(found)}")
        if squares[0] < -1e-12 * np.abs(squares).max():
            raise self._no_barrier(f"V curves downward, with a squared mass of {squares[0]:.4g}")
        self._require_regular(found)
        return found

    @cached_property
    def vacuum_energy(self) -> float:
        return float(self.derivative(self.vacuum[None], 0)[0])

    @cached_property
    def round_off(self) -> float:
        """That of V, whose terms are at least as large as the vacuum's energy, and far larger than the barrier."""
        noise = self.uses.noise(self.vacuum[None])
        return float(4 * np.finfo(float).eps * (abs(self.vacuum_energy) + 100 * self.way.height)) + noise

    @cached_property
    def least_mass(self) -> float:
        return float(np.sqrt(max(np.linalg.eigvalsh(self._at_vacuum[1])[0], 0)))

    @cached_property
    def way(self) -> Way:
        ends: list[Array] = []
        for length in (1, FURTHEST):
            shares = np.r_[0, np.geomspace(1e-3, length, SAMPLES)] if length > 1 else np.linspace(0, 1, SAMPLES)
            ray = self.vacuum + np.outer(shares, self.beyond - self.vacuum)
            values = self.heights(ray)
            past = int(np.argmax(np.diff(values) < 0))  # the first barrier's top, if there is one
            lowest = past + int(np.argmin(values[past:])) if past or values[1] < 0 else -1
            # Samples may miss the bottom of a vacuum that is barely lower, so every dip is followed down.
            for start in dict.fromkeys((lowest, -1, *dips(values))):
                height = max(values[: start % len(values) + 1].max(), 0)
                ends += [*self.descents(ray[start][None], self.vacuum_energy - 10 * (height or self._reach))[0]]
                if way := self._way_to(ends[-1]):
                    return way
        raise self._no_lower_vacuum(np.array(ends))

    @property
    def has_moved(self) -> bool:
        return bool(np.linalg.norm(self.vacuum - self._declared) > 1e-9 * self._reach)

    def describe(self, y: Array, digits: int = 4) -> str:
        values = np.where(np.abs(y) > 1e-10 * self._reach, y / self.root_mass, 0)
        return ", ".join(f"{name} = {value:.{digits}g}" for name, value in zip(self.names, values, strict=True))

    def descents(self, places: Array, floor: float, stride: float = 0.03) -> tuple[Array, Array]:
        """Each to a minimum, or to below the floor; and whether it came to rest.

        It is Newton's method with the curvatures made positive. No step is over `stride` times the way to `beyond`.
        """
        places, moving, rests = places.copy(), np.arange(len(places)), np.zeros(len(places), bool)
        for _ in range(400):
            value, force, curvature = self.derivatives(places[moving], 0, 1, 2)
            sound = (value > floor) & np.isfinite(curvature).all(axis=(1, 2))
            if not (goes := sound & force.any(axis=1)).all():
                rests[moving[sound & ~goes]] = True
                moving, force, curvature = moving[goes], force[goes], curvature[goes]
            squares, vectors = np.linalg.eigh(curvature)
            longest = stride * np.maximum(self._reach, np.linalg.norm(places[moving] - self._declared, axis=1))
            stiffness = np.abs(squares) + (np.linalg.norm(force, axis=1) / longest)[:, None]
            steps = np.einsum("jkl,jl->jk", vectors, np.einsum("jk,jkl->jl", force, vectors) / stiffness)
            places[moving] -= steps
            lengths = np.linalg.norm(steps, axis=1)
            rests[moving] = lengths < 1e-6 * longest  # round-off may keep it from getting any closer
            if not len(moving := moving[lengths >= 1e-14 * self._reach]):
                break
        return places, rests

    @cached_property
    def _at_vacuum(self) -> tuple[Array, Array]:
        return self.derivative(self.vacuum[None], 1)[0], self.derivative(self.vacuum[None], 2)[0]

    def _require_regular(self, y: Array) -> None:
        zeros = [own.expression for own in self._term.divisors() if not self._values(own.compiled(0), y[None])[0]]
        for order in range(3):
            if not np.isfinite(self.derivative(y[None], order)).all():
                raise singular_vacuum(self.where, order, zeros)
        if zeros:
            way = self._reach * np.sin(np.arange(1, len(y) + 1))
            require_digits(self.where, lambda places: self.derivative(places, 1), y, way, zeros)

    def _above_vacuum(self, values: Array) -> Array:
        return np.maximum(np.fmin(values - self.vacuum_energy, 1e300), -1e300)

    def _derivatives(self, y: Array, *orders: int) -> list[Array]:
        fields, results = (y / self.root_mass + 0j).T, [np.zeros((len(y), *[y.shape[1]] * order)) for order in orders]
        with np.errstate(all="ignore"):
            for order, result in zip(orders, results, strict=True):
                for (key, mass), value in zip(self._entries[order], self._compiled[order](*fields, 1, 1), strict=True):
                    result[:, *key] = result[:, *key[::-1]] = value.real / mass
        return results

    def _values(self, function: Callable[..., list[Array]], y: Array) -> list[Array]:
        with np.errstate(all="ignore"):
            return function(*(y / self.root_mass + 0j).T, 1, 1)

    def _way_to(self, end: Array) -> Way | None:
        step, shares = end - self.vacuum, np.linspace(0, 1, SAMPLES + 1)[1:]
        if np.linalg.norm(step) < 1e-6 * self._reach:
            return None
        for zoom in range(ZOOMS):  # a barrier may be tiny beside the way to the end
            values = self.heights(self.vacuum + np.outer(shares, step))
            low = values < -DEGENERATE * np.maximum.accumulate(values).clip(min=0)
            if not low.any() and not zoom:
                return None
            if (first := int(np.argmax(low))) > SAMPLES / 10:
                break
            step = step * shares[first]
        height = float(values[: first + 1].max())
        if height <= 1e-13 * abs(self.vacuum_energy) or first <= SAMPLES / 10:
            if not self.least_mass:
                raise self._no_barrier(f"V has no curvature, and falls toward {self.describe(end)}")
            raise InputError(
                f"The vacuum of {self.where} is a minimum, but its barrier is lost in the round-off of V, which is "
                f"{self.vacuum_energy:.4g} there. Write V so that it and the fields vanish at the vacuum.{self.remedy}"
            )
        if self.heights(self._declared[None])[0] > ROUGH * height:
            raise InputError(
                f"The vacuum of {self.where} is not stationary. Give the `vacuum` of a minimum. The nearest is at "
                f"{self.describe(self.vacuum, 12)}."
            )
        fine = np.linspace(shares[first - 1], shares[first], SAMPLES)
        return Way(step * fine[np.argmax(self.heights(self.vacuum + np.outer(fine, step)) < 0)], height, end)

    def _no_barrier(self, finding: str) -> InputError:
        return InputError(
            f"{self.where} has no barrier: from the `vacuum` at {self.describe(self._declared)}, {finding}. Give the "
            f"`vacuum` of a local minimum.{self.remedy}"
        )

    def _no_lower_vacuum(self, ends: Array) -> InputError:
        others = ends[np.linalg.norm(ends - self.vacuum, axis=1) > 1e-3 * self._reach]
        finding = "back to it. Move `beyond` past the barrier, if there is one"
        if len(others):
            best = others[np.argmin(heights := self.heights(others))]
            level = f"higher by {heights.min():.4g}" if heights.min() > 0 else "as low, or too nearly so for a bubble"
            finding = (
                f"at best to {self.describe(best)}, where V is {level}. Tilt the potential, exchange `vacuum` and "
                "`beyond`, or point `beyond` to a lower one"
            )
        return InputError(
            f"{self.where} shows no lower vacuum than that at {self.describe(self.vacuum)}. From the line through "
            f"`beyond`, out to {FURTHEST:g} times as far, the fields roll {finding}.{self.remedy}"
        )


def dips(values: Array, depth: float = 0.0) -> Array:
    """The inner entries that lie below the one before by more than `depth`, and not above the next."""
    return 1 + np.flatnonzero((values[1:-1] < values[:-2] - depth) & (values[1:-1] <= values[2:] - depth))
