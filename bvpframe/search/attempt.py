"""One attempt at a point: from a periodic instanton, along the direct solutions, and past E_1(N) onto the sphaleron."""

import math
from dataclasses import replace

from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.state import NO_PARTICLES, Targets
from bvpframe.bvp.steering import tied_to_main_mode
from bvpframe.bvp.targets import is_instanton
from bvpframe.search.change_lattice import carry_start
from bvpframe.search.choice import HIGHEST, is_contested
from bvpframe.search.instanton import DEEP
from bvpframe.search.landing import concluded, has_crossed
from bvpframe.search.line_end import past_the_end
from bvpframe.search.periodic import least_instanton, stand_on_instanton
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.repairs import finish
from bvpframe.search.walker import Walker

ANCHOR = 0.8  # of the sphaleron's energy: the periodic instanton that routes to higher energies start from
DETOUR = 0.8  # of that instanton's N: on a lattice, few enough for waves to go out from the sphaleron
FEW = 0.1  # the share of its energy that goes into quanta at once, if an even potential leaves it none


def attempt(walker: Walker, targets: Targets) -> Arrival | Failure:
    """The walker lands on the sphaleron, or takes off from it, wherever it crosses E_1(N): see `repairs`."""
    if is_instanton(targets):
        return least_instanton(walker, targets)
    waypoints = _set_out(walker, targets)
    failure = waypoints if isinstance(waypoints, Failure) else finish(walker, *waypoints, targets)
    found = failure or concluded(walker)
    if isinstance(found, Arrival) or not walker.trail:
        return found
    if walker.plan.epsilon == 0 and has_crossed(walker, found):
        return replace(found, cause=Cause.UNREGULATED, check=None)
    return past_the_end(walker, found, targets) or found


def regulated_attempt(direct: Walker, walker: Walker, targets: Targets) -> Arrival | Failure:
    """For `V - i epsilon U` at all times. The direct solutions give it a start, and tell in which region it lies."""
    waypoints, epsilon, usual = _set_out(direct, targets), walker.plan.epsilon or 0, walker.plan.first.epsilon
    if isinstance(waypoints, Failure):
        return waypoints
    if (beyond := finish(direct, *waypoints, targets)) and not has_crossed(direct, beyond):
        return beyond
    if not walker.trail and not carry_start(walker, targets, regulated=True) and direct.safe:
        walker.record(direct.safe)
    start = walker.branch()
    # The regulator amplifies the stiffest lattice modes, and where one resonates the Jacobian is singular.
    for strength in (usual, usual / 2):
        walker.record(start.here)
        failure = _regulate(walker, strength) or finish(walker, *waypoints[1:], targets)
        if not failure or failure.name != "convergence":
            break
    found = failure or _regulate(last := walker.branch(), epsilon) or concluded(last)
    return replace(found, region="sphaleron") if beyond and isinstance(found, Arrival) else found


def _regulate(walker: Walker, epsilon: float) -> Failure | None:
    """The system lingers on the sphaleron for a time `ln(1 / epsilon) / |w_-|`, and CD must outlast that."""
    first = walker.plan.first
    length = first.contours.outgoing + max(0, math.log(first.epsilon / epsilon)) / first.decay_rate
    return walker.extend_outgoing(length) or walker.set_strength("epsilon", epsilon)


def _set_out(walker: Walker, targets: Targets) -> list[Targets] | Failure:
    """Stay at the last point, or stand on the plan's start, or else on an instanton. Returns the points to pass."""
    last = walker.here.state if walker.trail else None
    if last and last.contour.b and (last.theta < NO_PARTICLES or targets.get("particles") == 0):
        return []
    if not last and carry_start(walker, targets):
        return []
    first, height = walker.plan.first, walker.plan.first.sphaleron_energy
    wanted, anchor = targets.get("energy", height), (first.system.kind.anchor or ANCHOR) * height
    energy = min(max(wanted, DEEP * height), max(anchor, (height + first.next_height) / 2))
    if any(is_contested(first, own) for own in (energy, wanted)) and wanted < HIGHEST * height:
        energy = wanted
    if failure := stand_on_instanton(walker, energy, wanted < HIGHEST * height):
        return failure
    if first.is_well and walker.plan.steers:
        walker.record(replace(walker.here, state=tied_to_main_mode(walker.here.state)))
    return _waypoints(walker, targets)


def _waypoints(walker: Walker, targets: Targets) -> list[Targets]:
    """From the periodic instanton: N or theta changes first."""
    first, energy, most = walker.plan.first, walker.here.goal.targets["energy"], walker.here.measured.particles
    wanted, held = (
        targets.get("energy", energy),
        next((name for name in ("theta", "particles") if name in targets), None),
    )
    is_above = wanted > first.sphaleron_energy
    share = 0.5 if walker.plan.detours or not held else DETOUR if first.system.grid.is_lattice else math.inf
    fewer = most * (1 - (1 - share) * first.system.kind.detour)
    if is_above and (not held or targets.get("particles", 0) > fewer):
        return [{"energy": energy, "particles": fewer}, {"energy": wanted, "particles": fewer}]
    if is_above and targets.get("particles", 0) > most and len(first.system.free):
        # The new quanta bring their own energy, so that the barrier is met at the instanton's speed until the last leg.
        count, quantum = targets["particles"], lightest_frequency(first)
        few: list[Targets] = [{"energy": energy, "particles": min(count, FEW * energy / quantum)}] * (
            most < FEW * energy / quantum
        )
        carried = energy + quantum * (count - most)
        return few + [{"energy": carried, "particles": count}] * (carried < wanted)
    if targets.get("theta") == 0 or (targets.get("particles", 0) > most and not first.is_well):
        return []
    if not held or (first.is_well and "energy" in targets):  # a well's range of N moves with its energy
        return [] if is_above else [{"energy": wanted, "theta": 0.0}]
    return [{"energy": energy, held: targets[held]}]
