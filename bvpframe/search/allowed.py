"""Points where the transition is classically allowed."""

import math
from dataclasses import replace

import numpy as np

from bvpframe.bvp.checks import LIMITS, passage
from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Targets
from bvpframe.bvp.time_rule import evolve, weights
from bvpframe.results.points import Check
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Arrival, Cause, Converged, Failure
from bvpframe.search.recovery import finish
from bvpframe.search.regulator import remove_regulator
from bvpframe.search.walker import Walker
from bvpframe.statics.vacuum import describe_place

ALLOWED_RATIO = 2.5  # of W to `epsilon dW/d(epsilon)`, above which removing the regulator cannot leave zero
LONGEST_ROLL = 200_000  # steps


def allowed(limit: Arrival | Failure, targets: Targets) -> Arrival | Failure | None:
    """The allowed point at `targets`, if removing the regulator has left no suppression and a real trajectory."""
    if isinstance(limit, Failure) or limit.margin is None or limit.margin >= 0:
        return None
    problem, state = limit.converged.problem, limit.converged.state
    through = on_first_rank(problem.comm, lambda: passage(state, problem.contours.outgoing, problem.contours.step))
    if not through.passed:
        return None
    if targets.keys() != {"energy", "particles"}:
        return Failure(Cause.ALLOWED, problem.model, limit.converged, targets)
    limit, errors = limit.with_checks(passage=through), limit.errors["regulator"]
    errors = replace(errors, exponent=max(limit.values.exponent, 0) + errors.exponent)
    values = replace(limit.values, exponent=0.0, period=0.0, theta=0.0, **targets)
    return replace(limit, values=values, region="allowed", errors=limit.errors | {"regulator": errors})


def allowed_on_the_way(walker: Walker, targets: Targets) -> Arrival | Failure | None:
    """An allowed point on the way shows the target to be allowed too, since spectators can be added."""
    for converged in walker.trail[:-8:-3] if targets.keys() == {"energy", "particles"} else ():
        more, extra = targets["energy"] - converged.measured.energy, targets["particles"] - converged.measured.particles
        spectators = extra > 0 and converged.state.system.grid.is_lattice
        if not (abs(extra) < 1e-3 or spectators) or more < max(extra, 0) * lightest_frequency(converged.problem):
            return None
        witness = Walker(walker.ladder, [converged])
        if _may_be_allowed(converged) and (
            found := allowed(finish(witness, converged.goal.targets) or remove_regulator(witness), targets)
        ):
            return found
    return None


def _may_be_allowed(converged: Converged) -> bool:
    """Where the transition is allowed, W is all the regulator's doing."""
    state, regulator = converged.state, converged.state.system.regulator
    assert regulator is not None
    slope = 2 * (weights(state.steps) * state.strengths[:, 2] @ regulator.value(state.y) * 1j).real
    return converged.problem.comm.bcast(bool(converged.measured.exponent < ALLOWED_RATIO * slope))


def over_the_barrier(problem: Problem, energy: float) -> Check | Failure:
    """A single coordinate with more energy than its highest barrier, shown to pass by rolling from its top."""
    system, contours, saddle = problem.system, problem.contours, problem.saddle
    speed = math.sqrt(2 * max(energy - saddle.energy, 1e-6 * saddle.energy))
    longest = contours.outgoing + np.abs(system.declared_vacuum - saddle.y).sum() / math.sqrt(energy)
    step = contours.step / max(1, math.sqrt(energy / saddle.energy))
    forward, steps = np.sign(problem.swing), np.full(min(round(longest / step), LONGEST_ROLL), step)
    for way in (-1, 1):
        slices = evolve(system, saddle.y, way * speed * forward, steps)[0].real
        furthest = slices[np.argmax(way * slices @ forward)]
        late = slices[-1] if len(system.free) else furthest  # in a well it comes back, having been through
        arrived = system.tunneled(late) if way > 0 else (furthest - system.declared_vacuum) @ forward <= 0
        if not arrived:
            place = describe_place(system, furthest)
            return Failure(Cause.REFLECTED, problem.model, None, {"energy": energy}, facts=(place,))
    return Check(0.0, LIMITS["outcome"])
