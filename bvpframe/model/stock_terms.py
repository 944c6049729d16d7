"""Terms that the framework adds to a plugin's potential. Each takes one slice, or slices as rows."""

from typing import Protocol

import numpy as np
from scipy import sparse

from bvpframe.arrays import Array


class Differentiable(Protocol):
    def value(self, y: Array) -> Array: ...

    def gradient(self, y: Array) -> Array: ...

    def hessian(self, y: Array) -> Array: ...


class Quadratic:
    """`slope . z + z . curvature z / 2`, with `z = y - centre`. The curvature has the pattern of the potential's."""

    def __init__(self, centre: Array, slope: Array, curvature: sparse.csr_array) -> None:
        self._centre, self._slope, self._entries = centre, slope, curvature.data.astype(complex)
        nonzero = curvature.astype(complex)  # most entries of the pattern are zero in a vacuum
        nonzero.eliminate_zeros()
        self._curvature = curvature.toarray() if len(centre) < 20 else nonzero

    def value(self, y: Array) -> Array:
        return np.sum((y - self._centre) * (self.gradient(y) + self._slope), axis=-1) / 2

    def gradient(self, y: Array) -> Array:
        return (self._curvature @ (y - self._centre).T).T + self._slope

    def hessian(self, y: Array) -> Array:
        return np.broadcast_to(self._entries, (*y.shape[:-1], len(self._entries)))


class Bump:
    """`height exp(-s^2 / 2)`, with `s = direction . (y - centre)`, for a system whose pattern is dense."""

    def __init__(self, centre: Array, direction: Array, height: float) -> None:
        self._centre, self._direction, self._height = centre, direction, height

    def value(self, y: Array) -> Array:
        return self._height * np.exp(-(self._along(y) ** 2) / 2)

    def gradient(self, y: Array) -> Array:
        return np.multiply.outer(-self._along(y) * self.value(y), self._direction)

    def hessian(self, y: Array) -> Array:
        return np.multiply.outer((self._along(y) ** 2 - 1) * self.value(y), np.kron(self._direction, self._direction))

    def _along(self, y: Array) -> Array:
        return (y - self._centre) @ self._direction + 0j
