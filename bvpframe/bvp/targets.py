"""What the user asks for: two of E, N, T and theta."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.state import NO_PARTICLES, Targets
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.memory import slice_size
from bvpframe.model.scale import Scale

SYMBOLS = {"energy": "E", "particles": "N", "period": "T", "theta": "theta"}
MOST_ROWS = 10_000
SHORT = 0.05  # a period, in our units, below which paths are linear in it

# A coordinate of a path as a function of its target, and the inverse of that.
Coordinate = tuple[Callable[[float], float], Callable[[float], float]]
_LOGARITHMIC: Coordinate = math.log, math.exp
_SCALES: dict[str, Coordinate] = dict.fromkeys(("theta", "kick"), (lambda value: value / 4, lambda x: 4 * x))
_SCALES["period"] = lambda value: math.asinh(value / SHORT), lambda x: SHORT * math.sinh(x)


def require_number(name: str, value: object, zero_allowed: bool = False, signed: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if not signed and (number < 0 or (number == 0 and not zero_allowed)):
        least = "zero or more" if name == "epsilon" else "positive or zero" if zero_allowed else "positive"
        raise InputError(f"{name} must be {least}, not {number:g}.")
    return number


def as_list(given: object) -> list[Any]:
    """One value, or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def checked_rows(name: str, given: object, signed: bool = False) -> list[float]:
    """The values of a table's rows, without the round-off of a range."""
    if not 0 < len(values := as_list(given)) <= MOST_ROWS:
        raise InputError(f"Give between 1 and {MOST_ROWS} values of {name}, not {len(values)}.")
    return [float(f"{require_number(name, value, signed=signed):.13g}") for value in values]


def checked_refine(refine: object) -> bool | float:
    """A truth value, or the error of F that is enough."""
    return require_number("refine", refine) if isinstance(refine, float) and refine else bool(refine)


def require_target(model: Model, name: str, value: object) -> float:
    number = require_number(name, value, zero_allowed=name in ("energy", "particles"), signed=name == "theta")
    if (name, number) == ("particles", 0) and isinstance(model, LatticeModel):
        raise InputError("On a lattice N = 0 is a limit: scan towards it, then use `extrapolate`.")
    return number


def checked_targets(model: Model, given: Mapping[str, float | None]) -> dict[str, float]:
    """Two targets, in the model's units. A period alone, or no energy at all, means a periodic instanton."""
    named = {name: value for name, value in given.items() if value is not None}
    if slice_size(model) == 1:
        if named.pop("particles", 0) != 0 or named.pop("theta", 0) != 0 or len(named) != 1:
            raise InputError(
                f"{model.name} has one degree of freedom, so its energy fixes its particle number. Give the energy "
                "or the period alone."
            )
        named["theta"] = 0.0
    if named.keys() == {"period"} or named in ({"energy": 0}, {"energy": 0, "particles": 0}):
        named = {name: value for name, value in named.items() if name != "particles"} | {"theta": 0.0}
    if len(named) != 2:
        raise InputError(
            "Give exactly two of energy, particles, period and theta, such as --energy 3 --particles 1. "
            f"Given: {', '.join(named) or 'none'}."
        )
    return {name: require_target(model, name, value) for name, value in named.items()}


def is_instanton(targets: Targets) -> bool:
    """Whether BC alone decides the point."""
    return targets.get("theta") == 0 and "particles" not in targets


def solvable(targets: Targets) -> Targets:
    """N = 0 is `exp(-theta) = 0`, where the conditions at A are regular and N itself is no handle on the solution."""
    if targets.get("particles") != 0:
        return targets
    return {name: value for name, value in targets.items() if name != "particles"} | {"theta": NO_PARTICLES}


def values_of(measured: Observables, names: Targets | tuple[str, ...]) -> dict[str, float]:
    return {name: getattr(measured, name) for name in names}


def coordinates(targets: Targets) -> Array:
    """Paths are straight in these. They are linear where a quantity may vanish, and logarithmic elsewhere."""
    return np.array([_SCALES.get(name, _LOGARITHMIC)[0](value) for name, value in sorted(targets.items())])


def between(start: Targets, end: Targets, share: float) -> dict[str, float]:
    places = (1 - share) * coordinates(start) + share * coordinates(end)
    return {name: _SCALES.get(name, _LOGARITHMIC)[1](float(x)) for name, x in zip(sorted(end), places, strict=True)}


def describe(targets: Targets, scale: Scale) -> str:
    known = {name.removeprefix("initial_"): value for name, value in targets.items() if not math.isnan(value)}
    if known.get("theta") == NO_PARTICLES:
        known = {name: value for name, value in known.items() if name != "theta"} | {"particles": 0}
    named = [(symbol, name) for name, symbol in (SYMBOLS | {"F": "F"}).items() if name in known]
    return ", ".join(f"{symbol} = {known[name] * scale.of(name):.5g}" for symbol, name in named)
