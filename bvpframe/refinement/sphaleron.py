"""The sphaleron with its errors from the box and from the spacing, each measured by solving on other lattices."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.checks import of_tables
from bvpframe.bvp.resolution import interpolate
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel
from bvpframe.model.memory import slice_size
from bvpframe.model.system import System
from bvpframe.results.points import CHECK_MEANINGS, Check, Sphaleron
from bvpframe.search.ladder import in_box
from bvpframe.search.records import Cause, Failure
from bvpframe.statics.barriers import Barriers
from bvpframe.statics.saddle import Saddle, saddle_near

LIMIT = 0.02  # of the energy, for each check
AIM = 1e-7  # of the energy, for each error
ROUND_OFF = 1e-10  # the same, on a lattice
LARGEST = 40_000  # variables
INTERPOLATED = 2000  # sites at most


def as_it_stands(barriers: Barriers) -> Sphaleron | Failure:
    """On its own lattice, with no check of that."""
    saddle, system = barriers.sphaleron, barriers.system
    energy, curvature = (_units(system) * _values(saddle)).tolist()
    positions = system.grid.positions if system.grid.is_lattice else np.empty(0)
    tables = of_tables(system, np.array([system.declared_vacuum, saddle.y]))
    for name, check in tables.items():
        if not check.passed:
            return Failure(Cause.OFF_THE_TABLE, system.model, check=name, facts=(name, CHECK_MEANINGS[name], check))
    return Sphaleron(
        checks=tables,
        energy=energy,
        negative_mode=curvature,
        positions=positions,
        fields=system.unpack(saddle.y),
        notes=tuple(barriers.notes),
    )


def sphaleron_of(barriers: Barriers, refine: bool) -> Sphaleron | Failure:
    if isinstance(found := as_it_stands(barriers), Failure):
        return found
    saddle, model, units = barriers.sphaleron, barriers.system.model, _units(barriers.system)
    energy, curvature, tables = found.energy, found.negative_mode, found.checks
    if not isinstance(model, LatticeModel):
        return (
            replace(found, refined=True, energy_errors={"round-off": 1e-12 * energy}, negative_mode_error=0.0)
            if refine
            else found
        )
    series = {name: _series(saddle, name, refine) for name in ("box", "spacing")}
    if short := next((name for name, values in series.items() if len(values) < 2 + refine), None):
        return Failure(Cause.UNCHECKED_SPHALERON, model, check=short, facts=(short,))
    if not refine:
        # At worst a tail falls as one over the box, and the spacing's error as its square.
        left = {
            name: factor * abs(series[name][1, 0] - series[name][0, 0])
            for name, factor in (("box", 2), ("spacing", 4 / 3))
        }
        checks = {name: Check(float(error * units[0]), LIMIT * energy) for name, error in left.items()}
        failed = next((name for name, check in checks.items() if not check.passed), None)
        if failed:
            return Failure(
                Cause.POOR_SPHALERON, model, check=failed, facts=(failed, energy, checks[failed].value, LIMIT)
            )
        return replace(found, checks=tables | checks)
    (box, box_error), (spacing, spacing_error) = (units * _limit(values) for values in series.values())
    spacing_error += 3 * np.abs(box * spacing) / np.abs([energy, curvature])  # the two are not quite additive
    spacing_error += ROUND_OFF * np.abs([energy, curvature])
    energy, curvature = (np.array([energy, curvature]) + box + spacing).tolist()
    errors = {"box": float(box_error[0]), "spacing": float(spacing_error[0])}
    return replace(
        found,
        energy=energy,
        negative_mode=curvature,
        checks=tables | {name: Check(error, LIMIT * energy) for name, error in errors.items()},
        energy_errors=errors,
        negative_mode_error=float(box_error[1] + spacing_error[1]),
        refined=True,
    )


def _units(system: System) -> Array:
    return np.array([system.scale.of("energy"), system.scale.of("frequency") ** 2])


def _values(saddle: Saddle) -> Array:
    return np.array([saddle.energy, saddle.curvature])


def _series(saddle: Saddle, name: str, refine: bool) -> Array:
    """The energy and `w_-^2` as the box, or the number of sites in it, is doubled."""
    values, last = [_values(saddle)], saddle
    while len(values) < 2 + refine or (refine and _limit(np.array(values))[1, 0] > AIM * saddle.energy):
        model = last.system.model
        assert isinstance(model, LatticeModel)
        model = in_box(model, 2 * model.box) if name == "box" else model.replace(sites=2 * model.sites)
        if (len(values) > 2 and slice_size(model) > LARGEST) or not (found := _on(model, last)):
            break
        values.append(_values(last := found))
    return np.array(values)


def _on(model: LatticeModel, known: Saddle) -> Saddle | None:
    """The same saddle on another lattice: from the plugin's guess, or else from the known one."""
    system, old = System.of(model), known.system
    guesses = [lambda: system.rough_sphaleron]
    if model.sites <= INTERPOLATED:
        guesses.append(
            lambda: interpolate(old.unpack(old.in_smooth_gauge(known.y[None])), old.grid.positions, system)[0].real
        )
    for guess in guesses:
        with suppress(InputError):
            if abs((saddle := saddle_near(system, guess())).energy / known.energy - 1) < 0.3:
                return saddle
    return None


def _limit(values: Array) -> Array:
    """The change from the first row to the limit, and its error. Changes are taken to fall in geometric progression."""
    changes = np.diff(values, axis=0)
    ratios = np.nan_to_num(changes[1:] / changes[:-1]).clip(0, 0.6)
    limits = np.vstack([values[1], values[2:] + changes[1:] * ratios / (1 - ratios)])
    return np.array([limits[-1] - values[0], np.abs(limits[-1] - limits[-2]) + np.abs(limits[-1] - values[-1]) / 20])
