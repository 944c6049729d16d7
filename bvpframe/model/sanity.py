"""Quick tests for the mistakes that a plugin can make. Each raises an `InputError` that says how to mend one."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import lsqr

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel
from bvpframe.model.plugin import location
from bvpframe.model.system import System

TOLERANCE = 1e-7


def probes(system: System) -> Array:
    """Two reproducible slices with no special property, between the vacuum and the rough sphaleron."""
    noise = np.sin(np.arange(1.0, 2 * system.size + 1) ** 2).reshape(2, -1)
    return 0.1 * system.vacuum + 0.9 * system.rough_sphaleron + 0.1 * system.root_mass * noise


def require_stationary_vacuum(system: System) -> None:
    model, force = system.model, system.potential_gradient(system.vacuum)
    if not np.all(np.isfinite(force)) or not np.isfinite(system.vacuum_energy):
        raise InputError(f"{location(model.potential)} is not finite at the vacuum. Look for a division by zero.")
    if np.any(system.potential.value(probes(system)).imag):
        raise InputError(f"{location(model.potential)} is complex for real fields. It must be real there.")
    if np.linalg.norm(force) <= TOLERANCE * np.linalg.norm(system.potential_gradient(probes(system)[0])):
        return
    worst = int(np.argmax(np.abs(force)))
    field = next(field for field in system.fields if worst in system.grid.index[field.name])
    if len(system.free) and abs(force[system.free[0]]) > abs(force[worst]) / 10:
        advice = "Move the free coordinate's `vacuum` further out, to where the potential no longer depends on it."
    elif system.grid.is_lattice:
        advice = "Give each Field the exact `vacuum` value at a minimum, and boundary data that agree with it."
    else:
        y = system.vacuum
        for _ in range(20):
            y = y - lsqr(system.potential.hessian_matrix(y).real, system.potential_gradient(y).real)[0]
        nearest = ", ".join(f"{name} = {value:.12g}" for name, value in system.unpack(y).items())
        advice = f"Give each Field the `vacuum` value at a minimum. The nearest stationary point is {nearest}."
    slope = (force[worst] * system.root_mass[worst]).real
    raise InputError(
        f"The vacuum of {location(model.fields)} is not stationary: dV/d{field.name} = {slope:.3g}. {advice}"
    )


def require_gauge_invariance(system: System) -> None:
    if not system.gauge.count or not isinstance(system.model, LatticeModel):
        return
    y = probes(system)
    rotated = system.gauge.transform(y, np.cos(np.arange(system.gauge.count)))
    parts: dict[str, Callable[[Array], Array]] = {
        "potential": system.potential.value,
        "kinetic term": lambda slices: system.kinetic(slices[1] - slices[0]).sum(),
    }
    if system.regulator:
        parts["regulator"] = system.regulator.value
    for name, part in parts.items():
        if not np.allclose(part(rotated), part(y), rtol=TOLERANCE, atol=0):
            raise InputError(
                f"The {name} lacks the gauge symmetry that {location(system.model.gauge_transformation)} declares. "
                "Check the charges and signs there, and that every link term carries its link variable."
            )


def require_quiet_regulator(system: System) -> None:
    regulator = system.regulator
    if regulator is None:
        return
    where = location(system.model.regulator)
    for derivative in (regulator.value, regulator.gradient, regulator.hessian):
        if np.abs(derivative(system.vacuum)).max() > TOLERANCE * np.abs(derivative(probes(system))).max():
            raise InputError(
                f"{where} changes the free theory: it must vanish at the vacuum, with its first and second "
                "derivatives. Raise it to a higher power, such as (q - vacuum)**4, or confine it to the barrier."
            )
    if not regulator.value(system.rough_sphaleron).real > 0:
        raise InputError(f"{where} must be positive at the sphaleron. Change its sign or move its peak there.")


SYSTEM_TESTS = {
    "the vacuum is stationary": require_stationary_vacuum,
    "the action has every gauge symmetry that it declares": require_gauge_invariance,
    "the regulator, if any, leaves the free theory alone": require_quiet_regulator,
}
