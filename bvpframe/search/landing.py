"""The solutions that land on the sphaleron: crossing E_1(N) to them and back, and the limit of a long CD."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bvpframe.bvp.checks import LIMITS
from bvpframe.bvp.contour_defaults import even_steps
from bvpframe.bvp.evolution import with_outgoing, without_outgoing
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import NO_PARTICLES, Targets
from bvpframe.bvp.targets import values_of
from bvpframe.results.points import Check
from bvpframe.runtime.profiling import logged
from bvpframe.search.adiabatic_limit import adiabatic_limit
from bvpframe.search.records import STUCK, Arrival, Cause, Failure
from bvpframe.search.walker import SAFELY_BELOW, Walker

# Lengths of CD, times the sphaleron's decay rate. Each unit lowers the kick, and the error of W, about e times.
TRAVEL, STRIDE = 5.0, 1.5
VANISHED = 1e-4  # of the sphaleron's period. At T = 0 itself the steps of BC would have no length
STEEP = 8.0  # the power of E with which T falls. Once it leads, it does so down to half of this


def travel(walker: Walker, targets: Targets) -> Failure | None:
    """Walk to the targets. Where T falls steeply it leads the way, and E or N follows.

    It does so just past E_1(N), where it can halve within 0.3% of E, and before E_0(N), where it goes as the root of
    the distance.
    """

    def changes_lead(was_led: bool) -> bool:
        return bool(_led(walker, targets)) != was_led

    while True:
        led = _led(walker, targets)
        failure = walker.walk(led or targets, until=partial(changes_lead, bool(led)))
        if failure:
            return walker.walk(targets) if led and failure.cause in STUCK else failure
        if walker.here.goal.targets in (targets, led):
            return walker.failure(Cause.PERIOD_VANISHES, targets) if led else None


def _led(walker: Walker, targets: Targets) -> Targets | None:
    """The end of the line, if T falls steeply. Of the targets, the one that is furthest off is let go."""
    here = walker.here
    before = next((own for own in walker.trail[::-1] if own.goal != here.goal), here)  # a repair keeps the goal
    now, then = here.measured, before.measured
    if not here.state.window or targets.keys() & {"period", "kick"} or min(now.period, then.period) <= 0:
        return None
    held, moving = sorted(targets, key=lambda k: -1 if k == "theta" else abs(math.log(targets[k] / getattr(now, k))))
    fall, rise = math.log(then.period / now.period), math.log(getattr(now, moving) / getattr(then, moving))
    is_steep = not before.state.window or fall > STEEP / (1 + ("period" in here.goal.targets)) * abs(rise) + 1e-3
    if not is_steep or targets[moving] < (1 + 1e-4) * getattr(now, moving):
        return None
    return {held: here.goal.targets.get(held, getattr(now, held)), "period": shortest_period(walker)}


def shortest_period(walker: Walker) -> float:
    return VANISHED * walker.plan.first.sphaleron_period


def has_crossed(walker: Walker, failure: Failure) -> bool:
    """Whether the direct solutions have ended at E_1(N). Periodic instantons never reach it."""
    here, heading = walker.here, failure.heading
    high = here.measured.energy > SAFELY_BELOW * walker.plan.first.sphaleron_energy
    ended = failure.check == "outcome" or (failure.cause in STUCK and "energy" in heading and high)
    return ended and heading.get("theta") != 0 and not len(here.state.contour.outgoing) and here.state.contour.b > 0


def land(walker: Walker, failure: Failure) -> bool:
    """At E_1(N) the direct solution lingers on the sphaleron by itself, with no kick, and so solves both problems."""
    if walker.plan.epsilon is not None or not has_crossed(walker, failure):
        return False
    here, problem = walker.here, walker.here.problem
    ahead, behind = here.state, (failure.at or here).state
    with logged("Landing"):
        if behind is not ahead and behind.contour is ahead.contour:
            ahead = problem.between_outcomes(ahead, behind)
        guess = problem.lingering(ahead, TRAVEL)
    measured = problem.measure(ahead)
    name = "theta" if here.state.theta == NO_PARTICLES else "particles"
    ends = sorted(getattr(own.measured, name) for own in (here, failure.at or here))
    held = {name: float(np.clip(getattr(measured, name), *ends))}
    for targets in (held | {"kick": 0.0}, held | values_of(measured, ("period",))):
        trial = Walker(walker.plan)
        if not (
            trial.settle(problem, guess, replace(here.goal, targets=targets, window=True)) or lengthen(trial, TRAVEL)
        ):
            return not walker.record(trial.here)
    return False


def take_off(walker: Walker, failure: Failure) -> bool:
    """Below E_1(N) the kick is negative. A finite CD blurs that line, so the walk goes on even if this is too early."""
    if failure.cause is not Cause.TAKES_OFF:
        return False
    if (direct := _direct(walker)) and direct.here.problem.outcome(direct.here.state).passed:
        return not walker.record(direct.here)
    return walker.here.goal.targets != failure.heading


def lengthen(walker: Walker, length: float) -> Failure | None:
    """CD, to this many decay times of the sphaleron."""
    rate, step = walker.here.problem.decay_rate, walker.here.problem.contours.step
    while (missing := length / rate - walker.here.state.contour.outgoing.sum()) > step:
        steps = even_steps(missing / np.ceil(missing * rate / (1.1 * STRIDE)), step)
        here = walker.here
        # Next to E_0(N) a kink is hard to remove, and it is safer to go a short way with the growing mode left in.
        tries = (here.state, steps), (replace(here.state, window=False), steps[: max(len(steps) // 3, 1)])
        if all(walker.settle(here.problem, with_outgoing(*guess), here.goal) for guess in tries):
            return walker.failure(Cause.NO_LANDING)
    return None


def concluded(walker: Walker) -> Arrival | Failure:
    """The checked point at which the walker stands, in the limits of a slow ramp and of a long CD."""
    return adiabatic_limit(walker, lambda slow: _on_the_sphaleron(slow) if slow.here.state.window else _checked(slow))


def _checked(walker: Walker) -> Arrival | Failure:
    region = "sphaleron" if walker.here.state.window else "direct"
    return walker.verify() or Arrival(walker.here.measured, region, walker.here, walker.here.state.epsilon)


def _on_the_sphaleron(start: Walker) -> Arrival | Failure:
    """The changes fall geometrically, but one can be small by accident, so the one before it counts too."""
    walker, problem, natural = start.branch(), start.here.problem, start.ladder.natural_exponent
    kind, values = problem.system.kind, []
    shortest = max(TRAVEL, problem.decay_rate * walker.here.state.contour.outgoing.sum())
    # A lattice that is compared with another has been given that one's CD.
    if start.plan.compares and shortest > TRAVEL + STRIDE:
        return _checked(start)
    for length in shortest + STRIDE * np.arange(kind.strides + 1):
        if failure := lengthen(walker, length) or walker.converge():
            return failure
        values.append(walker.here.measured.array)
        if len(values) > 2:
            earlier, last = np.abs(np.diff(values[-3:], axis=0))
            errors = Observables.of(np.maximum(last, earlier / np.exp(STRIDE)))
            if _size(errors, problem) < kind.landing_accuracy * natural:
                break
    if problem.takes_off(walker.here.measured) and "kick" not in walker.here.goal.targets:
        direct = _direct(walker)
        if direct and isinstance(found := _checked(direct), Arrival):
            return found
        # Between the two estimates of E_1(N), both solutions have the same exponent.
        gap = abs(direct.here.measured.exponent - walker.here.measured.exponent) if direct else np.inf
        if gap > errors.exponent + kind.landing_accuracy * natural:
            return walker.failure(Cause.TAKES_OFF)
    walker.record(walker.here.with_checks(regulator=Check(errors.exponent / natural, LIMITS["regulator"])))
    found = _checked(walker)
    if isinstance(found, Failure):
        return found
    # Next to E_0(N), the lattice's error of W is larger than W itself.
    exponent = max(found.values.exponent, 0)
    return replace(found, values=replace(found.values, exponent=exponent), errors={"regulator": errors})


def _size(errors: Observables, problem: Problem) -> float:
    """As an action. F is stationary in T, which may therefore move further."""
    return max(errors.exponent, errors.energy * problem.sphaleron_period, errors.period * problem.saddle.energy / 100)


def _direct(walker: Walker) -> Walker | None:
    here, direct = walker.here, Walker(walker.plan)
    return (
        None if direct.settle(here.problem, without_outgoing(here.state), replace(here.goal, window=False)) else direct
    )
