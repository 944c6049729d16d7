"""The paper's way over the sphaleron, at a given strength of the regulator."""

import math
from dataclasses import replace

from bvpframe.bvp.contour_defaults import even_steps
from bvpframe.bvp.evolution import with_outgoing
from bvpframe.bvp.state import Targets
from bvpframe.search.attempt import set_out
from bvpframe.search.change_lattice import carry_start
from bvpframe.search.landing import concluded, has_crossed
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.repairs import finish
from bvpframe.search.walker import Walker


def regulated_attempt(direct: Walker, walker: Walker, targets: Targets) -> Arrival | Failure:
    """For `V - i epsilon U` at all times. The direct solutions give it a start, and tell in which region it lies."""
    waypoints, epsilon, usual = set_out(direct, targets), walker.plan.epsilon or 0, walker.plan.first.epsilon
    if isinstance(waypoints, Failure):
        return waypoints
    if (beyond := finish(direct, *waypoints, targets)) and not has_crossed(direct, beyond):
        return beyond
    if not walker.trail and not carry_start(walker, targets, regulated=True) and direct.safe:
        walker.record(direct.safe)
    start = walker.here
    # The regulator amplifies the stiffest lattice modes, and where one resonates the Jacobian is singular.
    for strength in (usual, usual / 2):
        walker.record(start)
        failure = _regulate(walker, strength) or finish(walker, *waypoints[1:], targets)
        if not failure or failure.name != "convergence":
            break
    found = failure or _regulate(last := walker.branch(), epsilon) or concluded(last)
    return replace(found, region="sphaleron") if beyond and isinstance(found, Arrival) else found


def _regulate(walker: Walker, epsilon: float) -> Failure | None:
    """The system lingers on the sphaleron for a time `ln(1 / epsilon) / |w_-|`, and CD must outlast that."""
    first, here, step = walker.plan.first, walker.here, walker.here.problem.contours.step
    length = first.contours.outgoing + max(0, math.log(first.epsilon / epsilon)) / first.decay_rate
    if (missing := length - here.state.contour.outgoing.sum()) > step:
        longer = with_outgoing(here.state, even_steps(missing, step))
        if failure := walker.settle(here.problem, longer, here.goal) if longer else walker.failure(Cause.RUNS_AWAY):
            return failure
    return walker.set_strength("epsilon", epsilon)
