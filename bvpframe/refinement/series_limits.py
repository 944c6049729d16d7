"""What each series of samples adds to its first, and the error of that.

A shift takes out the first order of a lattice's error, so what is left falls much faster. It may cross zero,
and so every error also has a share of the shifts in it. The shares come from the bundled field theories, with room.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bvpframe.answers.estimates import first_guess
from bvpframe.arrays import Array
from bvpframe.bvp.time_rule import TIME_ORDER
from bvpframe.refinement import richardson
from bvpframe.refinement.richardson import Limit
from bvpframe.refinement.samples import Sample

Series = Sequence[Sample]
LEFT = {"box": 0.1, "spacing": 0.05, "time step": 0.03}  # of the last shift
MIXED = 0.04  # of the effect of the box, where the spacing is varied in a smaller one


def limits(base: Sample, series: Mapping[str, Series], least_order: int) -> dict[str, Limit]:
    """A series of fewer than two lattices adds nothing, and its error is a guess."""
    zero = 0 * np.nan_to_num(base.values)
    parts = {source: (zero, _guess(base, source, series)) for source in series}
    if "box" not in series:
        return parts | {source: _in_time(own) for source, own in series.items() if len(own) > 1}
    if len(series["time step"]) > 1:
        parts["time step"] = _in_time(series["time step"])
    if len(series["spacing"]) > 1:
        parts["spacing"] = _in_spacing(series["spacing"], base, parts["time step"][0], least_order)
    boxes, spacings = series["box"] or [base], series["spacing"] or [base]
    shared = junction(boxes, spacings)
    error = _in_box(boxes) + mixed_error(boxes, spacings, base) if len(boxes) > 1 else parts["box"][1]
    return parts | {"box": (boxes[-1].values - shared.values + spacings[0].values - base.values, error)}


def junction(boxes: Series, spacings: Series) -> Sample:
    """The lattice at which the two series cross."""
    return next(sample for sample in boxes if sample in spacings)


def interplay(boxes: Series, spacings: Series) -> Array:
    """The most by which the two series may fail to add up: the lesser of what each changes beyond their junction."""
    shared = junction(boxes, spacings).values
    return np.minimum(np.abs(boxes[-1].values - shared), np.abs(spacings[-1].values - shared))


def mixed_error(boxes: Series, spacings: Series, base: Sample) -> Array:
    """From taking the box at the spacing of the junction, and the spacing in its box."""
    check, shared = base.solved.checks["resolution"], junction(boxes, spacings)
    share = MIXED if base.shifts else 0.01 + 0.2 * check.value / check.limit
    share *= (shared.lattice.spacing / base.lattice.spacing) ** 2
    effect = np.abs(boxes[-1].values - shared.values + shared.shifts.get("box", 0))
    scatter = (shared.scatter + boxes[-1].scatter) * (shared is not boxes[-1])
    return np.maximum(share * effect, interplay(boxes, spacings) / 2) + scatter


def _guess(base: Sample, source: str, series: Mapping[str, Series]) -> Array:
    if source == "time step" and base.shifts:  # finer lattices may have had shorter steps too
        last = max([base, *series["box"]], key=lambda sample: sample.lattice.box)
        steps = _steps(series["spacing"] or [base])
        return LEFT[source] * last.size_of(source) * (steps[-1] / _steps([base])) ** TIME_ORDER
    return first_guess(base.solved, source) * (base.arrival.region != "allowed") + base.size_of(source)


def _in_time(series: Series) -> Limit:
    if series[0].shifts:
        return richardson.bracketed(_steps(series), _rows(series), TIME_ORDER)
    return richardson.in_time(_steps(series), _rows(series))


def _in_spacing(series: Series, base: Sample, of_time: Array, least: int) -> Limit:
    """What time steps that are shorter than the base's have done is taken out, since their own series adds it."""
    shorter = np.outer(1 - (_steps(series) / _steps([base])) ** (TIME_ORDER * (2 if base.shifts else 1)), of_time)
    rows, spacings = _rows(series) - shorter, np.array([1 / sample.lattice.sites for sample in series])
    if base.shifts:
        change, error = richardson.bracketed(spacings, rows, 2 * least - 1)
    else:
        change, error = richardson.by_power(spacings, rows, base.solved.state.system.grid.order, least)
    return change - shorter[0], error + LEFT["spacing"] * series[-1].size_of("spacing") + series[-1].scatter


def _in_box(series: Series) -> Array:
    last, boxes = series[-1], np.array([sample.lattice.box for sample in series])
    error = richardson.in_box(boxes, _rows(series), 5 if "box" in last.shifts else 3)
    return np.maximum(error, LEFT["box"] * last.size_of("box"))


def _rows(series: Series) -> Array:
    return np.array([sample.values for sample in series])


def _steps(series: Series) -> Array:
    return np.array([sample.solved.problem.contours.step for sample in series])
