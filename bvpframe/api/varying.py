"""What `solve` and `sphaleron` share when they follow a parameter."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.results.points import ModelRecord, Point, Sphaleron
from bvpframe.results.table import Missing, Variation
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.store.files import PathLike, require_replaceable
from bvpframe.store.table_file import write_variation
from bvpframe.studies.variation import checked_variation

logger = logging.getLogger(__name__)


def vary_rows(
    model: Model,
    vary: object,
    row: Callable[[Model, str], tuple[Point | Sphaleron, ModelRecord]],
    output: PathLike | None,
    comm: MPI.Comm,
) -> Variation:
    """`row(model, name)` for each value in turn. Each goes to `output` at once, and a failure ends only its own row."""
    name, values = checked_variation(model, vary)
    if output is not None:
        on_first_rank(comm, lambda: require_replaceable(Path(output), "variation"))
    table = Variation(model=None, parameter=name)
    for value in values:
        logger.info("%s = %g", name, value, extra={"done": len(table), "total": len(values)})
        result: Point | Sphaleron | Missing
        try:
            result, record = row(model.replace(**{name: value}), name)
            table = replace(table, model=table.model or record)
        except (InputError, NoSolution) as error:
            result = Missing({name: value}, getattr(error, "cause", "input"), str(error))
        table.values.append(value)
        table.rows.append(result)
        if output is not None and table.model:
            on_first_rank(comm, partial(write_variation, Path(output), table))
    return table
