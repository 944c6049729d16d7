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
    """Double the ramp until the result stands still. Returns its error, by source."""
    if not walker.here.state.contour.ramp:
        return {}
    contours, natural = walker.here.problem.contours, walker.ladder.natural_exponent
    kind = walker.here.state.system.kind
    if failure := walker.converge():
        return failure
    values, errors = [walker.here.measured.array], None
    while walker.here.state.contour.ramp_length < 0.9 * kind.longest_ramp * contours.first_ramp and _doubled(walker):
        values.append(walker.here.measured.array)
        errors = _errors(np.abs(np.diff(values, axis=0)))
        if _size(errors, walker.here.measured) < kind.ramp_accuracy * natural:
            break
    if errors is None or _size(errors, walker.here.measured) > RAMP_LIMIT * natural:
        return walker.failure(Cause.NOT_ADIABATIC)
    return {"ramp": errors}


def _doubled(walker: Walker) -> bool:
    before = walker.here
    problem, state, contour = before.problem, before.state, before.state.contour
    contours, clear = problem.contours, contour.incoming[contour.ramp :]
    if contour.is_lifted:
        measuring = contours.ramp(min(2 * contour.ramp_length, 8 * contours.first_ramp), contours.step)
        state = retuned(state, measuring, problem.comm)
    rising = contours.ramp(2 * contour.ramp_length, clear[0].real)
    longer = with_incoming(state, np.r_[rising, clear], len(rising), len(clear))
    if walker.settle(problem, longer, before.goal) or walker.converge():
        walker.record(before)
    return walker.here is not before


def _errors(changes: Array) -> Observables:
    """The result swings about its limit, so a change can be small by accident, and the one before counts too.

    Near a resonance the changes hardly shrink, and several more of their size may be to come.
    """
    shrinks = len(changes) > 1 and Observables.of(changes[-1] - changes[-2] / 2).exponent < 0
    earlier = changes[-2] / 4 if len(changes) > 1 else 0
    return Observables.of(np.maximum((1 if shrinks else 3) * changes[-1], earlier))


def _size(errors: Observables, values: Observables) -> float:
    """As an action. F is stationary in the other quantities, so they may move further."""
    return max(errors.exponent, errors.particles, abs(errors.theta * values.particles) / 30)
