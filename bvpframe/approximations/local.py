"""A table on the real axis: its patches, each passing smoothly into the next. No row is felt far from its place."""

from math import comb

import numpy as np
from numpy.polynomial import Polynomial, chebyshev

from bvpframe.approximations.base import COVERAGE, Approximation, Orders
from bvpframe.approximations.cusps import cusps_in
from bvpframe.approximations.noise import EPSILON, noise_of, shared_by
from bvpframe.approximations.patches import DEGREE, patches_of, within
from bvpframe.arrays import Array

MARGIN = 0.02  # of half the table's width: how far past its ends it is continued, at most
FIT_LIMIT = 0.05
LEAST_VARIATION = 0.02  # of the table's, against which a use that hardly moves is measured
_RISE = (630 * Polynomial([0, 1, -1]) ** 4).integ()  # from 0 to 1, with four derivatives that vanish at both
_RISES = [_RISE.deriv(order).coef for order in range(6)]


class Local(Approximation):
    """Past its margin it is constant, so that a search which strays there does no harm. A solution fails `range`."""

    source = "table"

    def __init__(self, x: Array, values: Array) -> None:
        self._count, sigma, shared = len(x), noise_of(x, values), shared_by(values)
        self._cusps = cusps_in(x, values, sigma)
        for cusp in self._cusps:
            (places, heights), inside = cusp.rows, np.abs(x - cusp.place) < 1.1 * cusp.reach
            round_off = 2 * EPSILON * np.abs(heights).max()  # of these rows, since a cusp has an error of its own
            added = np.broadcast_arrays(places, heights, round_off, 1)
            columns = np.c_[np.array([x, values, sigma, shared])[:, ~inside], np.array(added)]
            x, values, sigma, shared = columns[:, np.argsort(columns[0])]
        self._x, self._values, self._sigma, self._spread = x, values, sigma, sigma * shared**0.5
        self._patches = patches = patches_of(x, values, sigma, shared)
        self._ends, cores, self.widths = x[patches.window], x[patches.core], np.ptp(x)[None]
        lengths = np.ptp(cores, axis=1)
        self._margins = np.minimum(MARGIN * np.ptp(x) / 2, lengths[[0, -1]] / 2)
        self._reach = x[0] - self._margins[0], x[-1] + self._margins[1]
        # A patch takes over from the one before within half of the shorter core, on each side of where they meet.
        halves = np.minimum(lengths[1:], lengths[:-1]) / 2
        self._begins, self._rises = np.r_[-np.inf, cores[1:, 0] - halves], np.r_[1, 2 * halves]

    def derivative(self, u: Array, orders: Orders) -> Array:
        (order,), x = orders, u[0].clip(*self._reach)
        pairs, shares = self._blend(x)
        t, stretch = within(x, self._ends[pairs]), 2 / np.ptp(self._ends[pairs], axis=-1)
        result = self._on_patches(pairs[1], t[1], order) * stretch[1] ** order
        if len(mixed := np.flatnonzero(shares < 1)):
            pairs, shares, t, stretch = pairs[:, mixed], shares[mixed], t[:, mixed], stretch[:, mixed]
            for k in range(order + 1):
                before, own = self._on_patches(pairs, t, order - k) * stretch ** (order - k)
                left = np.polynomial.polynomial.polyval(1 - shares, _RISES[k]) / (-self._rises[pairs[1]]) ** k
                result[mixed] += comb(order, k) * left * (before - own)
        return np.where(x == u[0], result, 0 * u[0]) if order else result

    def error(self, u: Array, weights: Array) -> float:
        """The noise of the rows, carried through the patches; and what each patch leaves out, with the worse sign."""
        x, patches = u[0].real.clip(*self._reach), self._patches
        pairs, shares = self._blend(x)
        parts = weights.real * np.array([_RISE(1 - shares), _RISE(shares)])
        moments = np.zeros((len(patches.degree), DEGREE + 1))
        basis = chebyshev.chebvander(np.where(parts != 0, within(x, self._ends[pairs]), 0), DEGREE)
        np.add.at(moments, pairs, parts[..., None] * basis)
        by_row = np.zeros(len(self._x))
        for k in np.flatnonzero(moments.any(axis=1)):
            rows, terms = slice(patches.window[k, 0], patches.window[k, 1] + 1), patches.degree[k] + 1
            design = chebyshev.chebvander(within(self._x[rows], self._ends[k]), terms - 1) / self._sigma[rows, None]
            by_row[rows] += np.linalg.lstsq(design.T, moments[k, :terms], rcond=1e-15)[0] / self._sigma[rows]
        left_out = np.abs(np.einsum("pk,pjk->pj", moments, patches.doubts)).sum()
        left_out += sum(cusp.error(x, weights.real) for cusp in self._cusps)
        return float(COVERAGE * np.linalg.norm(by_row * self._spread) + left_out)

    @property
    def notes(self) -> list[str]:
        return [f"A table of {self._count} rows, from {self._x[0]:.6g} to {self._x[-1]:.6g}, was interpolated."]

    @property
    def remedy(self) -> str:
        return (
            f"The table may be the cause: its range, from {self._x[0]:.6g} to {self._x[-1]:.6g}, must reach well past "
            "the places that the fields go to, and its rows and digits must be enough to show the barrier."
        )

    def checks(self, u: Array) -> dict[str, tuple[float, float]]:
        x = u[0].real
        outside = np.array([self._x[0] - x.min(), x.max() - self._x[-1]]).clip(min=0)
        side, half = np.argmax(outside / self._margins), self.widths[0] / 2
        places = np.linspace(x.min(), x.max(), 50)[None]
        variation = max(np.ptp(self.derivative(places, (0,))), LEAST_VARIATION * np.ptp(self._values)) or 1
        worst = max(self.error(places[:, [k]], np.ones(1)) for k in (0, 24, 49))
        return {"range": (outside[side] / half, self._margins[side] / half), "fit": (worst / variation, FIT_LIMIT)}

    def covers(self, u: Array) -> Array:
        return (u[0].real >= self._reach[0]) & (u[0].real <= self._reach[1])

    def _blend(self, x: Array) -> tuple[Array, Array]:
        """The patch before and the patch that takes over, and how far through that passage each place is."""
        own = np.searchsorted(self._begins, x, side="right") - 1
        return np.array([np.maximum(own - 1, 0), own]), np.minimum((x - self._begins[own]) / self._rises[own], 1)

    def _on_patches(self, patches: Array, t: Array, order: int) -> Array:
        series = self._patches.series[patches, : self._patches.degree[patches].max(initial=0) + 1]
        series = series @ _DERIVATIVES[order][: series.shape[-1], : series.shape[-1]] if order else series
        return chebyshev.chebval(t, np.moveaxis(series, -1, 0), tensor=False)


_SLOPE = np.c_[chebyshev.chebder(np.eye(DEGREE + 1)).T, np.zeros(DEGREE + 1)]
_DERIVATIVES = [np.linalg.matrix_power(_SLOPE, order) for order in range(len(_RISES))]
