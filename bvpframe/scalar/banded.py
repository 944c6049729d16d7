"""Banded systems and splines on a few hundred nodes, where SciPy's checks would take longer than the work."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, lapack

from bvpframe.arrays import Array


def factored(band: Array) -> Callable[[Array], Array]:
    """The solver for columns. The matrix is laid out as for `solve_banded`, with as many diagonals on each side."""
    if (width := len(band) // 2) == 1:
        *factors, fault = lapack.dgttrf(band[2, :-1], band[1], band[0, 1:])
    else:
        *factors, fault = lapack.dgbtrf(np.concatenate([np.zeros((width, band.shape[1])), band]), width, width)
    if fault or not np.isfinite(band).all():
        raise LinAlgError("The matrix is singular, or not finite.")
    if width == 1:
        return lambda columns: lapack.dgttrs(*factors, columns)[0]
    return lambda columns: lapack.dgbtrs(factors[0], width, width, columns, factors[1])[0]


class Spline:
    """The cubic one through the rows `y` at `r`, which is level at both ends."""

    def __init__(self, r: Array, y: Array) -> None:
        widths = r[1:] - r[:-1]
        before, after, chords = widths[:-1, None], widths[1:, None], (y[1:] - y[:-1]) / widths[:, None]
        slopes, right = np.zeros_like(y), 3 * (after * chords[:-1] + before * chords[1:])
        slopes[1:-1] = lapack.dgtsv(widths[2:], 2 * (widths[:-1] + widths[1:]), widths[:-2], right)[3]
        excess = (slopes[:-1] + slopes[1:] - 2 * chords) / widths[:, None]
        square = (chords - slopes[:-1]) / widths[:, None] - excess
        self._r, self._coefficients = r, np.array([y[:-1], slopes[:-1], square, excess / widths[:, None]])

    def __call__(self, r: Array) -> Array:
        cells = self._r[1:-1].searchsorted(r, side="right")
        x, (a, b, c, d) = (r - self._r[cells])[..., None], self._coefficients.take(cells, axis=1)
        return a + x * (b + x * (c + x * d))
