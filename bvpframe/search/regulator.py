"""Removing the regulator: from solutions at falling epsilon to epsilon = 0.

Any quantity behaves as `X + a epsilon ln(epsilon) + b epsilon`. Subtracting `epsilon dX/d(epsilon)` leaves
`X - a epsilon`, which is extrapolated linearly.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.state import State
from bvpframe.runtime.profiling import logged
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Arrival, Cause, Converged, Failure
from bvpframe.search.walker import Walker

NUDGE = 1e-3  # relative change of epsilon, for the derivative
RUNGS_PER_CONTOUR = 2  # a longer CD costs a new factorisation


class Effort(NamedTuple):
    accuracy: float  # the error that is enough, over E_sph T_sph
    halvings: int  # the most


def outgoing_length(ladder: LatticeLadder, epsilon: float) -> float:
    """The system lingers on the sphaleron for a time `ln(1 / epsilon) / |w_-|`, and CD must outlast that."""
    first = ladder.first
    return first.contours.outgoing + max(0, math.log(first.epsilon / epsilon)) / first.decay_rate


def regulate(walker: Walker, epsilon: float) -> Failure | None:
    """Bring the regulator to this strength, with a CD that is long enough for it."""
    if walker.here.state.epsilon == epsilon:
        return None
    return walker.extend_outgoing(outgoing_length(walker.ladder, epsilon)) or walker.set_strength("epsilon", epsilon)


def remove_regulator(start: Walker, effort: Effort | None = None) -> Arrival | Failure:
    """The values at epsilon = 0, from as many halvings as are needed or as succeed. With none, they are first order."""
    walker, ladder, first = start.branch(), start.ladder, start.here.state.epsilon
    effort = effort or Effort(ladder.first.system.kind.regulator_accuracy, ladder.first.system.kind.halvings)
    # A start that has been far down already is given the rungs above it, which are cheaper than those below.
    rungs = _rungs_above(start) if effort.halvings and first < ladder.first.epsilon / 3 else {}
    resumed, limit, nudged = bool(rungs), None, None
    for rung in range(effort.halvings + 1):
        epsilon, longer = first / 2**rung, effort.halvings and rung % RUNGS_PER_CONTOUR == resumed
        length = outgoing_length(ladder, epsilon / 2**RUNGS_PER_CONTOUR) if longer else 0
        failure = (
            (rung and walker.set_strength("epsilon", epsilon, nudged))
            or walker.extend_outgoing(length)
            or walker.verify()
        )
        if failure or not (nudged := _nudged(walker.here)):
            return limit or failure or walker.failure(Cause.NOT_CONVERGED)
        slopes = _slopes(walker.here, nudged)
        rungs[epsilon] = Observables.of(walker.here.measured.array - slopes)
        if len(rungs) > 1:
            limit, power = _extrapolate(dict(rungs), slopes, walker.here)
            enough = limit.errors["regulator"].exponent < effort.accuracy * ladder.natural_exponent
            if len(rungs) > 2 and enough and abs(power - 0.5) > 0.2:
                break
    return limit or Arrival(rungs[first], "sphaleron", walker.here, rungs=rungs)


def _rungs_above(start: Walker) -> dict[float, Observables]:
    walker, rungs = start.branch(), {}
    for epsilon in (2 * start.here.state.epsilon, 4 * start.here.state.epsilon):
        if walker.set_strength("epsilon", epsilon) or walker.converge() or not (nudged := _nudged(walker.here)):
            break
        rungs[epsilon] = Observables.of(walker.here.measured.array - _slopes(walker.here, nudged))
    return dict(reversed(rungs.items()))


def _slopes(converged: Converged, nudged: State) -> Array:
    """Of the observables, with respect to ln(epsilon)."""
    return (converged.problem.measure(nudged).array - converged.measured.array) / NUDGE


def _nudged(converged: Converged) -> State | None:
    """The solution at a slightly larger epsilon."""
    goal = replace(converged.goal, epsilon=converged.goal.epsilon * math.exp(NUDGE))
    with logged("Regulator"):
        return converged.problem.newton(converged.state).solve(converged.state, goal, insist=True).state


def _extrapolate(rungs: dict[float, Observables], slopes: Array, converged: Converged) -> tuple[Arrival, float]:
    """The limit, and the power of epsilon with which `X = T E + theta N` is falling.

    That power tends to 0 where tunneling is suppressed and to 1 where it is allowed. Near the boundary
    `X (X - X_0)` is proportional to epsilon, which gives the margin X_0.
    """
    corrected = np.array([values.array for values in rungs.values()])
    estimates = 2 * corrected[1:] - corrected[:-1]
    previous = estimates[-2] if len(estimates) > 1 else corrected[0]
    errors = Observables.of(np.abs(estimates[-1] - previous) + np.abs(estimates[-1] - corrected[-1]) / 4)
    now, rate = converged.measured, Observables.of(slopes)
    size = abs(now.period * now.energy) + abs(now.theta * now.particles)
    power = (rate.period * now.energy + np.sign(now.theta) * rate.theta * now.particles) / size
    margin = size * (1 - 2 * power) / max(1 - power, 0.05)
    limit = Arrival(Observables.of(estimates[-1]), "sphaleron", converged, errors={"regulator": errors}, rungs=rungs)
    return replace(limit, margin=float(margin)), float(power)
