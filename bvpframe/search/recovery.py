"""Ways to go on after a failure. Each looks at one, and says whether it has put the walker where it can try again."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bvpframe.bvp.checks import resolution_limit
from bvpframe.bvp.evolution import with_incoming
from bvpframe.bvp.resample import resample
from bvpframe.bvp.resolution import resolving_lattice
from bvpframe.bvp.state import Targets
from bvpframe.bvp.steering import steered
from bvpframe.bvp.targets import values_of
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.change_lattice import change_lattice
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Cause, Converged, Failure
from bvpframe.search.regulator import regulate
from bvpframe.search.walker import Walker

Recovery = Callable[[Walker, Failure], bool]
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
    """Move AB for as long as that calms it. The walk goes on in any case, and may be more stressed than it now is."""
    if failure.cause is not Cause.NEAR_SINGULARITY or not walker.steers:
        return False
    stress = walker.stress()
    for _ in range(MOST_MOVES):
        trail, here = walker.trail, walker.here
        guess = steered(here.state)
        solved = here.problem.newton(guess).solve(guess, here.goal, rough=True).state
        if solved:
            walker.record(Converged(here.problem, solved, here.goal, here.problem.measure(solved)))
        if not solved or walker.stress() > stress:
            walker.trail = trail
            break
        before, stress = stress, walker.stress()
        if stress > 0.97 * before:
            break
    walker.tolerated = 1.15 * stress
    return stress < PINCHED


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


def finer_lattice_for(converged: Converged, ladder: LatticeLadder, room: float = 3) -> dict[str, float]:
    """The sites and the grading that would resolve this state, with this much room to go on."""
    error = resolution_limit(converged.measured.exponent, ladder.natural_exponent) / room
    return on_first_rank(ladder.comm, lambda: resolving_lattice(converged.state, error))


def weaker_regulator(walker: Walker, failure: Failure) -> bool:
    """The regulator amplifies the stiffest lattice modes, and where one resonates the Jacobian is singular."""
    usual = walker.here.problem.epsilon
    if failure.name != "convergence" or walker.here.state.epsilon != usual:
        return False
    walker.trail = [next(converged for converged in walker.trail if converged.state.epsilon == usual)]
    return not regulate(walker, usual / 2)


def go(
    walker: Walker, targets: Targets, recoveries: Sequence[Recovery] = (longer_leg, steered_leg, finer_lattice)
) -> Failure | None:
    while failure := walker.walk(targets):
        if not any(recover(walker, failure) for recover in recoveries):
            return failure
    return None


def finish(walker: Walker, targets: Targets) -> Failure | None:
    """Move to the model's own lattice and stand on `targets` there."""
    while walker.here.problem.model != walker.ladder.model:
        if not finer_lattice(walker):
            return walker.failure(Cause.NOT_CONVERGED, targets)
    return go(walker, targets)
