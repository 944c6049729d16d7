"""Tunneling from the vacuum of a field: the bounce, or the limit of the periodic instantons."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py import MPI

from bvpframe.answers.refusals import refusal
from bvpframe.answers.report import model_record, record_of, solution_of
from bvpframe.decay.sensitivity import change_of_action, change_of_energy
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.plugin import call
from bvpframe.model.system import System
from bvpframe.refinement.bubble import change_of_bubble, has_bubbles, refined_bubble
from bvpframe.refinement.refiner import Refiner, working_ladder
from bvpframe.refinement.sphaleron import sphaleron_of
from bvpframe.results.contour import Contour, distances
from bvpframe.results.points import Configuration, ModelRecord, Solution, Sphaleron
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.instanton import descent
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.periodic import COUNTABLE, LOWEST, lost
from bvpframe.search.plan import Plan
from bvpframe.search.records import Arrival, Failure
from bvpframe.search.route import Route
from bvpframe.search.walker import Walker
from bvpframe.statics.barriers import surveyed
from bvpframe.statics.vacuum import polished

TOLERABLE = 1e-3  # of E_sph T_sph, where the instantons cannot be followed far enough for the aim
MOST_SLICES = 40_000
DRAWN = 100  # sites and slices of a bounce that are kept
STATED = "F is the value that the plugin states for E = 0. It was not computed."
AT_REST: Any = {"energy": 0.0, "particles": 0.0, "period": None, "theta": None, "epsilon": 0.0, "region": "direct"}
Keeper = Callable[[Solution], object]  # takes the best solution so far, on the first rank at least


@dataclass(frozen=True)
class Decay:
    solution: Solution
    change: Callable[[Model], float]  # of F at the same fields, in a model with slightly different parameters


def aim_for(ladder: LatticeLadder) -> float:
    """The error of F that is enough for a solution on BC alone."""
    return ladder.final.system.kind.instanton_accuracy * ladder.natural_exponent * ladder.final.scale.of("F")


def at_no_energy(ladder: LatticeLadder, keep: Keeper | None = None) -> Decay:
    """Always refined, since it is a limit anyway. It is collective, and raises `NoSolution`."""
    record = on_first_rank(ladder.comm, lambda: _record(ladder.asked))
    if isinstance(found := _decay(ladder, record, keep), Failure):
        raise refusal(found, ladder, refine=True)
    return found


def _record(model: Model) -> ModelRecord:
    if not has_bubbles(model):
        return model_record(surveyed(model, MPI.COMM_SELF))
    try:
        return record_of(model, model._rough_energy * model.units.energy_scale)
    except InputError:  # the bounce does without the sphaleron, and meets any fault of the potential by itself
        return record_of(model, math.nan)


def _decay(ladder: LatticeLadder, record: ModelRecord, keep: Keeper | None) -> Decay | Failure:
    model = ladder.asked
    if euclidean := model._with_time_as_space():
        return _bounce(euclidean, record, ladder.comm, keep)
    if record.zero_energy_exponent is None:
        return _limit_of_instantons(working_ladder(ladder.of(model)), keep)
    stated = record.zero_energy_exponent
    solution = Solution(**AT_REST, F=stated, checks={}, notes=(STATED,), model=record)
    return Decay(solution, lambda other: call(other.zero_energy_exponent) - stated)


def _bounce(euclidean: Model, record: ModelRecord, comm: MPI.Comm, keep: Keeper | None) -> Decay | Failure:
    """The sphaleron in one more dimension."""
    unit = record.units._action

    def solution(bounce: Sphaleron) -> Solution:
        label, picture = next(iter((configuration := _on_the_contour(bounce)).fields.items()))
        return Solution(
            **AT_REST,
            F=bounce.energy / unit,
            F_errors={source: error / unit for source, error in bounce.energy_errors.items()},
            refined=True,
            checks=bounce.checks,
            notes=bounce.notes,
            place=bounce.place,
            model=record,
            configuration=configuration,
            diagnostics={"picture": picture, "picture_label": np.array(label)},
        )

    if has_bubbles(euclidean):
        bounce = on_first_rank(comm, lambda: refined_bubble(euclidean))
        return Decay(solution(bounce), lambda other: change_of_bubble(euclidean, other) / unit)
    so_far = (lambda best: keep(solution(best))) if keep else None
    found = on_first_rank(comm, lambda: sphaleron_of(surveyed(euclidean, MPI.COMM_SELF), True, so_far))
    if isinstance(found, Failure):
        return found

    def change(other: Model) -> float:
        return change_of_energy(found, polished(System.of(euclidean)), other._with_time_as_space() or other) / unit

    return Decay(solution(found), change)


def _on_the_contour(bounce: Sphaleron) -> Configuration:
    """`phi(sqrt(r^2 + tau^2))` on BC."""
    contour, reach = Contour(euclidean=np.full(DRAWN, 1 / DRAWN)), float(bounce.positions[-1])
    positions = np.linspace(0, reach, DRAWN + 1)
    radii = np.hypot(positions, reach * (1 - distances(contour.euclidean))[:, None])
    fields = {name: np.interp(radii, bounce.positions, values.real) + 0j for name, values in bounce.fields.items()}
    zeros = dict.fromkeys(("energy", "particles", "theta", "delta", "epsilon"), 0.0)
    return Configuration(contour=contour, positions=positions, fields=fields, period=2 * reach, **zeros)


def _limit_of_instantons(ladder: LatticeLadder, keep: Keeper | None) -> Decay | Failure:
    """`W(0) = W(E) + E T / (1 - p)`, where T goes as `E^-p`. The error is from the drift of p."""
    problem, walker, unit = ladder.first, Walker(Plan.of(ladder)), ladder.final.scale.of("F")
    remainder, error = math.nan, math.inf
    for converged in descent(problem, LOWEST * problem.sphaleron_energy):
        walker.record(converged)
        if len(walker.trail) > 2 and converged.measured.initial_energy < COUNTABLE * problem.sphaleron_energy:
            logs = np.log([(known.measured.initial_energy, known.state.period) for known in walker.trail[-3:]])
            earlier, power = ((b[1] - a[1]) / (a[0] - b[0]) for a, b in pairwise(logs))
            remainder = converged.measured.initial_energy * converged.state.period / (1 - power)
            drift = abs(power - earlier) / (logs[0, 0] - logs[2, 0])
            error = 4 * remainder * drift / (1 - power) ** 2 if power < 0.9 else math.inf
            if error * unit < aim_for(ladder) or len(converged.state.y) > MOST_SLICES:
                break
    if not error < TOLERABLE * ladder.natural_exponent:
        return lost(walker.here if walker.trail else None, problem, 0.0)
    route, deepest = Route(Plan.of(ladder, start=walker.here.configuration)), walker.here

    def solution(arrival: Arrival) -> Solution:
        last = solution_of(arrival, ladder.as_asked.final, {"energy": 0.0})
        # The remainder is of the first lattice. It takes the refined T, and its p is trusted no more than its own T.
        rest = remainder * arrival.values.period / deepest.state.period
        errors = last.F_errors | {"zero energy": float((error + abs(rest - remainder)) * unit)}
        return replace(last, F=float(last.F + rest * unit), F_errors=errors, place=last.configuration._place)

    refiner = Refiner(aim_for(ladder), keep and (lambda best: keep(solution(best))))
    _, found = refiner.refine(route, deepest.goal.targets)
    if isinstance(found, Failure):
        return found
    return Decay(solution(found), lambda other: change_of_action(found.converged.state, other))
