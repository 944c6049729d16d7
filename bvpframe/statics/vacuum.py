"""From the vacuum that a plugin declares to the exact one."""

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.plugin import location
from bvpframe.model.sanity import TOLERANCE, probes, require_real_potential
from bvpframe.model.system import System
from bvpframe.text import coordinates

# A declared vacuum may lie above the exact one by this share of the barrier's height, or by the second if it is the
# exact one rounded to two digits. A free coordinate's far place may feel the third share of the barrier.
ROUGH, ROUNDED, FELT = 0.02, 0.25, 0.005
TWO_DIGITS = 0.05
FLAT = 1e-12


def polished(declared: System) -> System:
    """A mechanical system with its minimum found by Newton's method, and its far place moved out to where V is flat."""
    require_real_potential(declared)
    typical = np.linalg.norm(declared.potential_gradient(probes(declared)), axis=1).max()
    y = declared.vacuum
    if not declared.grid.is_lattice:
        y = _stationary(declared, y)
        outward = (y - probes(declared, 0)[0]) * np.isin(np.arange(len(y)), declared.free)
        for doubling in range(40):
            further = _stationary(declared, y + outward * 2 ** (doubling / 2) / 4)
            if np.linalg.norm(declared.potential_gradient(y)) <= FLAT * typical or not np.isfinite(further).all():
                break
            y = further
    if not np.linalg.norm(declared.potential_gradient(y)) <= TOLERANCE * typical:
        raise _not_stationary(declared, "It must be at a minimum, with boundary data that agree, or far out if free.")
    return declared if np.array_equal(y, declared.vacuum) else System.of(declared.model, vacuum=y / declared.root_mass)


def require_nearly_exact(system: System, height: float) -> None:
    """A vacuum that had to move far was not the minimum that its author meant."""
    declared, exact, bound = system.declared_vacuum, system.vacuum, _bound(system)
    rounded = np.all((np.abs(declared - exact) <= TWO_DIGITS * np.abs(declared) + 1e-3 * np.abs(declared).max())[bound])
    placed = exact.copy()
    placed[bound] = declared[bound]
    if not abs(system.potential_energy(placed)) <= (ROUNDED if rounded else ROUGH) * height:
        nearest = describe_place(system, exact, 12, bound_only=True)
        raise _not_stationary(system, f"Give the `vacuum` of a minimum. The nearest stationary point is {nearest}.")
    if not abs(system.potential_energy(declared) - system.potential_energy(placed)) <= FELT * height:
        raise _not_stationary(
            system, "Move the free coordinate's `vacuum` further out, to where the barrier is not felt."
        )


def where_it_went(system: System) -> list[str]:
    moved = np.abs(system.vacuum - system.declared_vacuum)[_bound(system)].max(initial=0)
    if not moved or moved <= 1e-9 * np.linalg.norm(probes(system)[0] - system.declared_vacuum):
        return []
    return [f"The vacuum was polished to the minimum at {describe_place(system, system.vacuum, 8, bound_only=True)}."]


def describe_place(system: System, y: Array, digits: int = 4, bound_only: bool = False) -> str:
    """What these digits would not show beside the barrier's distance is 0. A rough place names few coordinates."""
    least = 10.0 ** -min(digits, 10) * np.linalg.norm(probes(system)[0] - system.declared_vacuum)
    values = system.unpack(np.where(np.abs(y) > least, y, 0))
    place = {field.name: float(values[field.name]) for field in system.grid.fields if not (bound_only and field.free)}
    return coordinates(place, digits, 6 if digits <= 4 else system.size)


def _bound(system: System) -> Array:
    return np.setdiff1d(np.arange(system.size), system.free)


def _stationary(system: System, y: Array) -> Array:
    """In all but the free coordinate. A direction with no curvature is left alone."""
    bound, y, last = _bound(system), y.copy(), np.inf
    typical = np.abs(np.nan_to_num(system.potential_hessian(probes(system)))).max()
    for _ in range(50 if len(bound) else 0):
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
    force = system.potential_gradient(system.declared_vacuum).real
    worst = int(np.argmax(np.abs(force)))
    name = next(name for name, index in system.grid.index.items() if worst in index)
    slope = force[worst] * system.root_mass[worst]
    where = location(system.model.fields)
    return InputError(f"The vacuum of {where} is not stationary: dV/d{name} = {slope:.3g}. {remedy}")
