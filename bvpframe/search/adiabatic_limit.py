"""The limit of an infinitely slow ramp, without the seed that broke a symmetry on the way."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.evolution import with_incoming
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.tuning import retuned
from bvpframe.results.points import Check
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.walker import Walker

LAST_SEED = 1e-8  # not 0, since a symmetry may leave a family of solutions, of which it picks one
RAMP_LIMIT = 4e-3  # of E_sph T_sph
GROWTH = 1.85  # near 2 for speed, but no ramp is a multiple of another, which would repeat the phase of a resonance
PATIENCE = 10  # over the first ramp: in random wells, an F that still jumped beyond this never settled


def adiabatic_limit(start: Walker, conclude: Callable[[Walker], Arrival | Failure]) -> Arrival | Failure:
    """What `conclude` makes of the point in that limit. `start` keeps its ramp and seed, for the next point."""
    walker = start.branch() if start.here.state.seed or start.here.state.contour.ramp else start
    errors = remove_seed(walker) or slow_ramp(walker)
    found = errors if isinstance(errors, Failure) else conclude(walker)
    if isinstance(found, Failure) or isinstance(errors, Failure):
        return found
    if errors:
        unit, limit = found.converged.problem.scale.of("F"), RAMP_LIMIT * walker.ladder.natural_exponent
        found = found.with_checks(ramp=Check(errors["ramp"].exponent * unit, limit * unit))
    return replace(found, errors=errors | found.errors)


def remove_seed(walker: Walker) -> Failure | None:
    return walker.set_strength("seed", LAST_SEED) if walker.here.state.seed > LAST_SEED else None


def slow_ramp(walker: Walker) -> dict[str, Observables] | Failure:
    """Lengthen the ramp until the result stands still on three in a row. Returns its error, by source.

    A resonance that a ramp of length L passes adds `a cos(b L) / sqrt(L)` to F, so two lengths can agree by accident.
    The error is the spread of the last three, or thrice that unless the changes shrink and have become small.
    """
    if not walker.here.state.contour.ramp:
        return {}
    first, natural = walker.here.problem.contours.first_ramp, walker.ladder.natural_exponent
    kind, limit = walker.here.state.system.kind, RAMP_LIMIT * natural
    if failure := walker.converge():
        return failure
    values, spreads, jumps = [walker.here.measured.array], [], False
    while walker.here.state.contour.ramp_length < kind.longest_ramp * first and _lengthened(walker, jumps):
        values = [*values[-2:], walker.here.measured.array]
        spread = np.ptp(values, axis=0)
        size, *changes = (_size(change, walker.here.measured) for change in (spread, *np.diff(values, axis=0)))
        if len(values) == 3:
            spreads.append(max(Observables.of(spread).exponent, Observables.of(spread).particles))
            shrinks = changes[1] < changes[0] / GROWTH
            if (max(changes[1], size / GROWTH**2) if shrinks else 3 * size) < kind.ramp_accuracy * natural:
                return {"ramp": Observables.of(spread if shrinks else 3 * spread)}
        if (jumps := 3 * changes[-1] > limit) and walker.here.state.contour.ramp_length > PATIENCE * first:
            break
    # A spread that has not narrowed says nothing of the limit, and one that widens again shows a slow resonance.
    if spreads and 3 * size <= limit and spreads[-1] <= min(max(spreads) / 2, max(min(spreads), limit / 30)):
        return {"ramp": Observables.of(3 * spread)}
    return walker.failure(Cause.NOT_ADIABATIC)


def _lengthened(walker: Walker, jumps: bool) -> bool:
    """Where F `jumps`, V_2 is tuned, or the ramp would sweep the frequencies through resonances that V lacks."""
    problem, state, contour = walker.here.problem, walker.here.state, walker.here.state.contour
    contours, clear, length = problem.contours, contour.incoming[contour.ramp :], GROWTH * contour.ramp_length
    if contour.is_lifted or (jumps and state.modes.count > 1 and not state.system.grid.is_lattice):
        state = retuned(state, contours.ramp(min(length, 8 * contours.first_ramp), contours.step), problem.comm)
    rising, trial = contours.ramp(length, clear[0].real), walker.branch()
    longer = with_incoming(state, np.r_[rising, clear], len(rising), len(clear))
    return not (trial.settle(problem, longer, walker.here.goal) or trial.converge() or walker.record(trial.here))


def _size(change: Array, values: Observables) -> float:
    """As an action. F is stationary in the other quantities, so they may move further."""
    errors = Observables.of(np.abs(change))
    return max(errors.exponent, errors.energy, errors.particles, errors.theta * abs(values.particles) / 30)
