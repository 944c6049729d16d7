"""A table at complex places: one Chebyshev series, of the lowest degree that is about as good as any.

The signature of a stored table is made with it, so this rule is part of the file format.
"""

import numpy as np
from numpy.polynomial import chebyshev

from bvpframe.approximations.base import COVERAGE, Approximation, Orders
from bvpframe.approximations.local import MARGIN, Local
from bvpframe.approximations.noise import EPSILON
from bvpframe.approximations.patches import within
from bvpframe.arrays import Array

HIGHEST_DEGREE = 80
EXACT = 1e-12  # of the range of the values
FIT_LIMIT = 0.005


class Series(Approximation):
    """`residual` is its largest miss of a row. Past its margin it is constant, as the `local` interpolation is."""

    source = "table"

    def __init__(self, x: Array, values: Array, local: Local) -> None:
        self._ends, self.widths, self._local = x[[0, -1]], np.ptp(x)[None], local
        self._unit, t = float(np.ptp(values)) or 1, within(x, x[[0, -1]])
        # Beyond this degree, a fit to evenly spaced rows swings between them.
        highest = min(HIGHEST_DEGREE, len(x) - 4, round(3 * len(x) ** 0.5))
        basis = chebyshev.chebvander(t, highest + 2)
        lengths = np.linalg.norm(basis, axis=0)
        triangle = np.array(np.linalg.qr(np.c_[basis / lengths, values], mode="r"))  # its corners serve all degrees
        series = np.zeros((highest + 3, highest + 3))
        for k in range(1, highest + 4):
            series[k - 1, :k] = np.linalg.lstsq(triangle[:k, :k], triangle[:k, -1], len(x) * EPSILON)[0] / lengths[:k]
        misses = series[:-2] @ basis.T - values
        scatter = np.linalg.norm(misses, axis=1) / (len(x) - 1 - np.arange(highest + 1)) ** 0.5
        self.degree = degree = int(np.argmax(scatter <= max(1.2 * scatter.min(), EXACT * self._unit)))
        self.residual = float(np.abs(misses[degree]).max())
        self._series, self._doubt = series[degree, : degree + 1], (series[degree + 2] - series[degree])[: degree + 3]
        self._precision = (triangle[:, :-1] * lengths)[: degree + 1, : degree + 1] / (scatter[degree] or 1e-300)

    def derivative(self, u: Array, orders: Orders) -> Array:
        t, (order,) = within(u[0], self._ends), orders
        outside = np.abs(t.real) > 1 + MARGIN
        series = chebyshev.chebder(self._series, order, 2 / self.widths[0])
        values = chebyshev.chebval(np.where(outside, np.sign(t.real) * (1 + MARGIN), t), series)
        return np.where(outside, 0, values) if order else values

    continued = derivative

    def error(self, u: Array, weights: Array) -> float:
        """Off the real axis the table says nothing directly. A higher degree, and the noise there, show how little."""
        moments = (weights @ chebyshev.chebvander(self._inside(u), self.degree + 2)).real
        noise = np.linalg.norm(np.linalg.lstsq(self._precision.T, moments[:-2], rcond=1e-15)[0])
        misfit = weights.real @ (self.derivative(u.real, (0,)) - self._local.derivative(u.real, (0,)))
        return float(COVERAGE * noise + 2 * abs(moments @ self._doubt) + abs(misfit) + self._local.error(u, weights))

    @property
    def notes(self) -> list[str]:
        return [
            f"A table from {self._ends[0]:.6g} to {self._ends[1]:.6g} was fitted at degree {self.degree}, with a "
            f"largest residual of {self.residual:.2g}."
        ]

    @property
    def remedy(self) -> str:
        return self._local.remedy

    def checks(self, u: Array) -> dict[str, tuple[float, float]]:
        t, outside = self._inside(u), max(np.abs(within(u[0].real, self._ends)).max() - 1, 0)
        variation = np.ptp(chebyshev.chebval(np.linspace(t.real.min(), t.real.max()), self._series))
        error = self.residual + np.abs(chebyshev.chebval(t, self._doubt)).max()
        return {"range": (outside, MARGIN), "fit": (error / max(variation, 1e-3 * self._unit), FIT_LIMIT)}

    def covers(self, u: Array) -> Array:
        return np.abs(within(u[0].real, self._ends)) <= 1 + MARGIN

    def _inside(self, u: Array) -> Array:
        t = within(u[0], self._ends)
        return t.real.clip(-1 - MARGIN, 1 + MARGIN) + 1j * t.imag
