"""The sphaleron with its errors from the box and from the spacing, each measured by solving on other lattices."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.checks import of_approximations
from bvpframe.bvp.resolution import interpolate
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.memory import slice_size
from bvpframe.model.system import System
from bvpframe.results.points import CHECK_MEANINGS, Check, Sphaleron, place_of
from bvpframe.search.records import Cause, Failure
from bvpframe.statics.barriers import Barriers
from bvpframe.statics.saddle import Saddle, saddle_near
from bvpframe.statics.vacuum import polished

LIMIT = 0.02  # of the energy, for each check
AIM = 1e-7  # of the energy, for each error
ROUND_OFF = 1e-10  # the same, on a lattice
LARGEST = 40_000  # variables
INTERPOLATED = 2000  # sites at most


def as_it_stands(barriers: Barriers) -> Sphaleron | Failure:
    """On its own lattice, with no check of that."""
    saddle, system = barriers.sphaleron, barriers.system
    energy, curvature = _values(saddle).tolist()
    uses, unit, one = system.uses, system.scale.of("energy"), np.ones(1)
    errors = {source: unit * error for source, error in uses.errors(saddle.y[None], one, system.vacuum).items()}
    tables = of_approximations(uses, np.array([system.vacuum, saddle.y]), errors, energy)
    if failure := off_the_table(system.model, tables):
        return failure
    shape: dict[str, Any] = {"positions": system.grid.radii, "fields": system.unpack(saddle.y)}
    shape["place"] = place_of(**shape)
    if uses:
        bend = uses.curvature_error(saddle.y[None], one, saddle.negative_mode[None], system.vacuum)
        shape |= {"energy_errors": errors, "negative_mode_error": bend * system.scale.of("frequency") ** 2}
    return Sphaleron(energy=energy, negative_mode=curvature, **shape, checks=tables, notes=tuple(barriers.notes))


def off_the_table(model: Model, checks: dict[str, Check]) -> Failure | None:
    for name, check in checks.items():
        if not check.passed:
            return Failure(Cause.OFF_THE_TABLE, model, check=name, facts=(name, CHECK_MEANINGS[name], check))
    return None


def sphaleron_of(
    barriers: Barriers, refine: bool, keep: Callable[[Sphaleron], object] | None = None
) -> Sphaleron | Failure:
    """`keep` gets the best refined one so far, before each further lattice."""
    if isinstance(found := as_it_stands(barriers), Failure):
        return found
    if not barriers.system.grid.is_lattice:
        exact = replace(
            found,
            refined=True,
            energy_errors=found.energy_errors | {"round-off": 1e-12 * found.energy},
            negative_mode_error=found.negative_mode_error or 0.0,
        )
        return exact if refine else found
    series = {name: [barriers.sphaleron] for name in ("box", "spacing")}
    for name, saddles in series.items():
        if not all(_doubled(saddles, name) for _ in range(1 + refine)):
            return Failure(Cause.UNCHECKED_SPHALERON, barriers.system.model, check=name, facts=(name,))
    if not refine:
        return _checked(found, series)
    for name, saddles in series.items():
        while _limit(saddles)[1, 0] > AIM * found.energy:
            if keep:
                keep(_extrapolated(found, series))
            if not _doubled(saddles, name):
                break
    return _extrapolated(found, series)


def _checked(found: Sphaleron, series: dict[str, list[Saddle]]) -> Sphaleron | Failure:
    # At worst a tail falls as one over the box, and the spacing's error as its square.
    for name, factor in (("box", 2), ("spacing", 4 / 3)):
        own, other = series[name]
        check = Check(float(factor * abs(_values(other)[0] - found.energy)), LIMIT * found.energy)
        if not check.passed:
            facts = name, found.energy, check.value, LIMIT
            return Failure(Cause.POOR_SPHALERON, own.system.model, check=name, facts=facts)
        found = replace(found, checks=found.checks | {name: check})
    return found


def _extrapolated(found: Sphaleron, series: dict[str, list[Saddle]]) -> Sphaleron:
    (box, box_error), (spacing, spacing_error) = map(_limit, series.values())
    own = np.array([found.energy, found.negative_mode])
    spacing_error += 3 * np.abs(box * spacing / own)  # the two are not quite additive
    spacing_error += ROUND_OFF * np.abs(own)
    energy, curvature = (own + box + spacing).tolist()
    errors = {"box": float(box_error[0]), "spacing": float(spacing_error[0])}
    checks = found.checks | {name: Check(error, LIMIT * energy) for name, error in errors.items()}
    found = replace(found, energy=energy, negative_mode=curvature, checks=checks, refined=True)
    return replace(found, energy_errors=errors, negative_mode_error=float(box_error[1] + spacing_error[1]))


def _values(saddle: Saddle) -> Array:
    """The energy and `w_-^2`, in the model's units."""
    scale = saddle.system.scale
    return np.array([scale.of("energy") * saddle.energy, scale.of("frequency") ** 2 * saddle.curvature])


def _doubled(series: list[Saddle], name: str) -> bool:
    """Add the last saddle with twice the box, or twice the sites in it: from the plugin's guess, or from itself."""
    known, old, model = series[-1], series[-1].system, series[-1].system.grid.lattice
    model = model._in_box(2 * model.box) if name == "box" else model.replace(sites=2 * model.sites)
    if len(series) > 2 and slice_size(model) > LARGEST:
        return False
    system = polished(System.of(model))
    guesses = [lambda: system.rough_sphaleron]
    if model.sites <= INTERPOLATED:
        smooth = old.unpack(old.in_smooth_gauge(known.y[None]))
        guesses.append(lambda: interpolate(smooth, old.grid.positions, system)[0].real)
    for guess in guesses:
        with suppress(InputError):
            if abs((saddle := saddle_near(system, guess())).energy / known.energy - 1) < 0.3:
                series.append(saddle)
                return True
    return False


def _limit(series: list[Saddle]) -> Array:
    """The change from the first one to the limit, and its error. Changes are taken to fall in geometric progression."""
    values = np.array([_values(saddle) for saddle in series])
    changes = np.diff(values, axis=0)
    ratios = np.nan_to_num(changes[1:] / changes[:-1]).clip(0, 0.6)
    limits = np.vstack([values[1], values[2:] + changes[1:] * ratios / (1 - ratios)])
    return np.array([limits[-1] - values[0], np.abs(limits[-1] - limits[-2]) + np.abs(limits[-1] - values[-1]) / 20])
