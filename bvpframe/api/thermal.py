"""Rates against temperature."""

from collections.abc import Iterable
from contextlib import ExitStack

from mpi4py import MPI

from bvpframe.bvp.targets import as_list, checked_rows
from bvpframe.decay.rates import Rates
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.results.table import Thermal
from bvpframe.runtime.options import Options
from bvpframe.runtime.session import session
from bvpframe.store.files import PathLike
from bvpframe.studies.running_table import running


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
    if 0 in (given := as_list(temperature)):
        raise InputError("temperature must be positive, not 0. For the decay of the vacuum, solve with --energy 0.")
    values = sorted(set(checked_rows("temperature", given)))
    with session(comm, options, options_prefix) as comm, ExitStack() as solvers:
        rates = Rates(require_model(model), comm, solvers)

        def empty_for(other: Model) -> Thermal:
            return Rates(other, comm, solvers).empty_table(values)

        with running(rates.empty_table(values), model, output, comm, empty_for=empty_for) as run:
            for rows in rates.rows(values[len(run.table) :]):
                run.append(rows)
            return run.finish(**{} if run.table.complete else rates.crossover(run.table))
