"""A function of a few arguments as Chebyshev series on cells, each made when a place in it is first asked for.

A cell is cut up until its series has converged, to round-off or to the function's noise. So the function is called a
few times, on whole arrays, and the solver sees it smooth. No cell depends on the order in which they are asked for.
"""

import threading
from functools import reduce

import numpy as np
import scipy

from bvpframe.approximations.base import COVERAGE, Approximation, Orders
from bvpframe.approximations.noise import EPSILON
from bvpframe.approximations.partition import Partition
from bvpframe.approximations.sampler import Sampler, runs_from, scatter_in
from bvpframe.approximations.stack import Cell, Stack
from bvpframe.arrays import Array

# By the number of arguments: the nodes along an axis of a cell, and into how many parts it is cut.
NODES, PARTS = {1: 32, 2: 16, 3: 12}, {1: 4, 2: 2, 3: 2}
# Of the distance from the vacuum or `beyond`, whichever is less: how closely a kink or the domain's edge is placed.
FINEST = {1: 1e-6, 2: 1e-2, 3: 1e-1}
NEAREST = 1e-9  # of the width of the range: the least such distance
AIM, AT_A_KINK = 1e-11, 1e-9  # of the function's range in a cell: the size of the last terms
SLOW = 30.0  # a series that falls by less from its third quarter to its last is near a kink
NOISIEST = 1e-2  # of the function's range: what scatters more is not taken for noise
WAY = 2048  # places from the vacuum to `beyond`
UNSEEN = 1e-7  # of the function's range: the least miss of those for which a cell is cut
GLITCH = 1e-9  # of its level: smaller last terms that a cut does not halve are a jump in how it is computed
EDGE = 1e-6  # of the width of the range: how far past a vacuum at the end of its domain it is continued
MOST_TERMS = 2_000_000  # that are summed at once
_STARTS = np.array([[-0.61, 0.07, 0.73], [0.43, -0.77, 0.19], [0.11, 0.67, -0.53]])
RUNS = runs_from(_STARTS, 0.007 + 0.005 * _STARTS.T)  # where in a cell its noise is measured


