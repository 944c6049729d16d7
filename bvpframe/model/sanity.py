"""Quick tests for the mistakes that a plugin can make. Each says how to mend one."""

import re
from collections.abc import Callable
from dataclasses import MISSING, fields
from difflib import get_close_matches
from types import FunctionType

import numpy as np
import sympy

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.formulas.symbols import Expression
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.parity import require_true_parities
from bvpframe.model.plugin import UNREAD, location, unused_members
from bvpframe.model.system import System

TOLERANCE = 1e-7
ALIKE = 0.8  # the least likeness of a name to the one that it misspells
OF_OTHER_KINDS = {"potential_density": "ScalarField"} | {
    name: "LatticeModel" for name, member in vars(LatticeModel).items() if isinstance(member, FunctionType)
}


def probes(system: System, noise: float | None = None) -> Array:
    """Two reproducible slices with no special property, between the vacuum and the barrier. `noise` is in q."""
    vacuum, toward = system.declared_vacuum, system.rough_sphaleron
    toward = (vacuum + system.beyond) / 2 if np.array_equal(toward, vacuum) else toward
    if system.grid.is_lattice:
        usual = 0.1 * system.root_mass * min(1, np.abs((toward - vacuum) / system.root_mass).max() or 1)
    else:
        usual = np.full(system.size, 0.005 * np.linalg.norm(toward - vacuum))
    pattern = np.sin(np.arange(1.0, 2 * system.size + 1) ** 2).reshape(2, -1)
    return 0.1 * vacuum + 0.9 * toward + (usual if noise is None else noise * system.root_mass) * pattern


def ignored_members(model: Model) -> dict[str, str]:
    """A warning for each attribute of a plugin that nothing reads, though it looks as if it were meant for us."""
    base = next(kind for kind in type(model).__mro__ if kind.__module__.startswith("bvpframe."))
    ours, warnings = [name for name in (*dir(base), *OF_OTHER_KINDS) if not name.startswith("_")], {}
    for name in unused_members(type(model)):
        if hasattr(base, name):
            continue
        nearest = next(iter(get_close_matches(name.lower(), ours, n=1, cutoff=ALIKE)), None)
        if nearest and not hasattr(base, nearest):
            advice = f"Only a {OF_OTHER_KINDS[nearest]} has {nearest}(), and this is a {base.__name__}."
        elif nearest:
            advice = f"Did you mean '{nearest}'?"
        elif UNREAD.fullmatch(name):
            advice = "The action is made of the potential and of the constant `mass` of each Field, and of no more."
        else:
            continue
        warnings[name] = f"Nothing reads {model.name}.{name}. {advice}"
    for parameter in fields(model):
        if (value := getattr(type(model), name := parameter.name, MISSING)) is not parameter.default:
            warnings[name] = f"{model.name}.{name} = {value} is not its default, for it lacks an annotation. Add one."
    return warnings


def singular_vacuum(where: str, order: int, zeros: list[Expression]) -> InputError:
    """For a potential whose derivative of this order has no limit at the vacuum, where these divisors vanish."""
    if not zeros:
        return InputError(
            f"{where} {('is not finite', 'has no finite slope', 'has no finite curvature')[order]} at the vacuum: it "
            "overflows there, or a function in it is not defined. Check the `vacuum` of each Field, and the constants."
        )
    faults = (
        "is not finite at the vacuum: {} vanishes there, in a division by zero or a logarithm, and V has no limit. "
        "Move the `vacuum` off that place, or soften the pole.",
        "has a cusp at the vacuum: {} vanishes there, and the slope of V has no limit. Round the cusp off with a small "
        "constant, as in sqrt(x**2 + 1e-6).",
        "has no finite mass or frequency at the vacuum: {} vanishes there, and the curvature of V has no limit. Only "
        "the bubbles and the bounce of a ScalarField do without. Add a small constant, as in log(x**2 + 1e-6).",
    )
    return InputError(f"{where} {faults[order].format(_simplest(zeros))}")


def require_digits(
    where: str, function: Callable[[Array], Array], vacuum: Array, way: Array, zeros: list[Expression]
) -> None:
    """Where poles cancel, as in `(1 - cos x) / x^2`, the limit is exact, but the values beside it are round-off."""
    values = function(vacuum + np.outer([0, 1e-3, *np.geomspace(1e-6, 1e-15, 14)], way)).reshape(16, -1)
    changes = np.abs(values - values[0]).max(axis=1)
    if changes[2:].max() > max(changes[1], 1e-12 * np.abs(values[0]).max()):
        raise InputError(
            f"{where} has a limit at the vacuum, but is lost in round-off beside it: {_simplest(zeros)} vanishes "
            "there, and large terms cancel. Write that part as its Taylor series, or as a fitted() table."
        )


def _simplest(parts: list[Expression]) -> str:
    return re.sub(r"\bq_", "q.", str(min(parts, key=sympy.count_ops)))


def require_real_potential(system: System) -> None:
    where = location(system.model._stated_potential)
    potential, vacuum = system.potential, system.vacuum
    for order, values in enumerate((np.array(potential.origin), potential.gradient(vacuum), potential.hessian(vacuum))):
        if not np.all(np.isfinite(values)):
            raise singular_vacuum(where, order, potential.vanishing_divisors(vacuum))
    is_plain = np.isfinite(potential.without_limits().hessian(vacuum)).all()
    if not is_plain and (zeros := potential.vanishing_divisors(vacuum)):
        # A shortest path rests on the values of V, and the wide tail of a field on its slopes.
        needed = potential.gradient if system.grid.is_lattice else potential.value
        require_digits(where, needed, vacuum, probes(system)[0] - vacuum, zeros)
    values = system.potential.value(probes(system))
    if np.any(np.abs(values.imag) > 1e-12 * np.abs(values)):
        raise InputError(f"{where} is complex for real fields. It must be real there.")


def require_gauge_invariance(system: System) -> None:
    if not system.gauge.count:
        return
    y, where = probes(system), location(system.grid.lattice.gauge_transformation)
    rotated = system.gauge.transform(y, np.cos(np.arange(system.gauge.count)))
    parts: dict[str, Callable[[Array], Array]] = {"potential": system.potential.value}
    parts["kinetic term"] = lambda slices: system.kinetic(slices[1] - slices[0]).sum()
    if system.regulator:
        parts["regulator"] = system.regulator.value
    for name, part in parts.items():
        if not np.allclose(part(rotated), part(y), rtol=TOLERANCE, atol=0):
            raise InputError(
                f"The {name} lacks the gauge symmetry that {where} declares. "
                "Check the charges and signs there, and that every link term carries its link variable."
            )


def require_symmetries(system: System, parities: bool = True) -> None:
    require_gauge_invariance(system)
    if parities:
        require_true_parities(system)


def require_quiet_regulator(system: System) -> None:
    regulator = system.regulator
    for derivative in (regulator.value, regulator.gradient, regulator.hessian) if regulator else ():
        if np.abs(derivative(system.vacuum)).max() > TOLERANCE * np.abs(derivative(probes(system))).max():
            raise InputError(
                f"{location(system.model.regulator)} changes the free theory: it must vanish at the vacuum, with its "
                "first and second derivatives. Raise it to a higher power, such as (q - vacuum)**4, or confine it to "
                "the barrier."
            )
