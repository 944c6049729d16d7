"""The values of formulas that only look singular, where plain arithmetic gives no number.

A part that overflows, as in `1 / (1 + exp(x))`, is evaluated on numbers of unlimited range. Where a divisor vanishes,
as in `x^2 ln x^2`, the formula is followed toward that place, from several sides and with many digits.
"""

import cmath
import math
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial
from itertools import combinations_with_replacement, compress
from typing import Any

import mpmath
import numpy as np
import sympy

from bvpframe.arrays import Array
from bvpframe.formulas.scaled import Scaled
from bvpframe.formulas.symbols import Expression, dr, r

Symbols = tuple[sympy.Symbol, ...]
Places = dict[sympy.Symbol, Any]  # a number for each symbol, or an array over the places
APPROACH = ((150, 1), (300, 1), (350, -1), (400, 2))  # halvings of the distance, and the direction
BITS = 3200  # poles up to the fifth order may cancel
SETTLED = 1e-3  # of the change on the way in: the most by which the nearest values may differ
FEW = 8  # places. Among more, the first must have a limit for the others to be tried
TAYLOR = 3  # the order to which a function that takes only plain numbers is expanded

_REFUSALS = (ArithmeticError, NameError, TypeError, ValueError)  # of mpmath: a pole, or a function that it lacks
_precision = threading.Lock()  # mpmath has one for all threads


def divisors(expression: Expression) -> set[Expression]:
    """The parts at whose zeros it or a derivative may be singular."""
    bases = {part.base for part in expression.atoms(sympy.Pow) if not _is_natural(part.exp)}
    return {part for part in bases | {part.args[0] for part in expression.atoms(sympy.log)} if part.free_symbols}


@lru_cache(maxsize=512)
def may_look_singular(expression: Expression, fields: Symbols) -> bool:
    """Polynomials, waves and a single exponential do not, and are spared any test."""
    functions = expression.atoms(sympy.Function) - expression.atoms(sympy.sin, sympy.cos)
    kinds = [type(part) for part in functions if part.has(*fields)]
    return kinds not in ([], [sympy.exp]) or any(part.has(*fields) for part in divisors(expression))


