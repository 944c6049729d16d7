"""Which channel a route takes through a mechanical model's landscape, and which mode gets the quanta."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import State, Targets
from bvpframe.bvp.targets import solvable
from bvpframe.channels.at_temperature import HeatBath
from bvpframe.channels.instanton import Instanton, instantons_along
from bvpframe.channels.network import FAR_SIDE, VACUUM, Chain
from bvpframe.errors import NoSolution
from bvpframe.model.system import System
from bvpframe.results.contour import distances
from bvpframe.search.records import STUCK, Arrival, Cause, Failure
from bvpframe.search.walker import Walker
from bvpframe.statics.vacuum import describe_place

SAME = 1e-3  # of W: the most by which a solution's path may be longer than the shortest, for its coarse time steps
CLOSE = 0.02  # relative, to the targets and in W
RIVALS = 2  # of the softest modes, and of the stiffest, which leave most energy to the tunneling motion
HIGHEST = 1 - 1e-4  # of the lowest pass: above this nothing competes with the oscillation on it


def _searched(problem: Problem, energy: float | None) -> list[Chain]:
    """By rising W; none on a lattice, or where the lowest pass is open. The energy is in our units; they are not."""
    if not problem.channels or energy is None:
        return []
    own = energy * problem.scale.energy
    is_open = problem.channels.floor - problem.channels.offset <= own < HIGHEST * problem.channels.landscape.height
    return problem.channels.chains(own) if is_open else []


def chains_at(problem: Problem, energy: float | None) -> list[Chain]:
    """Empty if the search fails. At the energy that was asked, `obstacle` has refused that already."""
    with suppress(NoSolution):
        return _searched(problem, energy)
    return []


def chosen(problem: Problem, energy: float | None) -> Instanton | None:
    """The one to start from, unless it is for the family of the sphaleron to lead there."""
    chains = chains_at(problem, energy)
    if not problem.channels or not chains or len(chains[0].steps) != 1 or problem.channels.avoids_the_guess(chains[0]):
        return None
    return chains[0].steps[0].instanton


def chosen_by_period(problem: Problem, period: float) -> Instanton | None:
    """The least of those that are stable at this period, unless there is only the sphaleron's family."""
    if not (channels := problem.channels):
        return None
    landscape, floor = channels.landscape, channels.floor
    energies = (floor + share * (landscape.height - floor) for share in (0.02, 0.45))
    if len(landscape.valleys) == 1 and not problem.next_height and not any(channels.steps(e)[1:] for e in energies):
        return None
    for step in HeatBath(channels).stationary(period * problem.scale.time):
        whole = step.wells == (VACUUM, FAR_SIDE) and not channels.is_lowest(step)
        if whole and not channels.avoids_the_guess(Chain((step,), step, step.exponent)):
            return step.instanton
    return None


def is_contested(problem: Problem, energy: float | None) -> bool:
    return len(chains_at(problem, energy)) > 1


def changes_channel(walker: Walker, energy: float | None) -> bool:
    """A solution nearby is no start where channels compete, since it may lie in one that is no longer the least."""
    first = walker.plan.first
    if not first.channels or energy is None or (walker.plan.compares or not (walker.trail or walker.plan.start)):
        return False
    if not walker.trail:
        return len(first.channels.landscape.valleys) > 1 or is_contested(first, energy)
    known = walker.here.goal.targets.get("energy", walker.here.goal.targets.get("initial_energy"))
    return known != energy and (is_contested(first, energy) or is_contested(first, known))


def state_on(problem: Problem, instanton: Instanton) -> State:
    """As a guess on BC."""
    instanton = instanton.whole_at(instanton.energy, 2 * instanton.links) or instanton
    times = distances(instanton.times + 1e-12 * instanton.period)
    period = 2 * float(times[-1]) / problem.scale.time
    contour = problem.contours.bare(period)
    y = CubicSpline(times / times[-1], instanton.nodes, bc_type="clamped")(distances(contour.euclidean))
    return State(problem.system, problem.modes, contour, y / problem.scale.length + 0j, period)


