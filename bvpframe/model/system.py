"""A model compiled for its lattice. Slices hold `y = sqrt(mass) q`, since masses span many orders of magnitude."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.formulas.kernels import Functional, Term, hessian_pattern
from bvpframe.formulas.symbols import Expression, dr, r
from bvpframe.formulas.uses import Uses
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Field
from bvpframe.model.gauge import Gauge
from bvpframe.model.grid import Grid
from bvpframe.model.holomorphy import single
from bvpframe.model.kinds import Kind
from bvpframe.model.plugin import Namespace, as_python_reads, call, location, require_no_kinetic_term
from bvpframe.model.scale import Scale
from bvpframe.model.stock_terms import Differentiable, Quadratic
from bvpframe.model.terms import boundary_terms, field_values, link_terms, require_no_position, site_term

MOST_COORDINATES = 300  # of a mechanical model; the time and the memory of a Newton step grow as its cube and square
FORMULAS = ("mass", "vacuum", "sphaleron", "beyond", "period")  # of a Field
NUMBERS_AT_ONCE = 2_000_000  # of a term that is added to the potential's, which takes three copies of them
PLAIN = np.array([1, 0, 0, 0])  # the strengths of the potential as the plugin states it


def declared_fields(model: Model) -> list[Field]:
    return list(model._completed(stated_fields(model)))


def stated_fields(model: Model) -> list[Field]:
    """As the plugin wrote them."""
    require_no_kinetic_term(type(model))
    declared, where = call(model.fields), location(model.fields)
    if not isinstance(declared, list | tuple) or not declared or not all(isinstance(f, Field) for f in declared):
        raise InputError(f"{where} must return a list of bvpframe.Field.")
    names = [as_python_reads(field.name) for field in declared]
    if len(set(names)) < len(names) or not all(name.isidentifier() for name in names):
        raise InputError(f"{where} must give each field its own name, one that Python allows for a variable.")
    if isinstance(model, LatticeModel):
        if any(field.free for field in declared) or "r" in names or all(field.on_links for field in declared):
            raise InputError(f"{where}: a lattice model needs a field on sites, and none may be free or be named r.")
    elif any(field.on_links for field in declared) or sum(field.free for field in declared) > 1:
        raise InputError(f"{where}: a mechanical model has no links, and at most one free coordinate.")
    elif len(declared) > MOST_COORDINATES:
        raise InputError(
            f"{where} has {len(declared)} coordinates, and the limit is {MOST_COORDINATES}, since the time grows as "
            "the cube of their number. Use fewer, such as a coarser bath; a field on a line is a LatticeModel."
        )
    if any(field.parity not in (None, 1, -1) for field in declared):
        raise InputError(f"{where}: a parity is 1 for an even field and -1 for an odd one.")
    return [replace(field, **{name: _formula(model, field, name) for name in FORMULAS}) for field in declared]


def _formula(model: Model, field: Field, name: str) -> Expression:
    value, is_lattice = single(getattr(field, name)), isinstance(model, LatticeModel)
    if isinstance(value, sympy.Expr):
        if not is_lattice:
            require_no_position(value, f"{location(model.fields)}: the `{name}` of {field.name}")
        fault = ", ".join(sorted(map(str, value.free_symbols - {r, dr})))
        fault = fault and f"depends on {fault}"
    else:
        is_profile = is_lattice and name in ("sphaleron", "beyond")  # which may be a function of the radii
        fault = "is a function" if callable(value) and not is_profile else ""
    if fault:
        raise InputError(
            f"{location(model.fields)}: the `{name}` of {field.name} {fault}. It cannot depend on the fields, so give "
            f"a number{', or on a lattice an expression in bvpframe.r and dr' * is_lattice}."
            f"{' Use coordinates in which the masses are constant, such as Cartesian ones.' * (name == 'mass')}"
        )
    return value


def _arcsin(x: Array) -> Array:
    """Real evolution asks for it at every step, and the real function is ten times as fast."""
    return np.arcsin(x if x.imag.any() or np.abs(x.real).max() > 1 else x.real)


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """`System.of` compiles a model. What its sphaleron adds, the fields with defaults, comes with another `System`."""

    model: Model
    scale: Scale
    grid: Grid
    root_mass: Array
    vacuum: Array
    pattern: sparse.csr_array  # of the Hessian
    potential: Functional
    phase: Functional | None
    gauge: Gauge
    regulator: Differentiable | None
    seed: Differentiable | None = None
    single_seeds: tuple[Differentiable, ...] = ()  # if that pushes several modes: for each of them alone
    sides: tuple[Array, Array] | None = None  # slices, and whether each is beyond the barrier
    sphaleron: tuple[Array, Array, float] | None = None  # its place, its negative mode and its decay rate
    zero_modes: tuple[Array, ...] = ()  # of the sphaleron
    outward: float = 0.0  # the sign of the free coordinate's way from the barrier to its far place
    tuned: Quadratic | None = None  # takes the place of V_2

    @classmethod
    def of(
        cls,
        model: Model,
        scale: Scale | None = None,
        vacuum: Array | None = None,
        order: int | None = None,
        fields: Sequence[Field] | None = None,
    ) -> "System":
        """`vacuum` replaces the declared one, as values of q. Without a `scale`, the units are the plugin's."""
        scale, grid = scale or Scale(model.units), Grid(model, fields or declared_fields(model), order)
        if not np.all((mass := field_values(grid, "mass")) > 0):
            raise InputError(f"{location(model.fields)}: every mass must be positive.")
        root_mass = np.sqrt(mass) / scale.length
        vacuum = root_mass * (field_values(grid, "vacuum") if vacuum is None else vacuum)
        potential = site_term(model.potential, grid)
        regulator, phase = (site_term(own, grid, optional=True) for own in (model.regulator, model.phase_condition))
        if grid.is_lattice:
            potential += link_terms(grid)
            pattern = hessian_pattern([*potential, *regulator], grid.size)
        else:
            pattern = sparse.csr_array(np.ones((grid.size,) * 2))
        energy = Functional(potential, root_mass, pattern, scale.energy, zero_at=vacuum)
        origin = Functional(phase, root_mass, pattern) if phase else None
        bump = Functional(regulator, root_mass, pattern, scale.regulator) if regulator else None
        return cls(model, scale, grid, root_mass, vacuum, pattern, energy, origin, Gauge(grid, root_mass), bump)

    @property
    def kind(self) -> Kind:
        return self.grid.kind

    @property
    def size(self) -> int:
        return self.grid.size

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(field_values(self.grid, "free"))

    @cached_property
    def declared_vacuum(self) -> Array:
        return self.root_mass * field_values(self.grid, "vacuum")

    @cached_property
    def beyond(self) -> Array:
        return self.root_mass * field_values(self.grid, "beyond", "vacuum")

    @cached_property
    def rough_sphaleron(self) -> Array:
        return self.root_mass * field_values(self.grid, "sphaleron", "vacuum")

    @cached_property
    def harmonic(self) -> Quadratic:
        """V_2, the quadratic part of the potential at the vacuum."""
        if self.tuned:
            return self.tuned
        bound = np.ones(self.size)
        bound[self.free] = 0
        curvature = self.potential.hessian_matrix(self.vacuum).real
        curvature.data *= bound[curvature.indices] * bound.repeat(np.diff(curvature.indptr))
        return Quadratic(self.vacuum, 0 * bound, curvature)

    @cached_property
    def crossing_time(self) -> float:
        """Of the box, for the fastest waves, or 0 if there is none. `c^2 = -sum_j V''_ij (r_j - r_i)^2 / 2`."""
        if not (grid := self.grid).is_lattice:
            return 0.0
        hessian, site = self.potential.hessian_matrix(self.vacuum).real, len(grid.sites) // 2
        rows = (hessian[[index[site]]].toarray()[0, index] for index in (grid.index[f.name] for f in grid.site_fields))
        speed = max(0, *(-row @ (grid.sites - grid.sites[site]) ** 2 / 2 for row in rows)) ** 0.5 / self.scale.time
        return float(grid.radii[-1] / (float(f"{speed:.2g}") or 1) / self.scale.time)  # rounded, so that 1 is exact

    @cached_property
    def uses(self) -> Uses:
        """Of tables and numerical functions, in the potential."""
        return Uses(self.potential.terms, self.root_mass, self.scale.energy)

    @cached_property
    def noise(self) -> float:
        """By how much V scatters, beyond its round-off."""
        return self.uses.noise(self.vacuum[None])

    def potential_energy(self, y: Array, strengths: Array | None = None) -> Array:
        """V from the vacuum. `strengths` give each slice its own sum of V, V_2, the regulator and the seed."""
        return self._combined("value", y, strengths)

    def potential_gradient(self, y: Array, strengths: Array | None = None) -> Array:
        return self._combined("gradient", y, strengths)

    def potential_hessian(self, y: Array, strengths: Array | None = None) -> Array:
        return self._combined("hessian", y, strengths)

    def gradient_along(self, strengths: Array) -> Callable[[int, Array], Array]:
        """`potential_gradient` on slice j alone, at less cost for each call."""
        parts = [(term.gradient, column.tolist()) for term, column in self._terms(strengths)]

        def gradient(j: int, y: Array) -> Array:
            y, total = self._held_at_far_place(y), None
            for part, column in parts:
                if strength := column[j]:
                    value = part(y) if strength == 1 else strength * part(y)
                    total = value if total is None else total + value
            return total  # type: ignore[return-value]

        return gradient

    def kinetic(self, step: Array) -> Array:
        """K per variable for a step `y[j+1] - y[j]`: step**2 / 2, or mass * (1 - cos) for an angle."""
        return self._for_angles(step**2 / 2, step, lambda x, scale: 2 * (scale * np.sin(x / 2)) ** 2)

    def kinetic_slope(self, step: Array) -> Array:
        return self._for_angles(step.copy(), step, lambda x, scale: scale * np.sin(x))

    def kinetic_curvature(self, step: Array) -> Array:
        return self._for_angles(np.ones_like(step), step, lambda x, _: np.cos(x))

    def step_with_slope(self, slope: Array) -> Array:
        """The inverse of `kinetic_slope`."""
        if not len(self._angles):
            return slope
        return self._for_angles(slope.copy(), slope, lambda x, scale: scale * _arcsin(x))

    def unpack(self, y: Array) -> dict[str, Array]:
        """The fields by name, in the plugin's normalisation, with the boundary sites put back."""
        q = y / self.root_mass
        if not self.grid.is_lattice:
            return {name: q[..., index[0]] for name, index in self.grid.index.items()}
        fields = {name: q[..., index] for name, index in self.grid.index.items()}
        for name, ends in self._boundary.items():
            inner, outer = (end.value(y)[..., None] for end in ends)
            whole = np.concatenate([inner, fields[name], outer], axis=-1)
            fields[name] = whole if np.iscomplexobj(y) else whole.real
        return fields

    def pack(self, fields: Mapping[str, Array]) -> Array:
        """The inverse of `unpack`, for an array of slices."""
        y = np.empty((len(next(iter(fields.values()))), self.size), complex)
        for name, index in self.grid.index.items():
            values = fields[name].reshape(len(y), -1)
            y[:, index] = values[:, 1:-1] if values.shape[1] > len(index) else values
        return y * self.root_mass

    def values(self, y: Array) -> Namespace:
        """What a plugin's numerical methods receive as `q`."""
        return Namespace(**self.unpack(y), **({"r": self.grid.positions} if self.grid.is_lattice else {}))

    @property
    def states_its_sides(self) -> bool:
        return type(self.model).tunneled is not Model.tunneled

    def tunneled(self, y: Array) -> bool:
        if self.sides is not None and not self.states_its_sides:
            slices, beyond = self.sides
            return bool(beyond[np.argmin(np.sum(slices * (slices - 2 * y.real), axis=1))])  # that of the nearest
        verdict = call(self.model.tunneled, self.values(y.real))
        if not isinstance(verdict, bool | np.bool_):
            raise InputError(f"{location(self.model.tunneled)} gave {verdict!r}. Return one True or False.")
        return bool(verdict)

    def in_vacuum_gauge(self, y: Array, unitary_on: int = 0) -> Array:
        """All slices, rotated so that one of them is in unitary gauge with its angles reduced by their periods."""
        if not self.gauge.count:
            return y
        y = self.gauge.transform(y, call(self.grid.lattice.unitary_gauge, self.values(y[unitary_on].real))[1:-1])
        excess = (y[unitary_on] - self.vacuum).real
        return y - (excess - self.reduced(excess))

    def reduced(self, change: Array) -> Array:
        """A real difference of two slices, less the whole periods of its angles."""
        if not len(self._angles):
            return change
        change = change.copy()
        change[self._angles] -= self._periods * np.round(change[self._angles] / self._periods)
        return change

    def in_smooth_gauge(self, y: Array) -> Array:
        """All slices, rotated so that the first has the least link variables. Only then can they be interpolated."""
        if not self.gauge.count or not self.grid.link_fields:
            return y
        links = np.concatenate([self.grid.index[field.name] for field in self.grid.link_fields])
        change = sparse.csr_array(self.gauge.generators(y[0]).real[:, links] / self.root_mass[links])
        excess = ((y[0].real - self.vacuum) / self.root_mass)[links]
        return self.gauge.transform(y, -spsolve(sparse.csc_array(change @ change.T), change @ excess))

    @cached_property
    def _boundary(self) -> dict[str, tuple[Functional, Functional]]:
        inner, outer = boundary_terms(self.grid)
        return {name: (self._functional(inner[name]), self._functional(outer[name])) for name in inner}

    @cached_property
    def _angles(self) -> Array:
        return np.flatnonzero(field_values(self.grid, "period"))

    @cached_property
    def _periods(self) -> Array:
        return (self.root_mass * field_values(self.grid, "period"))[self._angles]

    def _functional(self, term: Term) -> Functional:
        return Functional([term], self.root_mass, self.pattern)

    def _terms(self, strengths: Array) -> list[tuple[Any, Array]]:
        used = zip(("potential", "harmonic", "regulator", "seed"), strengths.T, strict=True)
        terms = [(term, column) for name, column in used if column.any() and (term := getattr(self, name))]
        return [(term.taped if isinstance(term, Functional) else term, column) for term, column in terms]

    def _combined(self, derivative: str, y: Array, strengths: Array | None) -> Array:
        """With strengths it is on a contour, and so one of many calls."""
        y, potential = self._held_at_far_place(y), self.potential if strengths is None else self.potential.taped
        result = getattr(potential, derivative)(y)
        for term, column in () if strengths is None else self._terms(strengths - PLAIN):
            slices, most = np.flatnonzero(column), max(1, NUMBERS_AT_ONCE // result[0].size)
            for used in (slices[start : start + most] for start in range(0, len(slices), most)):
                active = slice(used[0], used[-1] + 1) if used[-1] - used[0] < len(used) else used  # to copy nothing
                part = result[active] if term is potential else getattr(term, derivative)(y[active])
                result[active] += (column[active] * part.T).T
        return result

    def _held_at_far_place(self, y: Array) -> Array:
        """The potential is flat beyond the free coordinate's far place, where the plugin's formula may overflow."""
        if not self.outward:
            return y
        k = self.free[0]
        further = self.outward * (y[..., k].real - self.vacuum[k]) > 0
        if further if y.ndim == 1 else further.any():
            y = y.copy()
            y[..., k] = np.where(further, self.vacuum[k], y[..., k])
        return y

    def _for_angles(self, result: Array, step: Array, formula: Callable[[Array, Array], Array]) -> Array:
        if len(self._angles):
            scale = self.root_mass[self._angles]
            result[..., self._angles] = formula(step[..., self._angles] / scale, scale)
        return result
