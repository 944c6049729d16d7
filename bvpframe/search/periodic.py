"""The route to a periodic instanton. F, E and T come from BC alone, and AB is needed only to count the particles."""

from dataclasses import replace

from bvpframe.bvp.checks import of_approximations, of_the_box
from bvpframe.bvp.kinematics import can_count
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resample import resample
from bvpframe.bvp.state import Goal, Targets
from bvpframe.channels.instanton import Instanton
from bvpframe.results.points import Check
from bvpframe.search.adiabatic_limit import remove_seed, slow_ramp
from bvpframe.search.change_lattice import carry_start
from bvpframe.search.choice import chosen, chosen_by_period, is_contested, outdone, state_on
from bvpframe.search.instanton import DEEP, descent, goal_for, with_incoming_leg
from bvpframe.search.records import Arrival, Cause, Converged, Failure
from bvpframe.search.repairs import finish, go, longer_leg
from bvpframe.search.walker import Walker

LOWEST = 1e-9  # of E_sph: the lowest energy that round-off leaves any meaning to
COUNTABLE = 1e-3  # of E_sph


def least_instanton(walker: Walker, targets: Targets) -> Arrival | Failure:
    """From where the walker stands, or from its plan's start, or else from nothing."""
    is_near = not walker.here.state.contour.b if walker.trail else carry_start(walker, targets)
    found = _reach(walker, targets, is_near)
    if isinstance(found, Arrival) and "period" not in targets and outdone(found):  # its family has lost the lead
        found = _reach(walker, targets, False)
        return outdone(found) or found if isinstance(found, Arrival) else found
    return found


def _reach(walker: Walker, targets: Targets, is_near: bool) -> Arrival | Failure:
    """One that is asked by `initial_energy` is left on BC alone."""
    first = walker.plan.first
    height, bare = first.sphaleron_energy, "initial_energy" in targets
    energy = targets.get("initial_energy" if bare else "energy")
    if energy and energy >= height and not bare:
        return Failure(Cause.ABOVE_SPHALERON, first.model, None, targets, facts=(height * first.scale.of("energy"),))
    if energy and energy < DEEP * height:
        targets = {"initial_energy": energy, "theta": 0.0}
    if not is_near or first.system.seed or _onward(walker, targets):
        lower = energy and (min(energy, (1 - 1e-4) * height) if bare else energy)
        failure = _down_to(walker, first, lower) if lower else _to_period(walker, first, targets["period"])
        if failure := failure or _onward(walker, targets):
            return failure
    return Arrival(at_turning_point(walker.here.measured), "direct", walker.here) if bare else _counted(walker)


def stand_on_instanton(walker: Walker, energy: float, by_search: bool = True) -> Failure | None:
    """With AB attached, as the start of a route to other points. It is the least one, or else the sphaleron's own."""
    problem = walker.plan.first
    if failure := _down_to(bare := Walker(walker.plan), problem, energy, by_search):
        return failure
    if (mode := walker.plan.excites) is not None:
        alone = replace(bare.here.state, system=replace(problem.system, seed=problem.system.single_seeds[mode]))
        if failure := bare.settle(problem, alone, bare.here.goal):
            return failure
    return bare.set_strength("seed", goal_for(problem, energy).seed) or _attach(
        walker, bare.here, energy, walker.plan.ramp
    )


def at_turning_point(measured: Observables) -> Observables:
    """With the energy of the turning point for E. `W + E T` is the action, which stays as it is."""
    shift = (measured.energy - measured.initial_energy) * measured.period
    return replace(measured, energy=measured.initial_energy, exponent=measured.exponent + shift)


def lost(converged: Converged | None, problem: Problem, energy: float) -> Failure:
    """Why the instantons could not be followed down to this energy."""
    for name, check in of_approximations(problem.system.uses, converged.state.y).items() if converged else ():
        if converged and (not check.passed or (name == "range" and check.value)):
            failing = converged.with_checks(**{name: Check(check.value, check.limit * (name == "fit"))})
            return Failure(Cause.CHECK, problem.model, failing, {"energy": energy}, name)
    if converged and (box := of_the_box(converged.state, problem.saddle)) and not box["box"].passed:
        return Failure(Cause.CHECK, problem.model, converged.with_checks(**box), {"energy": energy}, "box")
    return Failure(Cause.NO_INSTANTON, problem.model, converged, {"energy": energy})


