"""Whether what a plugin returned can be continued to complex fields, and evaluated on arrays of them."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from bvpframe.approximations.base import Approximate
from bvpframe.errors import InputError
from bvpframe.formulas.kernels import compile_expressions
from bvpframe.formulas.symbols import Expression, dr, r
from bvpframe.model.binding import bound
from bvpframe.model.plugin import NUMERICAL, location

_NOT_HOLOMORPHIC = (
    *(sympy.Abs, sympy.conjugate, sympy.re, sympy.im, sympy.arg, sympy.sign),
    *(sympy.Max, sympy.Min, sympy.Piecewise, sympy.Heaviside, sympy.floor, sympy.ceiling),
)
_ELEMENTARY = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh)
_UNEVALUATED = (sympy.Integral, sympy.Sum, sympy.Product, sympy.Derivative, sympy.Limit)
_PROBES = np.array([0.31 + 0.17j, 0.63 - 0.29j])
_Z = sympy.Symbol("z")


def holomorphic(value: Any, symbols: set[sympy.Symbol], method: Callable[..., Any]) -> Expression:
    """What `method` returned, as an expression that can be continued to complex values of `symbols`."""
    try:
        expression = sympy.sympify(single(value), strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr):
        raise InputError(f"{location(method)} gave {value!r}. Return one expression or one number.")
    for rate in expression.atoms(sympy.Derivative):
        _require_no_rate(rate, symbols, method)
    strangers = (expression.free_symbols - symbols - {r, dr}) | expression.atoms(sympy.core.function.AppliedUndef)
    if strangers:
        names = ", ".join(sorted(map(str, strangers)))
        raise InputError(f"{location(method)} uses {names}, which it may not depend on. Use its arguments and self.")
    if expression.has(*_UNEVALUATED):
        expression = expression.doit()
    expression = bound(expression, method)
    parts = expression.atoms(sympy.Function, *_UNEVALUATED, *_NOT_HOLOMORPHIC)
    for part in sorted(
        (part for part in parts if not isinstance(part, (*_ELEMENTARY, Approximate))), key=sympy.count_ops
    ):
        varies = bool(part.free_symbols & symbols)
        if varies and isinstance(part, _NOT_HOLOMORPHIC):
            raise InputError(
                f"{location(method)} is not holomorphic: {part} cannot be continued to complex fields. Write abs(x)**2 "
                f"as x**2, split a complex field into two real ones, and smooth any kink; or {NUMERICAL}."
            )
        if not part.free_symbols and (number := part.evalf(17)).is_number and not number.atoms(sympy.Function):
            expression = expression.xreplace({part: number})
        elif not (_works_on_complex_arrays(part, symbols) if varies else _works_on_real_arrays(part)):
            raise InputError(
                f"{location(method)} uses {type(part).__name__}, which cannot be evaluated on "
                f"{'complex arrays, with two derivatives' if varies else 'arrays'}. Write it with other functions, "
                f"such as exp, log, atan and powers, or {NUMERICAL if varies else 'approximate it'}."
            )
    return expression


def _require_no_rate(derivative: sympy.Derivative, symbols: set[sympy.Symbol], method: Callable[..., Any]) -> None:
    """SymPy takes a field for a constant, and would make its derivative by time or by r zero."""
    inside = derivative.expr.free_symbols
    for variable in set(derivative.variables) - symbols - (inside - {r, dr}) if inside & symbols else ():
        remedy = "Terms in the velocities, such as those of a magnetic field or of friction, are not supported."
        raise InputError(
            f"{location(method)} uses a derivative of a field by {variable}, {derivative}. "
            f"{'Write a gradient as a difference, in link_potential().' if variable == r else remedy}"
        )


def single(value: Any) -> Any:
    """The entry of an array that has only one."""
    is_array = isinstance(value, np.ndarray | sympy.MatrixBase | sympy.NDimArray)
    return np.asarray(value).item() if is_array and np.asarray(value).size == 1 else value


def _works_on_real_arrays(part: sympy.Expr) -> bool:
    return _values((part,), (r, dr), _PROBES.real) is not None


def _works_on_complex_arrays(part: sympy.Expr, symbols: set[sympy.Symbol]) -> bool:
    """Each argument that depends on the fields is tried in turn, with the others that vary held at a number."""
    if isinstance(part, _UNEVALUATED):
        return False
    held = [sympy.Rational(2, 5) if argument.free_symbols else argument for argument in part.args]
    places = [k for k, argument in enumerate(part.args) if argument.free_symbols & symbols]
    return all(_is_analytic(part.func, (*held[:k], _Z, *held[k + 1 :])) for k in places)


@lru_cache(maxsize=256)
def _is_analytic(function: Callable[..., Expression], arguments: tuple[Expression, ...]) -> bool:
    """The first two derivatives must match differences in two directions, and be finite at 0 if the function is."""
    try:
        value = function(*arguments, evaluate=False)
        orders = (value, value.diff(_Z), value.diff(_Z, 2))
    except Exception:
        return False
    step = 1e-5
    places = _PROBES + step * np.array([0, 1, -1, 1j, -1j])[:, None]
    found, at_zero = _values(orders, (_Z,), places), _values(orders, (_Z,), np.array([0j, step]))
    if found is None or at_zero is None:
        return False
    slopes = np.array([found[:2, 1] - found[:2, 2], (found[:2, 3] - found[:2, 4]) / 1j]) / (2 * step)
    removable = np.all(np.abs(at_zero[:, 1]) < 1e3) and not np.all(np.isfinite(at_zero[:, 0]))
    return np.allclose(slopes, found[1:, 0], rtol=1e-5, atol=1e-8) and not removable


def _values(expressions: tuple[Expression, ...], symbols: tuple[sympy.Symbol, ...], places: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            values = compile_expressions(symbols, expressions)(*[places] * len(symbols))
            return np.array([np.broadcast_to(value, places.shape) for value in values], complex)
    except Exception:  # SymPy, SciPy and NumPy each refuse in their own way
        return None
