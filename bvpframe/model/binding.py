"""From the tables and the numerical functions in a plugin's expression to the approximations that stand for them."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from types import FunctionType
from typing import Any

import numpy as np
import sympy

from bvpframe.approximations.base import Approximate, Approximation, symbolic
from bvpframe.approximations.numerical import Numerical, trial_places
from bvpframe.arrays import Array
from bvpframe.formulas.kernels import Input, Term
from bvpframe.formulas.symbols import Expression, dr, r
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.plugin import call

SHARES = np.linspace(0, 1, 17)  # of the way from the vacuum to `beyond`


def bound(expression: Expression, method: Callable[..., Any]) -> Expression:
    """`method` is the model's, which returned the expression."""
    if not (uses := expression.atoms(Approximate)):
        return expression
    model = method.__self__  # type: ignore[attr-defined]
    serials = sorted({use.origin.serial for use in uses if isinstance(use.origin, Numerical)})
    family = vars(model).get("_family") or object()

    def replaced(use: Approximate) -> Expression:
        if isinstance(origin := use.origin, Numerical):
            anchors, widths = _range_of(use.args, model)
            key = family, origin.identity, serials.index(origin.serial), anchors.tobytes()
            origin = _memory(key).approximation(origin, anchors, widths)
        elif not isinstance(origin, Approximation):
            origin = origin._series if model._has_complex_fields else origin._local
        return symbolic(origin, use.orders)(*use.args)

    return expression.replace(lambda part: isinstance(part, Approximate), replaced)


class _Memory:
    """A method runs once for each lattice, and makes its function anew. That is sampled once, unless it has changed."""

    def __init__(self) -> None:
        self._known: tuple[Approximation, Array, Array] | None = None

    def approximation(self, use: Numerical, anchors: Array, widths: Array) -> Approximation:
        sampler, places = use.sampler(anchors, widths), trial_places(anchors, widths)
        values = np.nan_to_num(sampler(places))
        if not self._known or np.abs(values - self._known[1]).max() > 5 * self._known[2]:
            scatter = np.abs(np.nan_to_num(sampler(places)) - values).max()  # of a function that draws random numbers
            self._known = use.approximation(anchors, widths), values, scatter
        return self._known[0]


@lru_cache(maxsize=64)
def _memory(key: object) -> _Memory:
    return _Memory()


def _range_of(arguments: tuple[Expression, ...], model: Model) -> tuple[Array, Array]:
    """The arguments at the vacuum and beyond the barrier, as rows; and how far each may move, in its own units."""
    fields, box = call(model.fields), (model.box or 1.0) if isinstance(model, LatticeModel) else 1.0

    def number(*values: Any) -> float:
        value = next(value for value in values if value is not None)
        value = value(np.array([box / 20])) if isinstance(value, FunctionType) else value
        with suppress(TypeError):  # it may itself hold an approximation
            return float(sympy.sympify(np.ravel(value)[0]).subs({r: box / 20, dr: box / 100}))
        return 1.0

    vacuum, far, mass = np.transpose(
        [(number(f.vacuum), number(f.beyond, f.sphaleron, f.vacuum), abs(number(f.mass))) for f in fields]
    )
    # A field that stays where it is may move as far as the others do, for its mass.
    leeway = np.sqrt(mass @ (far - vacuum) ** 2 / mass)
    line = vacuum + np.outer(SHARES, far - vacuum)
    places = np.r_[line, line[len(line) // 2] + np.diag(leeway) / 2].T
    by_name = {field.name: values for field, values in zip(fields, places, strict=True)}
    radii = box * np.r_[0.1 + 0.9 * SHARES, np.full(len(fields), 0.55)]

    def values_of(argument: Expression) -> Array:
        symbols = sorted(argument.free_symbols - {r, dr}, key=str)
        given = [by_name[symbol.name.partition("_")[2]] for symbol in symbols]
        if symbols == [argument]:
            return given[0]
        function = Term(argument, dict.fromkeys(symbols, Input.of(radii)), radii, radii).compiled(0)
        with np.errstate(all="ignore"):
            return np.nan_to_num(function(*np.array(given, complex), radii, box / 100)[0].real, posinf=0, neginf=0)

    values = np.array([values_of(argument) for argument in arguments])
    along, around = np.ptp(values[:, : len(line)], axis=1), np.ptp(values, axis=1)
    widths = np.where(along > 1e-2 * around, along, np.where(around > 0, around, np.abs(values[:, 0]) + 1))
    return values[:, [0, len(line) - 1]].T, widths
