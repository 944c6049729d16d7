"""A model compiled for its lattice. Slices hold `y = sqrt(mass) q`, since masses span many orders of magnitude."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Field
from bvpframe.model.fits import Fit, Fitted
from bvpframe.model.gauge import Gauge
from bvpframe.model.grid import Grid
from bvpframe.model.holomorphy import holomorphic
from bvpframe.model.kernels import Functional, Term, hessian_pattern
from bvpframe.model.plugin import Namespace, call, location
from bvpframe.model.scale import Scale
from bvpframe.model.stock_terms import Differentiable, Quadratic
from bvpframe.model.terms import boundary_terms, link_terms, site_term, tabulated

PLAIN = np.array([1, 0, 0, 0])  # the strengths of the potential as the plugin states it


def declared_fields(model: Model) -> list[Field]:
    return list(model._completed(stated_fields(model)))


def stated_fields(model: Model) -> list[Field]:
    """As the plugin wrote them."""
    declared, where = call(model.fields), location(model.fields)
    if not isinstance(declared, list | tuple) or not declared or not all(isinstance(f, Field) for f in declared):
        raise InputError(f"{where} must return a list of bvpframe.Field.")
    names = [field.name for field in declared]
    if len(set(names)) < len(names) or not all(name.isidentifier() for name in names):
        raise InputError(f"{where} must give each field its own name, one that Python allows for a variable.")
    if isinstance(model, LatticeModel):
        if any(field.free for field in declared) or "r" in names or all(field.on_links for field in declared):
            raise InputError(f"{where}: a lattice model needs a field on sites, and none may be free or be named r.")
    elif any(field.on_links for field in declared) or sum(field.free for field in declared) > 1:
        raise InputError(f"{where}: a mechanical model has no links, and at most one free coordinate.")
    if any(field.parity not in (None, 1, -1) for field in declared):
        raise InputError(f"{where}: a parity is 1 for an even field and -1 for an odd one.")
    return list(declared)


class System:
    """`vacuum` replaces the declared one, as values of q. Without a `scale`, the units are the plugin's."""

    def __init__(
        self, model: Model, scale: Scale | None = None, vacuum: Array | None = None, order: int | None = None
    ) -> None:
        self.model, self.scale = model, scale or Scale(model.units)
        self.fields = declared_fields(model)
        self.grid = grid = Grid(model, self.fields, order)
        self.size = grid.size

        mass = self._tabulate("mass")
        if not np.all(mass > 0):
            raise InputError(f"{location(model.fields)}: every mass must be positive.")
        self.root_mass = np.sqrt(mass) / self.scale.length
        self.declared_vacuum, self.beyond, self.periods = (
            self.root_mass * self._tabulate(*names) for names in (["vacuum"], ["beyond", "vacuum"], ["period"])
        )
        self.vacuum = self.declared_vacuum if vacuum is None else self.root_mass * vacuum
        self.free = np.flatnonzero(self._tabulate("free"))
        self._angles = np.flatnonzero(self.periods)

        potential = site_term(model.potential, grid)
        if isinstance(model, LatticeModel):
            potential += link_terms(model, grid)
        regulator = site_term(model.regulator, grid, optional=True)
        phase = site_term(model.phase_condition, grid, optional=True)
        dense = sparse.csr_array(np.ones((self.size,) * 2)) if not grid.is_lattice else None
        self.pattern = hessian_pattern([*potential, *regulator], self.size) if dense is None else dense
        self.potential = self._functional(potential, self.scale.energy)
        self.potential.origin = float(self.potential.value(self.vacuum).real)
        self.phase = self._functional(phase) if phase else None
        self.gauge = Gauge(model, grid, self.root_mass)
        # These are completed once the barrier is known.
        self.regulator: Differentiable | None = self._functional(regulator, self.scale.regulator) if regulator else None
        self.seed: Differentiable | None = None
        self.sides: tuple[Array, Array] | None = None  # slices, and whether each is beyond the barrier
        self.zero_modes = np.empty((0, self.size))  # of the sphaleron, as rows
        self.outward = 0.0  # the sign of the free coordinate's way from the barrier to its far place

    @cached_property
    def rough_sphaleron(self) -> Array:
        return self.root_mass * self._tabulate("sphaleron", "vacuum")

    @cached_property
    def harmonic(self) -> Quadratic:
        """V_2, the quadratic part of the potential at the vacuum."""
        bound = np.ones(self.size)
        bound[self.free] = 0
        curvature = self.potential.hessian_matrix(self.vacuum).real
        curvature.data *= bound[curvature.indices] * bound.repeat(np.diff(curvature.indptr))
        return Quadratic(self.vacuum, 0 * bound, curvature)

    @cached_property
    def fits(self) -> list[tuple[Fit, Functional]]:
        """Each use of a table in the potential, with its argument."""
        uses = [(use, term) for term in self.potential.terms for use in term.expression.atoms(Fitted)]
        return [(use.fit, self._functional([replace(term, expression=use.args[0])])) for use, term in uses]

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
        return (
            self._for_angles(slope.copy(), slope, lambda x, scale: scale * np.arcsin(x)) if len(self._angles) else slope
        )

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
        y = np.empty((len(fields[self.fields[0].name]), self.size), complex)
        for field in self.fields:
            values = fields[field.name].reshape(len(y), -1)
            y[:, self.grid.index[field.name]] = values[:, 1:-1] if field.name in self._boundary else values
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
        if not self.gauge.count or not isinstance(self.model, LatticeModel):
            return y
        y = self.gauge.transform(y, call(self.model.unitary_gauge, self.values(y[unitary_on].real))[1:-1])
        periods = self.periods[self._angles]
        y[:, self._angles] -= periods * np.round((y[unitary_on] - self.vacuum)[self._angles].real / periods)
        return y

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
        if not isinstance(self.model, LatticeModel):
            return {}
        inner, outer = boundary_terms(self.model, self.grid)
        return {name: (self._functional([inner[name]]), self._functional([outer[name]])) for name in inner}

    def _functional(self, terms: list[Term], unit: float = 1) -> Functional:
        return Functional(terms, self.root_mass, self.pattern, unit)

    def _terms(self, strengths: Array) -> list[tuple[Any, Array]]:
        used = zip(("potential", "harmonic", "regulator", "seed"), strengths.T, strict=True)
        return [(term, column) for name, column in used if column.any() and (term := getattr(self, name))]

    def _combined(self, derivative: str, y: Array, strengths: Array | None) -> Array:
        y = self._held_at_far_place(y)
        result = getattr(self.potential, derivative)(y)
        for term, column in () if strengths is None else self._terms(strengths - PLAIN):
            active = np.flatnonzero(column)
            part = result[active] if term is self.potential else getattr(term, derivative)(y[active])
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

    def _tabulate(self, *attributes: str) -> Array:
        """For every variable, the first of these attributes of its field that is given, or 0."""
        table = np.empty(self.size, complex)
        for field in self.fields:
            value = next((value for name in attributes if (value := getattr(field, name)) is not None), 0)
            index, (places, widths) = self.grid.index[field.name], self.grid.geometry(field)
            if isinstance(value, FunctionType):
                table[index] = value(places)
                continue
            formula = float(value) if isinstance(value, numbers.Real) else holomorphic(value, set(), self.model.fields)
            table[index] = tabulated(formula, places, widths)
        if not np.all(np.isfinite(table)) or np.any(table.imag):
            raise InputError(f"{location(self.model.fields)}: masses and places must be real and finite.")
        return table.real.copy()
