"""The best comparison that there is for a model, with results that the semiclassical solver had no part in."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import simpson

from bvpframe.exact.channels import Scatterer
from bvpframe.exact.fit import MOST_CHANNELS, fewest_particles, fitted_exponent, smallest_hbar, suppressions
from bvpframe.exact.surface import Surface
from bvpframe.exact.wkb import wkb_exponent
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Comparison
from bvpframe.model.system import System, stated_fields
from bvpframe.results.points import Solution, Sphaleron

Targets = dict[str, float]
LEGENDRE = "Legendre relation"
STRIDE = 0.01  # relative, between the points of a Legendre relation
POWERS = {"direct": 0.5, "sphaleron": 1.0}  # of hbar in the prefactor; the ground state has a half less

logger = logging.getLogger(__name__)


class Validator:
    def __init__(self, model: Model, sphaleron: Sphaleron, solve: Callable[..., Solution]) -> None:
        self._model, self._units, self._sphaleron, self._solve = model, model.units, sphaleron, solve
        fields = sorted(stated := stated_fields(model), key=lambda field: not field.free)
        self._coordinates = 0 if isinstance(model, LatticeModel) else len(fields)
        self._scatters = self._coordinates == 2 and fields[0].free
        if self._coordinates == 1 or self._scatters:
            formula = System.of(model).potential.terms[0].compiled(0)
            self._surface = Surface(stated, lambda *q: formula(*q, 1, 1)[0])
            self._place = np.array([self._sphaleron.fields[field.name] * float(field.mass) ** 0.5 for field in fields])

    def points(self) -> Iterator[Targets]:
        height = self._sphaleron.energy
        if self._coordinates == 1:
            yield from ({"energy": share * height, "theta": 0.0} for share in (0.2, 0.5, 0.9))
            return
        of_height, of_particles = self._model._kind.validation_point
        energy = (0.85 if self._scatters else of_height) * height
        instanton = self._solve(energy=energy, theta=0)
        if self._scatters and self._scatterer(energy).is_supported:
            # An even potential's instanton has no particles, so a share of its action stands in.
            usual = instanton.particles or 0.1 * energy / self._units.energy_scale * instanton.period
            shares = (0.85, 0), (0.85, 0.5), (1.1, 0.2)
            yield from ({"energy": e * height, "particles": n * usual} for e, n in shares)
            return
        yield {"energy": energy, "theta": 0.0}
        if instanton.particles:
            yield {"energy": energy, "particles": of_particles * instanton.particles}

    def compare(self, targets: Targets) -> list[Comparison]:
        if self._coordinates == 1:
            found = self._solve(**targets, refine=True)
            energy = found.energy / self._units.energy_scale or 1e-14 * self._sphaleron.energy
            exact = (0, 0) if found.region == "allowed" else wkb_exponent(self._surface, energy, self._place[0])
            return [self._row(f"F({found.energy:.4g}), beside the WKB integral", found, *exact)]
        if self._scatters and "particles" in targets and (scatterer := self._scatterer(targets["energy"])).is_supported:
            return [self._schroedinger(scatterer, targets)]
        return [self._legendre(targets, name) for name in targets if name != "theta" and targets[name]]

    def _scatterer(self, energy: float) -> Scatterer:
        scale = self._units.energy_scale
        return Scatterer(self._surface, energy / scale, self._sphaleron.energy / scale, self._place)

    def _schroedinger(self, scatterer: Scatterer, targets: Targets) -> Comparison:
        found = self._solve(**targets, refine=True)
        hbar = smallest_hbar(scatterer, found.F * self._units.exponent_scale, found.particles)
        if 0 < 1.001 * found.particles < (fewest := fewest_particles(scatterer, hbar)):
            found = self._solve(energy=found.energy, particles=fewest, refine=True)
        label = f"F({found.energy:.4g}, {found.particles:.4g}), {found.region}, beside the Schroedinger equation"
        logger.info("solving for %s", label)
        power = max(POWERS.get(found.region, 0) - 0.5 * (found.particles == 0), 0)
        row = self._row(label, found, *fitted_exponent(suppressions(scatterer, found.particles, hbar), power))
        if row.passed or scatterer.channels(hbar / 2) > MOST_CHANNELS:
            return row
        # A prefactor may be late to take its limiting form. The floor of round-off would show as a far larger error.
        deeper = self._row(label, found, *fitted_exponent(suppressions(scatterer, found.particles, hbar / 2), power))
        return deeper if deeper.tolerance < 2 * row.tolerance else row

    def _row(self, label: str, found: Solution, exponent: float, error: float) -> Comparison:
        scale = self._units.exponent_scale
        return Comparison(label, found.F, exponent / scale, error / scale + (found.F_error or 0) + 1e-7 * found.F)

    def _legendre(self, targets: Targets, along: str) -> Comparison:
        """The fall of F across three points, beside the integral of its slope."""
        middle, places = self._solve(**targets), targets[along] * (1 + STRIDE * np.array([-1, 0, 1]))
        changed: list[dict[str, Any]] = [targets | {along: place} for place in places[::2].tolist()]
        low, high = (self._solve(**point, start=middle) for point in changed)
        slope, scale = ("period", self._units.energy_scale) if along == "energy" else ("theta", 1)
        integral = simpson([getattr(point, slope) for point in (low, middle, high)], x=places)
        integral /= scale * self._units.exponent_scale
        tolerance = self._model._kind.legendre_tolerance * abs(integral)
        # The three share their lattice and their tables, and so the errors of those.
        tolerance += sum(point.F_errors.get(source, 0) for point in (low, high) for source in ("regulator", "ramp"))
        where = ", ".join(f"{name} {value:.4g}" for name, value in targets.items())
        label = f"{LEGENDRE} for the {slope}, at {where}"
        return Comparison(label, low.F - high.F, float(integral), tolerance + 1e-6 * middle.F)
