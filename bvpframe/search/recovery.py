"""Ways to go on after a failure. Each looks at one, and says whether it has put the walker where it can try again."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bvpframe.bvp.checks import resolution_limit
from bvpframe.bvp.evolution import with_incoming
from bvpframe.bvp.resample import configuration_of, resample
from bvpframe.bvp.resolution import resolving_lattice
from bvpframe.bvp.state import Targets
from bvpframe.bvp.steering import steered
from bvpframe.bvp.targets import values_of
from bvpframe.model.base import LatticeModel
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.change_lattice import carry
from bvpframe.search.ladder import Lattices
from bvpframe.search.records import Cause, Failure, Stop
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
    contour, setting = state.contour, walker.here.setting
    rising, clear = np.split(contour.incoming, [contour.ramp])
    longer = with_incoming(
        state, np.r_[rising, np.full(len(clear) // 2, clear[0].real), clear], contour.ramp, len(clear)
    )
    return not walker.settle(setting, longer, walker.here.goal)


def steered_leg(walker: Walker, failure: Failure) -> bool:
    """Move AB for as long as that calms it. The walk goes on in any case, and may be more stressed than it now is."""
    if failure.cause is not Cause.NEAR_SINGULARITY or not walker.steers:
        return False
    stress = walker.stress()
    for _ in range(MOST_MOVES):
        trail, here = walker.trail, walker.here
        guess = steered(here.state)
        solved = here.setting.newton(guess).solve(guess, here.goal, rough=True).state
        if solved:
            walker.record(Stop(here.setting, solved, here.goal, here.setting.measure(solved)))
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
    setting = walker.here.setting
    if not (finer := walker.lattices.after(setting.model)):
        return False
    for stop in [stop for stop in walker.trail if stop.setting is setting][:-6:-2]:
        held = ("energy", "theta") if stop.goal.targets.get("theta") == 0 else ("energy", "particles")
        same = stop.goal.targets.keys() == set(held) or "initial_energy" in stop.goal.targets
        goal = stop.goal if same else replace(stop.goal, targets=values_of(stop.measured, held))
        if not carry(walker, finer, resample(configuration_of(stop.state, stop.measured), finer, same_ramp=True), goal):
            return True
    return False


def finer_lattice_for(stop: Stop, lattices: Lattices, room: float = 3) -> LatticeModel:
    """One that would resolve the stop with this much room to go on."""
    error, model = resolution_limit(stop.measured.exponent, lattices.natural_exponent) / room, stop.setting.model
    assert isinstance(model, LatticeModel)
    # A plugin's class cannot be sent between ranks, but its parameters can.
    return model.replace(**on_first_rank(lattices.comm, lambda: resolving_lattice(stop.state, error).parameters))


def weaker_regulator(walker: Walker, failure: Failure) -> bool:
    """The regulator amplifies the stiffest lattice modes, and where one resonates the Jacobian is singular."""
    usual = walker.here.setting.epsilon
    if failure.name != "convergence" or walker.here.state.epsilon != usual:
        return False
    walker.trail = [next(stop for stop in walker.trail if stop.state.epsilon == usual)]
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
    while walker.here.setting.model != walker.lattices.model:
        if not finer_lattice(walker):
            return walker.failure(Cause.NOT_CONVERGED, targets)
    return go(walker, targets)
