"""A model compiled for its lattice. Slices hold `y = sqrt(mass) q`, since masses span many orders of magnitude."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Expression, Field, dr, r
from bvpframe.model.gauge import Gauge
from bvpframe.model.grid import Grid
from bvpframe.model.holomorphy import holomorphic
from bvpframe.model.kernels import Functional, Term, compile_expressions, hessian_pattern
from bvpframe.model.plugin import Namespace, call, location
from bvpframe.model.terms import boundary_terms, link_terms, site_term


def declared_fields(model: Model) -> list[Field]:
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
    return list(declared)


class System:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.fields = declared_fields(model)
        self.grid = grid = Grid(model, self.fields)
        self.size = grid.size

        mass = self._tabulate(lambda field: field.mass)
        if not np.all(mass > 0):
            raise InputError(f"{location(model.fields)}: every mass must be positive.")
        self.root_mass = np.sqrt(mass)
        self.vacuum = self.root_mass * self._tabulate(lambda field: field.vacuum)
        self.rough_sphaleron = self.root_mass * self._tabulate(
            lambda field: field.vacuum if field.sphaleron is None else field.sphaleron
        )
        self.free = np.flatnonzero(self._tabulate(lambda field: int(field.free)))
        self.periods = self.root_mass * self._tabulate(lambda field: field.period or 0)
        self._angles = np.flatnonzero(self.periods)

        potential = site_term(model.potential, grid)
        if isinstance(model, LatticeModel):
            potential += link_terms(model, grid)
        regulator = site_term(model.regulator, grid, optional=True)
        phase = site_term(model.phase_condition, grid, optional=True)
        self.pattern = hessian_pattern([*potential, *regulator], self.size)
        self.potential = self._functional(potential)
        self.regulator = self._functional(regulator) if regulator else None
        self.phase = self._functional(phase) if phase else None
        self.gauge = Gauge(model, grid, self.root_mass)
        self.vacuum_energy = self.potential.value(self.vacuum).real

    def potential_energy(self, y: Array, epsilon: float | Array = 0) -> Array:
        """V - i epsilon U, measured from the vacuum."""
        return self._regulated(Functional.value, y, epsilon) - self.vacuum_energy

    def potential_gradient(self, y: Array, epsilon: float | Array = 0) -> Array:
        return self._regulated(Functional.gradient, y, epsilon)

    def potential_hessian(self, y: Array, epsilon: float | Array = 0) -> Array:
        return self._regulated(Functional.hessian, y, epsilon)

    def kinetic(self, step: Array) -> Array:
        """K per variable for a step `y[j+1] - y[j]`: step**2 / 2, or mass * (1 - cos) for an angle."""
        return self._for_angles(step**2 / 2, step, lambda x, scale: 2 * (scale * np.sin(x / 2)) ** 2)

    def kinetic_slope(self, step: Array) -> Array:
        return self._for_angles(step.copy(), step, lambda x, scale: scale * np.sin(x))

    def kinetic_curvature(self, step: Array) -> Array:
        return self._for_angles(np.ones_like(step), step, lambda x, _: np.cos(x))

    def step_with_slope(self, slope: Array) -> Array:
        """The inverse of `kinetic_slope`."""
        return self._for_angles(slope.copy(), slope, lambda x, scale: scale * np.arcsin(x))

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

    def tunneled(self, y: Array) -> bool:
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

    @cached_property
    def _boundary(self) -> dict[str, tuple[Functional, Functional]]:
        if not isinstance(self.model, LatticeModel):
            return {}
        inner, outer = boundary_terms(self.model, self.grid)
        return {name: (self._functional([inner[name]]), self._functional([outer[name]])) for name in inner}

    def _functional(self, terms: list[Term]) -> Functional:
        return Functional(terms, self.root_mass, self.pattern)

    def _regulated(self, derivative: Callable[[Functional, Array], Array], y: Array, epsilon: float | Array) -> Array:
        """`epsilon` is one strength, or one for each slice."""
        result = derivative(self.potential, y)
        if not self.regulator or not np.any(epsilon):
            return result
        if not isinstance(epsilon, np.ndarray):
            return result - 1j * epsilon * derivative(self.regulator, y)
        exposed = np.flatnonzero(epsilon)
        result[exposed] -= 1j * (epsilon[exposed] * derivative(self.regulator, y[exposed]).T).T
        return result

    def _for_angles(self, result: Array, step: Array, formula: Callable[[Array, Array], Array]) -> Array:
        if len(self._angles):
            scale = self.root_mass[self._angles]
            result[..., self._angles] = formula(step[..., self._angles] / scale, scale)
        return result

    def _tabulate(self, attribute: Callable[[Field], Expression]) -> Array:
        table = np.empty(self.size, complex)
        for field in self.fields:
            function = compile_expressions((r, dr), (holomorphic(attribute(field), set(), self.model.fields),))
            table[self.grid.index[field.name]] = function(*self.grid.geometry(field))[0]
        if not np.all(np.isfinite(table)) or np.any(table.imag):
            raise InputError(f"{location(self.model.fields)}: masses, vacua and sphalerons must be real and finite.")
        return table.real.copy()
