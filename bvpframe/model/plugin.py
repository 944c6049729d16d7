"""Calling into a plugin, so that a mistake in it points at the user's line."""

import inspect
import re
import traceback
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

from bvpframe.errors import InputError, NoSolution, unknown
from bvpframe.formulas.ufuncs import numpy_on_expressions

NUMERICAL = "wrap it as bvpframe.numerical(function)(q.x, q.y), which serves for real solutions only"
KINETIC = re.compile("kinetic(_energy|_term)?(_density)?")
OF_THE_MOTION = re.compile("mass(es|_matrix)?|metric|vector_potential|friction")  # refused if they take the fields
# Names under which a plugin may state physics that nothing reads.
UNREAD = re.compile(f"{KINETIC.pattern}|(lagrangian|hamiltonian|action)(_density)?|{OF_THE_MOTION.pattern}")
# What Python, NumPy and SciPy say when they are given a symbol for a number.
_WANTS_NUMBERS = re.compile(
    "Cannot convert (expression|symbols)|truth value of Relational|ufunc|dtype\\('O'\\)|object arrays|__round__|"
    "Can't round|Invalid comparison|no attribute 'dtype'"
)


class Namespace(SimpleNamespace):
    """The `q` that a plugin receives."""

    def __getattr__(self, name: str) -> Any:
        for own, value in vars(self).items():
            if as_python_reads(own) == as_python_reads(name):
                return value
        raise AttributeError(str(unknown("field", name, vars(self))))


def as_python_reads(name: str) -> str:
    """In source code, a variant of a letter such as U+03D5, the other phi, stands for the usual one."""
    return unicodedata.normalize("NFKC", name)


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


def unused_members(kind: type) -> dict[str, Any]:
    """The public attributes of a plugin's own classes that none of its code names. Ours are among them."""
    classes = [own for own in kind.__mro__[:-1] if not own.__module__.startswith("bvpframe.")]
    members = [(name, member) for own in classes[::-1] for name, member in vars(own).items()]
    readers = [(name, _function_of(member)) for name, member in members if not UNREAD.fullmatch(name)]
    used: set[str] = set()
    for name, function in readers:  # which grows by the functions that they call
        if function:
            named = set(_names_in(function.__code__)) - {name} - used
            readers += [(own, _function_of(function.__globals__.get(own))) for own in named]
            used |= named
    return {name: member for name, member in members if name not in used and not name.startswith("_")}


def require_no_kinetic_term(kind: type) -> None:
    for name, member in unused_members(kind).items() if any(map(UNREAD.fullmatch, dir(kind))) else ():
        function = _function_of(member)
        if function and (
            KINETIC.fullmatch(name) or (OF_THE_MOTION.fullmatch(name) and function.__code__.co_argcount > 1)
        ):
            raise InputError(
                f"{location(function)} would be ignored: the kinetic energy is always sum(mass * (dq/dt)**2 / 2), with "
                f"the constant `mass` of each Field. State it there, in coordinates that allow it, and remove {name}()."
            )


def _function_of(member: Any) -> FunctionType | None:
    """That behind a method, a property or a decorator."""
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    function = inspect.unwrap(member) if inspect.isroutine(member) else None
    return function if isinstance(function, FunctionType) else None


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType | str):
            yield from _names_in(constant) if isinstance(constant, CodeType) else [constant]


def location(method: Callable[..., Any]) -> str:
    code = inspect.unwrap(method).__code__
    return f"{code.co_name}() at {code.co_filename}, line {code.co_firstlineno}"
