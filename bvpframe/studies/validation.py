"""The best comparison that there is for a model, with results that the semiclassical solver had no part in."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import simpson

from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Comparison
from bvpframe.model.system import stated_fields
from bvpframe.results.points import Solution, Sphaleron
from bvpframe.studies.schroedinger import Schroedinger

Targets = dict[str, float]
LEGENDRE = "Legendre relation"
NOTHING_AT_REST = (
    "At E = 0 there is an exact result only for one coordinate, or for two mirror wells in two. Give an energy "
    "above 0, or none."
)
STRIDE = 0.01  # relative, between the points of a Legendre relation


class Validator:
    def __init__(self, model: Model, sphaleron: Sphaleron, solve: Callable[..., Solution]) -> None:
        self._model, self._units, self._sphaleron, self._solve = model, model.units, sphaleron, solve
        fields = stated_fields(model)
        self._coordinates = 0 if isinstance(model, LatticeModel) else len(fields)
        self._scatters = self._coordinates == 2 and any(field.free for field in fields)
        self._is_small_well = self._coordinates in (1, 2) and not any(field.free for field in fields)

    @cached_property
    def _exact(self) -> Schroedinger:
        return Schroedinger(self._model, self._sphaleron, self._solve)

    def splitting(self) -> list[Comparison]:
        """No rows, unless the model is a double well of one or two coordinates."""
        return self._exact.of_the_splitting(self._solve(energy=0)) if self._is_small_well else []

    def points(self) -> Iterator[Targets]:
        height = self._sphaleron.energy
        if self._coordinates == 1:
            yield from ({"energy": share * height, "theta": 0.0} for share in (0.2, 0.5, 0.9))
            return
        of_height, of_particles = self._model._kind.validation_point
        energy = (0.85 if self._scatters else of_height) * height
        instanton = self._solve(energy=energy, theta=0)
        if self._scatters and self._exact.scatterer(energy).is_supported:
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
            return self._exact.of_one_coordinate(targets)
        if not any(targets.values()):
            if rows := self.splitting():
                return rows
            raise InputError(NOTHING_AT_REST)
        scatters = self._scatters and "particles" in targets
        if scatters and (scatterer := self._exact.scatterer(targets["energy"])).is_supported:
            return self._exact.of_two_coordinates(scatterer, targets["energy"], targets["particles"])
        return [self._legendre(targets, name) for name in targets if name != "theta" and targets[name]]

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
