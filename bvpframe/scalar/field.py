"""Real scalar fields with spherical symmetry."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.formulas.symbols import Expression, dr, r
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Field, Values
from bvpframe.model.holomorphy import holomorphic
from bvpframe.model.kinds import SCALAR_FIELD, SPHERICAL_FIELD, Kind
from bvpframe.model.plugin import Namespace, call, location
from bvpframe.model.system import stated_fields
from bvpframe.model.terms import symbols_of
from bvpframe.scalar.bubbles import akin, are_equal, find_bubbles
from bvpframe.scalar.continuum import Bubble
from bvpframe.scalar.potential import UniformPotential
from bvpframe.scalar.sketch import Sketch, sketch_of

SPACING = 0.2  # of the bubble's finest detail
MOST_SITES = 40_000  # that are taken from a bubble. Only the continuum serves one that needs more
NAMED = 4  # rivals, in a note
OF_THE_ACTION = ("potential", "link_potential", "inner_boundary", "outer_boundary")


class ScalarField(LatticeModel):
    """Fields with the Lagrangian density `sum(mass * ((dq/dt)**2 - (grad q)**2) / 2) - potential_density(q)`.

    A subclass must write `fields`, with a place `beyond`, and `potential_density`.
    """

    sites: int = 0  # 0 takes it from the bubble, and lets it grow with the solution, as it does for the box
    box: float = 0.0
    lattice_order: int = 6
    dimensions: int = 3  # of space

    _euclidean: ClassVar[bool] = False  # with time as one more of them
    _rank: ClassVar[int] = 0  # of the bubble that is its sphaleron, from the cheapest

    def __post_init__(self) -> None:
        Model.__post_init__(self)
        if self.dimensions not in (1, 2, 3, 4):
            raise InputError(f"Parameter dimensions counts those of space: 1, 2, 3 or 4, not {self.dimensions}.")
        if min(self.box, self.sites) < 0:
            raise InputError("Parameters box and sites must be positive, or 0 to take them from the bubble.")
        vars(self)["_automatic"] = [name for name in ("box", "sites") if not getattr(self, name)]
        if not self.box or not self.sites:
            box, sites = self._usual
            vars(self).update(box=self.box or box, sites=self.sites or math.ceil(sites * (self.box or box) / box))
        super().__post_init__()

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

    @property
    def _given(self) -> dict[str, Any]:
        """What was taken from the bubble is taken from the new one."""
        return super()._given | dict.fromkeys(vars(self)["_automatic"], 0)

    @property
    def _kind(self) -> Kind:
        return SCALAR_FIELD if self.dimensions == 1 else SPHERICAL_FIELD

    @property
    def _unset(self) -> set[str]:
        return {*vars(self)["_automatic"], *["time_resolution"] * (self.time_resolution == 1)}

    def _completed(self, fields: Sequence[Field]) -> Sequence[Field]:
        potential = self._potential

        def completed(k: int, field: Field) -> Field:
            vacuum, root = float(potential.vacuum[k] / potential.root_mass[k]), potential.root_mass[k]

            def bubble(places: Array) -> Array:
                return vacuum + _sketch_of(self._bubble).profile(places)[:, k] / root

            return replace(field, mass=float(field.mass) * self._shell * dr, vacuum=vacuum, sphaleron=bubble, parity=1)

        return [completed(k, field) for k, field in enumerate(fields)]

    @property
    def _stated_potential(self) -> Callable[..., Expression]:
        return self.potential_density if type(self).potential is ScalarField.potential else self.potential

    @property
    def _notes(self) -> list[str]:
        place = self._potential.describe(self._potential.vacuum, 8)
        notes = [f"The vacuum was polished to the minimum at {place}."] if self._potential.has_moved else []
        noun, (first, *others) = self._noun, self._bubbles
        if images := [bubble for bubble in others if are_equal(bubble, first)]:
            listed = "; ".join(map(self._describe, [first, *images][:NAMED]))
            notes.append(
                f"{1 + len(images)} {noun}s of equal action were found, such as mirror images: {listed}. "
                "The first is given. Their number, or a continuous family of them, changes only the prefactor."
            )
        if rivals := others[len(images) :]:
            listed = "; ".join(map(self._describe, rivals[:NAMED]))
            notes.append(f"The least {noun} is {self._describe(first)}. Its rivals cost more: {listed}.")
        if others and not self._needs_no_lattice:
            notes.append(f"Those {noun}s are of potential_density alone. What the plugin adds may change their order.")
        return notes

    @property
    def _usual(self) -> tuple[float, int]:
        try:
            sketch = _sketch_of(self._bubble)
        except InputError:  # it is raised again where the bubble is needed, and a bounce does without
            return LatticeModel.box, LatticeModel.sites
        box = float(f"{sketch.extent:.3g}")
        return box, min(math.ceil(box / (SPACING * sketch.detail)), MOST_SITES)

    def _with_time_as_space(self) -> "ScalarField":
        """A rival gets the cheapest bounce that is akin to it, and the least bubble the least bounce."""
        least = self._variant(True, 0)
        return self._variant(True, akin(self._bubbles, self._rank, least._bubbles)) if self._rank else least

    @property
    def _rivals(self) -> list[Model]:
        bubbles = [] if self._rank else self._bubbles
        return [self._variant(False, k) for k in range(1, len(bubbles)) if not are_equal(*bubbles[k - 1 : k + 1])]

    @property
    def _rough_energy(self) -> float:
        return self._solid_angle * self._bubble.action

    def _extent(self, margin: float) -> float:
        """The radius that holds, with their tails, all bubbles that cost less than `margin` times the least."""
        least = self._bubble.action
        return max(float(bubble.nodes[-1]) for bubble in self._bubbles if bubble.action < margin * least)

    @property
    def _needs_no_lattice(self) -> bool:
        """Whether the action is the one that its bubbles solve. A subclass may have added to it."""
        return all(getattr(type(self), name) is getattr(ScalarField, name) for name in OF_THE_ACTION)

    @property
    def _lattice_is_automatic(self) -> bool:
        is_plain = self.grading == 1 and self.lattice_order == type(self).lattice_order
        return is_plain and len(vars(self)["_automatic"]) == 2

    def _variant(self, euclidean: bool, rank: int) -> "ScalarField":
        return self._made_anew({"_euclidean": euclidean, "_rank": rank}, box=0, sites=0, grading=1)

    def _describe(self, bubble: Bubble) -> str:
        potential, profile, units = self._potential, bubble.profiles[-1], self.units
        action = self._solid_angle * bubble.action * units.energy_scale / (units._action if self._euclidean else 1)
        centre = potential.describe(potential.vacuum + bubble.centre)
        wall = f" and {potential.describe(potential.vacuum + profile.wall)} in its wall" * (len(potential.names) > 1)
        return f"one of {'action' if self._euclidean else 'energy'} {action:.7g}, with {centre} at r = 0{wall}"

    @property
    def _noun(self) -> str:
        return "bounce" if self._euclidean else "bubble"

    @property
    def _solid_angle(self) -> float:
        half = (self.dimensions + self._euclidean) / 2
        return 2 * math.pi**half / math.gamma(half)

    @property
    def _shell(self) -> Expression:
        """The area of the sphere of radius r."""
        return self._solid_angle * r ** (self.dimensions + self._euclidean - 1)

    @property
    def _bubbles(self) -> list[Bubble]:
        if isinstance(found := _bubbles_of(self._potential, self.dimensions + self._euclidean, self._noun), list):
            return found
        raise copy(found)

    @property
    def _bubble(self) -> Bubble:
        return self._bubbles[min(self._rank, len(self._bubbles) - 1)]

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


@lru_cache(maxsize=64)
def _bubbles_of(potential: UniformPotential, dimensions: int, noun: str) -> list[Bubble] | InputError:
    """One potential comes on many lattices, and is searched once, even in vain."""
    try:
        return find_bubbles(potential, dimensions, noun)
    except InputError as error:
        return error.with_traceback(None)


@lru_cache(maxsize=64)
def _sketch_of(bubble: Bubble) -> Sketch:
    with np.errstate(all="ignore"):
        return sketch_of(bubble.profiles[-1])


@lru_cache(maxsize=64)
def _potential_of(density: Expression, symbols: Any, data: Any, where: str) -> UniformPotential:
    return UniformPotential(density, dict(symbols), data, where)
