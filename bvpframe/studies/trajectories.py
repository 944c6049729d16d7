"""Real trajectories of a scatterer, as a second opinion on a point. They know nothing of the branch that was followed.

Where a valley bends, or a lower barrier comes first, solutions come in several branches, and the allowed region in
several parts. One trajectory that gets through shows F = 0 at its own E and N, whatever a branch says there.
"""

import math
from dataclasses import replace

import numpy as np

from bvpframe.answers.estimates import all_errors
from bvpframe.arrays import Array
from bvpframe.bvp.contour_defaults import even_steps
from bvpframe.bvp.evolution import ramp_strengths
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Targets
from bvpframe.bvp.time_rule import evolve, stepped_frequencies
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Arrival, Cause, Failure

SHOTS = 1200  # trajectories times coordinates
HASTE = 6  # times the model's step, for a first look. If any gets through, they are repeated with its own
MOST_STEPS, STRETCH = 20_000, 200
REACH = 0.7  # of F / T. F is convex, so a branch is still suppressed that far above its energy
CLEAR = 1e-7  # of E: the interaction at which a trajectory starts
JUST_ABOVE = 1.002  # times E_0(N): nearer to it, the phases that get through are too few to be hit
UNSEEN = (
    "The real solution at E_0(N) shows this N to be allowed at a lower energy. None of {0} real trajectories at this "
    "energy got through, so they are rare here, or a bend or another barrier turns them back."
)


def second_opinion(problem: Problem, targets: Targets, found: Arrival | Failure) -> Arrival | Failure | None:
    """What becomes of a result, or None if the point is allowed though the search has not shown it."""
    is_asked = targets.keys() == {"energy", "particles"}
    if not len(problem.system.free) or not problem.modes.count:
        return found
    if isinstance(found, Failure):
        return None if is_asked and crossings(problem, targets["particles"], targets["energy"]).size else found
    values, ramp = found.values, found.converged.state.contour.ramp_length
    if found.region == "allowed":
        return _confirmed(problem, found)
    errors = sum(error.exponent for error in all_errors(found).values())
    clearly = values.exponent - 3 * errors - 1e-4 * abs(values.period) * values.energy
    if found.epsilon or not values.theta or clearly <= 0:
        return found
    reach = REACH * min(clearly / max(abs(values.period), 1e-9), values.energy)
    if not (through := crossings(problem, max(values.particles, 0), values.energy, reach, ramp)).size:
        return found
    if is_asked and values.energy in through:
        return None
    nearest, scale = through[np.argmin(np.abs(through - values.energy))], problem.scale
    facts = nearest * scale.of("energy"), values.exponent * scale.of("F")
    return Failure(Cause.CHEAPER_BRANCH, problem.model, found.converged, targets, facts=facts)


def is_turned_back(problem: Problem, targets: Targets) -> bool:
    """Whether no trajectory gets through, where the ones that are tried leave no room for others."""
    tries_all = len(problem.system.free) and (problem.modes.count == 1 or not targets["particles"])
    return bool(tries_all) and not crossings(problem, targets["particles"], targets["energy"]).size


