"""Polynomials that each stand for a short stretch of a table, its *core*, and are made from a *window* around that.

A core is halved until a polynomial of modest degree leaves nothing of its window but noise. Where even a few rows are
too many for that, each interval between rows gets the interpolating polynomial whose next term is the least.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebvander

from bvpframe.arrays import Array

DEGREE = 16  # the highest
FEWEST = 16  # rows of a window, for least squares
MOST_INTERPOLATED = 12  # rows
SIGNIFICANT = 2.0  # standard deviations: a smaller coefficient is noise
SCATTER, OUTLIER = 1.6, 5.0  # the same: the most that is left of the rows on the whole, and of a run of them
ROUNDING = 2.2  # the same: a little more than half a digit
SWING = 5.0  # the most by which a polynomial may magnify the noise of the rows between them
# Where the terms of an interpolation fall by the ratio s, the error is `SMOOTH + ROUGH s^2` times the next. ROUGH is
# what a cusp between two rows needs, which the rows hardly show.
SMOOTH, ROUGH = 3.0, 100.0
ONE_SIDED = 15.0  # for SMOOTH at an end of the table, where all further rows lie on one side
ENDED = 1e-9  # a ratio that no chance explains: the rows are those of a polynomial
NEXT_DOOR = 0.2  # of an interval's error: the least that its neighbours have


@dataclass(frozen=True)
class Patches:
    """Each entry has a row for each patch. Series are Chebyshev's, over the window."""

    core: Array  # its first and last row
    window: Array  # the same
    degree: Array
    series: Array
    doubts: Array  # two series: what the terms that were left out may add

    def __getitem__(self, chosen: Array) -> "Patches":
        return Patches(*(getattr(self, entry.name)[chosen] for entry in fields(self)))


