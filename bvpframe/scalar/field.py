"""Real scalar fields with spherical symmetry."""

import math
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar, Self, cast

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Expression, Field, Values, dr, r
from bvpframe.model.holomorphy import holomorphic
from bvpframe.model.plugin import Namespace, call, location
from bvpframe.model.system import stated_fields
from bvpframe.model.terms import symbols_of
from bvpframe.scalar.bubble import Bubble, find_bubble
from bvpframe.scalar.potential import UniformPotential

SPACING = 0.2  # of the bubble's finest detail


class ScalarField(LatticeModel):
    """Fields with the Lagrangian density `sum(mass * ((dq/dt)**2 - (grad q)**2) / 2) - potential_density(q)`.

    A subclass must write `fields`, with a place `beyond`, and `potential_density`.
    """

    sites: int = 0  # 0 takes it from the bubble, as it does for the box
    box: float = 0.0
    lattice_order: int = 6
    dimensions: int = 3  # of space

    _euclidean: ClassVar[bool] = False  # with time as one more of them

    def __post_init__(self) -> None:
        Model.__post_init__(self)
        if self.dimensions not in (1, 2, 3, 4):
            raise InputError(f"Parameter dimensions counts those of space: 1, 2, 3 or 4, not {self.dimensions}.")
        if min(self.box, self.sites) < 0:
            raise InputError("Parameters box and sites must be positive, or 0 to take them from the bubble.")
        vars(self)["_automatic"] = [name for name in ("box", "sites") if not getattr(self, name)]
        if not self.box or not self.sites:
            box, sites = LatticeModel.box, LatticeModel.sites
            with suppress(InputError):  # it is raised again on first use, and a `replace` may mend it before
                box, sites = self._usual
            vars(self).update(box=self.box or box, sites=self.sites or math.ceil(sites * (self.box or box) / box))
        super().__post_init__()

    def replace(self, **parameters: Any) -> Self:
        """A copy with some parameters changed. What was taken from the bubble is taken from the new one."""
        return super().replace(**dict.fromkeys(vars(self)["_automatic"], 0) | parameters)

    def potential_density(self, q: Values) -> Expression:
        """The potential energy of a unit volume, holomorphic in the symbols `q.<field>`."""
        raise InputError(f"{self.name} has no potential_density(q). Add one that returns a SymPy expression.")

    def potential(self, q: Values) -> Expression:
        return self._shell * dr * (call(self.potential_density, q) - self._potential.vacuum_energy)

    def link_potential(self, left: Values, right: Values, link: Values) -> Expression:
        steps = (float(f.mass) * (getattr(right, f.name) - getattr(left, f.name)) ** 2 for f in stated_fields(self))
        return self._shell * sum(steps) / (2 * dr)

    def inner_boundary(self, neighbour: Values, link: Values) -> Mapping[str, Expression]:
        return vars(neighbour)

    def _completed(self, fields: Sequence[Field]) -> Sequence[Field]:
        potential = self._potential

        def completed(k: int, field: Field) -> Field:
            vacuum, root = float(potential.vacuum[k] / potential.root_mass[k]), potential.root_mass[k]

            def bubble(places: Array) -> Array:
                return vacuum + self._bubble.profile(places)[:, k] / root

            return replace(field, mass=float(field.mass) * self._shell * dr, vacuum=vacuum, sphaleron=bubble, parity=1)

        return [completed(k, field) for k, field in enumerate(fields)]

    @property
    def _notes(self) -> list[str]:
        place = self._potential.describe(self._potential.vacuum, 8)
        return [f"The vacuum was polished to the minimum at {place}."] if self._potential.has_moved else []

    @property
    def _usual(self) -> tuple[float, int]:
        box = float(f"{self._bubble.extent:.3g}")
        return box, math.ceil(box / (SPACING * self._bubble.detail))

    def _with_time_as_space(self) -> "ScalarField":
        return _euclidean_class(cast(Hashable, type(self)))(**self.parameters | {"box": 0, "sites": 0, "grading": 1})

    @property
    def _rough_energy(self) -> float:
        return float(self._shell.subs(r, 1)) * self._bubble.energy

    @property
    def _shell(self) -> Expression:
        """The area of the sphere of radius r."""
        half = (self.dimensions + self._euclidean) / 2
        return 2 * math.pi**half / math.gamma(half) * r ** round(2 * half - 1)

    @property
    def _bubble(self) -> Bubble:
        if bubble := _bubble_of(self._potential, self.dimensions + self._euclidean):
            return bubble
        raise InputError(
            f"{location(self.potential_density)} has no {'bounce' if self._euclidean else 'bubble'} that could be "
            f"found in {self.dimensions + self._euclidean} dimensions. A potential that falls too steeply has none, "
            "since it shrinks to a point; nor has one in which another minimum catches the wall on its way."
            f"{self._potential.remedy}"
        )

    @cached_property
    def _potential(self) -> UniformPotential:
        fields, where = stated_fields(self), location(self.fields)
        try:
            places = (next(x for x in (f.beyond, f.sphaleron, f.vacuum) if x is not None) for f in fields)
            data = [(float(f.mass), float(f.vacuum), float(x)) for f, x in zip(fields, places, strict=True)]
        except TypeError:
            raise InputError(f"{where}: in a ScalarField, mass, vacuum and beyond are plain numbers.") from None
        mass, vacuum, beyond = zip(*data, strict=True)
        if not np.isfinite(data).all() or min(mass) <= 0 or any(f.on_links or f.period for f in fields):
            raise InputError(f"{where}: a ScalarField has fields on sites, with finite places and positive masses.")
        if vacuum == beyond:
            raise InputError(f"{where} does not say where the barrier is. Give a Field a place `beyond` it.")
        symbols = symbols_of(fields, "q")
        value = call(self.potential_density, Namespace(**symbols))
        density = holomorphic(value, set(symbols.values()), self.potential_density)
        if density.has(r, dr):
            raise InputError(f"{location(self.potential_density)} depends on r. Derive from LatticeModel for that.")
        return _potential_of(density, tuple(symbols.items()), (mass, vacuum, beyond), location(self.potential_density))


# One potential comes on many lattices, and its bubble is found once.
_bubble_of = lru_cache(maxsize=64)(find_bubble)


@lru_cache(maxsize=64)
def _potential_of(density: Expression, symbols: Any, data: Any, where: str) -> UniformPotential:
    return UniformPotential(density, dict(symbols), data, where)


@cache
def _euclidean_class(original: Any) -> type[ScalarField]:
    return type(original.__name__, (original,), {"_euclidean": True, "name": original.name})