class Cells(Approximation):
    """`anchors` are the arguments at the vacuum and at `beyond`, as rows.

    `sides` is 1 or -1 for an argument that has values only above or only below the vacuum's, and otherwise 0.
    """

    source = "numerical"

    def __init__(self, sampler: Sampler, anchors: Array, widths: Array, sides: Array) -> None:
        self._sampler, self._anchors, self.widths, count = sampler, anchors, widths, len(widths)
        ways = widths * np.where(sides, sides, np.where(anchors[1] < anchors[0], -1, 1))
        self._partition, self._lock, self._sides = Partition(anchors[0], ways, sides != 0), threading.Lock(), sides
        nodes = np.cos(np.pi * (np.arange(NODES[count]) + 0.5) / NODES[count])
        self._grid = np.array(np.meshgrid(*[nodes] * count, indexing="ij"))
        nowhere = np.outer([-1, 1], np.ones(count))
        self._cells = [Cell(nowhere, np.nan, np.nan * self._grid[0], (1,) * count, np.nan, np.nan)]
        self._stack = Stack(self._cells)
        self._last: tuple[bytes, Array, Array] | None = None
        self._inherited: dict[bytes, float] = {}  # by box: the last terms of that from which it was cut
        # A hill may be too narrow for any node to see, so cells must also agree with the function all along the way.
        self._way = anchors[0][:, None] + np.outer(anchors[1] - anchors[0], (np.arange(WAY) + 0.5) / WAY)
        self._along = sampler(self._way)
        beside = sampler(self._way[:, :: WAY // 16] + 0.0123 * ways[:, None])
        self._size = max(map(_range, (self._along, beside)))

    def derivative(self, u: Array, orders: Orders) -> Array:
        if u.shape[1] * self._grid[0].size > MOST_TERMS:
            return np.concatenate([self.derivative(half, orders) for half in np.array_split(u, 2, axis=1)])
        with self._lock:
            cells, bases = self._located(u)
            return self._stack.values(cells, bases, orders)

    def error(self, u: Array, weights: Array) -> float:
        """The terms of each series are in doubt by the size of its last. The function itself then has the last word."""
        u, weights = u.real, weights.real
        with self._lock:
            cells = self._located(u)[0]
        variance = sum(self._cells[k].variance(u[:, cells == k], weights[cells == k]) for k in np.unique(cells))
        misses = np.abs(self._sampler(u) - self.derivative(u, (0,) * len(u)))
        unseen = np.nan_to_num(misses - 5 * np.array([cell.scatter for cell in self._cells])[cells]).clip(min=0)
        return float(COVERAGE * variance**0.5 + 2 * np.abs(weights) @ unseen)

    @property
    def remedy(self) -> str:
        return f"{self._sampler.name} may be the cause: it must be smooth, and finite well past where the fields go."

    def _located(self, u: Array) -> tuple[Array, Array]:
        """The cell of each place, and the polynomials there. The derivatives at one set of places come in a row."""
        if not self._last or self._last[0] != u.tobytes():
            places = self._within_domain(u) if self._sides.any() else u
            while (cells := self._partition.numbers(places)).min(initial=0) < 0:
                self._make(self._partition.open_boxes(places[:, cells < 0]))
            if len(self._stack.levels) < len(self._cells):
                self._stack = Stack(self._cells)
            self._last = u.tobytes(), cells, self._stack.polynomials(u, cells)
        return self._last[1:]

    def _within_domain(self, u: Array) -> Array:
        vacuum, sides, widths = self._anchors[0][:, None], self._sides[:, None], self.widths[:, None]
        is_just_past = (sides != 0) & (sides * (u - vacuum) <= 0) & (np.abs(u - vacuum) < EDGE * widths)
        return np.where(is_just_past, np.nextafter(vacuum, vacuum + sides * widths), u)

    def _make(self, boxes: list[Array]) -> None:
        """Each becomes a cell or is cut up, from one call of the function."""
        (low, high), count = np.transpose(boxes, (1, 2, 0))[..., None], len(self._grid)
        shares = np.c_[self._grid.reshape(count, -1), RUNS[:count].reshape(count, -1)][:, None]
        sampled = self._sampler(((low + high + (high - low) * shares) / 2).reshape(count, -1))
        values, tests = np.split(sampled.reshape(len(boxes), -1), [self._grid[0].size], axis=1)
        for box, own, noise in zip(boxes, values, scatter_in(tests.reshape(-1, *RUNS.shape[1:])), strict=True):
            found, last = self._cell(box, own.reshape(self._grid[0].shape), float(noise))
            if isinstance(found, Cell):
                self._cells.append(found)
                self._partition.mark(box, len(self._cells) - 1)
            elif found.any():
                parts = self._partition.cut(box, np.where(found, PARTS[count], 1))
                self._inherited |= {part.tobytes(): last for part in parts}
            else:
                self._partition.mark(box, 0)

    def _cell(self, box: Array, values: Array, noise: float) -> tuple[Cell | Array, float]:
        """Or else along which axes to cut; if along none, the function has no value there. With its last terms."""
        n, count, lengths = len(values), values.ndim, box[1] - box[0]
        gaps = np.maximum(box[0] - self._anchors, self._anchors - box[1]).clip(min=0) / self.widths
        shares = lengths / self.widths / max(np.linalg.norm(gaps, axis=1).min(), NEAREST)
        may_cut = (shares > FINEST[count]) & (lengths > 1e4 * EPSILON * np.abs(box).max(axis=0))
        if not (finite := np.isfinite(values)).all():
            is_lost = not finite.any() and not gaps[0].any()  # the vacuum is in it
            return may_cut & [is_lost or np.diff(finite, axis=axis).any() for axis in range(count)], np.inf
        level, extent = _middle(values), _middle(np.abs(values - _middle(values)))
        series = scipy.fft.dctn(values - level, 2)
        series *= reduce(np.multiply.outer, [np.where(np.arange(n), 1, 0.5) / n] * count)
        # How much each term along an axis adds to the values, and how much it would if they were noise of size one.
        sizes = np.array([np.linalg.norm(series.swapaxes(k, 0).reshape(n, -1), axis=1) for k in range(count)])
        per_noise = 2 ** (count / 2) / n**0.5
        round_off = 4 * EPSILON * (abs(level) + extent) + EPSILON**1.5 * self._size
        third, last = np.sqrt(np.mean(sizes.reshape(count, 4, -1)[:, 2:] ** 2, axis=2)).T
        floor = per_noise * max(4 * min(noise, NOISIEST * self._size), round_off)
        if self._inherited.get(box.tobytes(), np.inf) / 2 < last.max() < GLITCH * abs(level) + EPSILON * self._size:
            floor = max(floor, last.max())
        is_slow = (third < SLOW * last) & (last > floor)
        # The nearer the cells have closed in on a kink, the less of a solution lies in them.
        aims = extent * np.where(is_slow, AT_A_KINK * np.minimum(shares, 1) ** (-2.0 * count), AIM)
        if np.any(cuts := may_cut & (last > np.maximum(floor, aims))):
            return cuts, last.max()
        # Terms that do not stand out of the noise are dropped, which smooths it.
        plateau = np.where(third < 3 * last, np.hypot(third, last) / 2**0.5, last)
        least = np.where(last <= floor, 4.5 * plateau, floor).clip(min=per_noise * round_off / 4)
        kept = tuple(1 + np.max(np.arange(n) * (sizes > least[:, None]), axis=1))
        series *= reduce(np.multiply.outer, [np.arange(n) < terms for terms in kept])
        tail = max(np.max(np.where(is_slow, last * n / 4, 1.5 * plateau)), per_noise * round_off)
        scatter = max(tail / per_noise, noise, 4 * EPSILON * np.abs(values).max())
        cell = Cell(box, level, series, kept, tail / n ** ((count - 1) / 2), scatter)
        return (may_cut if may_cut.any() and self._overlooks(cell) else cell), np.inf

    def _overlooks(self, cell: Cell) -> bool:
        if not (inside := np.all((cell.box[0] < self._way.T) & (cell.box[1] > self._way.T), axis=1)).any():
            return False
        stack, first = Stack([cell]), np.zeros(np.count_nonzero(inside), int)
        values = stack.values(first, stack.polynomials(self._way[:, inside], first), (0,) * len(self._way))
        return bool(np.any(np.abs(values - self._along[inside]) > 10 * cell.scatter + UNSEEN * self._size))


def _range(values: Array) -> float:
    return float(np.ptp(finite)) if len(finite := values[np.isfinite(values)]) else 0.0


def _middle(values: Array) -> float:
    return float(np.sort(values, axis=None)[values.size // 2])
