"""A configuration on the contour, and what is asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bvpframe.arrays import Array
from bvpframe.model.system import System
from bvpframe.results.contour import Contour
from bvpframe.statics.modes import Modes

Targets = Mapping[str, float]  # two of energy, particles, period and theta, in our units
NO_PARTICLES = 30.0  # the theta at which N is zero to round-off


@dataclass(frozen=True, eq=False)
class State:
    system: System
    modes: Modes
    contour: Contour
    y: Array  # one row per slice
    period: float
    theta: float = 0.0
    delta: float = 0.0
    epsilon: float = 0.0
    seed: float = 0.0  # the strength of a push in the directions that tunneling would leave at rest

    @property
    def steps(self) -> Array:
        return self.contour.steps(self.period)

    @cached_property
    def strengths(self) -> Array:
        return self.contour.strengths(self.epsilon, self.seed)

    @property
    def first_step(self) -> float:
        return float(self.contour.fixed[0].real)

    @property
    def vector(self) -> Array:
        """The unknowns as real numbers: T, theta and delta, then the slices."""
        return np.r_[self.period, self.theta, self.delta, np.ascontiguousarray(self.y).view(float).ravel()]

    def with_vector(self, vector: Array) -> "State":
        period, theta, delta = vector[:3].tolist()
        return replace(self, y=vector[3:].view(complex).reshape(self.y.shape), period=period, theta=theta, delta=delta)

    def momenta(self, slices: Array) -> Array:
        """`p_j = K'(y_{j+1} - y_j) / dt_j + dt_j V'(y_j) / 2`, and its mirror image on the last slice."""
        slices = np.asarray(slices) % len(self.y)
        others = np.where(slices == len(self.y) - 1, slices - 1, slices + 1)
        steps = (self.steps[np.minimum(slices, others)] * (others - slices))[:, None]
        force = self.system.potential_gradient(self.y[slices], self.strengths[slices])
        return self.system.kinetic_slope(self.y[others] - self.y[slices]) / steps + steps * force / 2

    def momentum(self, index: int) -> Array:
        return self.momenta(np.array([index]))[0]


@dataclass(frozen=True)
class Goal:
    """What one Newton solve must reach."""

    targets: Targets
    epsilon: float = 0.0
    defect: float = 0.0  # the share of a starting state's residual that is left in place, for a homotopy
    seed: float = 0.0
