"""The route to a periodic instanton. F, E and T come from BC alone, and AB is needed only to count the particles."""

from dataclasses import replace

from bvpframe.bvp.checks import of_tables
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.problem import Setting
from bvpframe.bvp.resample import configuration_of, resample
from bvpframe.bvp.state import Goal, Targets
from bvpframe.results.points import Check
from bvpframe.search.adiabatic_limit import remove_seed, slow_ramp
from bvpframe.search.instanton import DEEP, descent, with_incoming_leg
from bvpframe.search.records import Arrival, Cause, Failure, Stop
from bvpframe.search.recovery import finish, go, longer_leg
from bvpframe.search.walker import Walker

LOWEST = 1e-9  # of E_sph: the lowest energy that round-off leaves any meaning to
COUNTABLE = 1e-3  # of E_sph


def reach_instanton(walker: Walker, first: Setting, targets: Targets) -> Arrival | Failure:
    """From where the walker stands, or else from the sphaleron. One asked by `initial_energy` is left on BC alone."""
    top, bare = first.sphaleron_energy, "initial_energy" in targets
    energy = targets.get("initial_energy" if bare else "energy")
    if energy and energy >= top and not bare:
        return Failure(Cause.ABOVE_SPHALERON, first.model, None, targets)
    if energy and energy < DEEP * top:
        targets = {"initial_energy": energy, "theta": 0.0}
    if not walker.trail or first.system.seed or _onward(walker, targets):
        failure = (
            _down_to(walker, first, min(energy, (1 - 1e-4) * top) if bare else energy)
            if energy
            else _to_period(walker, first, targets["period"])
        )
        if failure := failure or _onward(walker, targets):
            return failure
    return Arrival(at_turning_point(walker.here.measured), "direct", walker.here) if bare else _counted(walker)


def stand_on_instanton(walker: Walker, setting: Setting, energy: float, ramp: float | None = None) -> Failure | None:
    """With AB attached, as the start of a route to other points."""
    if failure := _down_to(bare := Walker(walker.lattices), setting, energy):
        return failure
    return _attach(walker, bare.here, energy, ramp)


def at_turning_point(measured: Observables) -> Observables:
    """With the energy of the turning point for E. `W + E T` is the action, which stays as it is."""
    shift = (measured.energy - measured.initial_energy) * measured.period
    return replace(measured, energy=measured.initial_energy, exponent=measured.exponent + shift)


def lost(walker: Walker, setting: Setting, energy: float) -> Failure:
    """Why the instantons could not be followed down to this energy."""
    stop = walker.here if walker.trail else None
    for name, check in of_tables(setting.system, stop.state.y).items() if stop else ():
        if stop and (not check.passed or (name == "range" and check.value)):
            stop.checks[name] = Check(check.value, check.limit * (name == "fit"))
            return Failure(Cause.CHECK, setting.model, stop, {"energy": energy}, name)
    return Failure(Cause.NO_INSTANTON, setting.model, stop, {"energy": energy})


def _down_to(walker: Walker, setting: Setting, energy: float) -> Failure | None:
    walker.trail = []
    for stop in descent(setting, energy):
        walker.record(stop)
    if walker.trail and energy in walker.here.goal.targets.values():
        return None
    return lost(walker, setting, energy)


def _to_period(walker: Walker, setting: Setting, period: float) -> Failure | None:
    """To the instanton nearest to this period. Of several, one at which T rises as E falls has the least action."""
    known, found = [(setting.sphaleron_energy, setting.sphaleron_period)], None
    for stop in descent(setting, LOWEST * setting.sphaleron_energy):
        known.append((stop.measured.initial_energy, stop.state.period))
        (higher, before), (lower, now) = known[-2:]
        if min(before, now) <= period <= max(before, now):
            found = stop, higher * (lower / higher) ** ((period - before) / (now - before))
            if now > before or setting.system.grid.is_lattice:
                break
        if now > 2 * max(period, setting.sphaleron_period):
            break
    if not found:
        periods = [period * setting.scale.time for _, period in known]
        return Failure(
            Cause.NO_SUCH_PERIOD, setting.model, None, {"period": period}, facts=(min(periods), max(periods))
        )
    walker.trail = [found[0]]
    return walker.walk({"initial_energy": min(found[1], (1 - 1e-6) * setting.sphaleron_energy), "theta": 0.0})


def _onward(walker: Walker, targets: Targets) -> Failure | None:
    return (
        go(walker, targets)
        or finish(walker, targets)
        or _on_own_steps(walker)
        or remove_seed(walker)
        or walker.verify()
    )


def _on_own_steps(walker: Walker) -> Failure | None:
    """BC has grown on the way, and the result must not depend on when."""
    here, schedule = walker.here, walker.here.setting.schedule
    if len(schedule.contour(ramp=0, period=here.state.period).euclidean) == len(here.state.contour.euclidean):
        return None
    return walker.settle(here.setting, resample(configuration_of(here.state, here.measured), here.setting), here.goal)


def _attach(walker: Walker, instanton: Stop, energy: float, ramp: float | None = None) -> Failure | None:
    setting, goal = instanton.setting, Goal({"energy": energy, "theta": 0.0}, seed=instanton.goal.seed)
    if whole := with_incoming_leg(setting, instanton.state, ramp):
        return walker.settle(setting, whole, goal)
    return Failure(Cause.NO_VACUUM_BEHIND, setting.model, instanton, goal.targets)


def _counted(bare: Walker) -> Arrival:
    """With its particles if they can be counted, and then with AB. N is NaN if they cannot."""
    stop, walker = bare.here, Walker(bare.lattices)
    share = stop.measured.initial_energy / stop.setting.sphaleron_energy
    values = at_turning_point(stop.measured) if "initial_energy" in stop.goal.targets or share < DEEP else stop.measured
    if not stop.setting.modes.count:
        values = replace(values, particles=0.0)
    if share < COUNTABLE or _attach(walker, stop, stop.measured.energy):
        return Arrival(values, "direct", stop)
    targets = stop.goal.targets if "period" in stop.goal.targets else walker.here.goal.targets
    failure = go(walker, targets, [longer_leg]) or slow_ramp(walker)
    if isinstance(failure, Failure) or (walker.verify() is not None and not _passes_but_for_energy(walker.here)):
        return Arrival(values, "direct", stop)
    if share > DEEP and walker.here.checks["energy"].passed:
        return Arrival(walker.here.measured, "direct", walker.here)
    return Arrival(
        replace(values, particles=walker.here.measured.particles), "direct", replace(walker.here, checks=stop.checks)
    )


def _passes_but_for_energy(stop: Stop) -> bool:
    return "residual" in stop.checks and all(check.passed for name, check in stop.checks.items() if name != "energy")
