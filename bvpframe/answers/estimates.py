"""Errors, and the distance from the continuum, that need no further solve."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.checks import approximation_errors
from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.time_rule import TIME_ORDER
from bvpframe.evaluation.shifts import shifts_of
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Arrival, Converged

SLOPES = 15  # the relative error of T or theta, over that of the action
# Of E T + N theta: the error from waves that the wall sends back along a ramp, thrice that of examples/bubble.py.
REFLECTED = 1e-3
WIDER = 3  # see `Shifts`


def continuum_shifts(arrival: Arrival) -> dict[str, float]:
    """Of W at fixed E and N, by source, for a result on one lattice. It is collective."""
    problem, state = arrival.converged.problem, arrival.converged.state
    if arrival.refined or arrival.region == "allowed" or not state.system.grid.is_lattice:
        return {}
    with logged("Evaluation"):
        shifts = on_first_rank(problem.comm, lambda: shifts_of(problem, state, WIDER))
    # Fields that are too rough to interpolate give a shift that the check of resolution belies.
    limit = arrival.converged.checks["resolution"].limit / problem.scale.of("F")
    return shifts if abs(shifts.get("spacing", 0)) < 3 * limit else {}


def all_errors(arrival: Arrival, shifts: Mapping[str, float] | None = None) -> dict[str, Observables]:
    """Those that it has, and those of tables and numerical functions.

    These must not pass for the whole, so an unrefined lattice then adds its own. A mechanical model's time step does
    so beside any other error, for an instanton, and with a seed, whose solutions feel the origin of time.

    The lattice of a `ScalarField`, which the user may never have chosen, does so for every complex solution.
    """
    values, base, errors = arrival.values, arrival.converged, dict(arrival.errors)
    if arrival.region == "allowed":
        return errors
    system, action = base.state.system, abs(values.exponent) + abs(values.energy * values.period)
    is_partial = system.uses or (not system.grid.is_lattice and (errors or system.seed or not values.theta))
    if (is_partial or (system.kind.is_watched and values.theta)) and not arrival.refined:
        sources = ("box", "spacing", "time step") if system.grid.is_lattice else ("spacing",)
        for source in sources:
            guess = Observables.of(first_guess(base, source))
            errors[source] = replace(guess, exponent=max(guess.exponent, 1.5 * abs((shifts or {}).get(source, 0))))
    for source, error in approximation_errors(base.state).items():
        errors[source] = replace(Observables.of(SLOPES * error / action * np.abs(values.array)), exponent=error)
    return errors


def first_guess(base: Converged, source: str) -> Array:
    """Of an error that no second lattice has measured, from the check that it shows in."""
    checks, values, problem = base.checks, base.measured, base.problem
    quanta = abs(np.nan_to_num(values.particles) * values.theta)
    size = abs(values.energy * values.period) + quanta
    natural = problem.sphaleron_energy * problem.sphaleron_period
    is_watched = "box" in checks and bool(values.theta)
    if source == "box" and is_watched and base.state.contour.ramp:
        error = REFLECTED * size
        slopes = SLOPES * error / values.energy, SLOPES * error / values.particles
        return replace(Observables.of(0 * values.array), exponent=error, period=slopes[0], theta=slopes[1]).array
    if source == "box":
        wall = checks["box"].value * problem.sphaleron_energy * abs(values.period) if is_watched else 0.003 * natural
        error = 2 * size * (checks["linearity"].value if "linearity" in checks else 0) + wall
    elif source == "spacing" and "resolution" in checks:
        error = 3 * checks["resolution"].value / problem.scale.of("F")
    else:
        # The gap between the energies can be small by accident, or beside a tiny E, so the step itself counts too.
        phase = max(problem.decay_rate, lightest_frequency(problem)) * problem.contours.step
        error = 2 * size * checks["energy"].value + (abs(values.exponent) + quanta) * phase**TIME_ORDER / 6
    share = min(1, SLOPES * error / (abs(values.exponent) + size * is_watched + error))
    return replace(Observables.of(share * np.abs(values.array)), exponent=error).array
