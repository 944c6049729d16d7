"""The sphaleron with its errors from the box and from the spacing, each measured by solving on other lattices."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from bvpframe.bvp.checks import of_approximations
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.refinement.saddle_series import SaddleSeries, enlarged, values_of
from bvpframe.results.points import CHECK_MEANINGS, Check, Sphaleron, place_of
from bvpframe.search.records import Cause, Failure
from bvpframe.statics.barriers import Barriers, surveyed

LIMIT = 0.02  # of the energy, for each check
AIM = 1e-7  # of the energy, for each error
UNASKED = "On the model's own lattice the energy is {:.6g}, which may be off by more than {:.0%}. So it was refined."
ELSEWHERE = "No sphaleron was found on the model's own lattice. It was refined from box = {:.4g} and sites = {}."


def as_it_stands(barriers: Barriers) -> Sphaleron | Failure:
    """On its own lattice, with no check of that."""
    saddle, system = barriers.sphaleron, barriers.system
    energy, curvature = values_of(saddle).tolist()
    uses, unit, one = system.uses, system.scale.of("energy"), np.ones(1)
    errors = {source: unit * error for source, error in uses.errors(saddle.y[None], one, system.vacuum).items()}
    tables = of_approximations(uses, np.array([system.vacuum, saddle.y]), errors, energy)
    if failure := off_the_table(system.model, tables):
        return failure
    shape: dict[str, Any] = {"positions": system.grid.radii, "fields": system.unpack(saddle.y)}
    shape["place"] = place_of(**shape)
    if uses:
        bend = uses.curvature_error(saddle.y[None], one, saddle.negative_mode[None], system.vacuum, saddle.curvature)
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
    """It is refined unasked if its lattice fails the checks. `keep` gets the best so far, before each lattice."""
    if isinstance(found := as_it_stands(barriers), Failure):
        return found
    if not barriers.system.grid.is_lattice:
        errors = found.energy_errors | {"round-off": 1e-12 * found.energy}
        exact = replace(
            found, refined=refine, energy_errors=errors, negative_mode_error=found.negative_mode_error or 0.0
        )
        return exact if refine or found.energy_errors else found
    series, model = SaddleSeries(barriers.sphaleron), barriers.system.model
    if not refine:
        if checked := _checked(found, series):
            return checked
        found = replace(found, notes=(*found.notes, UNASKED.format(found.energy, LIMIT)))
    if source := series.settle(AIM):
        return Failure(Cause.UNCHECKED_SPHALERON, model, check=source, facts=(source,))
    for _ in series.lattices(AIM):
        if keep:
            keep(_extrapolated(found, series))
    found = _extrapolated(found, series)
    for source, check in found.checks.items():
        if not check.passed:
            return Failure(Cause.POOR_SPHALERON, model, check=source, facts=(source, found.energy, check.value, LIMIT))
    return found


def on_a_better_lattice(model: LatticeModel) -> Sphaleron | Failure | None:
    """Refined, for a model whose own lattice shows none: its box may be too small, or its spacing too wide."""
    for better in (enlarged(model, 2, 0), enlarged(model, 0, 2)):
        with suppress(InputError):
            found = sphaleron_of(surveyed(better, MPI.COMM_SELF), refine=True)
            note = ELSEWHERE.format(better.box, better.sites)
            return found if isinstance(found, Failure) else replace(found, notes=(*found.notes, note))
    return None


def _checked(found: Sphaleron, series: SaddleSeries) -> Sphaleron | None:
    """If the box and the spacing together leave it within the limit."""
    if series.begin():
        return None
    misses = {source: float(abs(change[0]) + error[0]) for source, (change, error) in series.limits().items()}
    checks = {source: Check(miss, LIMIT * found.energy) for source, miss in misses.items()}
    is_close = (1 + LIMIT) * sum(misses.values()) < LIMIT * found.energy
    if found.energy_errors:  # that of an approximation must not pass for the whole
        bend = sum(float(abs(change[1]) + error[1]) for change, error in series.limits().values())
        bend += found.negative_mode_error or 0
        found = replace(found, energy_errors=found.energy_errors | misses, negative_mode_error=bend)
    return replace(found, checks=found.checks | checks) if is_close else None


def _extrapolated(found: Sphaleron, series: SaddleSeries) -> Sphaleron:
    """Its fields stay those of the model's own lattice."""
    (energy, curvature), errors = series.estimate()
    own, finest = {source: float(error[0]) for source, error in errors.items()}, series.finest
    return replace(
        found,
        energy=energy,
        negative_mode=curvature,
        place=place_of(finest.system.unpack(finest.y), finest.system.grid.radii),
        checks=found.checks | {source: Check(error, LIMIT * energy) for source, error in own.items()},
        refined=True,
        energy_errors=found.energy_errors | own,
        negative_mode_error=(found.negative_mode_error or 0) + sum(float(error[1]) for error in errors.values()),
    )
