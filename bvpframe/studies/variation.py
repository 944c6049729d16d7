"""Following a sphaleron or a solution through a parameter of the model."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from functools import cache

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.targets import require_number
from bvpframe.continuation.following import Continuation
from bvpframe.continuation.steps import Correction, End, Node
from bvpframe.errors import InputError
from bvpframe.model.base import OF_THE_LATTICE, Model
from bvpframe.model.system import System
from bvpframe.search.homotopy import Via
from bvpframe.statics.saddle import Saddle, stationary_point

MOST_ROWS = 10_000


def checked_variation(model: Model, vary: object) -> tuple[str, list[float]]:
    """The parameter and its values."""
    numeric = [
        name
        for name, value in model.parameters.items()
        if isinstance(value, numbers.Real) and not isinstance(value, bool)
    ]
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError(f"vary takes one parameter and its values, such as {{'{numeric[-1]}': [1, 2]}}.")
    ((name, given),) = vary.items()
    if name not in numeric:
        fault = "is not a number, so it cannot be varied" if name in model.parameters else "does not exist"
        raise InputError(f"The parameter '{name}' of {model.name} {fault}. These can be varied: {', '.join(numeric)}.")
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not 0 < len(values) <= MOST_ROWS:
        raise InputError(f"Give between 1 and {MOST_ROWS} values of {name}, not {len(values)}.")
    return name, [float(f"{require_number(name, value, signed=True):.13g}") for value in values]


def models_between(before: Model, after: Model, name: str) -> Callable[[float], Model] | None:
    """From one at s = 0 to the other at s = 1, unless the parameter is a whole number or the lattices differ."""
    start, end = before.parameters[name], after.parameters[name]
    lattice = {key: value for key, value in after.parameters.items() if key in OF_THE_LATTICE}
    if isinstance(end, int) or any(before.parameters[key] != value for key, value in lattice.items()):
        return None
    return lambda s: after.replace(**lattice, **{name: start + min(max(s, 0), 1) * (end - start)})


def problems_between(model_at: Callable[[float], Model], final: Problem) -> Via:
    return cache(lambda s: final if s == 1 else Problem(model_at(s), final.workspace))


def follow_saddle(known: Saddle, model_at: Callable[[float], Model]) -> Array | None:
    """The saddle of `model_at(1)` that this one of `model_at(0)` becomes, as values of q."""

    def correct(guess: Node, last: Node, normal: Node | None) -> Correction | None:
        system = System.of(model_at(guess.place))
        y = stationary_point(system, system.root_mass * guess.x)
        if y is None or Saddle(system, y).fault:
            return None
        moved = np.linalg.norm(y - system.root_mass * guess.x) / np.linalg.norm(y - system.vacuum)
        return Correction(Node(guess.place, y / system.root_mass), float(2 * moved))

    path = Continuation(correct, [Node(0.0, known.y / known.system.root_mass)], 1.0)
    nodes = list(path)
    return nodes[-1].x if path.end is End.ARRIVED else None
