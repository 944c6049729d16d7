"""Standing on a solution that comes from another lattice, or from another model."""

from dataclasses import replace

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resample import evolved_from_b
from bvpframe.bvp.state import Goal, State
from bvpframe.continuation.steps import WORST_CONTRACTION
from bvpframe.runtime.profiling import logged
from bvpframe.search.homotopy import Via
from bvpframe.search.records import Converged, Failure
from bvpframe.search.walker import Walker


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
