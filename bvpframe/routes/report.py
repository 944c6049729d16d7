"""From a route's own records, in the action's units, to the results that users get."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from bvpframe.model.base import Model
from bvpframe.model.plugin import call
from bvpframe.problem.diagnostics import diagnostics
from bvpframe.problem.results import ModelRecord, Point, Solution
from bvpframe.problem.setting import Setting
from bvpframe.problem.targets import SYMBOLS, values_of
from bvpframe.problem.transfer import configuration_of
from bvpframe.routes.records import Arrival

SERIES_REACH = 2.0  # times the sphaleron's energy: how far a model's low-energy exponent is tabulated


def model_record(setting: Setting) -> ModelRecord:
    model = setting.model
    top = setting.sphaleron_energy * model.units.energy_scale
    energies = np.linspace(0, SERIES_REACH * top, 201)
    series = call(model.low_energy_exponent, energies)
    return ModelRecord(
        name=model.name,
        parameters={k: v if isinstance(v, int | float | str) else repr(v) for k, v in model.parameters.items()},
        units=model.units,
        sphaleron_energy=top,
        zero_energy_exponent=call(model.zero_energy_exponent),
        low_energy_exponent=None if series is None else np.array([energies, series]),
    )


def point_of(arrival: Arrival, model: Model, asked: Mapping[str, float]) -> Point:
    """The `asked` values, in the model's units, are met to the solver's tolerance and are reported as given."""
    values, errors, units = arrival.values, arrival.errors, model.units
    place = values_of(values, tuple(SYMBOLS)) | {"energy": values.energy * units.energy_scale} | dict(asked)
    return Point(
        **{name: place[name] for name in SYMBOLS},  # type: ignore[arg-type]
        F=values.exponent / units.exponent_scale,
        epsilon=arrival.epsilon,
        region=arrival.region,
        checks=arrival.stop.checks,
        F_errors={source: error.exponent / units.exponent_scale for source, error in errors.items()},
        period_error=sum(error.period for error in errors.values()) if errors else None,
        refined=arrival.refined,
    )


def solution_of(arrival: Arrival, asked_on: Setting, asked: Mapping[str, float]) -> Solution:
    """`asked_on` is the model's own lattice, which a refined arrival has left."""
    setting, stop = arrival.stop.setting, arrival.stop
    point = point_of(arrival, setting.model, asked)
    return Solution(
        **{entry.name: getattr(point, entry.name) for entry in fields(Point)},
        model=model_record(asked_on),
        configuration=configuration_of(stop.state, stop.measured),
        diagnostics=diagnostics(stop.state, setting.saddle.y, 2 / 3 * setting.outgoing_length),
    )


def above_the_barrier(setting: Setting, energy: float) -> Solution:
    """A single coordinate with more energy than the barrier's top passes classically: there is nothing to solve."""
    zeros: dict[str, Any] = dict.fromkeys(("particles", "F", "period", "theta", "epsilon"), 0.0)
    record = model_record(setting)
    return Solution(
        **zeros, energy=energy, region="allowed", checks={}, model=record, configuration=None, diagnostics={}
    )
