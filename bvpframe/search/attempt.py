"""One attempt at a point: from a periodic instanton, along the direct solutions, and past E_1(N) onto the sphaleron."""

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

FEW = 0.1  # the share of its energy that goes into quanta at once, if an even potential leaves it none


def attempt(walker: Walker, targets: Targets) -> Arrival | Failure:
    """The walker lands on the sphaleron, or takes off from it, wherever it crosses E_1(N): see `repairs`."""
    if is_instanton(targets):
        return least_instanton(walker, targets)
    waypoints = set_out(walker, targets)
    failure = waypoints if isinstance(waypoints, Failure) else finish(walker, *waypoints, targets)
    found = failure or concluded(walker)
    if isinstance(found, Arrival) or not walker.trail:
        return found
    if walker.plan.epsilon == 0 and has_crossed(walker, found):
        return replace(found, cause=Cause.UNREGULATED, check=None)
    return past_the_end(walker, found, targets) or found


def set_out(walker: Walker, targets: Targets) -> list[Targets] | Failure:
    """Stay at the last point, or stand on the plan's start, or else on an instanton. Returns the points to pass."""
    last = walker.here.state if walker.trail else None
    if last and last.contour.b and (last.theta < NO_PARTICLES or targets.get("particles") == 0):
        return []
    if not last and carry_start(walker, targets):
        return []
    first, height = walker.plan.first, walker.plan.first.sphaleron_energy
    wanted, anchor = targets.get("energy", height), first.system.kind.anchor * height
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
    held = next((name for name in ("theta", "particles") if name in targets), None)
    wanted, count = targets.get("energy", energy), targets.get("particles", 0)
    is_above, share = wanted > first.sphaleron_energy, first.system.kind.crossing[walker.plan.detours or not held]
    if is_above and (not held or count / share > most):
        return [{"energy": own, "particles": share * most} for own in (energy, wanted)]
    if is_above and count > most and len(first.system.free):
        # The new quanta bring their own energy, so that the barrier is met at the instanton's speed until the last leg.
        quantum = lightest_frequency(first)
        few, carried = min(count, FEW * energy / quantum), energy + quantum * (count - most)
        ways = [(energy, few)] * (few > most) + [(carried, count)] * (carried < wanted)
        return [{"energy": own, "particles": quanta} for own, quanta in ways]
    if targets.get("theta") == 0 or (count > most and not first.is_well):
        return []
    if not held or (first.is_well and "energy" in targets):  # a well's range of N moves with its energy
        return [] if is_above else [{"energy": wanted, "theta": 0.0}]
    return [{"energy": energy, held: targets[held]}]