class Limits:
    """`plain` compiles `expressions()`. A call gives its values, with limits in place of what is not finite."""

    def __init__(
        self, plain: Callable[..., Any], arguments: Symbols, fields: Symbols, expressions: Callable[[], Any]
    ) -> None:
        self._plain, self._arguments, self._fields, self._source = plain, arguments, fields, expressions

    def __call__(self, *arguments: Any) -> list[Any]:
        values = self._plain(*arguments)
        total = values[0] if len(values) == 1 else sum(values)
        if cmath.isfinite(total.sum() if isinstance(total, np.ndarray) else total):
            return values
        if isinstance(total, np.complex128) and self._on_one_place:
            with suppress(*_REFUSALS):
                if cmath.isfinite(sum(found := [complex(x) for x in self._on_one_place(*map(_precise, arguments))])):
                    return found
        with np.errstate(all="ignore"):
            return self._mended(values, arguments)

    def _mended(self, values: list[Any], arguments: tuple[Any, ...]) -> list[Any]:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        table = np.array([np.broadcast_to(value, shape) for value in values], complex).reshape(len(values), -1)
        bad = (~np.isfinite(table).all(axis=0).reshape(shape) & np.isfinite(sum(arguments))).ravel()
        if bad.any():
            given = (np.broadcast_to(x, shape).ravel()[bad] if np.ndim(x) else x for x in arguments)
            table[:, bad] = self._at(dict(zip(self._arguments, given, strict=True)), table[:, bad])
        return list(table.reshape(len(values), *shape))

    def _at(self, places: Places, table: Array) -> Array:
        found = self._unbounded(*(Scaled(x) if symbol in self._fields else x for symbol, x in places.items()))
        for row, value in zip(table, found, strict=False):
            np.copyto(row, np.asarray(value), where=~np.isfinite(row))
        zeros = np.array([np.broadcast_to(x.mantissa == 0, table.shape[1]) for x in found[len(table) :]], bool)
        singular = ~np.isfinite(table) & zeros.any(axis=0)
        for pattern in np.unique(zeros[:, singular.any(axis=0)], axis=1).T if singular.any() else ():
            columns = np.flatnonzero(singular.any(axis=0) & (pattern == zeros.T).all(axis=1))
            rows = np.flatnonzero(singular[:, columns].any(axis=1))
            own = {symbol: x[columns] if np.ndim(x) else x for symbol, x in places.items()}
            limits = self._toward(tuple(self._expressions[k] for k in rows), own, compress(self._divisors, pattern))
            block = np.ix_(rows, columns)
            table[block] = np.where(singular[block], limits, table[block])
        return table

    def _toward(self, whole: tuple[Expression, ...], places: Places, vanishing: Iterable[Expression]) -> Array:
        """A field may be zero all along a path or a lattice. So first its own parts are tried, which repeat."""
        held = sympy.Tuple(*vanishing).free_symbols - {r, dr}
        frames, parts = _separated(whole, frozenset({*self._fields, r, dr} - held))
        inner = dict(zip(parts.values(), _limits_at(tuple(parts), places, self._fields), strict=True))
        values = _compiled((*places, *inner), frames, False)(*places.values(), *inner.values())
        table = np.array(np.broadcast_arrays(*values, sum(places.values(), np.zeros(1, complex))))[:-1]
        if len(rows := np.flatnonzero(~np.isfinite(table).all(axis=1))):
            limits = _limits_at(tuple(whole[k] for k in rows), places, self._fields)
            table[rows] = np.where(np.isfinite(table[rows]), table[rows], limits)
        return table

    @cached_property
    def _expressions(self) -> tuple[Expression, ...]:
        return self._source()

    @cached_property
    def _divisors(self) -> list[Expression]:
        return [part for part in divisors(sympy.Tuple(*self._expressions)) if part.has(*self._fields)]

    @cached_property
    def _on_one_place(self) -> Callable[..., Any] | None:
        """Time stepping asks for one place after another, and there mpmath is far faster than `Scaled`."""
        whole = sympy.Tuple(*self._expressions)
        inner = [part.args for part in whole.atoms(sympy.Function) - whole.atoms(sympy.log)]
        # An exponential of an exponential would take it for ever.
        is_nested = sympy.Tuple(*inner, *(part.exp for part in whole.atoms(sympy.Pow))).has(sympy.Function)
        return None if is_nested or _opaque(self._expressions) else _compiled(self._arguments, self._expressions, True)

    @cached_property
    def _unbounded(self) -> Callable[..., Any]:
        return _compiled(self._arguments, (*self._expressions, *self._divisors), False)


def within_range(expression: Expression) -> Expression:
    """NumPy 1 takes a number above 2^64 for a Python object."""
    huge = (number for number in expression.atoms(sympy.Rational) if max(abs(number.p), number.q) >= 2**63)
    return expression.xreplace({number: sympy.Float(number, 20) for number in huge})


def _is_natural(number: Expression) -> bool:
    return bool(number.is_Number and number >= 0 and number % 1 < 1e-300)


@lru_cache(maxsize=256)
def _separated(whole: tuple[Expression, ...], others: frozenset[sympy.Symbol]) -> tuple[Any, dict[Expression, Any]]:
    """With a symbol for each largest part that holds none of the `others`, and those symbols by their parts."""
    parts: dict[Expression, sympy.Symbol] = {}

    def framed(part: Expression) -> Expression:
        if not part.free_symbols or part in others:
            return part
        if part.free_symbols.isdisjoint(others):
            return parts.setdefault(part, sympy.Symbol(f"limit_{len(parts)}"))
        if part.is_Add or part.is_Mul:
            own, mixed = sympy.sift(part.args, lambda x: x.free_symbols.isdisjoint(others), binary=True)
            return part.func(framed(part.func(*own)), *map(framed, mixed))
        return part.func(*map(framed, part.args))

    return tuple(map(framed, whole)), parts


def _opaque(expressions: tuple[Expression, ...]) -> set[Any]:
    """The functions that take only plain numbers, such as a fitted table."""
    return {type(part) for part in sympy.Tuple(*expressions).atoms(sympy.Function) if hasattr(part, "_imp_")}


def _precise(x: complex) -> Any:
    return mpmath.mpc(x) if x.imag else mpmath.mpf(x.real)


