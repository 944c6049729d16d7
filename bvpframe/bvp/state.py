"""A configuration on the contour, and what is asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.time_rule import Action, momenta, occupations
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
    window: bool = False  # whether CD ends on the sphaleron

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

    @property
    def action(self) -> Action:
        padded = np.concatenate([self.y[:1], self.y, self.y[-1:]])
        return Action(self.system, self.contour, self.period, self.strengths, padded, slice(0, len(self.y)))

    @property
    def occupations(self) -> Array:
        """Of the oscillators at A."""
        return occupations(self.modes, self.y[0], self.momentum(0), self.first_step)

    def posed(self, goal: "Goal") -> "State":
        """With the strengths of this goal."""
        return replace(self, epsilon=goal.epsilon, seed=goal.seed, window=goal.window)

    def momenta(self, slices: Array) -> Array:
        return momenta(self.system, self.y, self.steps, self.strengths, slices % len(self.y))

    def momentum(self, index: int) -> Array:
        return self.momenta(np.array([index]))[0]


@dataclass(frozen=True)
class Goal:
    """What one Newton solve must reach."""

    targets: Targets
    epsilon: float = 0.0
    defect: float = 0.0  # the share of a starting state's residual that is left in place, for a homotopy
    seed: float = 0.0
    window: bool = False
