"""Places between or on the rows of a table where it is not smooth, in ways that the rows around reveal.

A mass that vanishes with the field leaves `|s|^3` and `s^4 ln|s|` in the vacuum itself, with s the distance from there.
In a table against the squared mass these are `s^(3/2)` and `s^2 ln s`, at its end. The vacuum's level counts over a
bubble's whole volume, and the cusp may be all of the barrier, but no polynomial finds either.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import xlogy

from bvpframe.approximations.base import COVERAGE
from bvpframe.approximations.noise import roughness
from bvpframe.approximations.patches import within
from bvpframe.arrays import Array

ROWS, DEGREE = 18, 10  # around a cusp; and the highest of the polynomial beside it
ORDER = 8  # of the differences in which one between rows stands out
STANDS_OUT = 100.0  # times the noise; and how much better than a polynomial with as many terms it must do
BETTER = 4.0  # the second for one at an end, if it leaves only noise
MOST = 3  # places between rows that are tried
REACH = 3.5  # rows, on each side, for which it speaks
_SIDE = 1.2 ** -np.arange(40.0)
SHARES = np.r_[-_SIDE, _SIDE[::-1]]  # of its reach: the rows that it adds


@dataclass(frozen=True)
class Cusp:
    x: Array  # the rows around it
    values: Array
    noise: Array
    place: float
    power: float  # 3, or 3/2 at an end
    degree: int = DEGREE

    @property
    def reach(self) -> float:
        return float(REACH * np.ptp(self.x) / (len(self.x) - 1))

    @property
    def rows(self) -> tuple[Array, Array]:
        """Rows that resolve it, in place of those within its reach."""
        x = np.unique((self.place + self.reach * SHARES).clip(self.x[0], self.x[-1]))
        return x, self._at(x)

    @cached_property
    def misses(self) -> float:
        return float(self.misses_at(self.place))

    @property
    def leaves_only_noise(self) -> bool:
        return bool(self.misses < 1.3 * np.linalg.norm(self.noise))

    @property
    def is_real(self) -> bool:
        """Whether the rows call for it. Its place counts as one more term, unless that is an end."""
        plain = chebvander(within(self.x, self.x[[0, -1]]), self.degree + 2 + (self.power == 3))
        factor = BETTER if self.power < 3 and self.leaves_only_noise else STANDS_OUT
        return bool(factor * self.misses < _misses(plain, self.values))

    def misses_at(self, places: Array | float) -> Array:
        return _misses(self._basis(self.x, places), self.values)

    def error(self, x: Array, weights: Array) -> float:
        """What it leaves of the rows counts as noise, which moves its place, its terms and two more."""
        inside, richer = np.abs(x - self.place) < self.reach, replace(self, degree=self.degree + 2)
        own, moments = (richer._basis(at, self.place, moving=self.power == 3) for at in (self.x, x[inside]))
        by_row = np.linalg.lstsq(own.T, weights[inside] @ moments, rcond=None)[0]
        # What is left is smoother than noise, so it counts twice unless it is just that.
        scatter = (2 - self.leaves_only_noise) * self.misses / (len(self.x) - self.degree - 4) ** 0.5
        bias = abs(by_row @ (self.values - self._at(self.x)))
        return float(COVERAGE * np.linalg.norm(by_row * np.maximum(self.noise, scatter)) + bias)

    def _at(self, x: Array) -> Array:
        terms = np.linalg.lstsq(self._basis(self.x, self.place), self.values - self.values[0], rcond=None)[0]
        return self.values[0] + self._basis(x, self.place) @ terms

    def _basis(self, x: Array, place: Array | float, moving: bool = False) -> Array:
        s = (x - place) / np.ptp(self.x)
        size = np.abs(s)
        terms = [size**self.power, xlogy(size ** (4 * self.power / 3), size), *[s * size] * moving]
        smooth = chebvander(within(x, self.x[[0, -1]]), self.degree)
        return np.concatenate([np.broadcast_to(smooth, (*s.shape, self.degree + 1)), np.stack(terms, -1)], axis=-1)


def cusps_in(x: Array, values: Array, noise: Array) -> list[Cusp]:
    if len(x) < ROWS:
        return []
    ends = (_at_an_end(x, values, noise, end) for end in (0, -1))
    return [cusp for cusp in (*ends, *_between_rows(x, values, noise)) if cusp and cusp.is_real]


def _at_an_end(x: Array, values: Array, noise: Array, end: int) -> Cusp | None:
    """On the most rows that it explains, since rounding may hide it among a few, and with the least degree."""
    best = None
    for count in (count for count in ROWS * 2 ** np.arange(5) if count <= len(x)):
        rows = slice(count) if end == 0 else slice(-count, None)
        tried = [Cusp(x[rows], values[rows], noise[rows], x[end], 3 / 2, degree) for degree in range(1, DEGREE + 1)]
        if not (cusp := next((cusp for cusp in tried if cusp.leaves_only_noise), None)):
            return tried[-1] if count == ROWS else best
        best = cusp if cusp.is_real else best
    return best


def _between_rows(x: Array, values: Array, noise: Array) -> Iterator[Cusp]:
    sizes = roughness(x, values, ORDER) / noise[ORDER // 2 : -ORDER // 2]
    for _ in range(MOST):
        if sizes[peak := int(np.argmax(sizes))] < STANDS_OUT:
            return
        sizes[max(peak - ROWS, 0) : peak + ROWS] = 0
        middle = peak + ORDER // 2
        rows = np.arange(ROWS) + np.clip(middle - ROWS // 2, 0, len(x) - ROWS)
        cusp = Cusp(x[rows], values[rows], noise[rows], x[middle], 3)
        places = np.linspace(x[middle - 2], x[middle + 2], 81)
        for _ in range(8):
            cusp = replace(cusp, place=float(places[np.argmin(cusp.misses_at(places[:, None]))]))
            places = cusp.place + (places[1] - places[0]) * np.linspace(-1, 1, 9)
        if cusp.x[0] < cusp.place - cusp.reach and cusp.place + cusp.reach < cusp.x[-1]:
            yield cusp


def _misses(basis: Array, values: Array) -> Array:
    """The length of what least squares leave, for each basis."""
    orthonormal, changes = np.linalg.qr(basis)[0], (values - values[0])[:, None]
    return np.linalg.norm(changes - orthonormal @ (orthonormal.swapaxes(-1, -2) @ changes), axis=(-2, -1))
