"""From the vacuum that a plugin declares to the exact one."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.declarations import Field
from bvpframe.model.plugin import location
from bvpframe.model.sanity import TOLERANCE, probes, require_real_potential
from bvpframe.model.system import System, declared_fields
from bvpframe.model.terms import field_values
from bvpframe.statics.modes import gauge_fixed_hessian
from bvpframe.text import coordinates

# A declared vacuum may lie above the exact one by this share of the barrier's height, or by the second if it is the
# exact one rounded to two digits. A free coordinate's far place may feel the third share of the barrier.
ROUGH, ROUNDED, FELT = 0.02, 0.25, 0.005
TWO_DIGITS = 0.05
FLAT, ROUND_OFF = 1e-12, 1e-14
MOST_STEPS = 50  # of Newton's method


def polished(declared: System) -> System:
    """With its minimum found by Newton's method, and a free coordinate's far place moved out to where V is flat."""
    require_real_potential(declared)
    if declared.grid.is_lattice:
        return _polished_lattice(declared)
    typical = np.linalg.norm(declared.potential_gradient(probes(declared)), axis=1).max()
    y = _stationary(declared, declared.vacuum)
    outward = (y - probes(declared, 0)[0]) * np.isin(np.arange(len(y)), declared.free)
    for doubling in range(40):
        further = _stationary(declared, y + outward * 2 ** (doubling / 2) / 4)
        if np.linalg.norm(declared.potential_gradient(y)) <= FLAT * typical or not np.isfinite(further).all():
            break
        y = further
    if not np.linalg.norm(declared.potential_gradient(y)) <= TOLERANCE * typical:
        raise _not_stationary(declared, "It must be at a minimum, or far out if free.")
    return declared if np.array_equal(y, declared.vacuum) else System.of(declared.model, vacuum=y / declared.root_mass)


def require_nearly_exact(system: System, sphaleron: Array) -> None:
    """A vacuum that had to move far was not the minimum that its author meant."""
    declared, exact, bound = _stated(system), system.vacuum, _bound(system)
    height = system.potential_energy(sphaleron).real
    rounded = np.all((np.abs(declared - exact) <= TWO_DIGITS * np.abs(declared) + 1e-3 * np.abs(declared).max())[bound])
    placed = exact.copy()
    placed[bound] = declared[bound]
    if system.grid.is_lattice:  # its energy would grow with the box, so its distance is taken where the sphaleron is
        cells, way = np.arange(system.size) // len(system.grid.fields), np.abs(sphaleron - exact)
        core = np.isin(cells, cells[way > way.max() / 2])
        share = np.sum((declared - exact)[core] ** 2) / np.sum(way[core] ** 2)
    else:
        share = abs(system.potential_energy(placed)) / height
    if not share <= (ROUNDED if rounded else ROUGH):
        nearest = _describe_vacuum(system, 12)
        raise _not_stationary(system, f"Give the `vacuum` of a minimum. The nearest stationary point is {nearest}.")
    if not abs(system.potential_energy(declared) - system.potential_energy(placed)) <= FELT * height:
        raise _not_stationary(
            system, "Move the free coordinate's `vacuum` further out, to where the barrier is not felt."
        )


def where_it_went(system: System) -> list[str]:
    moved = np.abs(system.vacuum - _stated(system))[_bound(system)].max(initial=0)
    if not moved or moved <= 1e-9 * np.linalg.norm(probes(system)[0] - system.declared_vacuum):
        return []
    return [f"The vacuum was polished to the minimum at {_describe_vacuum(system, 8)}."]


def describe_place(system: System, y: Array, digits: int = 4, bound_only: bool = False) -> str:
    """What these digits would not show beside the barrier's distance is 0. A rough place names few coordinates."""
    least = 10.0 ** -min(digits, 10) * np.linalg.norm(probes(system)[0] - system.declared_vacuum)
    values = system.unpack(np.where(np.abs(y) > least, y, 0))
    place = {field.name: float(values[field.name]) for field in system.grid.fields if not (bound_only and field.free)}
    return coordinates(place, digits, 6 if digits <= 4 else system.size)


def _describe_vacuum(system: System, digits: int) -> str:
    if not system.grid.is_lattice:
        return describe_place(system, system.vacuum, digits, bound_only=True)
    values, names = system.unpack(system.vacuum), [field.name for field in system.grid.site_fields]
    inner, outer = (coordinates({name: values[name][k] for name in names}, digits, len(names)) for k in (1, -1))
    return outer if inner == outer else f"{inner} next to r = 0, and {outer} at r = box"