def _straight_to(walker: Walker, problem: Problem, instanton: Instanton | None, energy: float | None = None) -> bool:
    """Whether Newton has made a solution of a shortest path."""
    if not instanton or not problem.swing.any():  # which refuses a `tunneled` that cannot tell the two sides apart
        return False
    goal = replace(goal_for(problem, energy or instanton.energy / problem.scale.energy), seed=0)
    return not walker.settle(problem, state_on(problem, instanton), goal)


def _down_to(walker: Walker, problem: Problem, energy: float, by_search: bool = True) -> Failure | None:
    if by_search and _straight_to(walker, problem, chosen(problem, energy), energy):
        return None
    if by_search and is_contested(problem, energy) and chosen(problem, energy):
        return Failure(Cause.NOT_CONVERGED, problem.model, None, {"energy": energy, "theta": 0.0})
    last = None
    for last in descent(problem, energy):
        walker.record(last)
    return None if last and energy in last.goal.targets.values() else lost(last, problem, energy)


def _to_period(walker: Walker, problem: Problem, period: float) -> Failure | None:
    """To the instanton nearest to this period. Of several, one at which T rises as E falls has the least action."""
    if _straight_to(walker, problem, chosen_by_period(problem, period)):
        return None
    known, found = [(problem.sphaleron_energy, problem.sphaleron_period)], None
    for converged in descent(problem, LOWEST * problem.sphaleron_energy):
        known.append((converged.measured.initial_energy, converged.state.period))
        (higher, before), (lower, now) = known[-2:]
        if min(before, now) <= period <= max(before, now):
            found = converged, higher * (lower / higher) ** ((period - before) / (now - before))
            if now > before or not problem.system.kind.passes_folds:
                break
        if now > 2 * max(period, problem.sphaleron_period):
            break
    if not found:
        periods = [period * problem.scale.time for _, period in known]
        span = min(periods), max(periods)
        return Failure(Cause.NO_SUCH_PERIOD, problem.model, None, {"period": period}, facts=span)
    walker.record(found[0])
    return walker.walk({"initial_energy": min(found[1], (1 - 1e-6) * problem.sphaleron_energy), "theta": 0.0})


def _onward(walker: Walker, targets: Targets) -> Failure | None:
    failure = finish(walker, targets) or _on_own_steps(walker)
    return failure or remove_seed(walker) or walker.verify()


def _on_own_steps(walker: Walker) -> Failure | None:
    """BC has grown on the way, and the result must not depend on when."""
    here, contours = walker.here, walker.here.problem.contours
    if len(contours.bare(here.state.period).euclidean) == len(here.state.contour.euclidean):
        return None
    return walker.settle(here.problem, resample(here.configuration, here.problem), here.goal)


def _attach(walker: Walker, instanton: Converged, energy: float, ramp: float = 1) -> Failure | None:
    problem, goal = instanton.problem, Goal({"energy": energy, "theta": 0.0}, seed=instanton.goal.seed)
    if whole := with_incoming_leg(problem, instanton.state, ramp * problem.contours.first_ramp):
        return walker.settle(problem, whole, goal)
    return Failure(Cause.NO_VACUUM_BEHIND, problem.model, instanton, goal.targets)


def _counted(bare: Walker) -> Arrival:
    """With its particles if they can be counted, and then with AB. N is NaN if they cannot."""
    converged, walker = bare.here, Walker(bare.plan)
    share = converged.measured.initial_energy / converged.problem.sphaleron_energy
    is_deep = "initial_energy" in converged.goal.targets or share < DEEP
    values = at_turning_point(converged.measured) if is_deep else converged.measured
    if not converged.problem.modes.count:
        values = replace(values, particles=0.0)
    is_countable = share >= COUNTABLE and converged.state.system.size <= converged.state.system.kind.most_counted
    if not is_countable or not can_count(converged.problem) or _attach(walker, converged, converged.measured.energy):
        return Arrival(values, "direct", converged)
    targets = converged.goal.targets if "period" in converged.goal.targets else walker.here.goal.targets
    failure = go(walker, targets, [longer_leg]) or slow_ramp(walker)
    if isinstance(failure, Failure) or (walker.verify() is not None and not _passes_but_for_energy(walker.here)):
        return Arrival(values, "direct", converged)
    if share > DEEP and walker.here.checks["energy"].passed:
        return Arrival(walker.here.measured, "direct", walker.here)
    values = replace(values, particles=walker.here.measured.particles)
    return Arrival(values, "direct", replace(walker.here, checks=converged.checks))


def _passes_but_for_energy(converged: Converged) -> bool:
    return "residual" in converged.checks and all(c.passed for name, c in converged.checks.items() if name != "energy")
