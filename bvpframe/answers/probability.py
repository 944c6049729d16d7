"""What hbar adds to a point at E > 0: a scatterer's probability, or the reason why there is none."""

import math
from collections.abc import Mapping

from bvpframe.answers.estimates import SLOPES, first_guess
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.problem import Problem
from bvpframe.channels.network import FAR_SIDE
from bvpframe.prefactors.doubts import over_its_dips
from bvpframe.prefactors.one_coordinate import through_one_barrier
from bvpframe.prefactors.scattering import with_oscillators
from bvpframe.prefactors.trust import CLEAR, RESONANCE, Quantum, Withheld
from bvpframe.prefactors.wells import ground_level
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.choice import chains_at
from bvpframe.search.records import Arrival

SLOW = 2.0  # of E T / hbar: with less, the wave is longer than the barrier is wide
WORTH_A_NOTE = 0.02  # the share that another channel may add
THRESHOLD = "E is so near the threshold of one side that the probability is not to be trusted."
ALLOWED = "the transition is classically allowed. The share of trajectories that get through is not computed."


def probability_of(arrival: Arrival, errors: Mapping[str, Observables]) -> Quantum:
    """It is collective."""
    problem = arrival.converged.problem
    if nothing := _without_a_scatterer(problem):
        return nothing

    def compute() -> Quantum:
        try:
            return _probability(arrival, errors)
        except Withheld as reason:
            return Quantum.without("probability", reason)

    with logged("Evaluation"):
        return on_first_rank(problem.comm, compute)


def probability_of_passing(problem: Problem, energy: float) -> Quantum:
    """Where a real trajectory gets through. The energy is in our units."""
    if nothing := _without_a_scatterer(problem):
        return nothing
    if problem.modes.count:
        return Quantum.without("probability", ALLOWED)
    return through_one_barrier(problem, energy, 0, 0, _hbar(problem))


def _without_a_scatterer(problem: Problem) -> Quantum | None:
    if not problem.model.units.hbar or problem.system.grid.is_lattice:
        return Quantum({}, [])
    if problem.is_well:
        reason = "nothing is free to come in. A well has a rate or a splitting: solve at energy 0, or use `thermal`."
        return Quantum.without("probability", reason)
    return None


def _hbar(problem: Problem) -> float:
    return (problem.model.units.hbar or 0) / problem.scale.of("particles")


def _probability(arrival: Arrival, errors: Mapping[str, Observables]) -> Quantum:
    base, values = arrival.converged, arrival.values
    problem, hbar = base.problem, _hbar(base.problem)
    if arrival.region in ("allowed", "plateau"):
        raise Withheld(ALLOWED if arrival.region == "allowed" else "the plateau has no solution of its own.")
    if arrival.epsilon:
        raise Withheld("the regulator is on. Leave epsilon out.")
    # A is that of the last solution, so it has the time step's error even where F is refined.
    stepping = Observables.of(first_guess(base, "spacing")).exponent
    error = sum(own.exponent for own in errors.values()) + stepping * (not arrival.refined and "spacing" not in errors)
    if not problem.modes.count:
        found = through_one_barrier(problem, values.energy, values.exponent, error, hbar)
    elif not base.state.contour.b:
        raise Withheld("the quanta that come in could not be counted.")
    else:
        relative = SLOPES * max(error, stepping) / (abs(values.exponent) + abs(values.energy * values.period))
        found = with_oscillators(problem, base.state, values.exponent, error / hbar + relative, hbar)
    return found._replace(notes=[*found.notes, *_of_the_landscape(arrival, hbar)])


def _of_the_landscape(arrival: Arrival, hbar: float) -> list[str]:
    problem, values, notes = arrival.converged.problem, arrival.values, []
    assert problem.channels is not None
    level = problem.channels.wells.level(FAR_SIDE) / problem.scale.energy
    ground = ground_level(problem.channels, FAR_SIDE, hbar * problem.scale.of("particles")) / problem.scale.energy
    if (above := values.energy - max(ground, 0)) < 0:
        raise Withheld("the channel is closed: with its zero-point energy, the far side's ground state lies above E.")
    if arrival.region == "direct" and (above * values.period < SLOW * hbar or ground - level > above):
        notes.append(THRESHOLD)
    chains, hbar = chains_at(problem, values.energy), hbar * problem.scale.of("particles")
    notes += [RESONANCE] * any(over_its_dips(chain.highest.instanton) < CLEAR * hbar for chain in chains[:1])
    actions = [chain.action / hbar for chain in chains]
    if sum(math.exp(actions[0] - action) for action in actions[1:]) > WORTH_A_NOTE:
        notes.append(
            "The probability is that of this channel, with its mirror images in the oscillators. Any other channel "
            "that a note names adds to it, and is left out."
        )
    return notes
