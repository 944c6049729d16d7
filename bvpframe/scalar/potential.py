"""The potential of uniform fields: its false vacuum, and a straight way from there to lower ground."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.declarations import Expression
from bvpframe.model.fits import Fitted, table_remedy
from bvpframe.model.kernels import Input, Term

SAMPLES, FURTHEST = 400, 100.0  # on a line; and how many times further than `beyond` lower ground is looked for
ROUGH = 0.25  # of the barrier's height: how far above its minimum a declared vacuum may lie
DEGENERATE = 1e-9  # the same: a vacuum that is lower by less is not lower


@dataclass(frozen=True)
class Way:
    """From the vacuum to the first place at which V is as low again, as a step in y."""

    step: Array
    height: float


class UniformPotential:
    """Places are `y = sqrt(mass) phi`, as rows. `where` names the plugin's method, for messages."""

    def __init__(
        self, density: Expression, symbols: dict[str, sympy.Symbol], data: Sequence[Sequence[float]], where: str
    ) -> None:
        mass, vacuum, beyond = np.array(data)
        self.root_mass, self._names, self._where = np.sqrt(mass), list(symbols), where
        self._declared, self._beyond = self.root_mass * vacuum, self.root_mass * beyond
        self._reach = float(np.linalg.norm(self._beyond - self._declared))
        self.remedy = table_remedy(call.fit for call in density.atoms(Fitted))
        one = np.ones(1)
        self._term = Term(density, dict.fromkeys(symbols.values(), Input.of(one)), one, one)
        self._compiled = [self._term.compiled(order) for order in range(3)]

    def derivative(self, y: Array, order: int) -> Array:
        """V, its gradient or its Hessian, at each place."""
        result = np.zeros((len(y), *[y.shape[1]] * order))
        with np.errstate(all="ignore"):
            values = self._compiled[order](*(y / self.root_mass + 0j).T, 1, 1)
        for key, value in zip(self._term.derivatives(order), values, strict=True):
            result[:, *key] = result[:, *key[::-1]] = np.real(value) / self.root_mass[list(key)].prod()
        return result

    @cached_property
    def vacuum(self) -> Array:
        if not all(np.isfinite(self.derivative(self._declared[None], order)).all() for order in range(3)):
            raise InputError(f"{self._where} is not finite at the vacuum. Look for a division by zero.")
        found = self._descent(self._declared, -np.inf)
        squares = np.linalg.eigvalsh(np.nan_to_num(self.derivative(found[None], 2)[0]))
        if not np.linalg.norm(found - self._declared) < self._reach / 2 or squares[0] < -1e-12 * np.abs(squares).max():
            raise self._no_barrier()
        return found

    @cached_property
    def vacuum_energy(self) -> float:
        return float(self.derivative(self.vacuum[None], 0)[0])

    @cached_property
    def way(self) -> Way:
        for length in (1, FURTHEST):
            shares = np.r_[0, np.geomspace(1e-3, length, SAMPLES)] if length > 1 else np.linspace(0, 1, SAMPLES)
            ray = self.vacuum + np.outer(shares, self._beyond - self.vacuum)
            values = self._heights(ray)
            past = int(np.argmax(np.diff(values) < 0))  # the first barrier's top, if there is one
            for start in (past + int(np.argmin(values[past:])) if past or values[1] < 0 else -1, -1):
                height = max(values[: start % len(values) + 1].max(), 0)
                if way := self._way_to(self._descent(ray[start], self.vacuum_energy - 10 * (height or self._reach))):
                    return way
        raise InputError(
            f"{self._where} has no lower vacuum: nothing toward `beyond` lies below the vacuum at "
            f"{self.describe(self.vacuum)}, which is therefore stable. Tilt the potential, or exchange `vacuum` and "
            f"`beyond`.{self.remedy}"
        )

    @property
    def has_moved(self) -> bool:
        return bool(np.linalg.norm(self.vacuum - self._declared) > 1e-9 * self._reach)

    def describe(self, y: Array, digits: int = 4) -> str:
        values = np.where(np.abs(y) > 1e-10 * self._reach, y / self.root_mass, 0)
        return ", ".join(f"{name} = {value:.{digits}g}" for name, value in zip(self._names, values, strict=True))

    def _heights(self, y: Array) -> Array:
        return np.nan_to_num(self.derivative(y, 0) - self.vacuum_energy, nan=1e300, posinf=1e300, neginf=-1e300)

    def _way_to(self, end: Array) -> Way | None:
        step, shares = end - self.vacuum, np.linspace(0, 1, SAMPLES + 1)[1:]
        if np.linalg.norm(step) < 1e-6 * self._reach:
            return None
        for _ in range(6):  # a barrier may be tiny beside the way to the end
            values = self._heights(self.vacuum + np.outer(shares, step))
            low = values < -DEGENERATE * np.maximum.accumulate(values).clip(min=0)
            if not low.any():
                return None
            if (first := int(np.argmax(low))) > SAMPLES / 10:
                break
            step = step * shares[first]
        height = float(values[: first + 1].max())
        if height <= 1e-13 * abs(self.vacuum_energy) or first <= SAMPLES / 10:
            raise self._no_barrier()
        if self._heights(self._declared[None])[0] > ROUGH * height:
            raise InputError(
                f"The vacuum of {self._where} is not stationary. Give the `vacuum` of a minimum. The nearest is at "
                f"{self.describe(self.vacuum, 12)}."
            )
        fine = np.linspace(shares[first - 1], shares[first], SAMPLES)
        return Way(step * fine[np.argmax(self._heights(self.vacuum + np.outer(fine, step)) < 0)], height)

    def _descent(self, y: Array, floor: float) -> Array:
        """To a minimum, or to below the floor: Newton's method with the curvatures made positive, and short steps."""
        for _ in range(400):
            value, force, curvature = (self.derivative(y[None], order)[0] for order in range(3))
            if not value > floor or not force.any() or not np.isfinite(curvature).all():
                break
            squares, vectors = np.linalg.eigh(curvature)
            longest = 0.03 * max(self._reach, float(np.linalg.norm(y - self._declared)))
            step = vectors @ (force @ vectors / (np.abs(squares) + np.linalg.norm(force) / longest))
            y = y - step
            if np.linalg.norm(step) < 1e-14 * self._reach:
                break
        return y

    def _no_barrier(self) -> InputError:
        return InputError(
            f"{self._where} has no barrier: from the `vacuum` at {self.describe(self._declared)} the fields roll "
            f"down without tunneling. Give the `vacuum` of a local minimum.{self.remedy}"
        )
