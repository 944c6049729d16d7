"""Cusps between the rows of a table, where it goes as `|s|^3` and `s^4 ln|s|` in the distance s from some place.

A mass that vanishes with the field leaves one in the vacuum itself, whose level counts over a bubble's whole volume. No
polynomial finds that level, but the rows around show what it is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import xlogy

from bvpframe.approximations.base import COVERAGE
from bvpframe.approximations.noise import roughness
from bvpframe.approximations.patches import within
from bvpframe.arrays import Array

ROWS, DEGREE = 18, 10  # around a cusp, and of the polynomial beside it
ORDER = 8  # of the differences in which it stands out
STANDS_OUT = 100.0  # times the noise; and how much better than a polynomial it must explain the rows
MOST = 3  # places that are tried
REACH = 3.5  # rows, on each side, for which it speaks
_SIDE = REACH * 1.2 ** -np.arange(40.0)
PLACES = np.r_[-_SIDE, _SIDE[::-1]]  # of the rows that it adds


@dataclass(frozen=True)
class Cusp:
    place: float
    x: Array  # the rows around it
    values: Array
    noise: Array

    @property
    def reach(self) -> float:
        return float(REACH * np.ptp(self.x) / (ROWS - 1))

    @property
    def rows(self) -> tuple[Array, Array]:
        """Rows that resolve it, in place of those within its reach."""
        x = self.place + self.reach / REACH * PLACES
        terms = np.linalg.lstsq(_basis(self.x, self.place, self.x), self.values - self.values[0], rcond=None)[0]
        return x, self.values[0] + _basis(x, self.place, self.x) @ terms

    def error(self, x: Array, weights: Array) -> float:
        """What it leaves of the rows counts as noise, which moves its terms and its place."""
        inside = np.abs(x - self.place) < self.reach
        own, moments = (_basis(at, self.place, self.x, moving=True) for at in (self.x, x[inside]))
        by_row = np.linalg.lstsq(own.T, weights[inside] @ moments, rcond=None)[0]
        left = _misses(_basis(self.x, self.place, self.x), self.values)
        return float(COVERAGE * np.linalg.norm(by_row * np.maximum(self.noise, left)))


def cusps_in(x: Array, values: Array, noise: Array) -> Iterator[Cusp]:
    sizes = roughness(x, values, ORDER) / noise[ORDER // 2 : -ORDER // 2] if len(x) >= ROWS else np.zeros(1)
    for _ in range(MOST):
        if sizes[peak := int(np.argmax(sizes))] < STANDS_OUT:
            return
        sizes[max(peak - ROWS, 0) : peak + ROWS] = 0
        middle = peak + ORDER // 2
        rows = np.arange(ROWS) + np.clip(middle - ROWS // 2, 0, len(x) - ROWS)
        places = np.linspace(x[middle - 2], x[middle + 2], 81)
        for _ in range(8):
            best = np.argmin(misses := _misses(_basis(x[rows], places[:, None], x[rows]), values[rows]))
            place, places = places[best], places[best] + (places[1] - places[0]) * np.linspace(-1, 1, 9)
        cusp = Cusp(float(place), x[rows], values[rows], noise[rows])
        plain = _misses(chebvander(within(cusp.x, cusp.x[[0, -1]]), DEGREE + 3), cusp.values)
        if STANDS_OUT * misses[best] < plain and cusp.x[0] < place - cusp.reach and place + cusp.reach < cusp.x[-1]:
            yield cusp


def _basis(x: Array, place: Array | float, window: Array, moving: bool = False) -> Array:
    """With `moving`, also the change of the cusp with its place."""
    s = (x - place) / np.ptp(window)
    singular = np.stack([np.abs(s) ** 3, xlogy(s**4, np.abs(s)), *[s * np.abs(s)] * moving], axis=-1)
    smooth = chebvander(within(x, window[[0, -1]]), DEGREE)
    return np.concatenate([np.broadcast_to(smooth, (*s.shape, DEGREE + 1)), singular], axis=-1)


def _misses(basis: Array, values: Array) -> Array:
    """The length of what least squares leave, for each basis."""
    rest = np.linalg.qr(basis, mode="complete")[0][..., basis.shape[-1] :]
    return np.linalg.norm((values - values[0]) @ rest, axis=-1)
