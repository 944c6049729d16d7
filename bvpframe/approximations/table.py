"""A table of one variable, as a plugin hands it over."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from bvpframe.approximations.base import symbolic
from bvpframe.approximations.local import Local
from bvpframe.approximations.series import Series
from bvpframe.arrays import Array
from bvpframe.errors import InputError

FEWEST_ROWS = 6


class Fit:
    """Call it on a field or on numbers. `domain` is the range of the table.

    At real places it interpolates locally. At complex ones it is a Chebyshev series of this `degree`, whose largest
    miss of a row is the `residual`.
    """

    source = "table"

    def __init__(self, x: Array, values: Array) -> None:
        self.domain, self._rows = (float(x[0]), float(x[-1])), (x, values)

    def __call__(self, x: Any) -> Any:
        if isinstance(x, sympy.Expr) and x.free_symbols:
            return symbolic(self, (0,))(x)
        if isinstance(x, sympy.Expr):
            return sympy.Float(self(float(x)))
        if (places := np.asanyarray(x)).dtype == object:
            return np.frompyfunc(self, 1, 1)(places)
        own = self._series if np.iscomplexobj(places) else self._local
        return own.derivative(np.asarray(places).reshape(1, -1) + 0.0, (0,)).reshape(places.shape)[()]

    def __repr__(self) -> str:
        return f"Fit(degree={self.degree}, residual={self.residual:.2g}, domain={self.domain})"

    @property
    def degree(self) -> int:
        return self._series.degree

    @property
    def residual(self) -> float:
        return self._series.residual

    @cached_property
    def _local(self) -> Local:
        return Local(*self._rows)

    @cached_property
    def _series(self) -> Series:
        return Series(*self._rows, self._local)


def fitted(x: Iterable[float], values: Iterable[float]) -> Fit:
    """A smooth function through a table, for use in a potential. The rows may come in any order."""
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
