"""Comparisons with the Schroedinger equation: of exponents, of probabilities and of splittings."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial

import numpy as np

from bvpframe.arrays import Array
from bvpframe.exact.barrier import barrier_suppression
from bvpframe.exact.channels import Scatterer
from bvpframe.exact.fit import (
    MOST_CHANNELS,
    fewest_particles,
    fitted_exponent,
    is_in_reach,
    rounded,
    smallest_hbar,
    suppressions,
)
from bvpframe.exact.splitting import DoubleWell
from bvpframe.exact.surface import Surface
from bvpframe.exact.wkb import wkb_exponent
from bvpframe.model.base import Model
from bvpframe.model.declarations import Comparison
from bvpframe.model.system import System, stated_fields
from bvpframe.results.points import Solution, Sphaleron
from bvpframe.studies.ratios import Measured, is_inconclusive, ratio_rows

BARRIER_DEPTHS, WELL_DEPTHS = (20, 40, 80), (20, 35, 60)  # of W / hbar
CHANNELS_ERROR = 1e-3  # relative, of a probability from coupled channels
WARNING = "not to be trusted"  # in a solution's notes, where its leading order in hbar does not hold

logger = logging.getLogger(__name__)


class Schroedinger:
    """For a model of one or two coordinates. The hbar of its units, if any, is compared besides those chosen here."""

    def __init__(self, model: Model, sphaleron: Sphaleron, solve: Callable[..., Solution]) -> None:
        self._units, self._solve, stated = model.units, solve, stated_fields(model)
        self._fields = sorted(stated, key=lambda field: not field.free)
        formula = System.of(model).potential.terms[0].compiled(0)
        self._surface = Surface(stated, lambda *q: formula(*q, 1, 1)[0])
        self._height, self._saddle = sphaleron.energy / self._units.energy_scale, self._weighted(sphaleron.fields)
        self._given = [self._units.hbar] if self._units.hbar else []

    def scatterer(self, energy: float) -> Scatterer:
        return Scatterer(self._surface, energy / self._units.energy_scale, self._height, self._saddle)

    def of_one_coordinate(self, targets: Mapping[str, float]) -> list[Comparison]:
        found = self._solve(**targets, refine=True)
        energy, top = found.energy / self._units.energy_scale, self._saddle[0]
        exact = (
            (0, 0) if found.region == "allowed" else wkb_exponent(self._surface, energy or 1e-14 * self._height, top)
        )
        rows = [self._exponent_row(f"F({found.energy:.4g}), beside the WKB integral", found, *exact)]
        if not self._surface.is_free or not energy:
            return rows + self.of_the_splitting(found)
        # Near the top W is small, and hbar must still be small beside the whole barrier's action.
        action = max(exact[0], wkb_exponent(self._surface, self._height / 2, top)[0])
        series = [rounded(action / depth) for depth in BARRIER_DEPTHS]
        waves = {hbar: barrier_suppression(self._surface, energy, top, hbar) for hbar in series + self._given}
        true = {hbar: Measured(math.exp(-wave[0]), wave[1]) for hbar, wave in waves.items() if wave}
        solutions = {hbar: self._solve(**targets, refine=True, hbar=hbar) for hbar in true}
        is_trusted = series[-1] in solutions and _is_trusted(solutions[series[-1]])
        return rows + ratio_rows(f"P({found.energy:.4g})", _values(solutions, "probability"), true, series, is_trusted)

    def of_the_splitting(self, found: Solution) -> list[Comparison]:
        """`found` is the solution at E = 0. There are no rows unless it joins two mirror wells."""
        if self._surface.is_free or found.energy or not found.place:
            return []
        solve = cache(partial(self._solve, energy=0))
        action = found.F * self._units.exponent_scale
        if solve(hbar=rounded(action / WELL_DEPTHS[-1])).splitting is None:
            return []
        near = self._weighted({name: values[0].real for name, values in found.configuration.fields.items()})
        splitting = cache(DoubleWell(self._surface, [near, self._weighted(found.place)], self._height).splitting)
        logger.info("solving the Schroedinger equation for the splitting")

        def rows(deeper: int) -> list[Comparison]:
            series = [rounded(action / depth / deeper) for depth in WELL_DEPTHS]
            levels = {hbar: own for hbar in series + self._given if (own := splitting(hbar))}
            true = {hbar: Measured(v * self._units.energy_scale, error / v) for hbar, (v, error) in levels.items()}
            ours = _values({hbar: solve(hbar=hbar) for hbar in true}, "splitting")
            return ratio_rows("splitting", ours, true, series, _is_trusted(solve(hbar=series[-1])))

        return _confirmed(rows(1), partial(rows, 2))

    def of_two_coordinates(self, scatterer: Scatterer, energy: float, particles: float) -> list[Comparison]:
        """N is moved where it must be, to be a whole level at every hbar."""

        def solved(particles: float) -> tuple[Solution, float]:
            finest = smallest_hbar(scatterer, 0, particles)
            return self._solve(energy=energy, particles=particles, refine=True, hbar=finest), finest

        given = next((hbar for hbar in self._given if is_in_reach(scatterer, 0, hbar)), 0)
        found, finest = solved(round(particles / given) * given if given else particles)
        action = found.F * self._units.exponent_scale
        hbar = smallest_hbar(scatterer, action, found.particles)
        if 0 < 1.001 * found.particles < (fewest := fewest_particles(scatterer, hbar)):
            found, finest = solved(math.ceil(fewest / given - 1e-3) * given if given else fewest)
        where = f"({found.energy:.4g}, {found.particles:.4g}), {found.region}"
        logger.info("solving the Schroedinger equation at %s", where)
        extra = [given] if given and is_in_reach(scatterer, found.F * self._units.exponent_scale, given) else []

        def rows(hbar: float) -> list[Comparison]:
            exact = suppressions(scatterer, found.particles, hbar)
            label, hbars = f"F{where}, beside the Schroedinger equation", list(exact)
            first = self._exponent_row(label, found, *fitted_exponent(exact, found.power or 0))
            if found.prefactor is None:
                return [first]
            series = [*hbars[1:3], hbars[-1]]
            more = [value for value in extra if not np.isclose(series, value, 1e-9, 0).any()]
            exact |= {value: scatterer.suppression(round(found.particles / value), value) for value in more}
            true = {value: Measured(math.exp(-exact[value]), CHANNELS_ERROR) for value in series + more}
            ours = self._probabilities(found, finest, true)
            return [first, *ratio_rows(f"P{where}", ours, true, series, _is_trusted(found))]

        usual = rows(hbar)
        return usual if scatterer.channels(hbar / 2) > MOST_CHANNELS else _confirmed(usual, partial(rows, hbar / 2))

    def _probabilities(self, found: Solution, own: float, hbars: Iterable[float]) -> dict[float, Measured]:
        """From the solution at its `own` hbar, unless the largest one shows that the prefactor depends on hbar."""
        solve = partial(self._solve, energy=found.energy, particles=found.particles, start=found)
        other = solve(hbar=max(hbars))
        if not (
            found.probability and other.power == found.power and abs(other.prefactor / found.prefactor - 1) < 0.005
        ):
            return _values({hbar: solve(hbar=hbar, refine=True) for hbar in hbars}, "probability")
        action, error = found.F * self._units.exponent_scale, found.probability_error / found.probability
        factors = {hbar: (hbar / own) ** found.power * math.exp(action / own - action / hbar) for hbar in hbars}
        return {hbar: Measured(found.probability * factor, error) for hbar, factor in factors.items()}

    def _exponent_row(self, label: str, found: Solution, exponent: float, error: float) -> Comparison:
        scale = self._units.exponent_scale
        return Comparison(label, found.F, exponent / scale, error / scale + (found.F_error or 0) + 1e-7 * found.F)

    def _weighted(self, place: Mapping[str, Array | float]) -> Array:
        return np.array([place[field.name] * float(field.mass) ** 0.5 for field in self._fields])


def _confirmed(rows: list[Comparison], deeper: Callable[[], list[Comparison]]) -> list[Comparison]:
    """A prefactor may be late to take its limiting form, so what is in doubt is tried again at half the hbar.

    The floor of round-off would show there as a far larger error.
    """
    doubtful = [not row.passed or is_inconclusive(row) for row in rows]
    if not any(doubtful) or len(again := deeper()) != len(rows):
        return rows
    return [
        new if in_doubt and new.tolerance < (1 if old.passed else 2) * old.tolerance else old
        for old, new, in_doubt in zip(rows, again, doubtful, strict=True)
    ]


def _values(solutions: Mapping[float, Solution], name: str) -> dict[float, Measured]:
    pairs = {hbar: (getattr(found, name), getattr(found, f"{name}_error")) for hbar, found in solutions.items()}
    return {hbar: Measured(value, error / value) for hbar, (value, error) in pairs.items() if value}


def _is_trusted(found: Solution) -> bool:
    return not any(WARNING in note for note in found.notes)
