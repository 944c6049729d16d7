"""Rates against temperature."""

import logging
import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path

from mpi4py import MPI
from scipy.optimize import brentq

from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.problem.table import Missing, Rate, Thermal
from bvpframe.problem.targets import require_number
from bvpframe.problem.workspace import Workspace
from bvpframe.runtime.options import Options
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import session
from bvpframe.store.files import PathLike, require_replaceable
from bvpframe.store.locks import sole_writer
from bvpframe.store.thermal_file import resumed_thermal, write_thermal
from bvpframe.studies.thermal import Competition
from bvpframe.studies.variation import MOST_ROWS

NUDGE = 1e-7  # relative, of the temperature in the potential, at fixed fields

logger = logging.getLogger(__name__)


def thermal(
    model: Model,
    *,
    temperature: float | Iterable[float],
    output: PathLike | None = None,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Thermal:
    """The exponent of the decay rate at each temperature, which is one over the period, in the continuum.

    A parameter of the model that is named `temperature` takes each value in turn. Every row goes to `output` at once,
    and the same call resumes from there.
    """
    values, heated = _checked(temperature), "temperature" in require_model(model).parameters
    path = None if output is None else Path(output)
    with session(comm, options, options_prefix) as comm, ExitStack() as stack:
        if path:
            on_first_rank(comm, lambda: require_replaceable(path, "thermal"))
            on_first_rank(comm, lambda: stack.enter_context(sole_writer(path)))
        workspaces = stack.enter_context(ExitStack())

        @lru_cache(maxsize=1)
        def competition(value: float | None) -> Competition:
            workspaces.close()
            at = model if value is None else model.replace(temperature=value)
            return Competition(at, workspaces.enter_context(Workspace(comm)))

        def at(value: float) -> Competition:
            return competition(value if heated else None)

        first = _first(at, values if heated else values[:1])
        table = Thermal(model=first.record, temperatures=values, _signature=first.signature)
        table = on_first_rank(comm, partial(resumed_thermal, path, table)) if path else table
        for value in values[len(table.rows) :]:
            logger.info("temperature = %g", value, extra={"done": len(table.rows), "total": len(values)})
            table.rows.append(_row(at, value, model if heated else None))
            if path:
                on_first_rank(comm, partial(write_thermal, path, table))
        if not table.complete:
            table = _with_crossover(table, at, heated)
            if path:
                on_first_rank(comm, partial(write_thermal, path, table))
        return table


def _checked(given: float | Iterable[float]) -> list[float]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not 0 < len(values) <= MOST_ROWS:
        raise InputError(f"Give between 1 and {MOST_ROWS} temperatures, not {len(values)}.")
    if any(value == 0 for value in values):
        raise InputError("temperature must be positive, not 0. For the decay of the vacuum, solve with --energy 0.")
    return sorted({float(f"{require_number('temperature', value):.13g}") for value in values})


def _first(at: Callable[[float], Competition], values: list[float]) -> Competition:
    """A potential may lack a barrier at some temperatures. If it does at all of them, that is the answer."""
    for value in values[:-1]:
        with suppress(InputError, NoSolution):
            return at(value)
    return at(values[-1])


def _row(at: Callable[[float], Competition], temperature: float, heated: Model | None) -> Rate | Missing:
    try:
        competition = at(temperature)
        branch = competition.dominant(1 / temperature)
        slope = -branch.energy / temperature**2 / competition.unit + 0.0
        if heated:
            nudged = temperature * (1 + NUDGE)
            slope += branch.change(heated.replace(temperature=nudged)) / (nudged - temperature)
    except (InputError, NoSolution) as error:
        return Missing({"temperature": temperature}, getattr(error, "cause", "input"), str(error))
    return Rate(
        temperature=temperature,
        action=branch.action,
        action_error=branch.error,
        slope=slope,
        energy=branch.energy,
        regime=branch.regime,
        checks=branch.checks,
        notes=branch.notes,
    )


def _with_crossover(table: Thermal, at: Callable[[float], Competition], heated: bool) -> Thermal:
    """A potential that moves with the temperature has its own crossover at each; the one that counts is its own."""
    table = replace(table, complete=True)
    rates = [row for row in table.rows if isinstance(row, Rate)]
    brackets = [(a.temperature, b.temperature) for a, b in pairwise(rates) if a.regime != b.regime == "thermal"]
    if heated and not brackets:
        return replace(table, notes=("No crossover to the sphaleron lies between these temperatures.",))
    known = lru_cache(lambda value: at(value).crossover())
    try:
        own = table.temperatures[0]
        if heated:
            low, high = brackets[-1]
            own = brentq(lambda value: math.log(known(value)[0] / value), low, high, xtol=1e-5 * low)
        crossover, order = known(own)
    except (ValueError, InputError, NoSolution) as error:
        return replace(table, notes=(f"The crossover was not found. {error}",))
    return replace(table, crossover=crossover, crossover_order=order)
