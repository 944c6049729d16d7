"""Calling into a plugin, so that a mistake in it points at the user's line."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from bvpframe.errors import InputError, NoSolution, unknown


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
