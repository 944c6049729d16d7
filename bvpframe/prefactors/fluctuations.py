"""Determinants of `-d^2/dt^2 + V''` along a real instanton, from one turning point to the other.

The path is cut into pieces of constant V''. Each is solved exactly, which leaves a quadratic form in the fluctuations
at its two ends, with the entries `w coth(w t)` and `-w / sinh(w t)`. These stay bounded for any stiffness and any time.
Eliminating the joints in pairs leaves a form at three places: the two turning points, and the fastest place between.
There the shift in time is held fixed, which takes out the zero mode.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from bvpframe.arrays import Array
from bvpframe.channels.instanton import Instanton
from bvpframe.statics.surface import curvatures, gradients, heights

AIM = 3e-4  # of a logarithm
MOST_PIECES, MOST_ENTRIES = 20_000, 4e6  # the second is of all their Hessians
Rest = tuple[Array, float]  # the bottom of a well, and how long an end stays there


class Forms(NamedTuple):
    """Of pieces in a row: the blocks of each form, and the sum of `ln det` with both ends of each held."""

    start: Array
    across: Array
    end: Array
    log_det: float

    @classmethod
    def of(cls, hessians: Array, times: Array) -> "Forms":
        squares, modes = np.linalg.eigh(hessians)
        x = np.sqrt(squares + 0j) * times[:, None] + 1e-30
        sinh = -np.expm1(-2 * x) / 2 / x * times[:, None]  # sinh(w t) / w, over exp(w t)
        own, across = (
            (modes * (top / sinh).real[:, None]) @ modes.swapaxes(1, 2)
            for top in ((1 + np.exp(-2 * x)) / 2, -np.exp(-x))
        )
        return cls(own, across, own, float(np.sum(x.real + np.log(np.abs(sinh)))))

    def joined(self) -> "Forms":
        """As one piece."""
        start, across, end, log_det = self
        while (pairs := len(start) // 2) > 0:
            left, right, rest = slice(0, 2 * pairs, 2), slice(1, 2 * pairs, 2), slice(2 * pairs, None)
            joints = end[left] + start[right]
            log_det += float(np.linalg.slogdet(joints)[1].sum())
            solved = np.linalg.solve(joints, np.concatenate([across[left].swapaxes(1, 2), across[right]], axis=2))
            back, forth = np.split(solved, 2, axis=2)
            start, across, end = (
                np.concatenate([start[left] - across[left] @ back, start[rest]]),
                np.concatenate([-across[left] @ forth, across[rest]]),
                np.concatenate([end[right] - across[right].swapaxes(1, 2) @ forth, end[rest]]),
            )
        return Forms(start, across, end, log_det)


class Fluctuations:
    """With each link in so many `parts`. Fluctuations that are odd in time vanish at the ends; even ones are free."""

    def __init__(self, instanton: Instanton, parts: int, rests: tuple[Rest | None, Rest | None] = (None, None)) -> None:
        system, self._size = instanton.system, instanton.system.size
        times, means, places, tangents = instanton.pieces(parts)
        self.fastest = int(np.argmax(levels := heights(system, instanton.nodes)))  # of the nodes
        fastest = parts * self.fastest
        self._speed = math.sqrt(2 * (levels.max() - instanton.energy))
        before, after = (((rest[0][None], [rest[1]]) if rest else (means[:0], [])) for rest in rests)
        means, times = np.vstack([before[0], means, after[0]]), np.r_[before[1], times, after[1]]
        cut = [fastest + len(before[1])]
        pieces = zip(np.split(curvatures(system, means), cut), np.split(times, cut), strict=True)
        halves = [Forms.of(*half).joined() for half in pieces]
        self.period = 2 * float(times.sum())
        (a, b, c), (d, e, f), zero = (
            (x[0] for x in halves[0][:3]),
            (x[0] for x in halves[1][:3]),
            0 * np.eye(self._size),
        )
        self._form = np.block([[a, b, zero], [b.T, c + d, e], [zero, e.T, f]])
        self._log_det = halves[0].log_det + halves[1].log_det
        self._along = tangents[fastest] / np.linalg.norm(tangents[fastest])
        self._forces = gradients(system, places[[0, -1]])

    @property
    def log_kink(self) -> float:
        """Of `sqrt(W / (2 det'))`, with the determinant of the odd fluctuations but for the zero mode."""
        return math.log(self._speed) - self._pinned("held")[0] / 2

    @property
    def log_orbit(self) -> float:
        """Of `sqrt(W / |det'|)` over a whole period, which equals `sqrt(|dE/dT| / D)`; NaN with no negative mode."""
        (_, _, shift), (even, sign, stiffness) = self._pinned("held"), self._pinned("free")
        # The shift in time should cost nothing. Between equal wells its error would swamp the negative mode, which is
        # nearly the same function, so it is taken off both.
        if not sign * (stiffness - shift) < 0:
            return math.nan
        return self.log_kink - (even + math.log(abs(stiffness - shift) / 2)) / 2 - self._size * math.log(2)

    @property
    def log_transverse(self) -> float:
        """Of `1 / sqrt(D)`, the product of `1 / (2 sinh(u_j / 2))` over the stability exponents."""
        ends = float(np.log(np.linalg.norm(self._forces, axis=1)).sum()) - 2 * math.log(self._speed)
        return -(self._pinned("held")[0] + self._pinned("sliding")[0]) / 2 - ends - (self._size - 1) * math.log(2)

    @cached_property
    def softest(self) -> tuple[float, Array]:
        """The least stiffness across the path, which for a constant frequency w is about `w tanh(w T / 4)`.

        With it comes that fluctuation at the three places, at the size that adds 1 to the action of a period.
        """
        basis = self._basis("sliding")[:, :-1]
        if not basis.size:
            return math.inf, np.zeros((3, self._size))
        values, vectors = np.linalg.eigh(basis.T @ self._form @ basis)
        return 1.5 * float(values[0]), np.reshape(basis @ vectors[:, 0], (3, -1)) / (abs(values[0]) + 1e-300) ** 0.5

    def pulled(self, first: Array, last: Array) -> tuple[float, Array]:
        """The action that it costs to move the two ends by so much, and how far the fastest place follows."""
        basis, ends = self._basis("held")[:, :-1], np.r_[first, 0 * first, last]
        whole = ends - basis @ np.linalg.solve(basis.T @ self._form @ basis, basis.T @ self._form @ ends)
        return float(whole @ self._form @ whole) / 2, whole[self._size : -self._size]

    def _pinned(self, ends: str) -> tuple[float, float, float]:
        """`ln |det|` and its sign with the shift in time held, and the stiffness of that shift."""
        basis = self._basis(ends)
        form = basis.T @ self._form @ basis
        sign, log_det = np.linalg.slogdet(form[:-1, :-1])
        stiffness = form[-1, -1] - form[-1, :-1] @ np.linalg.solve(form[:-1, :-1], form[:-1, -1])
        return float(log_det) + self._log_det, float(sign), float(stiffness)

    def _basis(self, ends: str) -> Array:
        """The shift in time comes last. A `sliding` end stays on the surface V = E."""
        whole, none = np.eye(self._size), np.empty((self._size, 0))
        first, last = (
            null_space(force[None]) if ends == "sliding" else whole if ends == "free" else none
            for force in self._forces
        )
        across = block_diag(first, null_space(self._along[None]), last)
        return np.column_stack([across, np.pad(self._along, self._size)])


def settled(instanton: Instanton, logarithm: Callable[[int], float], aim: float = AIM) -> tuple[float, float]:
    """The limit of a function of the number of parts of each link, whose error falls as its square; with the error."""
    most = min(MOST_PIECES, MOST_ENTRIES / instanton.system.size**2) / instanton.links
    parts, (coarse, fine), before = 2, map(logarithm, (1, 2)), math.nan
    while True:
        limit = fine + (fine - coarse) / 3
        error = float(np.fmin(abs(fine - coarse) / 3, abs(limit - before)))
        if error < aim or 2 * parts > most:
            return limit, error
        parts *= 2
        coarse, fine, before = fine, logarithm(parts), limit
