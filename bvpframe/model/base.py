"""The classes that a plugin derives from."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from functools import cache, cached_property
from typing import Any, ClassVar, Self, SupportsIndex, cast, dataclass_transform
from uuid import UUID, uuid4

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError, unknown
from bvpframe.formulas.symbols import Expression
from bvpframe.model.declarations import Comparison, Field, Timing, Units, Values
from bvpframe.model.kinds import LATTICE, SCATTERER, WELL, Kind
from bvpframe.model.plugin import as_python_reads, call

GRADED_FRACTION = 1 / 8  # of a model's default box: the width w over which a graded lattice reaches its outer spacing
# The parameters that are not physics.
OF_THE_LATTICE = {"time_resolution", "time_grading", "sites", "box", "grading", "lattice_order"}
_parent: ContextVar[UUID | None] = ContextVar("parent", default=None)  # the family of a model that is being copied


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """A mechanical system with Lagrangian `sum(mass * (dq/dt)**2 / 2) - potential(q)`.

    Annotated attributes of a subclass are its parameters. A subclass must write `fields` and `potential`.
    """

    time_resolution: float = 1.0  # multiplies the number of time steps
    time_grading: float = 1.0  # makes them this many times denser around the corner B, where solutions are steepest

    name: ClassVar[str] = "model"
    units: ClassVar[Units] = Units()
    epsilon: ClassVar[float] = 0.01  # the regulator's strength when it is first turned on
    signed: ClassVar[tuple[str, ...]] = ()  # parameters with a positive default that may also be zero or negative
    _has_complex_fields: ClassVar[bool] = False  # at which its tables must then hold

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__
        # A new default for a parameter of the physics counts, even without its annotation.
        for entry in dataclasses.fields(cls):
            if isinstance(vars(cls).get(entry.name), numbers.Real) and entry.name not in OF_THE_LATTICE:
                cls.__annotations__ = {entry.name: entry.type} | cls.__annotations__
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        vars(self)["_family"] = _parent.get() or uuid4()  # on other lattices, which share the samples of its functions
        _parent.set(None)
        for parameter in dataclasses.fields(self):
            name, value, default = parameter.name, getattr(self, parameter.name), parameter.default
            if not isinstance(default, int | float) or isinstance(default, bool):
                continue
            if not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"Parameter {name} must be a finite number, not {value!r}.")
            if default > 0 and value <= 0 and name not in self.signed:
                raise InputError(f"Parameter {name} must be positive, not {value}. Its default is {default}.")
            whole = parameter.type in (int, "int")
            if whole and value != round(value):
                raise InputError(f"Parameter {name} must be a whole number, not {value}.")
            if name in ("grading", "time_grading") and value < 1:
                raise InputError(f"Parameter {name} must be at least 1, which is uniform, not {value}.")
            object.__setattr__(self, name, round(value) if whole else float(value))

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which may hold compiled code."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Another process cannot import a class that was loaded from a file, so that has a `_blank` to make it."""
        blank = vars(type(self)).get("_blank")
        return (blank, (), self.__getstate__()) if blank else super().__reduce_ex__(protocol)

    @property
    def parameters(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def replace(self, **parameters: Any) -> Self:
        """A copy with some parameters changed."""
        parameters = {name if hasattr(self, name) else as_python_reads(name): x for name, x in parameters.items()}
        for name in parameters.keys() - self.parameters.keys():
            raise unknown(f"parameter of {self.name}", name, self.parameters)
        return self._made_anew({}, **parameters)

    def fields(self) -> Sequence[Field]:
        raise InputError(f"{self.name} has no fields(). Add one that returns a list of bvpframe.Field.")

    def potential(self, q: Values) -> Expression:
        """The potential energy, holomorphic in the symbols `q.<field>`. On a lattice, that of one site's cell."""
        raise InputError(f"{self.name} has no potential(q). Add one that returns a SymPy expression.")

    def tunneled(self, q: Values) -> bool:
        """Whether a real configuration, long after the collision, lies beyond the barrier.

        If this is left out, the framework tells the two sides of the sphaleron apart.
        """
        raise NotImplementedError

    def regulator(self, q: Values) -> Expression | None:
        """U in `V - i epsilon U`: positive near the sphaleron, with no quadratic part at the vacuum.

        Only a given epsilon needs it. If it is left out, a mechanical model gets a bump around its sphaleron.
        """
        return None

    def phase_condition(self, q: Values) -> Expression | None:
        """An expression whose real part, summed over sites, vanishes at the initial time: it fixes the time origin."""
        return None

    def timing(self) -> Timing:
        return Timing()

    def zero_energy_exponent(self) -> float | None:
        """F at E = 0, where it is known."""
        return None

    def low_energy_exponent(self, energy: Array) -> Array | None:
        """An analytic approximation to the two-particle exponent, to compare an extrapolation with."""
        return None

    def validation(self) -> Iterable[Comparison]:
        """Checks against results that the framework had no part in."""
        return ()

    def _made_anew(self, traits: Mapping[str, Any], /, **changes: Any) -> Self:
        """With these class attributes, which make it a variant, and these parameters."""
        kind = _variant_of(cast(Hashable, type(self)), **traits) if traits else type(self)
        token = _parent.set(vars(self).get("_family") if changes.keys() <= OF_THE_LATTICE else None)
        try:
            return kind(**self._given | changes)
        finally:
            _parent.reset(token)

    def _with_hbar(self, hbar: float | None) -> Self:
        """With this value in its `units`, if one is given."""
        if hbar is None:
            return self
        if isinstance(self, LatticeModel):
            raise InputError(
                f"hbar serves only mechanical models, and {self.name} is a lattice model, whose prefactor is not "
                "computed. Leave hbar out to get the exponent."
            )
        return self._made_anew({"units": _units_with(cast(Hashable, type(self)), Units(hbar=hbar).hbar)})

    @property
    def _given(self) -> dict[str, Any]:
        """The arguments that make it anew."""
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self) if entry.init}

    def _completed(self, fields: Sequence[Field]) -> Sequence[Field]:
        """The plugin's fields with what a base class derives for them. A place may then be a function of the radii."""
        return fields

    @property
    def _stated_potential(self) -> Callable[..., Expression]:
        """The method that a message about the potential points at."""
        return self.potential

    @property
    def _kind(self) -> Kind:
        return SCATTERER if any(field.free for field in call(self.fields)) else WELL

    @property
    def _unset(self) -> set[str]:
        """The parameters of its lattice that the user has left for a solution to choose."""
        return set()

    @property
    def _cells(self) -> int:
        """How many variables each field has, or one more."""
        return 1

    @property
    def _notes(self) -> list[str]:
        return []

    def _with_time_as_space(self) -> "Model | None":
        """A model whose sphaleron is the bounce of this one, if the two are known to be alike."""
        return None

    @property
    def _rough_energy(self) -> float:
        """That of the sphaleron, for a model that `_with_time_as_space` or `_rivals` returns."""
        raise NotImplementedError

    @property
    def _rivals(self) -> "list[Model]":
        """A copy for each costlier saddle that the model finds by itself, which has that one for its sphaleron."""
        return []