def _stated(system: System) -> Array:
    """As the plugin gives it. The fields of a polished lattice have their polished values."""
    grid = copy(system.grid)
    grid.fields = declared_fields(system.model)
    return system.root_mass * field_values(grid, "vacuum")


def _polished_lattice(system: System) -> System:
    """First each field's `vacuum`, which the fixed ends follow; then site by site, as around a source."""
    if _is_at_rest(system, system.vacuum):
        return system
    model, scale, order, fields = system.model, system.scale, system.grid.order, _polished_fields(system)
    moved = System.of(model, scale, order=order, fields=fields)
    y = moved.vacuum
    for _ in range(MOST_STEPS):
        if _is_at_rest(moved, y):
            return moved if y is moved.vacuum else System.of(model, scale, y / moved.root_mass, order, fields)
        try:
            y = y - splu(sparse.csc_array(gauge_fixed_hessian(moved, y))).solve(moved.potential_gradient(y).real)
        except RuntimeError:  # it is singular
            break
    raise _not_stationary(system, "It must be near a minimum, with boundary data that agree.")


def _polished_fields(system: System) -> list[Field]:
    """Each `vacuum` is scaled, or shifted if it is small far out, until the last site clear of the wall is at rest."""
    grid, y = system.grid, system.vacuum
    rows = [grid.index[field.name][-1 - grid.order // 2] for field in grid.site_fields]
    shapes, scaled = np.zeros((system.size, len(rows))), []
    for shape, row, field in zip(shapes.T, rows, grid.site_fields, strict=True):
        index, q = grid.index[field.name], y / system.root_mass
        scaled.append(abs(q[row]) > np.abs(q[index]).max() / 2)
        shape[index] = y[index] if scaled[-1] else system.root_mass[index]
    sizes, amounts = shapes[rows].diagonal(), np.zeros(len(rows))
    for _ in range(MOST_STEPS):
        if _is_at_rest(system, moved := y + shapes @ amounts, rows):
            fields = {field.name: field for field in map(_moved, grid.site_fields, amounts.tolist(), scaled)}
            return [fields.get(field.name, field) for field in grid.fields]
        slopes, force = system.potential.hessian_matrix(moved).real[rows] @ shapes, system.potential_gradient(moved)
        if not np.isfinite(slopes).all():
            break
        amounts -= np.linalg.lstsq(slopes / sizes, force.real[rows], rcond=1e-8)[0] / sizes
    return list(grid.fields)


def _moved(field: Field, amount: float, is_scaled: bool) -> Field:
    return replace(field, vacuum=field.vacuum + amount * (field.vacuum if is_scaled else 1)) if amount else field


def _is_at_rest(system: System, y: Array, rows: list[int] | slice = slice(None)) -> bool:
    """Whether the force on a lattice is no more than round-off leaves."""
    force = np.abs(system.potential_gradient(y)[rows])
    if not force.any():
        return True
    reach = np.abs(y) + np.abs(probes(system, 0)[0] - system.declared_vacuum).max()
    return bool(np.all(force <= ROUND_OFF * (abs(system.potential.hessian_matrix(y)) @ reach)[rows]))


def _bound(system: System) -> Array:
    return np.setdiff1d(np.arange(system.size), system.free)


def _stationary(system: System, y: Array) -> Array:
    """In all but the free coordinate. A direction with no curvature is left alone."""
    bound, y, last = _bound(system), y.copy(), np.inf
    typical = np.abs(np.nan_to_num(system.potential_hessian(probes(system)))).max()
    for _ in range(MOST_STEPS if len(bound) else 0):
        curvature = system.potential.hessian_matrix(y).real.toarray()[np.ix_(bound, bound)]
        force = system.potential_gradient(y).real[bound]
        if not np.isfinite(curvature).all() or not np.isfinite(force).all():
            return y * np.nan
        squares, vectors = np.linalg.eigh(curvature)
        step = vectors @ (force @ vectors / np.where(np.abs(squares) > FLAT * typical, squares, np.inf))
        if last <= np.linalg.norm(step) <= 1e-9 * np.linalg.norm(y) or not step.any():
            break
        y[bound] -= step
        last = float(np.linalg.norm(step))
    return y


def _not_stationary(system: System, remedy: str) -> InputError:
    system = System.of(system.model)
    force = system.potential_gradient(system.vacuum).real
    worst = int(np.argmax(np.abs(force)))
    name = next(name for name, index in system.grid.index.items() if worst in index)
    slope = force[worst] * system.root_mass[worst]
    where = location(system.model.fields)
    return InputError(f"The vacuum of {where} is not stationary: dV/d{name} = {slope:.3g}. {remedy}")
