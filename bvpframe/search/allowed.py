"""Points where the transition is classically allowed."""

import math
from dataclasses import replace

import numpy as np

from bvpframe.bvp.checks import LIMITS, passage
from bvpframe.bvp.evolution import evolve
from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.problem import Setting
from bvpframe.bvp.state import Targets
from bvpframe.results.contour import weights
from bvpframe.results.points import Check
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Arrival, Cause, Failure, Stop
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
    setting, state = limit.stop.setting, limit.stop.state
    through = on_first_rank(setting.comm, lambda: passage(state, setting.schedule.outgoing, setting.schedule.step))
    if not through.passed:
        return None
    if targets.keys() != {"energy", "particles"}:
        return Failure(Cause.ALLOWED, setting.model, limit.stop, targets)
    limit.stop.checks["passage"] = through
    errors = limit.errors["regulator"]
    errors = replace(errors, exponent=max(limit.values.exponent, 0) + errors.exponent)
    values = replace(limit.values, exponent=0.0, period=0.0, theta=0.0, **targets)
    return replace(limit, values=values, region="allowed", errors=limit.errors | {"regulator": errors})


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
    slope = 2 * (weights(state.steps) * state.strengths[:, 2] @ regulator.value(state.y) * 1j).real
    return stop.setting.comm.bcast(bool(stop.measured.exponent < ALLOWED_RATIO * slope))


def over_the_top(setting: Setting, energy: float) -> Check | Failure:
    """A single coordinate with more energy than its highest barrier, shown to pass by rolling from its top."""
    system, schedule, top = setting.system, setting.schedule, setting.saddle
    speed = math.sqrt(2 * max(energy - top.energy, 1e-6 * top.energy))
    longest = schedule.outgoing + np.abs(system.declared_vacuum - top.y).sum() / math.sqrt(energy)
    step = schedule.step / max(1, math.sqrt(energy / top.energy))
    forward, steps = np.sign(setting.swing), np.full(min(round(longest / step), LONGEST_ROLL), step)
    for way in (-1, 1):
        slices = evolve(system, top.y, way * speed * forward, steps)[0].real
        furthest = slices[np.argmax(way * slices @ forward)]
        late = slices[-1] if len(system.free) else furthest  # in a well it comes back, having been through
        arrived = system.tunneled(late) if way > 0 else (furthest - system.declared_vacuum) @ forward <= 0
        if not arrived:
            return Failure(
                Cause.REFLECTED, setting.model, None, {"energy": energy}, facts=(describe_place(system, furthest),)
            )
    return Check(0.0, LIMITS["outcome"])
