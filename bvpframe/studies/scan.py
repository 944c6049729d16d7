"""Many points: a grid, cut into lines that groups of ranks take in turn."""

import itertools
import math
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path

from mpi4py import MPI

from bvpframe.answers.report import model_record, point_of, solution_of
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.complex_fields import for_complex_fields
from bvpframe.model.signature import signature
from bvpframe.results.points import Point, Solution
from bvpframe.results.table import BOUNDARIES, INSTANTON_LINE, Missing, Place, Scan, ScanGrid
from bvpframe.runtime.ranks import on_first_rank, together
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Arrival
from bvpframe.store.files import PathLike
from bvpframe.store.output import write
from bvpframe.studies.lines import Line, Report
from bvpframe.studies.running_table import RunningTable, running

LAST_INSTANTON = 0.98  # of the sphaleron's energy
Flags = tuple[float | None, bool | float, bool]


def scan_lines(
    model: Model, axes: dict[str, list[float]], flags: Flags, output: PathLike | None, comm: MPI.Comm
) -> Scan:
    """`axes` are the moving values and then the held ones. `flags` are epsilon, refine and keep_fields."""
    groups = min(comm.size, len([*axes.values()][1]))
    number = comm.rank * groups // comm.size
    with ExitStack() as stack:
        stack.callback((group := comm.Split(number, comm.rank)).Free)
        own = model if axes.get("theta") == [0] else for_complex_fields(model, group)
        ladder = LatticeLadder(own, stack.enter_context(Workspace(group)))
        empty = comm.bcast(_empty_scan(ladder.final, axes, flags))

        def empty_for(other: Model) -> Scan:
            return comm.bcast(_empty_scan(Problem(other, stack.enter_context(Workspace(group))), axes, flags))

        run = stack.enter_context(running(empty, model, output, comm, group, empty_for=empty_for))
        grid, stored = run.table._grid, run.table._cells
        lines = [*range(len(grid.held_values)), INSTANTON_LINE]
        # A group that fails waits for the others, whose lines may take hours and are worth storing.
        with together(comm, patience=math.inf), together(group):
            for ticket in itertools.takewhile(lambda ticket: ticket < len(lines), run.tickets(number, groups)):
                done = {place.step for place in stored if place.line == lines[ticket]}
                if len(done) < len(grid.line(lines[ticket])):
                    for report in Line(ladder, grid, lines[ticket]).reports(done):
                        _record(ladder, run, Place(lines[ticket], report.step), report)
        return run.finish()


def _empty_scan(final: Problem, axes: dict[str, list[float]], flags: Flags) -> Scan:
    final.contours.contour()  # refuses a time step or a size that cannot work, before the long run
    (moving, moving_values), (held, held_values) = axes.items()
    record = model_record(final.barriers)
    last = float(f"{LAST_INSTANTON * record.sphaleron_energy:.4g}")
    below = [energy for energy in moving_values if 0 < energy < last and (moving, held) == ("energy", "particles")]
    instantons = [*below, last] if below and moving_values[-1] > last else below
    marks = [record.sphaleron_energy, *signature(final.model), final.contours.step * final.scale.time]
    grid = ScanGrid(held, held_values, moving, moving_values, instantons, *flags, marks)
    return Scan(model=record, _request=grid._asdict())


def _record(ladder: LatticeLadder, run: RunningTable[Scan], place: Place, report: Report) -> None:
    result, asked, output = report.result, run.table._grid.line(place.line)[place.step], run.output
    point: Point | Missing
    if output and run.table._grid.keep_fields and not isinstance(result, Missing):
        solution = solution_of(result, ladder.final, asked) if isinstance(result, Arrival) else result
        point = Point(**{entry.name: getattr(solution, entry.name) for entry in fields(Point)})
        on_first_rank(ladder.comm, lambda: _store_fields(output.with_suffix(".fields"), place, solution))
    else:
        point = point_of(result, asked) if isinstance(result, Arrival) else result
    crossed = {name: {asked["particles"]: energy} for name in BOUNDARIES if (energy := getattr(report, name))}
    run.add({place: point}, **crossed)


def _store_fields(folder: Path, place: Place, solution: Solution) -> None:
    """Each solution gets a file of its own, so that the table stays small and quick to replace."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another output.") from None
    name = f"instanton-{place.step}.h5" if place.line < 0 else f"point-{place.line}-{place.step}.h5"
    write(folder / name, solution)
