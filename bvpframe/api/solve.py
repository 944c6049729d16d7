"""One point."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from bvpframe.api.files import load, save
from bvpframe.api.varying import vary_rows
from bvpframe.bvp.resample import configuration_of
from bvpframe.bvp.targets import checked_refine, checked_targets, require_number
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.results.points import ModelRecord, Solution
from bvpframe.runtime.options import Options
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import session
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Converged
from bvpframe.search.route import Route
from bvpframe.store.files import PathLike, require_replaceable
from bvpframe.studies.point import Question
from bvpframe.studies.variation import follow_saddle, models_between, problems_between


def solve(
    model: Model,
    *,
    energy: float | None = None,
    particles: float | None = None,
    period: float | None = None,
    theta: float | None = None,
    epsilon: float | None = None,
    start: Solution | PathLike | None = None,
    refine: bool | float = False,
    vary: Mapping[str, Iterable[float]] | None = None,
    output: PathLike | None = None,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Solution | Any:
    """The checked exponent F at the point that two of `energy`, `particles`, `period` and `theta` fix.

    Above E_1(N) the result is extrapolated to no regulator, unless `epsilon` asks for the value at that strength.
    `start` is a solution to continue from, on any lattice. With `refine`, the result is extrapolated to an infinite
    box and to the continuum; a number in its place is the error of F that is enough.
    `options` are PETSc's. The call is collective over `comm`, by default all ranks.

    Returns a `Solution`; or with `vary`, the values of one parameter to follow it through, a `Variation`.
    Raises `InputError`, or `NoSolution`, whose `last_good` is then also written to `<output>.last-good.h5`.
    """
    given = {"energy": energy, "particles": particles, "period": period, "theta": theta}
    strength = None if epsilon is None else require_number("epsilon", epsilon, zero_allowed=True)
    question = Question(
        checked_targets(require_model(model), given), strength, checked_refine(refine), impatient=vary is None
    )
    with session(comm, options, options_prefix) as comm, Workspace(comm) as workspace:
        origin = None if start is None else on_first_rank(comm, lambda: _starting_solution(start, model))
        if vary is not None:
            return vary_rows(model, vary, _Follower(question, origin, comm).row, output, comm)
        if output is not None:
            on_first_rank(comm, lambda: require_replaceable(Path(output), "solution"))
        answer = question.answer(_started(question, LatticeLadder(model, workspace), origin))
        if isinstance(answer, NoSolution):
            _keep_last_good(answer, output, comm)
            raise answer
        if output is not None:
            on_first_rank(comm, lambda: save(answer, output))
        return answer


class _Follower:
    """Solves for one model after another, each from the last solution."""

    def __init__(self, question: Question, origin: Solution | None, comm: MPI.Comm) -> None:
        self._question, self._origin, self._comm = question, origin, comm
        self._last: Converged | None = None

    def row(self, model: Model, name: str) -> tuple[Solution, ModelRecord]:
        last, question = self._last, self._question
        before = last and model.replace(**{name: last.problem.model.parameters[name]})
        model_at = models_between(before, model, name) if last and before and before == last.problem.model else None
        on_lattice = last and last.state.system.grid.is_lattice
        near = follow_saddle(last.problem.barriers.sphaleron, model_at) if last and model_at and on_lattice else None
        with Workspace(self._comm) as workspace:
            ladder = LatticeLadder(model, workspace, near=near)
            route = _started(question, ladder, None if last else self._origin)
            if last:
                via = problems_between(model_at, ladder.final) if model_at and not question.refine else None
                route.start_from(configuration_of(last.state, last.measured), via=via)
            answer = question.answer(route, with_last_good=False)
            if isinstance(answer, NoSolution) and last:  # the branch that was followed may have ended
                answer = question.answer(route := question.route(ladder), with_last_good=False)
        if isinstance(answer, NoSolution):
            raise answer
        self._last = route.latest.here if route.latest.trail else None
        return answer, answer.model


def _started(question: Question, ladder: LatticeLadder, origin: Solution | None) -> Route:
    route = question.route(ladder)
    if origin and origin.configuration:
        # Two solutions share each T, one on either side of E_1(N); the start says which is meant.
        known = (
            question.targets
            if "period" in question.targets
            else {"energy": origin.energy, "particles": origin.particles}
        )
        beyond = origin.region != "direct" and ("period" in known or origin.model.parameters == ladder.asked.parameters)
        route.start_from(origin.configuration, ladder.final.scale.internal(known) if beyond else None)
    return route


def _starting_solution(start: Solution | PathLike, model: Model) -> Solution:
    solution = start if isinstance(start, Solution) else load(start)
    if not isinstance(solution, Solution):
        raise InputError(f"{start} holds a table. Start from a solution, such as one that scan --keep-fields stored.")
    names = {field.name for field in model.fields()}
    if solution.model.name != model.name or (solution.configuration and solution.configuration.fields.keys() != names):
        raise InputError(
            f"The starting solution belongs to another model, {solution.model.name}, than this {model.name}. Start "
            "from one with the same name and fields, or leave the start out."
        )
    return solution


def _keep_last_good(failure: NoSolution, output: PathLike | None, comm: MPI.Comm) -> None:
    if (good := failure.last_good) is None:
        return
    count = "" if good.particles is None else f", N = {good.particles:.5g}"
    note = f"The last good solution has E = {good.energy:.5g}{count}, F = {good.F:.5g}"
    if output is not None:
        path = Path(output).with_suffix(".last-good.h5")
        try:
            on_first_rank(comm, lambda: save(good, path))
            note += f", and is kept in {path}"
        except InputError as error:
            note += f". {str(error).rstrip('.')}"
    failure.args = (f"{failure} {note}.",)
