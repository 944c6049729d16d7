"""Calling into a plugin, so that a mistake in it points at the user's line."""

import inspect
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from bvpframe.errors import InputError, NoSolution, unknown
from bvpframe.model.ufuncs import numpy_on_expressions

NUMERICAL = "wrap it as bvpframe.numerical(function)(q.x, q.y), which serves for real solutions only"
# What Python, NumPy and SciPy say when they are given a symbol for a number.
_WANTS_NUMBERS = re.compile(
    "Cannot convert (expression|symbols)|truth value of Relational|ufunc|dtype\\('O'\\)|object arrays|__round__|"
    "Can't round|Invalid comparison"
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
        raise InputError(f"{place}: {type(error).__name__}: {error}{source}{_hint(str(error))}") from error


def _hint(complaint: str) -> str:
    if re.search(
        "type (int|float|numpy.\\w+) which has no callable|'(int|float)' object has no attribute 'hyp", complaint
    ):
        return (
            "\nNumPy cannot take this function of a plain number in an array of fields, or of a huge integer. Write "
            "that number as sympy.Float(number)."
        )
    if _WANTS_NUMBERS.search(complaint):
        return (
            "\nFields are symbols here. Smooth functions of NumPy or SymPy work on them, such as np.exp. For one that "
            f"needs numbers, such as those of math, np.where, an `if` or a spline, {NUMERICAL}."
        )
    return ""


def call(method: Callable[..., Any], *arguments: Any) -> Any:
    with blame(inspect.unwrap(method).__code__.co_filename), numpy_on_expressions():
        return method(*arguments)


def location(method: Callable[..., Any]) -> str:
    code = inspect.unwrap(method).__code__
    return f"{code.co_name}() at {code.co_filename}, line {code.co_firstlineno}"