def crossings(problem: Problem, particles: float, energy: float, reach: float = 0, ramp: float = 0) -> Array:
    """The energies of those that get through, of trajectories at this energy and up to `reach` from it.

    Their phases, and the oscillators' shares of N, are drawn once and for all. The interaction is switched on along a
    ramp of at least this length, if the model needs one.
    """
    contours, count = problem.contours, problem.modes.count
    if energy + reach <= problem.sphaleron_energy:
        return np.empty(0)
    rows, random = _rows(problem), np.random.default_rng(0)
    energies = np.linspace(max(energy - reach, problem.sphaleron_energy), energy + reach, rows)
    energies = np.where(
        (np.arange(rows) % 2 == 0) & (energy > problem.sphaleron_energy), energy, random.permutation(energies)
    )
    phases = 2 * np.pi * np.c_[np.arange(rows) / rows, random.random((rows, count - 1))]
    amplitudes = np.sqrt(2 * particles * random.dirichlet(np.full(count, 0.5), rows)) * np.exp(1j * phases)
    first = contours.first_ramp

    def through() -> Array:
        seen = _get_through(problem, amplitudes, energies, HASTE * contours.step, first)
        few = np.flatnonzero(seen)[np.argsort(np.abs(energies[seen] - energy), kind="stable")][: rows // 8]
        # A narrow window of phases moves with the step, so it may take all of them to find it again.
        for tried in (few, np.arange(rows)) if len(few) else ():
            sure = _get_through(problem, amplitudes[tried], energies[tried], contours.step, max(ramp, 4 * first))
            if sure.any():
                return energies[tried][sure]
        return np.empty(0)

    return on_first_rank(problem.comm, through)


def _rows(problem: Problem) -> int:
    return max(SHOTS // problem.system.size, 32)


def _confirmed(problem: Problem, found: Arrival) -> Arrival | Failure:
    """More energy than at E_0(N) need not get through, since the phase at the barrier changes with it."""
    targets = {"energy": found.values.energy, "particles": found.values.particles}
    boundary, error = found.onset or (0, 0)
    if targets["energy"] < JUST_ABOVE * boundary + 3 * error:
        return found
    if is_turned_back(problem, targets):
        return Failure(Cause.GAP, problem.model, None, targets)
    seen = problem.modes.count == 1 or crossings(problem, targets["particles"], targets["energy"]).size
    return found if seen else replace(found, notes=(*found.notes, UNSEEN.format(_rows(problem))))


def _get_through(problem: Problem, amplitudes: Array, energies: Array, step: float, ramp: float) -> Array:
    """For each row of the oscillators' amplitudes. One that has too little energy to come in does not."""
    system, modes, k = problem.system, problem.modes, problem.system.free[0]
    frequencies, basis = stepped_frequencies(modes, step), modes.basis[:, : modes.count].T
    y, p = system.vacuum + amplitudes.real / frequencies**0.5 @ basis, amplitudes.imag * frequencies**0.5 @ basis
    if len(rising := even_steps(ramp, step)):
        strengths = ramp_strengths(rising)
        for start in range(0, len(rising), STRETCH):
            slices, p = evolve(system, y, p, rising[start : start + STRETCH], strengths[start : start + STRETCH + 1])
            if len(slices) < len(rising[start : start + STRETCH]):
                return np.zeros(len(y), bool)
            y, p = slices[-1].real, p.real
    y[:, k], p[:, k] = _last_clear_place(problem, y[:8], float(energies.min())), 0
    speeds = np.sqrt(2 * np.maximum(energies - np.sum(p**2, axis=1) / 2 - system.potential_energy(y).real, 0))
    p[:, k] = -system.outward * speeds
    if not speeds.any():
        return np.zeros(len(y), bool)
    way = abs(y[0, k] - problem.saddle.y[k]) / np.median(speeds[speeds > 0])
    for _ in range(math.ceil(min((2 * way + problem.contours.outgoing) / step, MOST_STEPS) / STRETCH)):
        before, (slices, p) = y, evolve(system, y, p, np.full(STRETCH, step))
        if len(slices) < STRETCH:  # one has run away, and the last slices are noise
            before = y = slices[: -STRETCH // 10][-1].real if len(slices) > STRETCH // 10 else y
            break
        y = slices[-1].real
    return np.array(
        [system.tunneled(last) and system.tunneled(earlier) for last, earlier in zip(y, before, strict=True)]
    )


def _last_clear_place(problem: Problem, y: Array, energy: float) -> float:
    """Of the free coordinate, on its way in from its far place."""
    system, k = problem.system, problem.system.free[0]
    places = np.linspace(system.vacuum[k], problem.saddle.y[k], 200)
    moved = np.repeat(y[None], len(places), axis=0)
    moved[..., k] = places[:, None]
    heights = system.potential_energy(moved.reshape(-1, system.size)).real.reshape(len(places), -1)
    is_clear = np.abs(heights - heights[0]).max(axis=1) < CLEAR * energy
    return float(places[max(np.argmin(is_clear) - 1, 0)])
