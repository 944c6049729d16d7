"""The action in discrete time, and all that follows from that choice. Nothing else knows the rule.

    S = sum_j K(y_{j+1} - y_j) / dt_j - sum_j w_j V(y_j),        w_j = (dt_{j-1} + dt_j) / 2

Its stationary points are the trajectories of the leapfrog.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bvpframe.arrays import Array
from bvpframe.model.system import PLAIN, System
from bvpframe.results.contour import Contour
from bvpframe.runtime.threads import in_threads
from bvpframe.statics.modes import Modes

TIME_ORDER = 2  # the power of the step with which errors fall
STABILITY_LIMIT = 2.0  # of the step times the highest frequency
RUN, SHORTEST = 20_000, 8  # the numbers in a run of slices, whose temporaries stay in cache; and its fewest slices


def weights(steps: Array) -> Array:
    """w_j of each slice."""
    return (np.append(0, steps) + np.append(steps, 0)) / 2


class Action:
    """The share of S of the slices `own`, with the step after each. A rate is a derivative by T at fixed fields.

    `padded` has one more slice on each side. At an end of the contour that one does not count.
    """

    def __init__(
        self, system: System, contour: Contour, period: float, strengths: Array, padded: Array, own: slice
    ) -> None:
        self._system, self._strengths = system, strengths[own]
        self.y, self._padded = padded[1:-1], padded
        steps, rates, around = contour.steps(period), contour.per_period, slice(own.start, own.stop + 1)
        self._inverse_steps = np.concatenate([[0], 1 / steps, [0]])[around]
        self._stretches = np.concatenate([[0], rates, [0]])[around] * self._inverse_steps
        self._weights, self._weight_rates = weights(steps)[own], weights(rates)[own]

    @cached_property
    def value(self) -> complex:
        def share(run: slice) -> complex:
            potential = self._system.potential_energy(self.y[run], self._strengths[run])
            return self._kinetic(np.arange(run.start, run.stop) + 1).sum() - self._weights[run] @ potential

        return sum(self._in_runs(share))

    @property
    def force(self) -> Array:
        """V' on each slice."""
        return self._first_derivatives[0]

    @property
    def gradient(self) -> Array:
        return self._first_derivatives[1]

    def gradient_rate(self) -> Array:
        rate, moving = np.zeros(self.y.shape, complex), np.flatnonzero(self._weight_rates)
        if len(moving):
            run = slice(moving[0], moving[-1] + 1)
            flux = self._flux(run) * self._stretches[run.start : run.stop + 1, None]
            rate[run] = np.diff(flux, axis=0) - self._weight_rates[run, None] * self.force[run]
        return rate

    def hessian(self) -> tuple[Array, Array]:
        """The entries of `-w V''` on each slice, and `K'' / dt` on each step from the one before the first."""
        system, stiffness = self._system, np.empty((len(self.y), self._system.pattern.nnz), complex)

        def fill(run: slice) -> None:
            curvature = system.potential_hessian(self.y[run], self._strengths[run])
            np.multiply(curvature, -self._weights[run, None], out=stiffness[run])

        self._in_runs(fill)
        return stiffness, system.kinetic_curvature(np.diff(self._padded, axis=0)) * self._inverse_steps[:, None]

    def energy(self) -> float:
        """The rate of 2 Im S."""
        steps, slices = 1 + np.flatnonzero(self._stretches[1:]), np.flatnonzero(self._weight_rates)
        potential = self._weight_rates[slices] @ self._system.potential_energy(self.y[slices], self._strengths[slices])
        return float(-2 * (np.sum(self._kinetic(steps) * self._stretches[steps]) + potential).imag)

    def energy_rate(self) -> float:
        steps = 1 + np.flatnonzero(self._stretches[1:])
        return float(4 * (self._kinetic(steps) * self._stretches[steps] @ self._stretches[steps]).imag)

    @cached_property
    def _first_derivatives(self) -> tuple[Array, Array]:
        force, gradient = (np.empty(self.y.shape, complex) for _ in range(2))

        def fill(run: slice) -> None:
            force[run], flux = self._system.potential_gradient(self.y[run], self._strengths[run]), self._flux(run)
            gradient[run] = flux[:-1] - flux[1:] - self._weights[run, None] * force[run]

        self._in_runs(fill)
        return force, gradient

    def _flux(self, run: slice) -> Array:
        """On the steps before and after these slices."""
        differences = np.diff(self._padded[run.start : run.stop + 2], axis=0)
        return self._system.kinetic_slope(differences) * self._inverse_steps[run.start : run.stop + 1, None]

    def _kinetic(self, steps: Array) -> Array:
        differences = self._padded[steps + 1] - self._padded[steps]
        return self._system.kinetic(differences).sum(axis=1) * self._inverse_steps[steps]

    def _in_runs(self, work: Callable[[slice], Any]) -> list[Any]:
        count = max(1, len(self.y) // max(RUN // self._system.size, SHORTEST))
        ends = (len(self.y) * k // count for k in range(count + 1))

        def quietly(run: slice) -> Any:
            with np.errstate(all="ignore"):  # each thread has its own
                return work(run)

        first, *others = (slice(*pair) for pair in pairwise(ends))
        return [quietly(first), *in_threads(quietly, others)]  # the first may compile, which is for one thread


def momenta(system: System, y: Array, steps: Array, strengths: Array, slices: Array) -> Array:
    """`p_j = K'(y_{j+1} - y_j) / dt_j + dt_j V'(y_j) / 2`, and its mirror image on the last slice."""
    others = np.where(slices == len(y) - 1, slices - 1, slices + 1)
    toward = (steps[np.minimum(slices, others)] * (others - slices))[:, None]
    force = system.potential_gradient(y[slices], strengths[slices])
    return system.kinetic_slope(y[others] - y[slices]) / toward + toward * force / 2


def velocities(y: Array, steps: Array, slices: Array | int) -> Array:
    """dy/dt on inner slices. With equal steps and no angles it is their momentum."""
    return (y[slices + 1] - y[slices - 1]) / (2 * weights(steps)[slices, None])


def evolve(system: System, y: Array, p: Array, steps: Array, strengths: Array | None = None) -> tuple[Array, Array]:
    """The slice after each step, and the last momentum, from one start or from rows of them.

    It stops short if the fields blow up.
    """
    slices = np.empty((len(steps), *y.shape), complex)
    gradient = system.gradient_along(np.tile(PLAIN, (len(steps) + 1, 1)) if strengths is None else strengths)
    kicks, y = weights(steps).tolist(), y.astype(complex)
    flux = p - kicks[0] * gradient(0, y)
    for j, step in enumerate(steps.tolist()):
        slices[j] = y = y + system.step_with_slope(step * flux)
        flux = flux - kicks[j + 1] * gradient(j + 1, y)
        if not np.vdot(flux, flux).real < 1e60:
            return slices[:j], flux
    return slices, flux


def tangent_maps(system: System, y: Array, steps: Array, strengths: Array, run: int) -> Array:
    """Of `(y, p)` along these slices of a mechanical model, one for each `run` of them, marched side by side."""
    size, run = system.size, min(run, len(y))
    count = -(-len(y) // run)
    kicks, drifts = (np.pad(x, (0, count * run - len(x))).reshape(count, run, 1, 1) for x in (weights(steps), steps))
    slices = np.minimum(np.arange(count * run), len(y) - 1).reshape(count, run)
    maps = np.tile(np.eye(2 * size, dtype=complex), (count, 1, 1))
    place, momentum = maps[:, :size], maps[:, size:]
    for k, own in enumerate(slices.T):
        curvatures = system.potential_hessian(y[own], strengths[own]).reshape(count, size, size)
        momentum -= kicks[:, k] * (curvatures @ place)
        place += drifts[:, k] * momentum
    return maps


def stepped_phases(frequencies: Array, steps: Array) -> Array:
    """What `w t` is for each oscillator along these steps."""
    return 2 * np.arcsin(np.outer(frequencies, steps) / 2).sum(axis=1)


def stepped_frequencies(modes: Modes, step: float) -> Array:
    """`v = w sqrt(1 - (w dt)^2 / 4)`, with which time stepping conserves `f g*` exactly."""
    return modes.frequencies * np.sqrt(1 - (modes.frequencies * step / STABILITY_LIMIT) ** 2)


def amplitudes(modes: Modes, z: Array, momentum: Array, step: float) -> tuple[Array, Array]:
    """`f, g* = (v z +- i p) / sqrt(2 v)` for each oscillator."""
    frequencies = stepped_frequencies(modes, step)
    even, odd = frequencies * z[..., : modes.count], 1j * momentum[..., : modes.count]
    return (even + odd) / np.sqrt(2 * frequencies), (even - odd) / np.sqrt(2 * frequencies)


def occupations(modes: Modes, y: Array, p: Array, step: float) -> Array:
    """`Re f g*` of every oscillator, for one slice or for slices as rows."""
    return np.multiply(*amplitudes(modes, *modes.project(y, p), step)).real
