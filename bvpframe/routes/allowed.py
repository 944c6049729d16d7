"""Points where the transition is classically allowed."""

from dataclasses import replace

from bvpframe.problem.contour import weights
from bvpframe.problem.state import Targets
from bvpframe.problem.targets import lightest_frequency
from bvpframe.routes.records import Arrival, Cause, Failure, Stop
from bvpframe.routes.recovery import finish
from bvpframe.routes.regulator import remove_regulator
from bvpframe.routes.walker import Walker

ALLOWED_RATIO = 2.5  # of W to `epsilon dW/d(epsilon)`, above which removing the regulator cannot leave zero


def allowed(limit: Arrival | Failure, targets: Targets) -> Arrival | Failure | None:
    """The allowed point at `targets`, if removing the regulator has shown it to be one."""
    if isinstance(limit, Failure) or limit.margin is None or limit.margin >= 0:
        return None
    if targets.keys() != {"energy", "particles"}:
        return Failure(Cause.ALLOWED, limit.stop.setting.model, limit.stop, targets)
    errors = limit.errors["regulator"]
    errors = replace(errors, exponent=max(limit.values.exponent, 0) + errors.exponent)
    values = replace(limit.values, exponent=0.0, period=0.0, theta=0.0, **targets)
    return replace(limit, values=values, region="allowed", errors={"regulator": errors})


def allowed_on_the_way(walker: Walker, targets: Targets) -> Arrival | Failure | None:
    """An allowed point on the way shows the target to be allowed too, since spectators can be added."""
    for stop in walker.trail[:-8:-3] if targets.keys() == {"energy", "particles"} else ():
        more, extra = targets["energy"] - stop.measured.energy, targets["particles"] - stop.measured.particles
        spectators = extra > 0 and stop.state.system.grid.is_lattice
        if not (abs(extra) < 1e-3 or spectators) or more < max(extra, 0) * lightest_frequency(stop.setting):
            return None
        witness = Walker(walker.lattices, [stop])
        if _may_be_allowed(stop) and (
            found := allowed(finish(witness, stop.goal.targets) or remove_regulator(witness), targets)
        ):
            return found
    return None


def _may_be_allowed(stop: Stop) -> bool:
    """Where the transition is allowed, W is all the regulator's doing."""
    state, regulator = stop.state, stop.state.system.regulator
    assert regulator is not None
    slope = 2 * (weights(state.steps) * state.strengths @ regulator.value(state.y)).real
    return stop.setting.comm.bcast(bool(stop.measured.exponent < ALLOWED_RATIO * slope))
