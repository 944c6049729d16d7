"""Cheap repairs in place. Each looks at a failure, and says whether it has put the walker where it can go on."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bvpframe.bvp.checks import OF_RESOLUTION
from bvpframe.bvp.evolution import with_incoming
from bvpframe.bvp.resample import resample
from bvpframe.bvp.state import Targets
from bvpframe.bvp.steering import steered
from bvpframe.bvp.targets import solvable, values_of
from bvpframe.search.change_lattice import change_lattice
from bvpframe.search.landing import has_crossed, land, take_off, travel
from bvpframe.search.records import Cause, Converged, Failure
from bvpframe.search.walker import Until, Walker

Repairs = Sequence[Callable[[Walker, Failure], bool]]
MOST_MOVES = 6
PINCHED = 25.0  # the stress at which singularities have closed in on AB from both sides
LONGEST_LEG = 40_000  # steps


def longer_leg(walker: Walker, failure: Failure) -> bool:
    state = walker.here.state
    if failure.cause is not Cause.STILL_INTERACTING or state.contour.b > LONGEST_LEG:
        return False
    contour, problem = state.contour, walker.here.problem
    rising, clear = np.split(contour.incoming, [contour.ramp])
    incoming = np.r_[rising, np.full(len(clear) // 2, clear[0].real), clear]
    longer = with_incoming(state, incoming, contour.ramp, len(clear))
    return not walker.settle(problem, longer, walker.here.goal)


def steered_leg(walker: Walker, failure: Failure) -> bool:
    """Move the contour for as long as that calms it. The walk goes on in any case, and may get more stressed."""
    if halfway := _short_of_singularity(walker, failure):
        stop = walker.walk(halfway)
        return not stop or steered_leg(walker, stop) or land(walker, stop)
    if failure.cause is not Cause.NEAR_SINGULARITY or not walker.plan.steers:
        return False
    stress, calm = walker.stress(), walker.here.state.system.kind.calm
    for _ in range(MOST_MOVES if stress > calm else 0):
        here, trial = walker.here, Walker(walker.plan)
        guess = steered(here.state)
        if solved := here.problem.newton(guess).solve(guess, here.goal, rough=True).state:
            trial.record(Converged(here.problem, solved, here.goal, here.problem.measure(solved)))
        if not solved or trial.stress() > stress:
            break
        walker.record(trial.here)
        before, stress = stress, walker.stress()
        if not calm < stress <= 0.97 * before:
            break
    walker.tolerated = 1.15 * max(stress, calm)
    return stress < PINCHED


def _short_of_singularity(walker: Walker, failure: Failure) -> Targets | None:
    """Half of a step that ran into one. Its end is no place to steer from, as it may lie on the wrong side."""
    here, there = walker.here, failure.at
    if not (failure.check in OF_RESOLUTION and there and here.state.system.kind.calm):
        return None
    if Walker(walker.plan, [there]).stress() < 1.15 * max(walker.tolerated, 1.15 * walker.stress()):
        return None
    start = values_of(here.measured, there.goal.targets)
    return {name: (start[name] + value) / 2 for name, value in there.goal.targets.items()}


def finer_lattice(walker: Walker, failure: Failure | None = None) -> bool:
    """Carry the latest state that will go to the next lattice, at fixed E and N, where the jump is smallest."""
    problem = walker.here.problem
    if not (finer := walker.ladder.after(problem.model)):
        return False
    for converged in [converged for converged in walker.trail if converged.problem is problem][:-6:-2]:
        held = ("energy", "theta") if converged.goal.targets.get("theta") == 0 else ("energy", "particles")
        same = converged.goal.targets.keys() == set(held) or "initial_energy" in converged.goal.targets
        goal = converged.goal if same else replace(converged.goal, targets=values_of(converged.measured, held))
        if not change_lattice(walker, finer, resample(converged.configuration, finer, same_ramp=True), goal):
            return True
    return False


REPAIRS = (longer_leg, steered_leg, land, take_off, finer_lattice)


def go(walker: Walker, targets: Targets, repairs: Repairs = REPAIRS, until: Until | None = None) -> Failure | None:
    while failure := walker.walk(targets, until) if until else travel(walker, solvable(targets)):
        if not any(repair(walker, failure) for repair in repairs):
            if walker.plan.epsilon is None and has_crossed(walker, failure):
                return replace(failure, cause=Cause.NO_LANDING, check=None)
            return None if failure.cause is Cause.TAKES_OFF else failure  # a longer CD will tell
    return None


def finish(walker: Walker, *waypoints: Targets) -> Failure | None:
    """Pass all of these points, and stand on the last of them on the model's own lattice.

    If a line ends before one of them, a given period is sought from there.
    """
    for waypoint in waypoints:
        failure, goes_on = go(walker, waypoint), "period" in waypoints[-1] and "period" not in waypoint
        if failure and not (goes_on and failure.cause is Cause.PERIOD_VANISHES):
            return failure
    while walker.here.problem.model != walker.ladder.model:
        if not finer_lattice(walker):
            return walker.failure(Cause.NOT_CONVERGED, waypoints[-1])
    return go(walker, waypoints[-1])
