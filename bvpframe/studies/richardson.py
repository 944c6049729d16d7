"""From solutions on pairs of lattices in growing boxes to the continuum, with an error for each source."""

from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.model.base import LatticeModel
from bvpframe.problem.observables import Observables
from bvpframe.routes.records import Arrival, Cause, Failure


def continuum_limit(coarse: Sequence[Arrival], fine: Sequence[Arrival]) -> Arrival | Failure:
    """`coarse[k]` and `fine[k]` share a box; `fine` may stop short of the largest ones.

    Errors fall as the square of the spacing. The value is that of the largest box.
    """
    remainders = [_remainder(rough, good) for rough, good in zip(coarse, fine, strict=False)]
    series = [_values(good) + remainder for good, remainder in zip(fine, remainders, strict=True)]
    correction: Array = series[-1] - _values(coarse[len(fine) - 1])
    series += [_values(rough) + correction for rough in coarse[len(fine) :]]

    # A remainder can be small by accident in one box, so the largest counts. A borrowed correction is less sure.
    errors = {"spacing": np.abs(remainders).max(axis=0) / 2 + np.abs(correction) / 2 * (len(fine) < len(coarse))}
    if len(series) > 1:
        changes = np.abs(np.diff(series, axis=0))
        # Changes shrink by more than half from box to box, but not steadily, so the one before counts too.
        errors = {"box": np.maximum(changes[-1], changes[-2] / 3 if len(changes) > 1 else 0)} | errors
    last = fine[-1] if len(fine) == len(coarse) else coarse[-1]
    regulated = [astuple(one.errors["regulator"]) for one in (coarse[-1], fine[-1]) if "regulator" in one.errors]
    errors["regulator"] = np.max(regulated, axis=0) if regulated else np.zeros_like(correction)

    values, total = Observables(*series[-1].tolist()), Observables(*np.sum([*errors.values()], axis=0))
    if values.period < -total.period and values.exponent > total.exponent:
        return Failure(Cause.PERIOD_VANISHES, last.stop.setting.model, last.stop, last.stop.goal.targets)
    values = replace(values, exponent=max(values.exponent, 0), period=max(values.period, 0))
    if last.region == "allowed":
        values = last.values
    both = coarse[-1].stop.checks, fine[-1].stop.checks
    worst = {name: max((one[name] for one in both if name in one), key=lambda c: c.value / c.limit) for name in both[1]}
    by_source = {source: Observables(*error.tolist()) for source, error in errors.items()}
    return replace(last, values=values, stop=replace(last.stop, checks=worst), errors=by_source, refined=True)


def _remainder(coarse: Arrival, fine: Arrival) -> Array:
    """What is left to add to the fine values."""
    return (_values(fine) - _values(coarse)) / ((_spacing(coarse) / _spacing(fine)) ** 2 - 1)


def _spacing(arrival: Arrival) -> float:
    model = arrival.stop.setting.model
    return model.spacing if isinstance(model, LatticeModel) else 1 / model.time_resolution


def _values(arrival: Arrival) -> Array:
    return np.array(astuple(arrival.values))
