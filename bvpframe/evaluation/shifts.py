"""How far W would move in a larger box, at a finer spacing and with shorter time steps.

With z the normal coordinates at A, and v their frequencies,

    W = 2 Im S + sum v [(Re z)^2 tanh(theta / 2) - (Im z)^2 / tanh(theta / 2)] - N theta - E T

is stationary in the fields, in T and in theta. So a solution that is only carried to another lattice gives that
lattice's W, with an error of second order in the difference of the two. The last two terms are the same on both.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

from bvpframe.arrays import Array
from bvpframe.bvp.evolution import in_initial_gauge
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resolution import moved_to, with_more_sites
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import TIME_ORDER, evolve, weights
from bvpframe.errors import InputError
from bvpframe.evaluation.oscillators import Oscillators
from bvpframe.model.grid import widened
from bvpframe.model.system import System
from bvpframe.results.contour import Contour
from bvpframe.statics.modes import gauge_fixed_hessian
from bvpframe.statics.vacuum import polished

UNEVALUABLE = (InputError, MemoryError, np.linalg.LinAlgError)  # no solution is lost for want of its shifts
TRAPPED = 0.015  # of theta times their number: measured on a quartic field
PRESSED = 3e-4  # of E_sph T_sph: a smaller squeeze does not spoil the shift of the box
LOOKS = 16  # at W, on the second half of the way back from A


class Shifts:
    """For states on the lattice and the contour of `like`.

    A box cuts AB short, and squeezes the tails of a real solution. Both are undone in one that is `wider` times as
    large. What it does to waves along a ramp, or to waves that press on the wall, cannot be evaluated.

    Nothing here is collective.
    """

    def __init__(self, problem: Problem, like: State, wider: float) -> None:
        self._like, self._wider = like, wider
        self._natural = problem.sphaleron_energy * problem.sphaleron_period
        self._order = like.system.grid.order if problem.least_order > 1 else 1  # with which the errors fall
        self._finer, self._oscillators = with_more_sites(like.system, 2), cache(self._new_oscillators)

    def of(self, state: State) -> dict[str, float]:
        """By source. That of the box may be missing."""
        own, step = _bulk(state), state.first_step
        finer, halved = moved_to(self._finer, state), _halved(state)
        spacing = _bulk(finer) - own + self._at_a(finer, 0)[0] - self._at_a(state, 0)[0]
        time = _bulk(halved) - own + self._at_a(halved, step / 2)[0] - self._at_a(state, step)[0]
        shifts = {"spacing": spacing / (1 - 0.5**self._order), "time step": time / (1 - 0.5**TIME_ORDER)}
        with suppress(*UNEVALUABLE):  # a model may not allow the wider box
            if np.isfinite(box := self._of_box(state)):
                return {"box": box} | shifts
        return shifts

    def _of_box(self, state: State) -> float:
        is_complex, has_ramp = bool(self._like.theta), bool(state.contour.ramp)
        if is_complex and has_ramp:
            return np.nan
        squeeze, earlier = self._squeeze(state), self._earlier_start(state) if state.contour.b and not has_ramp else 0
        if not is_complex:
            return earlier + squeeze
        return earlier if abs(squeeze) <= max(PRESSED * self._natural, abs(earlier) / 10) else np.nan

    @cached_property
    def _wide(self) -> System:
        return polished(System.of(widened(self._like.system.grid.lattice, self._wider), self._like.system.scale))

    def _earlier_start(self, state: State) -> float:
        """The waves are evolved backwards from A, while they spread and become free.

        Slow ones make W ring on that way, so it is averaged over the second half, under a smooth window. It is NaN
        if they blow up.
        """
        wide, length = self._wide, (self._wider - 1) * state.system.crossing_time
        step = max(state.first_step, 0.9 / state.modes.frequencies[-1])
        steps = np.full(max(1, round(length / (2 * LOOKS * step))), step)
        start = moved_to(wide, replace(state, y=state.y[:2], contour=Contour(state.contour.incoming[:1])))
        y, p, looks, actions = start.y[0], _neutral(wide, start.y[0], start.momentum(0)), [], []
        for _ in range(2 * LOOKS):
            slices, p = evolve(wide, y, p, -steps)
            if len(slices) < len(steps):
                return np.nan
            actions.append(_bulk(replace(start, contour=Contour(steps), y=np.vstack([slices[::-1], y]))))
            looks.append(y := slices[-1].copy())
        far = in_initial_gauge(replace(start, y=np.array(looks[::-1][:LOOKS])))
        values = np.cumsum(actions)[::-1][:LOOKS] + self._at_a(far, step, LOOKS)
        return float(np.average(values, weights=np.hanning(LOOKS + 2)[1:-1]) - self._at_a(state, step)[0])

    def _squeeze(self, state: State) -> float:
        """Without the wall a slice of BC feels a force f there, and lowers its energy by `f . (V'')^-1 f / 2`."""
        narrow, wide, contour = state.system, self._wide, state.contour
        slices = state.y[contour.b : contour.c + 1]
        moved = moved_to(wide, replace(state, y=slices)).y
        force = wide.potential_gradient(moved)
        force[:, : narrow.size] -= narrow.potential_gradient(slices)
        relaxed = splu(sparse.csc_array(gauge_fixed_hessian(wide, wide.vacuum), dtype=complex)).solve(force.T)
        gain = np.sum(force.T * relaxed, axis=0) / 2 + narrow.potential_energy(slices) - wide.potential_energy(moved)
        return float(2 * (weights(state.steps[contour.b : contour.c]) @ gain).imag)

    def _at_a(self, state: State, step: float, count: int = 1) -> Array:
        """The sum over the oscillators, for each of the first slices. It vanishes with theta."""
        if not state.theta:
            return np.zeros(count)
        z, oscillators = state.y[:count] - state.system.vacuum, self._oscillators(state.system, step)
        return oscillators.sums(z.real) * np.tanh(state.theta / 2) - oscillators.sums(z.imag) / np.tanh(state.theta / 2)

    def _new_oscillators(self, system: System, step: float) -> Oscillators:
        # A massless field's lowest frequency falls as the box grows.
        return Oscillators(system, self._like.modes.frequencies[0] / self._wider, step)


def shifts_of(problem: Problem, state: State, wider: float) -> dict[str, float]:
    """Those of one solution that can be had."""
    with suppress(*UNEVALUABLE):
        shifts = Shifts(problem, state, wider).of(state)
        return {source: float(shift) for source, shift in shifts.items() if np.isfinite(shift)}
    return {}


def scatter(state: State) -> float:
    """Of the shifts from lattice to lattice, from particles that are too hard to leave a graded one's fine part.

    They come back to the origin, so W depends on their phases, which a shift follows only to first order.
    """
    if not state.theta:
        return 0.0
    system, outer = state.system, -(state.system.grid.lattice.sites // 4)
    squares = abs(system.potential.hessian_matrix(system.vacuum)).sum(axis=1)  # of the highest frequency at each place
    cutoff = min(squares[system.grid.index[field.name][outer]] for field in system.grid.site_fields) ** 0.5
    return float(TRAPPED * abs(state.theta) * np.abs(state.occupations[state.modes.frequencies > cutoff]).sum())


def _bulk(state: State) -> float:
    return 2 * state.action.value.imag


def _halved(state: State) -> State:
    """With a slice in the middle of each step, where the force bends the way."""
    contour, y, force = state.contour, np.repeat(state.y, 2, axis=0)[:-1], state.action.force
    y[1::2] = (state.y[1:] + state.y[:-1]) / 2 + state.steps[:, None] ** 2 / 16 * (force[1:] + force[:-1])
    ab, bc, cd = (np.repeat(steps / 2, 2) for steps in (contour.incoming, contour.euclidean, contour.outgoing))
    return replace(state, contour=Contour(ab, bc, cd, ramp=2 * contour.ramp), y=y)


def _neutral(system: System, y: Array, p: Array) -> Array:
    """The nearest momentum that obeys Gauss' law. The old wall held a charge, whose energy would make W drift."""
    if not system.gauge.count:
        return p
    generators = system.gauge.generators(y)
    return p - spsolve(sparse.csc_array(generators @ generators.T), generators @ p) @ generators
