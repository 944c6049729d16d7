"""The contour in complex time: the incoming leg AB, the Euclidean leg BC and the outgoing leg CD."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bvpframe.arrays import Array

_no_steps = partial(np.empty, 0)


@dataclass(frozen=True, eq=False)
class Contour:
    """Its steps are `fixed + period * per_period`. C is the origin of time, and B is at `i period / 2`.

    The period is T, unless AB has been steered up or down.
    """

    incoming: Array = field(default_factory=_no_steps)  # steps of AB; complex ones bend it
    euclidean: Array = field(default_factory=_no_steps)  # steps of BC, as fractions of its length
    outgoing: Array = field(default_factory=_no_steps)  # steps of CD
    regulated_throughout: bool = False  # a stored solution may have had its regulator on CD alone
    ramp: int = 0  # the first steps of AB, along which the interaction is switched on
    lift: float = 0.0  # with `tie`, see `tau`
    tie: float = 0.0

    @property
    def b(self) -> int:
        return len(self.incoming)

    @property
    def c(self) -> int:
        return self.b + len(self.euclidean)

    @cached_property
    def fixed(self) -> Array:
        return np.concatenate([self.incoming, 0j * self.euclidean, self.outgoing])

    @cached_property
    def per_period(self) -> Array:
        return np.pad(-0.5j * self.euclidean, (self.b, len(self.outgoing)))

    @cached_property
    def interaction(self) -> Array:
        """s on each slice, in `V_2 + s (V - V_2)`. It rises along the ramp as `x - sin(2 pi x) / 2 pi`."""
        x = np.ones(len(self.fixed) + 1)
        x[: self.ramp] = distances(self.incoming[: self.ramp].real)[:-1] / (self.ramp_length or 1)
        return np.where(x < 1, x - np.sin(2 * np.pi * x) / (2 * np.pi), 1)

    @property
    def ramp_length(self) -> float:
        return float(self.incoming[: self.ramp].real.sum())

    def strengths(self, epsilon: float = 0, seed: float = 0) -> Array:
        """For each slice, the coefficients of V, of V_2, of the regulator and of the seed, which acts on BC."""
        s, slices = self.interaction, np.arange(len(self.fixed) + 1)
        euclidean = (self.b <= slices) & (slices <= self.c)
        return np.column_stack([s, 1 - s, -1j * epsilon * s, seed * euclidean])

    def stretched(self, factor: float) -> "Contour":
        """In another unit of time."""
        times: dict[str, Any] = {name: factor * getattr(self, name) for name in ("incoming", "outgoing", "lift", "tie")}
        return replace(self, **times)

    @property
    def is_lifted(self) -> bool:
        return bool(self.lift or self.tie)

    def tau(self, theta: float) -> float:
        """Twice the distance by which A lies below the height T / 2.

        The conditions there make up for it: free motion through that imaginary time adds `w tau` to each oscillator's
        theta, and `p tau / 2` to -Im X.
        """
        return self.lift - self.tie * theta

    def excess(self, theta: float) -> float:
        """T less the period."""
        return self.tau(theta) - 2 * float(self.incoming.imag.sum())

    def steps(self, period: float) -> Array:
        return self.fixed + period * self.per_period

    def times(self, period: float) -> Array:
        times = distances(self.steps(period))
        return times - times[self.c]


def distances(steps: Array) -> Array:
    """How far each slice is from the first."""
    return np.concatenate([[0], np.cumsum(steps)])
