"""One point."""

import logging
from pathlib import Path

from mpi4py import MPI

from bvpframe.api.files import load, save
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.problem.budget import slice_size
from bvpframe.problem.results import Solution
from bvpframe.problem.targets import checked_targets, lightest_frequency, require_kinematics, require_number
from bvpframe.problem.workspace import Workspace
from bvpframe.routes.advice import refusal
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.records import Failure
from bvpframe.routes.report import above_the_barrier, solution_of
from bvpframe.routes.route import Route
from bvpframe.runtime.options import Options
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import session
from bvpframe.store.files import PathLike, require_replaceable
from bvpframe.studies import refinement

logger = logging.getLogger(__name__)


def solve(
    model: Model,
    *,
    energy: float | None = None,
    particles: float | None = None,
    period: float | None = None,
    theta: float | None = None,
    epsilon: float | None = None,
    start: Solution | PathLike | None = None,
    refine: bool = False,
    output: PathLike | None = None,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Solution:
    """The checked exponent F at the point that two of `energy`, `particles`, `period` and `theta` fix.

    Above E_1(N) the result is extrapolated to no regulator, unless `epsilon` asks for the value at that strength.
    `start` is a solution to continue from, on any lattice. With `refine`, the result is extrapolated to an infinite
    box and to the continuum. `options` are PETSc's. The call is collective over `comm`, by default all ranks.

    Raises `InputError`, or `NoSolution`, whose `last_good` is then also written to `<output>.last-good.h5`.
    """
    given = {"energy": energy, "particles": particles, "period": period, "theta": theta}
    targets = checked_targets(model, slice_size(require_model(model)), given)
    asked = {name: float(value) for name, value in given.items() if value is not None}
    strength = None if epsilon is None else require_number("epsilon", epsilon, zero_allowed=True)
    with session(comm, options, options_prefix) as comm, Workspace(comm) as workspace:
        lattices = Lattices(model, workspace)
        if output is not None:
            on_first_rank(comm, lambda: require_replaceable(Path(output), "solution"))
        origin = None if start is None else on_first_rank(comm, lambda: _starting_solution(start, model))
        final = lattices.final
        require_kinematics(targets, lightest_frequency(final), model)
        final.contour()  # refuses a time step or a size that cannot work, before the long run
        if final.system.size == 1 and targets.get("energy", 0) >= final.sphaleron_energy:
            solution = above_the_barrier(final, asked["energy"])
        else:
            route = Route(lattices, strength)
            if origin and origin.configuration:
                # Two solutions share each T, one on either side of E_1(N); the start says which is meant.
                beyond = origin.region != "direct" and "period" in targets
                route.start_from(origin.configuration, targets if beyond else None)
            route, arrival = refinement.refine(route, targets) if refine else (route, route.reach(targets))
            if isinstance(arrival, Failure):
                failure = refusal(arrival, lattices, refine)
                _keep_last_good(failure, route, output)
                raise failure
            solution = solution_of(arrival, final, asked)
        if output is not None:
            on_first_rank(comm, lambda: save(solution, output))
        return solution


def _starting_solution(start: Solution | PathLike, model: Model) -> Solution:
    solution = start if isinstance(start, Solution) else load(start)
    if not isinstance(solution, Solution):
        raise InputError(f"{start} holds a scan. Start from a solution, such as one that scan --keep-fields stored.")
    names = {field.name for field in model.fields()}
    if solution.model.name != model.name or (solution.configuration and solution.configuration.fields.keys() != names):
        raise InputError(
            f"The starting solution belongs to another model, {solution.model.name}, than this {model.name}. Start "
            "from one with the same name and fields, or leave the start out."
        )
    return solution


def _keep_last_good(failure: NoSolution, route: Route, output: PathLike | None) -> None:
    logger.info("looking for the last solution that passes its checks")
    arrival = route.last_good()
    if arrival is None:
        return
    failure.last_good = good = solution_of(arrival, route.lattices.final, {})
    note = f"The last good solution has E = {good.energy:.5g}, N = {good.particles:.5g}, F = {good.F:.5g}"
    if output is not None:
        path = Path(output).with_suffix(".last-good.h5")
        try:
            on_first_rank(route.lattices.comm, lambda: save(good, path))
            note += f", and is kept in {path}"
        except InputError as error:
            note += f". {str(error).rstrip('.')}"
    failure.args = (f"{failure} {note}.",)
