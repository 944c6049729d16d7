"""Rates against temperature."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path

from mpi4py import MPI
from scipy.optimize import brentq

from bvpframe.bvp.targets import require_number
from bvpframe.bvp.workspace import Workspace
from bvpframe.decay.activation import Activation, Branch, action_unit, followed
from bvpframe.decay.thermal import Competition
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.registry import require_model
from bvpframe.results.table import Missing, Rate, Thermal
from bvpframe.runtime.options import Options
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import session
from bvpframe.store.files import PathLike, require_replaceable
from bvpframe.store.locks import sole_writer
from bvpframe.store.thermal_file import resumed_thermal, write_thermal
from bvpframe.studies.variation import MOST_ROWS

NUDGE = 1e-7  # relative, of the temperature in the potential, at fixed fields
SHORTEST_STRETCH, LONGEST_STRETCH = 4, 64  # rows
KEPT = 16  # sphalerons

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

    A parameter of the model that is named `temperature` takes each value in turn. Rows go to `output` as they come,
    and the same call resumes from there.
    """
    values, heated = _checked(temperature), "temperature" in require_model(model).parameters
    path = None if output is None else Path(output)
    with session(comm, options, options_prefix) as comm, ExitStack() as stack:
        if path:
            on_first_rank(comm, lambda: require_replaceable(path, "thermal"))
            on_first_rank(comm, lambda: stack.enter_context(sole_writer(path)))
        workspaces = stack.enter_context(ExitStack())

        @lru_cache(maxsize=KEPT)
        def activation(value: float | None) -> Activation:
            return Activation(model if value is None else model.replace(temperature=value), comm)

        @lru_cache(maxsize=1)
        def competition(value: float | None) -> Competition:
            workspaces.close()
            return Competition(activation(value), workspaces.enter_context(Workspace(comm)))

        def at(value: float) -> Competition:
            return competition(value if heated else None)

        first = _first(activation, values if heated else [None])
        table = Thermal(model=first.record, temperatures=values, _signature=first.signature)
        table = on_first_rank(comm, partial(resumed_thermal, path, table)) if path else table
        reach = LONGEST_STRETCH
        while pending := values[len(table.rows) :]:
            logger.info("temperature = %g", pending[0], extra={"done": len(table.rows), "total": len(values)})
            if not (heated and isinstance(model, LatticeModel)) or min(reach, len(pending)) < SHORTEST_STRETCH:
                table.rows.append(_row(at, pending[0], model))
                reach += 1
            else:
                table.rows.extend(stretch := _stretch(activation, pending[:reach], comm))
                reach = min(2 * reach, LONGEST_STRETCH) if stretch else min(reach, len(pending)) // 2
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


def _first(activation: Callable[[float | None], Activation], values: Sequence[float | None]) -> Activation:
    """A potential may lack a barrier at some temperatures. If it does at all of them, that is the answer."""
    for value in values[:-1]:
        with suppress(InputError, NoSolution):
            return activation(value)
    return activation(values[-1])


def _stretch(activation: Callable[[float], Activation], values: list[float], comm: MPI.Comm) -> list[Rate]:
    """All of these rows if the sphaleron can be followed through them, which is far cheaper than finding it anew."""

    def rates(first: Activation, last: Activation) -> list[Rate]:
        branches = followed(first, last, values) or []
        return [_rate(branch, value, first.model) for branch, value in zip(branches, values, strict=False)]

    with suppress(InputError, NoSolution):
        if 1 / values[0] < (first := activation(values[0])).safe_period:
            return on_first_rank(comm, partial(rates, first, activation(values[-1])))
    return []


def _row(at: Callable[[float], Competition], temperature: float, model: Model) -> Rate | Missing:
    try:
        return _rate(at(temperature).dominant(1 / temperature), temperature, model)
    except (InputError, NoSolution) as error:
        return Missing({"temperature": temperature}, getattr(error, "cause", "input"), str(error))


def _rate(branch: Branch, temperature: float, model: Model) -> Rate:
    slope, nudged = -branch.energy / temperature**2 / action_unit(model) + 0.0, temperature * (1 + NUDGE)
    if "temperature" in model.parameters:
        slope += branch.change(nudged) / (nudged - temperature)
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
