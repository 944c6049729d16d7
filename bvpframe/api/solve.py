"""One point."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from bvpframe.api.load import load
from bvpframe.api.save import save
from bvpframe.bvp.targets import checked_refine, checked_targets, require_number
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.model.system import stated_fields
from bvpframe.results.points import Solution
from bvpframe.runtime.options import Options
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import best_so_far, offer, session
from bvpframe.search.ladder import LatticeLadder
from bvpframe.store.files import PathLike
from bvpframe.store.output import holds_earlier, write
from bvpframe.studies.following import SolutionFollower
from bvpframe.studies.point import Question
from bvpframe.studies.variation import variation

UNFINISHED = "The refinement was stopped, or is still running. This is the best result so far, with its larger error."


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
    hbar: float | None = None,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Solution | Any:
    """The checked exponent F at the point that two of `energy`, `particles`, `period` and `theta` fix.

    Above E_1(N) the solution lands on the sphaleron, unless `epsilon` asks for a regulator of that strength instead.
    `start` is a solution to continue from, on any lattice. With `refine`, the result is extrapolated to an infinite
    box and to the continuum; a number in its place is the error of F that is enough. The best result so far goes
    to `output` after each lattice, and is returned on a `KeyboardInterrupt`.
    With `hbar`, here or in the model's `units`, a mechanical model also gets its probability, rate or splitting.
    `options` are PETSc's. The call is collective over `comm`, by default all ranks.

    Returns a `Solution`; or with `vary`, the values of one parameter to follow it through, a `Variation`.
    Raises `InputError`, or `NoSolution`, whose `last_good` is then also written to `<output>.last-good.h5`.
    """
    model = require_model(model)._with_hbar(hbar)
    given = {"energy": energy, "particles": particles, "period": period, "theta": theta}
    strength = None if epsilon is None else require_number("epsilon", epsilon, zero_allowed=True)
    question = Question(checked_targets(model, given), strength, checked_refine(refine))
    with session(comm, options, options_prefix) as comm, Workspace(comm) as workspace:
        origin = None if start is None else on_first_rank(comm, lambda: _starting_solution(start, model))
        if vary is not None:
            return variation(model, vary, SolutionFollower(question, origin, comm), output, comm)
        if output is not None:
            on_first_rank(comm, lambda: holds_earlier(Path(output), "solution"))

        def keep(best: Solution) -> None:
            best = replace(best, notes=(*best.notes, UNFINISHED))
            if output is not None and comm.rank == 0:
                with suppress(InputError):  # the last write says what is wrong, and a disk may have room by then
                    write(Path(output), best)
            offer(best)

        try:
            answer = question.settle(LatticeLadder(question.suited(model, comm), workspace), origin, keep)
        except KeyboardInterrupt:
            if (answer := best_so_far()) is None:
                raise
        if isinstance(answer, NoSolution):
            _keep_last_good(answer, output, comm)
            raise answer
        if output is not None:
            on_first_rank(comm, lambda: save(answer, output))
        return answer


def _starting_solution(start: Solution | PathLike, model: Model) -> Solution:
    solution = start if isinstance(start, Solution) else load(start)
    if not isinstance(solution, Solution):
        raise InputError(f"{start} holds a table. Start from a solution, such as one that scan --keep-fields stored.")
    names = {field.name for field in stated_fields(model)}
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
