"""Standing on a solution that comes from another lattice, or from another model."""

from dataclasses import replace

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resample import euclidean_part, evolved_from_b, resample
from bvpframe.bvp.state import NO_PARTICLES, Goal, State, Targets
from bvpframe.bvp.targets import is_instanton
from bvpframe.continuation.steps import WORST_CONTRACTION
from bvpframe.runtime.profiling import logged
from bvpframe.search.homotopy import Via
from bvpframe.search.landing import TRAVEL
from bvpframe.search.records import Converged, Failure
from bvpframe.search.walker import Walker


def carry_start(walker: Walker, targets: Targets, regulated: bool = False) -> bool:
    """Whether the walker now stands on its plan's start. Unless it is to stay `regulated`, one with a CD lands."""
    plan, source, final = walker.plan, walker.plan.start, walker.ladder.final
    if not source or not source.energy or final.system.seed or source.contour.is_lifted or source.theta >= NO_PARTICLES:
        return False  # these give no handle on their neighbours
    held = {"theta": 0.0} if source.theta == 0 else {"particles": source.particles}
    goal = Goal(final.scale.internal({"energy": source.energy} | held))
    if is_instanton(targets):
        goal, is_real = Goal(targets) if "initial_energy" in targets else goal, not (source.theta or source.epsilon)
        return is_real and not walker.settle(final, resample(euclidean_part(source), final), goal)
    lands = len(source.contour.outgoing) > 0 and not regulated
    suits = source.epsilon if regulated else plan.epsilon is None or not lands
    if not (suits and source.contour.b and (guess := resample(source, final, sparing=plan.compares))):
        return False
    guess = final.lingering(guess, TRAVEL) if lands and not plan.compares else guess
    return not change_lattice(walker, final, guess, replace(goal, epsilon=guess.epsilon, window=guess.window), plan.via)


def change_lattice(
    walker: Walker, problem: Problem, guess: State | None, goal: Goal, via: Via | None = None
) -> Failure | None:
    """`guess` has been interpolated. The walker may end beside the goal, at the guess's theta in place of its N."""
    if not guess or not guess.contour.b:
        return walker.settle(problem, guess, goal, via)
    if not problem.system.grid.is_lattice:
        # A new frequency turns the phase at A by many radians, which a few coordinates take in one stride.
        if via and not walker.settle(problem, evolved_from_b(guess), goal):
            return None
    elif not via and "particles" in goal.targets:
        with logged("Continuation"):
            found, contraction, _ = problem.newton(guess).solve(guess, goal, rough=True)
        if found and contraction <= WORST_CONTRACTION:
            return walker.record(Converged(problem, found, goal, problem.measure(found)))
        # Hard waves disperse differently on each lattice, so their phases are made anew. They go as exp(theta / 2), so
        # they keep their size only at fixed theta.
        held = {name: value for name, value in goal.targets.items() if name != "particles"} | {"theta": guess.theta}
        if len(held) == 2 and not walker.settle(problem, evolved_from_b(guess), replace(goal, targets=held)):
            return None
    return walker.settle(problem, guess, goal, via)