@cache
def _variant_of(original: Any, **traits: Any) -> Any:
    return type(original.__name__, (original,), traits | {"name": original.name})


@cache
def _units_with(original: Any, hbar: float) -> property:
    """A plugin's `units` may themselves be a property, which follows its parameters."""
    stated = original.units
    return property(lambda own: dataclasses.replace(getattr(stated, "__get__", lambda _: stated)(own), hbar=hbar))


class LatticeModel(Model):
    """Fields on a line `0 <= r <= box`, cut into `sites` links. The two end sites carry boundary data."""

    sites: int = 100
    box: float = 10.0
    grading: float = 1.0  # the spacing far from the origin over the spacing at the origin
    lattice_order: int = 2  # the power of the spacing with which errors fall: 2, 4 or 6

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lattice_order not in (2, 4, 6):
            raise InputError(f"Parameter lattice_order must be 2, 4 or 6, not {self.lattice_order}.")
        if self.sites < self.lattice_order + 2:
            raise InputError(f"Parameter sites must be at least {self.lattice_order + 2}, not {self.sites}.")

    def links_within(self, radius: Any) -> Any:
        """The number of links inside `radius`. Their density is proportional to `1 + (grading - 1) / cosh(r / w)**2`.

        That is smooth and even in r, which lets a graded lattice keep its order.
        """
        width = GRADED_FRACTION * self._usual[0]
        inside, whole = (x + (self.grading - 1) * width * np.tanh(x / width) for x in (radius, self.box))
        return self.sites * inside / whole

    @property
    def _kind(self) -> Kind:
        return LATTICE

    @property
    def _cells(self) -> int:
        return self.sites

    def _in_box(self, box: float) -> Self:
        """The model in another box, at the same spacing."""
        return self.replace(box=box, sites=max(4, round(self.links_within(box))))

    @property
    def _usual(self) -> tuple[float, int]:
        """The box and the sites that suit the model, whatever a user has set."""
        return type(self).box, type(self).sites

    @property
    def spacing(self) -> float:
        """The spacing at the origin, where it is finest."""
        small = 1e-9 * self.box
        return float(small / self.links_within(small))

    def link_potential(self, left: Values, right: Values, link: Values) -> Expression:
        """The energy of one link, from the fields on its two sites and on the link itself."""
        raise InputError(f"{self.name} has no link_potential(left, right, link). Add the gradient energy there.")

    def inner_boundary(self, neighbour: Values, link: Values) -> Mapping[str, Expression]:
        """Field values at r = 0, in terms of the next site and the first link. Others stay at their vacuum value."""
        return {}

    def outer_boundary(self, neighbour: Values, link: Values) -> Mapping[str, Expression]:
        """The same at r = box."""
        return {}

    def gauge_transformation(self, q: Values, omega: Expression, omega_next: Expression) -> Mapping[str, Expression]:
        """The fields after a gauge rotation by `omega` on a site, and by `omega_next` on the far end of its link."""
        return {}

    def unitary_gauge(self, q: Values) -> Array:
        """The angle on every site that rotates a real configuration of small waves to the vacuum's gauge."""
        raise InputError(f"{self.name} has a gauge symmetry, so it needs unitary_gauge(q) too.")

    def picture(self, q: Values) -> tuple[str, Array]:
        """A label and a value on every site, to draw over the contour: modulus as height and phase as colour."""
        first = next(field.name for field in call(self.fields) if not field.on_links)
        return first, getattr(q, first)
