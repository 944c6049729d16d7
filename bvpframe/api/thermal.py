"""Rates against temperature."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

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
from bvpframe.studies.following import RateFollower
from bvpframe.studies.running_table import running
from bvpframe.studies.variation import variation


def thermal(
    model: Model,
    *,
    temperature: float | Iterable[float],
    vary: Mapping[str, Iterable[float]] | None = None,
    output: PathLike | None = None,
    hbar: float | None = None,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Thermal | Any:
    """The exponent of the decay rate at each temperature, in the continuum; with `hbar`, the rate itself too.

    A temperature is one over the period, or in kelvin if the model's `units` have `boltzmann`. A parameter of the model
    that is named `temperature` takes each value in turn. Rows go to `output` as they come, and the same call resumes
    from there. With `vary`, the values of one parameter at one temperature, the result is a `Variation`.
    """
    model = require_model(model)._with_hbar(hbar)
    if 0 in (given := as_list(temperature)):
        raise InputError("temperature must be positive, not 0. For the decay of the vacuum, solve with --energy 0.")
    values = sorted(set(checked_rows("temperature", given)))
    model.units._period(values[0])  # this refuses kelvin without hbar
    if vary is not None and (len(values) > 1 or (isinstance(vary, Mapping) and "temperature" in vary)):
        raise InputError("vary takes one temperature, and another parameter. Give one, or leave vary out.")
    with session(comm, options, options_prefix) as comm, ExitStack() as solvers:
        if vary is not None:
            return variation(model, vary, RateFollower(values[0], comm), output, comm)
        rates = Rates(model, comm, solvers)

        def empty_for(other: Model) -> Thermal:
            return Rates(other, comm, solvers).empty_table(values)

        with running(rates.empty_table(values), model, output, comm, empty_for=empty_for) as run:
            for rows in rates.rows(values[len(run.table) :]):
                run.append(rows)
            return run.finish(**{} if run.table.complete else rates.crossover(run.table))
