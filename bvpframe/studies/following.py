"""Following a sphaleron, a solution or a rate from one value of a parameter to the next."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI

from bvpframe.answers.refusals import refusal
from bvpframe.answers.report import model_record, record_of
from bvpframe.arrays import Array
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.workspace import Workspace
from bvpframe.continuation.following import Continuation
from bvpframe.continuation.steps import Correction, End, Node
from bvpframe.decay.at_rest import at_rest
from bvpframe.decay.rates import Rates
from bvpframe.errors import NoSolution
from bvpframe.model.base import OF_THE_LATTICE, LatticeModel, Model
from bvpframe.model.system import System
from bvpframe.refinement.bubble import has_bubbles, plain_bubble, refined_bubble
from bvpframe.refinement.sphaleron import on_a_better_lattice, sphaleron_of
from bvpframe.results.points import ModelRecord, Solution, Sphaleron
from bvpframe.results.table import Rate
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Converged, Failure
from bvpframe.statics.barriers import Barriers, surveyed
from bvpframe.statics.saddle import NoSaddle, Saddle, stationary_point
from bvpframe.statics.vacuum import polished
from bvpframe.studies.point import Question


class SphaleronFollower:
    """Finds the sphaleron of one model after another, each from the last. Its methods are collective.

    A model that finds its own bubbles does so anew each time, since another may have become the least.
    """

    def __init__(self, refine: bool, comm: MPI.Comm) -> None:
        self.request = {"command": "sphaleron", "refine": bool(refine)}
        self._refine, self._comm = refine, comm
        self._last: Saddle | None = None

    def row(self, model: Model, name: str = "") -> tuple[Sphaleron, ModelRecord]:
        def work() -> tuple[Sphaleron, ModelRecord]:
            with logged("Sphaleron"):
                if has_bubbles(model):
                    bubble = refined_bubble(model) if self._refine else plain_bubble(model)
                    return bubble, record_of(model, bubble.energy)
                found, record = self._on_lattices(model, name)
            if isinstance(found, Failure):
                raise refusal(found)
            return found, record or record_of(model, found.energy)

        return on_first_rank(self._comm, work)

    def retrace(self, model: Model, name: str) -> None:
        """A stored row, so that the later ones are of the same saddle."""
        if not has_bubbles(model):
            on_first_rank(self._comm, lambda: self._followed(model, name) is None)

    def _on_lattices(self, model: Model, name: str) -> tuple[Sphaleron | Failure, ModelRecord | None]:
        try:
            barriers = self._followed(model, name)
        except NoSaddle:
            if isinstance(model, LatticeModel) and (found := on_a_better_lattice(model)):
                return found, None
            raise
        return sphaleron_of(barriers, self._refine), model_record(barriers)

    def _followed(self, model: Model, name: str) -> Barriers:
        model_at = self._last and _models_between(self._last.system.model, model, name)
        near = _follow_saddle(self._last, model_at) if self._last and model_at else None
        barriers = surveyed(model, MPI.COMM_SELF, near)
        self._last = barriers.sphaleron
        return barriers


class SolutionFollower:
    """The same for the answer to a question. The first starts from `origin`, or from nothing."""

    def __init__(self, question: Question, origin: Solution | None, comm: MPI.Comm) -> None:
        self.request = {"command": "solve", **vars(question), "start": origin and [origin.energy, origin.particles]}
        self._question, self._origin, self._comm = question, origin, comm
        self._last: Converged | None = None

    def row(self, model: Model, name: str) -> tuple[Solution, ModelRecord]:
        last, question = self._last, self._question
        model = question.suited(model, self._comm)
        if question.is_at_rest:
            with Workspace(self._comm) as workspace:
                decay = at_rest(LatticeLadder(model, workspace))
            return decay, decay.model
        if last and (model._rivals or last.problem.model._rivals):  # another saddle may have become the least
            last = None
        before = last and model.replace(**{name: last.problem.model.parameters[name]})
        model_at = _models_between(before, model, name) if last and before and before == last.problem.model else None
        on_lattice = last and last.state.system.grid.is_lattice
        near = _follow_saddle(last.problem.barriers.sphaleron, model_at) if last and model_at and on_lattice else None
        with Workspace(self._comm) as workspace:
            ladder = LatticeLadder(model, workspace, near=near)
            origin = last or (None if self._last else self._origin)
            via = model_at and cache(lambda s: ladder.final if s == 1 else Problem(model_at(s), workspace))
            route = question.route(ladder, origin.configuration if origin else None, None if question.refine else via)
            answer = question.answer(route, with_last_good=False)
            if isinstance(answer, NoSolution) and last:  # the branch that was followed may have ended
                answer = question.answer(route := question.route(ladder), with_last_good=False)
        if isinstance(answer, NoSolution):
            raise answer
        self._last = route.latest.here if route.latest.trail else None
        return answer, answer.model

    def retrace(self, model: Model, name: str) -> None:
        """A stored row has no fields, and to solve it again would cost as much as it did."""


class RateFollower:
    """The rate at one temperature, of one model after another. Each is searched anew, and the call is collective."""

    def __init__(self, temperature: float, comm: MPI.Comm) -> None:
        self.request: dict[str, Any] = {"command": "thermal", "temperature": temperature}
        self._temperature, self._comm = temperature, comm

    def row(self, model: Model, name: str) -> tuple[Rate, ModelRecord]:
        with ExitStack() as solvers:
            rates = Rates(model, self._comm, solvers)
            return rates.rate(self._temperature), rates.empty_table([self._temperature]).model

    def retrace(self, model: Model, name: str) -> None:
        """No row depends on those before it."""


def _models_between(before: Model, after: Model, name: str) -> Callable[[float], Model] | None:
    """From one at s = 0 to the other at s = 1, unless the parameter is a whole number or the lattices differ."""
    start, end = before.parameters[name], after.parameters[name]
    lattice = {key: value for key, value in after.parameters.items() if key in OF_THE_LATTICE}
    if isinstance(end, int) or any(before.parameters[key] != value for key, value in lattice.items()):
        return None
    return lambda s: after.replace(**lattice, **{name: start + min(max(s, 0), 1) * (end - start)})


def _follow_saddle(known: Saddle, model_at: Callable[[float], Model]) -> Array | None:
    """The saddle of `model_at(1)` that this one of `model_at(0)` becomes, as values of q."""

    def correct(guess: Node, last: Node, normal: Node | None) -> Correction | None:
        system = System.of(model_at(guess.place))
        system = polished(system) if system.grid.is_lattice else system
        y = stationary_point(system, system.root_mass * guess.x)
        if y is None or Saddle(system, y).fault:
            return None
        moved = np.linalg.norm(y - system.root_mass * guess.x) / np.linalg.norm(y - system.vacuum)
        return Correction(Node(guess.place, y / system.root_mass), float(2 * moved))

    path = Continuation(correct, [Node(0.0, known.y / known.system.root_mass)], 1.0)
    nodes = list(path)
    return nodes[-1].x if path.end is End.ARRIVED else None
