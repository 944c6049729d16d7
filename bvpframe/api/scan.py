"""Many points: a grid, cut into lines that groups of ranks take in turn."""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.targets import checked_refine, require_number, require_target
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.memory import slice_size
from bvpframe.model.registry import require_model
from bvpframe.model.sanity import signature
from bvpframe.results.table import INSTANTON_LINE, Missing, Place, Request, Scan
from bvpframe.runtime.options import Options
from bvpframe.runtime.ranks import on_first_rank, together
from bvpframe.runtime.session import session
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Arrival
from bvpframe.search.report import model_record, point_of, solution_of
from bvpframe.store.files import PathLike, require_writable
from bvpframe.store.locks import sole_writer, take_ticket
from bvpframe.store.running_table import add_to_ledger, open_ledger, read_ledger, store_fields
from bvpframe.studies.lines import Line, Report

Axis = float | Iterable[float] | None
MOST_POINTS = 100_000
LAST_INSTANTON = 0.98  # of the sphaleron's energy

logger = logging.getLogger(__name__)


def scan(
    model: Model,
    *,
    energy: Axis = None,
    particles: Axis = None,
    period: Axis = None,
    theta: Axis = None,
    F: Axis = None,
    epsilon: float | None = None,
    refine: bool | float = False,
    output: PathLike | None = None,
    keep_fields: bool = False,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Scan:
    """Solve on the grid that two of `energy`, `particles`, `period`, `theta` and `F` span. `F` goes with `energy`.

    The later of the two in that list is held along each line. Every finished point goes to `output` at once, and the
    same call resumes from there. With `keep_fields`, whole solutions go to the folder `<output>.fields`. The other
    arguments are those of `solve`.
    """
    given = {"energy": energy, "particles": particles, "period": period, "theta": theta, "F": F}
    axes = _axes(require_model(model), given)
    strength = None if epsilon is None else require_number("epsilon", epsilon, zero_allowed=True)
    if keep_fields and output is None:
        raise InputError("keep_fields needs an output to keep them beside. Give one.")
    if refine and "F" in axes:
        raise InputError("Lines of constant F cannot be refined. Refine a grid in energy and particles instead.")
    path = None if output is None else Path(output)
    with session(comm, options, options_prefix) as comm, ExitStack() as stack:
        if path:
            on_first_rank(comm, lambda: require_writable(path))
            on_first_rank(comm, lambda: stack.enter_context(sole_writer(path)))
        groups = min(comm.size, len([*axes.values()][1]))
        number = comm.rank * groups // comm.size
        group = comm.Split(number, comm.rank)
        stack.callback(group.Free)
        ladder = LatticeLadder(model, stack.enter_context(Workspace(group)))
        fresh = comm.bcast(_empty_scan(ladder.final, axes, strength, refine, keep_fields))
        table = on_first_rank(comm, lambda: open_ledger(path, fresh)) if path else fresh

        # A group that fails waits for the others, whose lines may take hours and are worth storing.
        with together(comm, patience=math.inf), together(group):
            _work(ladder, table, path, _tickets(group, path, number, groups))
        for other in comm.allgather(None if path else table):
            table._absorb(other or table)
        return on_first_rank(comm, lambda: read_ledger(path)) if path else table


def _axes(model: Model, given: dict[str, Axis]) -> dict[str, list[float]]:
    axes = {}
    for name, axis in given.items():
        if axis is not None:
            values = list(axis) if isinstance(axis, Iterable) and not isinstance(axis, str) else [axis]
            axes[name] = sorted({_rounded(name, require_target(model, name, value)) for value in values})
    if slice_size(model) == 1:
        if axes.keys() not in ({"energy"}, {"period"}):
            raise InputError(f"{model.name} has one degree of freedom. Scan the energy or the period alone.")
        axes["theta"] = [0.0]
    if len(axes) != 2 or not all(axes.values()) or ("F" in axes and "energy" not in axes):
        raise InputError(
            "Give values for exactly two of energy, particles, period and theta, or for energy and F, such as "
            f"--energy 1:3:0.5 --particles 0.4:1:0.2. Given: {', '.join(axes) or 'none'}."
        )
    if np.prod([len(values) for values in axes.values()]) > MOST_POINTS:
        raise InputError(f"The grid has more than {MOST_POINTS} points. Use larger steps.")
    return axes


def _rounded(name: str, value: float) -> float:
    """Without the round-off of a range, in any units."""
    return round(value, 12) if name == "theta" or value > 1e-6 else float(f"{value:.12g}")


def _empty_scan(
    final: Problem, axes: dict[str, list[float]], epsilon: float | None, refine: bool | float, keep: bool
) -> Scan:
    final.contours.contour()  # refuses a time step or a size that cannot work, before the long run
    (moving, moving_values), (held, held_values) = axes.items()
    record = model_record(final.barriers)
    last = float(f"{LAST_INSTANTON * record.sphaleron_energy:.4g}")
    below = (
        [energy for energy in moving_values if 0 < energy < last] if (moving, held) == ("energy", "particles") else []
    )
    request = Request(
        held=held,
        held_values=held_values,
        moving=moving,
        moving_values=moving_values,
        instanton_energies=[*below, last] if below and moving_values[-1] > last else below,
        epsilon=epsilon,
        refine=checked_refine(refine),
        keep_fields=bool(keep),
        signature=[record.sphaleron_energy, *signature(final.barriers.system), final.contours.step * final.scale.time],
    )
    return Scan(model=record, _request=request)


def _tickets(group: MPI.Comm, path: Path | None, number: int, groups: int) -> Iterator[int]:
    """Which lines this group works on: the next that is free, or without a file to share, every `groups`-th."""
    if path is None:
        yield from itertools.count(number, groups)
    while path:
        yield on_first_rank(group, lambda: take_ticket(path))


def _work(ladder: LatticeLadder, table: Scan, path: Path | None, tickets: Iterator[int]) -> None:
    request = table._request
    lines = [*range(len(request.held_values)), INSTANTON_LINE]
    _announce(table)
    for ticket in itertools.takewhile(lambda ticket: ticket < len(lines), tickets):
        line = lines[ticket]
        done = {place.step for place in table._cells if place.line == line}
        if len(done) < len(request.line(line)):
            for report in Line(ladder, request, line).reports(done):
                _record(ladder, table, path, Place(line, report.step), report)


def _record(ladder: LatticeLadder, table: Scan, path: Path | None, place: Place, report: Report) -> None:
    result, asked = report.result, table._request.line(place.line)[place.step]
    news = replace(
        table,
        direct_boundary={asked["particles"]: report.direct_boundary} if report.direct_boundary else {},
        classical_boundary={asked["particles"]: report.classical_boundary} if report.classical_boundary else {},
        _cells={place: point_of(result, asked) if isinstance(result, Arrival) else result},
    )
    if path and table._request.keep_fields and not isinstance(result, Missing):
        solution = solution_of(result, ladder.final, asked) if isinstance(result, Arrival) else result
        on_first_rank(ladder.comm, lambda: store_fields(path, place, solution))
    table._absorb(on_first_rank(ladder.comm, lambda: add_to_ledger(path, news)) if path else news)
    _announce(table)


def _announce(table: Scan) -> None:
    done, total = len(table._cells), table._request.size
    logger.info("%d of %d grid points done", done, total, extra={"done": done, "total": total})
