"""Chebyshev series on boxes, of one or more arguments, and many of them side by side."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from bvpframe.approximations.base import Orders, raised
from bvpframe.arrays import Array


@dataclass(frozen=True)
class Cell:
    """The function is `level` and the series."""

    box: Array  # the lower and the upper corner
    level: float
    series: Array
    kept: tuple[int, ...]  # terms along each axis
    doubt: float  # of each
    scatter: float  # of the values around the series

    def variance(self, u: Array, weights: Array) -> float:
        """Of `sum weights f(u)`, if its terms and the next two are in doubt independently."""
        within = (2 * u.T - self.box.sum(axis=0)) / np.ptp(self.box, axis=0)
        for t, kept in zip(within.T, self.kept, strict=True):
            weights = np.einsum("p...,pk->p...k", weights, chebyshev.chebvander(t, kept + 1))
        return float(np.sum((self.doubt * weights.sum(axis=0)) ** 2))


class Stack:
    """The cells side by side, to be evaluated together."""

    def __init__(self, cells: list[Cell]) -> None:
        low, high = np.array([cell.box for cell in cells]).transpose(1, 2, 0)
        self._frames, self.levels = np.array([low + high, high - low]) / 2, np.array([cell.level for cell in cells])
        self._kept = np.array([max(cell.kept) for cell in cells])
        self._series = {(0,) * len(low): np.array([cell.series for cell in cells])}

    def values(self, cells: Array, polynomials: Array, orders: Orders) -> Array:
        result = self._differentiated(orders)[(cells, *[slice(polynomials.shape[-1])] * len(orders))]
        for basis in polynomials:
            result = np.einsum("pk...,pk->p...", result, basis)
        return result if any(orders) else result + self.levels[cells]

    def _differentiated(self, orders: Orders) -> Array:
        if orders not in self._series:
            k = int(np.argmax(orders))
            lower = self._differentiated(raised(orders, k, -1)).swapaxes(k + 1, -1)
            higher = (lower @ _slopes(lower.shape[-1])).swapaxes(k + 1, -1)
            self._series[orders] = (higher.T / self._frames[1, k]).T.copy()
        return self._series[orders]

    def polynomials(self, u: Array, cells: Array) -> Array:
        """T_k of each argument, on a last axis."""
        (middles, halves), terms = self._frames.take(cells, axis=2), self._kept[cells].max(initial=2)
        t = ((u - middles) / halves).clip(-1, 1)
        if t.size < 100:  # cosines take fewer steps than the recurrence
            return np.cos(np.arccos(t)[..., None] * np.arange(terms))
        result, twice = np.empty((terms, *t.shape)), 2 * t
        result[0], result[1] = 1, t
        for k in range(2, terms):
            result[k] = twice * result[k - 1] - result[k - 2]
        return result.transpose(1, 2, 0)


@cache
def _slopes(terms: int) -> Array:
    """The matrix that differentiates a series, from the right."""
    return np.c_[chebyshev.chebder(np.eye(terms)).T, np.zeros(terms)]
