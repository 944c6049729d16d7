"""A table of one variable as a holomorphic function, and how far it can be trusted."""

import hashlib
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np
import sympy
from numpy.polynomial import chebyshev

from bvpframe.arrays import Array
from bvpframe.errors import InputError

FEWEST_ROWS, HIGHEST_DEGREE = 6, 80
MARGIN = 0.02  # of half the table's width: how far past its ends the polynomial is continued
EXACT = 1e-12  # of the range of the values


class Fit:
    """A Chebyshev series, of the lowest degree that is about as good as any. Call it on a field or on numbers.

    `residual` is its largest miss of a row, and `domain` the range of the table. Outside that it is constant, so that
    a search which strays there does no harm; a solution that does so fails its checks.
    """

    def __init__(self, x: Array, values: Array) -> None:
        self.domain = float(x[0]), float(x[-1])
        self._middle, self._half, self._unit = float(x[0] + x[-1]) / 2, float(x[-1] - x[0]) / 2, float(np.ptp(values))
        u, scaled = (x - self._middle) / self._half, values / (self._unit or 1)
        # Beyond this degree, a fit to evenly spaced rows swings between them.
        highest = min(HIGHEST_DEGREE, len(x) - 4, round(3 * len(x) ** 0.5))
        series = [chebyshev.chebfit(u, scaled, degree, full=True)[0] for degree in range(highest + 3)]
        misses = [chebyshev.chebval(u, coefficients) - scaled for coefficients in series[:-2]]
        scatter = np.array([np.linalg.norm(miss) / (len(x) - 1 - k) ** 0.5 for k, miss in enumerate(misses)])
        self.degree = int(np.argmax(scatter <= max(1.2 * scatter.min(), EXACT)))
        self._series, self._rival = series[self.degree], series[self.degree + 2]
        self._miss = float(np.abs(misses[self.degree]).max())
        self.residual = self._miss * self._unit
        self._name = f"fit_{hashlib.sha1(self._series.tobytes()).hexdigest()[:12]}"

    def __call__(self, x: Any) -> Any:
        if isinstance(x, sympy.Expr):
            return (self._unit or 1) * _function(self, 0)((x - self._middle) / self._half)
        return (self._unit or 1) * _evaluated(self._series, (np.asarray(x) - self._middle) / self._half, 0)

    def __repr__(self) -> str:
        return f"Fit(degree={self.degree}, residual={self.residual:.2g}, domain={self.domain})"

    @property
    def _note(self) -> str:
        return (
            f"A table from {self.domain[0]:.6g} to {self.domain[1]:.6g} was fitted at degree {self.degree}, with a "
            f"largest residual of {self.residual:.2g}."
        )

    def _doubts(self, u: Array) -> tuple[float, float]:
        """How far these scaled arguments leave the table, and the fit's error there over its variation among them.

        Off the real axis the table says nothing directly, and a fit of a higher degree shows how little.
        """
        inside = u.real.clip(-1 - MARGIN, 1 + MARGIN) + 1j * u.imag
        own, rival = (chebyshev.chebval(inside, series) for series in (self._series, self._rival))
        variation = np.ptp(chebyshev.chebval(np.linspace(inside.real.min(), inside.real.max()), self._series))
        error = self._miss + np.abs(own - rival).max()
        return float(max(np.abs(u.real).max() - 1, 0)), float(error / max(variation, 1e-3))


class Fitted(sympy.Function):
    """A fit or a derivative of it, as SymPy sees it."""

    fit: ClassVar[Fit]
    order: ClassVar[int]

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return _function(self.fit, self.order + 1)(*self.args)


def fitted(x: Iterable[float], values: Iterable[float]) -> Fit:
    """A holomorphic function through a table, for use in a potential. The rows may come in any order."""
    columns = [_column(name, column) for name, column in (("x", x), ("values", values))]
    if len(columns[0]) != len(columns[1]):
        raise InputError(f"fitted() got {len(columns[0])} x and {len(columns[1])} values. Give one of each for a row.")
    places, first, groups = np.unique(columns[0], return_index=True, return_inverse=True)
    for row in np.flatnonzero(columns[1] != columns[1][first][groups])[:1]:
        other = first[groups[row]]
        raise InputError(
            f"fitted(): row {row + 1} repeats x = {columns[0][row]:g} of row {other + 1} with another value, "
            f"{columns[1][row]:g} for {columns[1][other]:g} (rows count from 1). Keep one of them, or their mean."
        )
    if len(places) < FEWEST_ROWS:
        raise InputError(f"fitted() needs at least {FEWEST_ROWS} rows with different x, not {len(places)}.")
    return _fit(places.tobytes(), columns[1][first].tobytes())


def _column(name: str, given: Any) -> Array:
    try:
        column = np.array(list(given), complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"fitted(): {name} must be a list of numbers ({error}).") from None
    if column.ndim != 1:
        raise InputError(f"fitted() takes a table of one variable, but {name} has the shape {column.shape}.")
    for row in np.flatnonzero(~np.isfinite(column) | (column.imag != 0))[:1]:
        value = column[row] if column[row].imag else column[row].real
        raise InputError(
            f"fitted(): row {row + 1} has {str(value).replace('nan', 'NaN')} for its {name.removesuffix('s')} "
            "(rows count from 1). Remove the row, or give it a finite real number."
        )
    return column.real


@lru_cache(maxsize=64)
def _fit(x: bytes, values: bytes) -> Fit:
    return Fit(np.frombuffer(x), np.frombuffer(values))


@cache
def _function(fit: Fit, order: int) -> type[Fitted]:
    series = chebyshev.chebder(fit._series, order)
    numerical = staticmethod(lambda u: _evaluated(series, u, order))
    return type(f"{fit._name}_{order}", (Fitted,), {"fit": fit, "order": order, "_imp_": numerical})


def _evaluated(series: Array, u: Array, order: int) -> Array:
    outside = np.abs(np.real(u)) > 1 + MARGIN
    values = chebyshev.chebval(np.where(outside, np.sign(np.real(u)) * (1 + MARGIN), u), series)
    return np.where(outside, 0, values)[()] if order else values


def table_remedy(fits: Iterable[Fit]) -> str:
    """For a failure that no check explains. It is empty, or begins with a space."""
    ranges = " and ".join(sorted({"from {:.6g} to {:.6g}".format(*fit.domain) for fit in fits}))
    return ranges and (
        f" The fitted table may be the cause: its range, {ranges}, must reach well past the places that the fields go "
        "to, and its values must be smooth."
    )
