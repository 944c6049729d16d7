"""What the user asks for: two of E, N, T and theta."""

import math
import numbers
from collections.abc import Mapping

from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.problem.observables import Observables
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import Targets

SYMBOLS = {"energy": "E", "particles": "N", "period": "T", "theta": "theta"}


def require_number(name: str, value: object, zero_allowed: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if name != "theta" and (number < 0 or (number == 0 and not zero_allowed)):
        hint = (
            " N = 0 is a limit: scan towards it, then use `extrapolate`." if (name, number) == ("particles", 0) else ""
        )
        raise InputError(f"{name} must be {'zero or more' if zero_allowed else 'positive'}, not {number:g}.{hint}")
    return number


def checked_targets(model: Model, variables: int, given: Mapping[str, float | None]) -> dict[str, float]:
    """The targets in the action's units, for a model with this many variables in a slice."""
    named = {name: value for name, value in given.items() if value is not None}
    if variables == 1:
        if named.pop("particles", 0) != 0 or named.pop("theta", 0) != 0 or len(named) != 1:
            raise InputError(
                f"{model.name} has one degree of freedom, so it has no particles to count. Give the energy or the "
                "period alone."
            )
        named["theta"] = 0.0
    if len(named) != 2:
        raise InputError(
            "Give exactly two of energy, particles, period and theta, such as --energy 3 --particles 1. "
            f"Given: {', '.join(named) or 'none'}."
        )
    return in_action_units({name: require_number(name, value) for name, value in named.items()}, model)


def in_action_units(asked: Mapping[str, float], model: Model) -> dict[str, float]:
    return {name: value / _scale(name, model) for name, value in asked.items()}


def _scale(name: str, model: Model) -> float:
    return {"energy": model.units.energy_scale, "F": 1 / model.units.exponent_scale}.get(name, 1)


def require_kinematics(targets: Targets, lightest: float, model: Model) -> None:
    if targets.get("energy", math.inf) <= lightest * targets.get("particles", 0):
        scale, particles = model.units.energy_scale, targets["particles"]
        raise InputError(
            f"Kinematics forbids {describe(targets, model)}: the lightest mode has energy {lightest * scale:.5g}, so "
            f"that many particles need E > {lightest * scale * particles:.5g}. Raise E or lower N."
        )


def lightest_frequency(setting: Setting) -> float:
    return float(setting.modes.frequencies[0]) if setting.modes.count else 0.0


def values_of(measured: Observables, names: Targets | tuple[str, ...]) -> dict[str, float]:
    return {name: getattr(measured, name) for name in names}


def describe(targets: Targets, model: Model) -> str:
    named = [(symbol, name) for name, symbol in (SYMBOLS | {"F": "F"}).items() if name in targets]
    return ", ".join(f"{symbol} = {targets[name] * _scale(name, model):.5g}" for symbol, name in named)
