"""Several barriers in a row."""

from bvpframe.bvp.problem import Problem
from bvpframe.search.instanton import descent
from bvpframe.search.periodic import at_turning_point
from bvpframe.search.records import Cause, Failure


def in_a_row(problem: Problem, energy: float | None) -> Failure | None:
    """If more than one is higher than this energy: where each is, with its own exponent or None.

    They then have no joint exponent, since the well between them has resonances.
    """
    if energy is None or not problem.next_height or energy > problem.next_height:
        return None
    facts = []
    for number, saddle in enumerate(problem.barriers.saddles):
        alone = Problem(problem.model, problem.workspace, saddle=number)
        if alone.sphaleron_energy >= energy:
            family = descent(alone, energy) if 0 < energy < alone.sphaleron_energy else ()
            last = next((converged for converged in family if energy in converged.goal.targets.values()), None)
            facts.append((problem.barriers.describe(saddle), last and at_turning_point(last.measured).exponent))
    return Failure(Cause.SEVERAL_BARRIERS, problem.model, None, {"energy": energy}, facts=tuple(facts))
