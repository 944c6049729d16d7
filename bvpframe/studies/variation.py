"""A table against one parameter of the model."""

import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple

import numpy as np
from mpi4py import MPI

from bvpframe.bvp.targets import checked_rows
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.memory import require_memory
from bvpframe.model.plugin import call
from bvpframe.model.sanity import probes
from bvpframe.model.system import System
from bvpframe.results.table import Missing, Variation
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.report import plain_parameters
from bvpframe.store.files import PathLike
from bvpframe.studies.following import SolutionFollower, SphaleronFollower
from bvpframe.studies.running_table import running

Follower = SolutionFollower | SphaleronFollower
COMPARED = ("energy", "particles", "period", "F", "epsilon", "negative_mode", "refined")


def variation(model: Model, vary: object, follower: Follower, output: PathLike | None, comm: MPI.Comm) -> Variation:
    """A row for each value in turn. A failure ends only its own row."""
    name, values = _checked(model, vary)
    fixed = {key: value for key, value in plain_parameters(model).items() if key != name}
    sampled = () if output is None else (values[0], values[len(values) // 2], values[-1])
    signature = on_first_rank(comm, lambda: [x for value in sampled for x in _signature(model, name, value)])
    request = follower.request | {"model": [model.name, fixed], "parameter": name, "values": values}
    empty = Variation(model=None, parameter=name, _request=request | {"signature": signature})

    def vouch(stored: Variation) -> bool:
        """Format 2 did not record what was asked, so its first result is computed again and compared."""
        with suppress(InputError, NoSolution):
            if (stored.parameter, stored.values) == (name, values[: len(stored)]):
                value, old = next((v, r) for v, r in zip(values, stored, strict=False) if not isinstance(r, Missing))
                new, record = follower.row(model.replace(**{name: value}), name)
                theirs, ours = ([getattr(row, key, None) or 0 for key in COMPARED] for row in (old, new))
                same = (record.name, record.parameters) == (stored.model.name, stored.model.parameters)
                return comm.bcast(same and np.allclose(theirs, ours, rtol=1e-6, atol=0))
        return False

    with running(empty, output, comm, vouch=vouch) as run:
        for value in run.table.values if len(run.table) < len(values) else ():
            with suppress(InputError):
                follower.retrace(model.replace(**{name: value}), name)
        for value in values[len(run.table) :]:
            try:
                row, record = follower.row(model.replace(**{name: value}), name)
            except (InputError, NoSolution) as error:
                run.append([Missing({name: value}, error.cause, str(error))])
            else:
                run.append([row], model=record)
        return run.finish()


def _checked(model: Model, vary: object) -> tuple[str, list[float]]:
    numeric = [key for key, x in model.parameters.items() if isinstance(x, numbers.Real) and not isinstance(x, bool)]
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError(f"vary takes one parameter and its values, such as {{'{numeric[-1]}': [1, 2]}}.")
    ((name, given),) = vary.items()
    if name not in numeric:
        fault = "is not a number, so it cannot be varied" if name in model.parameters else "does not exist"
        raise InputError(f"The parameter '{name}' of {model.name} {fault}. These can be varied: {', '.join(numeric)}.")
    return name, checked_rows(name, given, signed=True)


def _signature(model: Model, name: str, value: float) -> list[float]:
    """Numbers that an edit of the plugin would change, from the vacuum to beyond the barrier. It needs no saddle."""
    with suppress(InputError):
        require_memory(model := model.replace(**{name: value}), MPI.COMM_SELF, static=True)
        system, units = System.of(model), model.units
        slices = system.vacuum + np.linspace(0.1, 2, 12)[:, None] * (probes(system)[0] - system.vacuum)
        parts = [part.value(slices).real for part in (system.potential, system.regulator) if part]
        stated = [units.energy_scale, units.exponent_scale, *(x or 0 for x in astuple(call(model.timing)))]
        return np.concatenate([*parts, stated, [system.root_mass @ np.arange(1, system.size + 1)]]).tolist()
    return []
