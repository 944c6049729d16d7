"""A table against one parameter of the model."""

import numbers
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from mpi4py import MPI

from bvpframe.answers.report import plain_parameters
from bvpframe.bvp.targets import checked_rows
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.results.table import Missing, Variation
from bvpframe.store.files import PathLike
from bvpframe.studies.following import RateFollower, SolutionFollower, SphaleronFollower
from bvpframe.studies.running_table import running

Follower = SolutionFollower | SphaleronFollower | RateFollower
COMPARED = ("F", "energy", "particles", "period", "epsilon", "negative_mode")
LOOSE = 1e-3  # relative: what depends on the way by which a solution was reached


def variation(model: Model, vary: object, follower: Follower, output: PathLike | None, comm: MPI.Comm) -> Variation:
    """A row for each value in turn. A failure ends only its own row."""
    name, values = _checked(model, vary)
    fixed = {key: value for key, value in plain_parameters(model).items() if key != name}
    request = follower.request | {"model": [model.name, fixed], "parameter": name, "values": values, "signature": []}
    request |= {key: value for key in ("hbar", "boltzmann") if (value := getattr(model.units, key))}
    empty = Variation(model=None, parameter=name, _request=request)

    def vouch(stored: Variation) -> bool:
        """Format 2 did not record what was asked, so its first and last results are computed again and compared."""
        if (stored.model.name, stored.parameter, stored.values) != (model.name, name, values[: len(stored)]):
            return False
        if isinstance(follower, RateFollower) or model.units.hbar:  # it had neither
            return False
        results = [(value, row) for value, row in zip(values, stored, strict=False) if not isinstance(row, Missing)]
        with suppress(InputError, NoSolution):
            # The last was followed from the first, so it may differ by a part of the lattice's error.
            return agrees(*results[0], 1e-6, stored.model.parameters) and agrees(*results[-1], LOOSE)
        return False

    def agrees(value: float, old: Any, tolerance: float, parameters: object = None) -> bool:
        new: Any
        new, record = follower.row(model.replace(**{name: value}), name)
        theirs, ours = (np.array([getattr(row, key, None) or 0 for key in COMPARED], float) for row in (old, new))
        # The first two may move within their errors, and by a lattice's where they are now refined unasked.
        unasked = new.refined and not old.refined and not follower.request["refine"]
        error = sum(getattr(row, "F_error", None) or getattr(row, "energy_error", None) or 0 for row in (old, new))
        shares = np.where((np.arange(len(COMPARED)) < 2) & (not unasked), tolerance, LOOSE)
        is_close = (np.abs(theirs - ours) <= shares * np.abs(ours) + [error, error, 0, 0, 0, 0]).all()
        is_alike = parameters in (None, record.parameters) and (unasked or new.refined == old.refined)
        return comm.bcast(bool(is_alike and is_close))

    with running(empty, model, output, comm, vouch=vouch) as run:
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