def obstacle(problem: Problem, energy: float | None) -> Failure | None:
    """If the search fails at this energy, or the way is stepwise: then where each barrier is, with its own exponent.

    At a sharp energy they have no joint exponent, since the well between them has resonances.
    """
    if not (channels := problem.channels) or energy is None:
        return None
    try:
        landscape, own, chains = channels.landscape, energy * problem.scale.energy, _searched(problem, energy)
    except NoSolution as error:
        return Failure(Cause.UNSEARCHED, problem.model, None, {"energy": energy}, facts=(str(error),))
    if chains and not channels.avoids_the_guess(chains[0]):
        steps = [step.instanton for step in chains[0].steps]
    elif energy < problem.next_height and own > channels.floor:
        steps = instantons_along(channels.system, landscape.whole(landscape.chosen.path), own)
    else:
        return None
    unit = problem.scale.energy * problem.scale.time
    facts = tuple((f"one at {describe_place(channels.system, step.top)}", step.exponent / unit) for step in steps)
    return Failure(Cause.SEVERAL_BARRIERS, problem.model, None, {"energy": energy}, facts=facts) if steps[1:] else None


def outdone(arrival: Arrival) -> Failure | None:
    """If a periodic instanton is longer than the path that was chosen for its energy."""
    problem, energy = arrival.converged.problem, arrival.values.energy
    if not (least := chosen(problem, energy)):
        return None
    if as_path(arrival, least.system).exponent <= (1 + SAME) * least.exponent:
        return None
    facts = (least.exponent * least.system.scale.of("F"),)
    return Failure(Cause.OUTDONE, problem.model, arrival.converged, {"energy": energy}, facts=facts)


def rival_modes(found: Arrival | Failure, targets: Targets) -> list[int]:
    """Those that could hold the quanta, once a mixture of them has got there. In a scatterer that takes theta < 0."""
    at = found.converged if isinstance(found, Arrival) else found.at if found.cause in STUCK else None
    if not at or not at.measured.theta or not (at.problem.is_well or at.measured.theta < 0):
        return []
    modes = list(range(len(at.problem.system.single_seeds) * at.measured.is_near(solvable(targets), CLOSE)))
    return modes if len(modes) <= 2 * RIVALS else modes[:RIVALS] + modes[-RIVALS:]


def least_of_modes(results: list[Arrival | Failure], targets: Targets) -> Arrival | Failure:
    """Unless a mode that failed had got close, and was cheaper there."""
    if not (found := [own for own in results if isinstance(own, Arrival)]):
        return results[0]
    least, most = (pick(found, key=lambda own: own.values.exponent) for pick in (min, max))
    for failure in results:
        last = failure.at.measured if isinstance(failure, Failure) and failure.at else None
        if last and last.is_near(targets, CLOSE) and last.exponent < (1 - CLOSE) * least.values.exponent:
            unit = least.converged.problem.scale.of("F")
            return Failure(
                Cause.CHEAPER_MODE, least.converged.problem.model, None, targets, facts=(least.values.exponent * unit,)
            )
    if most.values.exponent <= (1 + SAME) * least.values.exponent:
        return least
    note = (
        "Tunneling leaves several modes at rest, and each can hold the quanta. This is the least F that was found; "
        f"in another mode they give {most.values.exponent * most.converged.problem.scale.of('F'):.6g}."
    )
    return replace(least, notes=(*least.notes, note))


def as_path(arrival: Arrival, system: System) -> Instanton:
    """BC in the landscape's units, without the slices that all but stand still."""
    state = arrival.converged.state
    path = state.y[state.contour.b : state.contour.c + 1].real * state.system.scale.length
    marks = distances(np.linalg.norm(np.diff(path, axis=0), axis=1))
    moving = np.unique(np.round(1e6 * marks / marks[-1]), return_index=True)[1]
    return Instanton(system, arrival.values.energy * state.system.scale.energy, path[moving], 0.0)
