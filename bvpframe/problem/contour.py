"""The contour in complex time: the incoming leg AB, the Euclidean leg BC and the outgoing leg CD."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from bvpframe.arrays import Array


@dataclass(frozen=True, eq=False)
class Contour:
    """Its steps are `fixed + T * per_period`. C is the origin of time, and B is at `i T / 2`."""

    incoming: Array  # steps of AB; complex ones bend it
    euclidean: Array  # steps of BC, as fractions of its length
    outgoing: Array  # steps of CD
    regulated_throughout: bool = False  # rather than on CD alone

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
    def exposure(self) -> Array:
        """1 on the slices where the regulator acts, and 0 on the rest.

        It is needed only after C. On AB the fields are far from real, and a steep regulator there makes singularities
        of its own, whose effect does not fall smoothly with epsilon.
        """
        return ((np.arange(len(self.fixed) + 1) > self.c) | self.regulated_throughout).astype(float)

    def steps(self, period: float) -> Array:
        return self.fixed + period * self.per_period

    def times(self, period: float) -> Array:
        times = distances(self.steps(period))
        return times - times[self.c]


def even_steps(length: float, step: float) -> Array:
    """Equal steps of about `step` that add up to `length`."""
    count = max(1, round(length / step)) if length > 0 else 0
    return np.full(count, length / max(count, 1))


def graded_steps(length: float, step: float, grading: float, width: float) -> Array:
    """Steps that add up to `length`, with a density of `(1 + (grading - 1) / cosh(x / width)**2) / step`."""
    if grading == 1:
        return even_steps(length, step)
    x = np.linspace(0, length, 20_001)
    counted = (x + (grading - 1) * width * np.tanh(x / width)) / step
    return np.diff(CubicSpline(counted, x)(np.linspace(0, counted[-1], max(1, round(counted[-1])) + 1)))


def distances(steps: Array) -> Array:
    """How far each slice is from the first."""
    return np.concatenate([[0], np.cumsum(steps)])


def weights(steps: Array) -> Array:
    """The trapezoidal weight of each slice."""
    return (np.append(0, steps) + np.append(steps, 0)) / 2