@lru_cache(maxsize=256)
def _compiled(arguments: Symbols, expressions: tuple[Expression, ...], precise: bool) -> Callable[..., Any]:
    """For `Scaled` arrays, or for mpmath's numbers."""
    whole = sympy.Tuple(*expressions)
    own = {kind.__name__: partial(_expanded if precise else _on_plain_numbers, kind) for kind in _opaque(expressions)}
    modules = [own | {"exp": _exp}, "mpmath"] if precise else [own, "scipy", "numpy"]
    formulas = list(whole if precise else within_range(whole))
    return sympy.lambdify(arguments, formulas, modules, use_imps=False, cse=True, docstring_limit=0)


def _limits_at(parts: tuple[Expression, ...], places: Places, fields: Symbols) -> Array:
    """A row for each part, over the places."""
    held = sympy.Tuple(*parts).free_symbols
    used = tuple(symbol for symbol in places if symbol in held)
    points = np.array(np.broadcast_arrays(*(places[symbol] for symbol in used), [0j])).T
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    limits = np.full((len(distinct), len(parts)), np.nan, complex)
    for row, point in zip(limits, distinct[:, :-1].tolist() if parts else (), strict=False):
        row[:] = _limits(parts, used, fields, tuple(point))
        if len(limits) > FEW and np.isnan(limits[0]).all():
            break
    return limits[which.ravel()].T


@lru_cache(maxsize=16384)
def _limits(parts: tuple[Expression, ...], used: Symbols, fields: Symbols, point: tuple[complex, ...]) -> Array:
    """NaN for each that has none."""
    samples = []
    with _precision, mpmath.workprec(BITS):
        for halvings, turn in APPROACH:
            steps = (mpmath.ldexp(math.sin(turn * k**2), -halvings) for k in range(1, len(used) + 1))
            near = (_precise(x) + step * (symbol in fields) for symbol, x, step in zip(used, point, steps, strict=True))
            try:
                samples.append([complex(value) for value in _compiled(used, parts, True)(*near)])
            except _REFUSALS:
                return np.full(len(parts), np.nan)
    far, *others, nearest = np.array(samples)
    spread = np.abs(others - nearest).max(axis=0)
    exists = np.isfinite(spread) & (spread <= SETTLED * np.abs(far - nearest) + 1e-14 * np.abs(nearest))
    return np.where(exists, np.where(np.abs(nearest) > 10 * spread, nearest, 0), np.nan)


def _exp(x: Any) -> Any:
    if mpmath.mag(x) > BITS:  # it would take for ever
        raise OverflowError
    return mpmath.exp(x)


def _on_plain_numbers(kind: Any, *arguments: Any) -> Any:
    if not any(isinstance(x, Scaled) for x in arguments):
        return kind._imp_(*arguments)
    return Scaled(kind._imp_(*map(np.asarray, arguments)))


def _expanded(kind: Any, *arguments: Any) -> Any:
    """Taylor's series about the nearest plain numbers, which cannot tell the steps of an approach apart."""
    centre = tuple(complex(x) if abs(x) > 2.0 ** (20 - APPROACH[0][0]) else 0j for x in arguments)
    steps = [x - plain for x, plain in zip(arguments, centre, strict=True)]
    return mpmath.fsum(
        value * mpmath.fprod(steps[k] for k in key) / count for key, value, count in _series(kind, centre)
    )


@lru_cache(maxsize=256)
def _series(kind: Any, centre: tuple[complex, ...]) -> list[tuple[tuple[int, ...], complex, int]]:
    """The arguments of each derivative, its value, and the factorials by which that is divided."""
    symbols = sympy.symbols(f"z:{len(centre)}")
    keys = [key for order in range(TAYLOR + 1) for key in combinations_with_replacement(range(len(centre)), order)]
    derivative: Any = cache(lambda key: derivative(key[:-1]).diff(symbols[key[-1]]) if key else kind(*symbols))
    values = _compiled(symbols, tuple(map(derivative, keys)), False)(*np.array(centre)[:, None])
    counts = (math.prod(math.factorial(key.count(k)) for k in set(key)) for key in keys)
    return list(zip(keys, (complex(np.ravel(value)[0]) for value in values), counts, strict=True))
