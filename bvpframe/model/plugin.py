"""Calling into a plugin, so that a mistake in it points at the user's line."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import sympy

from bvpframe.errors import InputError, NoSolution, unknown
from bvpframe.model.declarations import Expression, dr, r

_NOT_HOLOMORPHIC = (
    *(sympy.Abs, sympy.conjugate, sympy.re, sympy.im, sympy.arg, sympy.sign),
    *(sympy.Max, sympy.Min, sympy.Piecewise, sympy.Heaviside, sympy.floor, sympy.ceiling),
)


class Namespace(SimpleNamespace):
    """The `q` that a plugin receives."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(str(unknown("field", name, vars(self))))


@contextmanager
def blame(filename: str) -> Iterator[None]:
    """Turn an exception into an `InputError` that quotes the last line of `filename` that ran."""
    try:
        yield
    except (InputError, NoSolution):
        raise
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}\n    {error.text or ''}") from error
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
        place = f"{filename}, line {frames[-1].lineno}" if frames else filename
        source = f"\n    {frames[-1].line}" if frames else ""
        numeric = "Cannot convert expression" in str(error) or "loop of ufunc" in str(error)
        hint = "\nFields are SymPy symbols here: use sympy.exp and the like, not NumPy or math." if numeric else ""
        raise InputError(f"{place}: {type(error).__name__}: {error}{source}{hint}") from error


def call(method: Callable[..., Any], *arguments: Any) -> Any:
    with blame(inspect.unwrap(method).__code__.co_filename):
        return method(*arguments)


def location(method: Callable[..., Any]) -> str:
    code = inspect.unwrap(method).__code__
    return f"{code.co_name}() at {code.co_filename}, line {code.co_firstlineno}"


def holomorphic(value: Any, symbols: set[sympy.Symbol], method: Callable[..., Any]) -> Expression:
    """What `method` returned, as an expression that can be continued to complex values of `symbols`."""
    try:
        expression = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr):
        raise InputError(f"{location(method)} gave {value!r}. Return a SymPy expression or a number.")
    strangers = (expression.free_symbols - symbols - {r, dr}) | expression.atoms(sympy.core.function.AppliedUndef)
    if strangers:
        names = ", ".join(sorted(map(str, strangers)))
        raise InputError(f"{location(method)} uses {names}, which it may not depend on. Use its arguments and self.")
    for part in expression.atoms(*_NOT_HOLOMORPHIC):
        if part.free_symbols & symbols:
            raise InputError(
                f"{location(method)} is not holomorphic: {part} cannot be continued to complex fields. Write abs(x)**2 "
                "as x**2, split a complex field into two real ones, and smooth any kink."
            )
    return expression
