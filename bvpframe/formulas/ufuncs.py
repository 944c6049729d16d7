"""NumPy's functions on SymPy expressions, for as long as a plugin's method runs.

A ufunc asks an expression for its `__array_ufunc__`, and each entry of an array of them for a method of its own name.
SymPy has neither, so they are lent to its classes, and taken back.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import sympy
from sympy import S, exp, log, pi, sqrt

from bvpframe.formulas.symbols import dr, r

_SAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc", "erfi", "gamma")
COUNTERPARTS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in _SAME},
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"{kind}v": getattr(sympy, f"bessel{kind}") for kind in "jyik"},
    **{f"{kind}{n}": lambda x, f=f"bessel{kind}", n=n: getattr(sympy, f)(n, x) for kind in "jyik" for n in (0, 1)},
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * pi / 180),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * 180 / pi),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: exp(x) - 1,
    "log2": lambda x: log(x, 2),
    "log10": lambda x: log(x, 10),
    "log1p": lambda x: log(1 + x),
    "logaddexp": lambda x, y: log(exp(x) + exp(y)),
    "cbrt": lambda x: x and x / sympy.cbrt(x**2),  # real for a negative x too
    "float_power": lambda x, y: x**y,
    "hypot": lambda x, y: sqrt(x**2 + y**2),
    "arctan2": lambda y, x: 2 * sympy.atan(y / (sqrt(x**2 + y**2) + x)) if y else sympy.atan2(y, x),
    "fabs": sympy.Abs,
    "expit": lambda x: 1 / (1 + exp(-x)),
    "log_expit": lambda x: -log(1 + exp(-x)),
    "logit": lambda x: log(x / (1 - x)),
    "ndtr": lambda x: sympy.erfc(-x / sqrt(2)) / 2,
    "xlogy": lambda x, y: x and x * log(y),
}

COORDINATES = {"t", "tau", "\N{GREEK SMALL LETTER TAU}", "time", "r"}

_ABSENT: Any = object()
_is_lent: ContextVar[bool] = ContextVar("is_lent", default=False)
_lock, _borrowers = threading.Lock(), set[object]()


class _Loan:
    """An attribute that only a plugin and NumPy see. SymPy itself must find its own, such as the `exp` of a power."""

    def __init__(self, owner: type, name: str, lent: Any) -> None:
        self.owner, self.name, self.own, self._lent = owner, name, vars(owner).get(name, _ABSENT), lent

    def __get__(self, instance: Any, kind: type) -> Any:
        caller = sys._getframe(2 if sys._getframe(1).f_code is sympy.diff.__code__ else 1)  # that only passes it on
        is_ours = caller.f_globals.get("__name__", "").startswith(("sympy.", "mpmath.", "bvpframe."))
        found = self._lent if _is_lent.get() and not is_ours else self.own
        if found is _ABSENT:
            raise AttributeError(f"'{kind.__name__}' object has no attribute '{self.name}'")
        return found.__get__(instance, kind)


def _method(name: str) -> Callable[..., Any]:
    return lambda *arguments: COUNTERPARTS[name](*map(S, arguments))


def _array_ufunc(_: sympy.Expr, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    if ufunc.__name__ in COUNTERPARTS:
        ufunc = np.frompyfunc(_method(ufunc.__name__), ufunc.nin, 1)
    return getattr(ufunc, method)(*(np.array(x, object) if isinstance(x, sympy.Expr) else x for x in inputs), **options)


def _conjugate(x: sympy.Expr) -> sympy.Expr:
    """A norm along an axis asks for it. Fields are real, so a formula without i is its own."""
    return sympy.conjugate(x) if x.has(sympy.I) else x


def _diff(x: sympy.Expr, *variables: Any, **options: Any) -> sympy.Expr:
    """SymPy would make a field's derivative by time or by r zero. It is left as it is, to be refused by name."""
    names = {str(own[0] if isinstance(own, tuple) else own) for own in variables} - set(map(str, x.free_symbols))
    is_rate = names & COORDINATES and x.free_symbols - {r, dr}
    return _OWN_DIFF(x, *variables, **options | ({"evaluate": False} if is_rate else {}))


_OWN_DIFF = sympy.Expr.diff
_LOANS = [
    *(_Loan(sympy.Expr, name, _method(name)) for name in COUNTERPARTS if hasattr(np, name)),
    *(
        _Loan(owner, "exp", _method("exp"))
        for kind in (sympy.Pow, exp)
        for owner in kind.__mro__
        if "exp" in vars(owner)
    ),
    _Loan(sympy.Expr, "__array_ufunc__", _array_ufunc),
    _Loan(sympy.Expr, "diff", _diff),
    _Loan(sympy.Expr, "conjugate", _conjugate),
    # Without these, NumPy takes any expression to be real, and drops its imaginary part.
    _Loan(sympy.Expr, "real", property(lambda x: sympy.re(x) if x.has(sympy.I) else x)),
    _Loan(sympy.Expr, "imag", property(sympy.im)),
]


@contextmanager
def numpy_on_expressions() -> Iterator[None]:
    """Calls may be nested, or in several threads. The last to leave restores the classes."""
    token = _is_lent.set(True)
    try:
        with _lock:
            _borrowers.add(id(token))
            for loan in _LOANS if len(_borrowers) == 1 else ():
                setattr(loan.owner, loan.name, loan)
        yield
    finally:
        _is_lent.reset(token)
        with _lock:
            _borrowers.discard(id(token))
            for loan in () if _borrowers else _LOANS:
                if loan.own is not _ABSENT:
                    setattr(loan.owner, loan.name, loan.own)
                elif loan.name in vars(loan.owner):
                    delattr(loan.owner, loan.name)