def patches_of(x: Array, values: Array, noise: Array, shared: Array) -> Patches:
    """In order. `noise` is that of each row, and `shared` counts the rows that have the same."""
    cores, found = np.array([[0, len(x) - 1]]), []
    while len(cores) and (rows := min(2 * int(np.ptp(cores, axis=1).max()) + 1, len(x))) >= min(FEWEST, len(x)):
        patches, good = _least_squares(x, values, noise, shared, cores, rows)
        found.append(patches[good])
        low, high = cores[~good].T
        cores = np.c_[low, (low + high) // 2, (low + high) // 2, high].reshape(-1, 2)
    if len(cores):
        found.append(_interpolating(x, values, noise, np.concatenate([np.arange(*core) for core in cores])))
    whole = _joined(found)
    return whole[np.argsort(whole.core[:, 0])]


def within(x: Array, ends: Array) -> Array:
    """From -1 to 1 between the ends, which are on the last axis."""
    return (2 * x - ends[..., 0] - ends[..., 1]) / (ends[..., 1] - ends[..., 0])


def _least_squares(
    x: Array, values: Array, noise: Array, shared: Array, cores: Array, count: int
) -> tuple[Patches, Array]:
    """With whether each is good enough."""
    rows, top = _windows(cores, count, len(x)), min(DEGREE, count - 3)
    t, sigma, level = within(x[rows], x[rows[:, None, [0, -1]]]), noise[rows], values[rows[:, count // 2]]
    basis, scaled = chebvander(t, top) / sigma[..., None], (values[rows] - level[:, None]) / sigma
    orthonormal, triangle = np.linalg.qr(basis)
    lengths = np.linalg.norm(triangle, axis=1)
    inverse = np.linalg.inv(triangle / lengths[:, None] + 1e-15 * np.eye(top + 1)) / lengths[..., None]
    terms = np.einsum("pr,prk->pk", scaled, orthonormal)
    beyond = np.cumsum(np.c_[terms[:, 1:], np.zeros(len(rows))][:, ::-1] ** 2, axis=1)[:, ::-1]
    degree = np.argmin(beyond + SIGNIFICANT**2 * np.arange(top + 1), axis=1)
    excess = np.arange(top + 1) - degree[:, None]
    series = np.einsum("pjk,pk->pj", inverse, terms * (excess <= 0))
    doubts = np.stack([np.einsum("pjk,pk->pj", inverse, terms * (excess == k)) for k in (1, 2)], axis=1)

    misses = scaled - np.einsum("prk,pk->pr", basis, series)
    # Its own round-off is that of the largest values, however well the small ones are known.
    misses /= np.hypot(1, 4e-16 * np.abs(series).sum(axis=1)[:, None] / sigma)
    good = (degree <= top - 2) & (np.sum(misses**2, axis=1) <= SCATTER**2 * (count - 1 - degree))
    # Rounding errors may agree over a long run of rows, but each stays within half a digit.
    good &= _have_no_runs(misses / shared[rows] ** 0.5) | (np.abs(misses).max(axis=1) <= ROUNDING)
    between = chebvander((t[:, 1:] + t[:, :-1]) / 2, top) @ (inverse * (excess <= 0)[:, None])
    swings = np.linalg.norm(between, axis=2) > SWING * np.maximum(sigma[:, 1:], sigma[:, :-1])
    good &= ~np.any(swings & (rows[:, :-1] >= cores[:, :1]) & (rows[:, 1:] <= cores[:, 1:]), axis=1)
    series[:, 0] += level
    return Patches(cores, rows[:, [0, -1]], degree, _padded(series), _padded(doubts)), good


def _have_no_runs(misses: Array) -> Array:
    sums = np.cumsum(np.c_[np.zeros(len(misses)), misses], axis=1)
    runs = 4 ** np.arange(int(np.log2(misses.shape[1]) / 2) + 1)
    return np.all([np.abs(sums[:, k:] - sums[:, :-k]).max(axis=1) <= OUTLIER * k**0.5 for k in runs], axis=0)


def _interpolating(x: Array, values: Array, noise: Array, starts: Array) -> Patches:
    cores, middles = np.c_[starts, starts + 1], (x[starts] + x[starts + 1]) / 2
    candidates, errors, terms = [], [], []
    for count in range(2, min(MOST_INTERPOLATED, len(x) - 2) + 1, 2):
        rows = _windows(cores, count, len(x))
        ends, level = x[rows[:, [0, -1]]], values[starts]
        t = within(x[rows], ends[:, None])
        series = np.linalg.solve(chebvander(t, count - 1), (values[rows] - level[:, None])[..., None])[..., 0]
        # The next term is a multiple of the polynomial that vanishes on the window, and either next row shows which.
        nodal = np.linalg.solve(chebvander(t, count - 1), -chebvander(t, count)[..., -1:])[..., 0]
        nodal = np.c_[nodal, np.ones(len(rows))]
        wider = _windows(rows[:, [0, -1]], count + 2, len(x))
        extra = wider[(wider < rows[:, :1]) | (wider > rows[:, -1:])].reshape(-1, 2)
        basis = chebvander(within(np.c_[x[extra], middles], ends[:, None]), count)
        shape = np.einsum("prk,pk->pr", basis, nodal)
        misses = values[extra] - level[:, None] - np.einsum("prk,pk->pr", basis[:, :2, :-1], series)
        terms.append(np.abs(misses / shape[:, :2]).max(axis=1) * np.abs(shape[:, 2]) + 1e-300)
        if count > 2:
            # A term may be small by chance, so the series is not believed to fall faster than it did before.
            ratios = np.minimum(np.array(terms[1:][-2:]) / terms[:-1][-2:], 0.7)
            ratio = np.maximum(ratios[-1], ratios[0] if count > 4 else 0.1)
            smooth = np.where(rows[:, count // 2] == starts + 1, SMOOTH, ONE_SIDED)
            term = np.maximum(terms[-1], ratio * terms[-2] * (terms[-1] > ENDED * terms[-2]))
            # Noise makes terms that do not fall either, and it is counted by itself.
            errors.append(smooth * term + ROUGH * ratio**2 * (term - noise[starts] / 2).clip(min=0))
            series[:, 0] += level
            doubts = _padded(nodal / shape[:, 2:])[:, None] * [[1], [0]]
            candidates.append(Patches(cores, rows[:, [0, -1]], 0 * starts + count - 1, _padded(series), doubts))
    best, least = _joined(candidates)[np.argmin(errors, 0) * len(starts) + np.arange(len(starts))], np.zeros(len(x))
    least[starts] = np.min(errors, axis=0)
    return replace(
        best,
        doubts=best.doubts * np.maximum(least, NEXT_DOOR * scipy.ndimage.maximum_filter(least, 3))[starts, None, None],
    )


def _windows(cores: Array, count: int, rows: int) -> Array:
    return ((cores.sum(axis=1) + 1 - count) // 2).clip(0, rows - count)[:, None] + np.arange(count)


def _padded(series: Array) -> Array:
    return np.concatenate([series, np.zeros((*series.shape[:-1], DEGREE + 1 - series.shape[-1]))], axis=-1)


def _joined(parts: list[Patches]) -> Patches:
    return Patches(*(np.concatenate([getattr(part, entry.name) for part in parts]) for entry in fields(Patches)))
