"""The least actions of a potential in a plane, from every path on a fine grid. It shares no code with the framework.

A grid cannot miss a channel, and its paths are longer than the least by less than 2%.
"""

import math
from functools import cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

MOVES = [(i, j) for i in range(5) for j in range(-4, 5) if math.gcd(i, j) == 1 and (i > 0 or j > 0)]


class Grid:
    """`potential` takes arrays. Energies are counted from `start`, and `end` is the minimum on the far side."""

    def __init__(self, potential, start, end, reach=(1.7, 2.2), spacing=0.025):
        self.potential = lambda x, y: potential(x, y) - potential(*start)
        self.products = float(self.potential(*end))
        axes = [start[k] + spacing * np.arange(*((np.array([-1, 1]) * reach[k] - start[k]) // spacing)) for k in (0, 1)]
        self.x, self.y = np.meshgrid(*axes, indexing="ij")
        self.values = self.potential(self.x, self.y)
        nodes, self.pairs, lengths, self.samples = np.arange(self.x.size).reshape(self.x.shape), [], [], []
        for i, j in MOVES:
            first = nodes[: len(nodes) - i, max(-j, 0) : nodes.shape[1] - max(j, 0)].ravel()
            self.pairs.append([first, first + i * nodes.shape[1] + j])
            lengths.append(np.full(len(first), spacing * math.hypot(i, j)))
            shares = spacing * (np.polynomial.legendre.leggauss(3)[0][:, None] + 1) / 2
            self.samples.append(self.potential(self.x.flat[first] + shares * i, self.y.flat[first] + shares * j))
        self.pairs, self.lengths, self.samples = map(np.hstack, (self.pairs, lengths, self.samples))
        lowest = np.flatnonzero(self.values == ndimage.minimum_filter(self.values, 9))
        ends = [int(np.argmin(np.hypot(self.x - x, self.y - y))) for x, y in (start, end)]
        apart = [np.hypot(self.x.flat[lowest] - x, self.y.flat[lowest] - y) > 5 * spacing for x, y in (start, end)]
        self.wells = np.r_[ends, lowest[apart[0] & apart[1]]]
        self.levels = np.r_[0, self.products, self.values.flat[self.wells[2:]]]
        self.exponents = cache(self._exponents)

    def lowest_pass(self):
        """By flooding, on a grid four times as fine."""
        x, y = (ndimage.zoom(axis, 4, order=1) for axis in (self.x, self.y))
        values, low, high = self.potential(x, y), max(self.products, 0), 20.0
        ends = [np.argmin(np.hypot(x - self.x.flat[k], y - self.y.flat[k])) for k in self.wells[:2]]
        for _ in range(20):
            first, second = ndimage.label(values < (level := (low + high) / 2), np.ones((3, 3)))[0].flat[ends]
            low, high = (low, level) if first and first == second else (level, high)
        return high

    def exponent(self, energy):
        """W of the highest step, on the best way from well to well."""
        return _highest_step(self.exponents(energy))

    def thermal_action(self, period):
        """Each step takes its own best energy. The energies are made denser around that of the highest."""
        floor, top = max(self.products, 0), self.lowest_pass()
        energies = floor + (top - floor) * np.linspace(0, 1, 9) ** 1.5
        energies = np.union1d(energies, self.levels[(floor < self.levels) & (self.levels < top)])
        for _ in range(4):
            actions = np.array([self.exponents(energy) + energy * period for energy in energies])
            best = _highest_step(actions.min(axis=0))
            k = np.argwhere(actions == best)[0, 0]
            energies = np.union1d(energies, (energies[k] + energies[max(k - 1, 0) : k + 2]) / 2)
        return min(best, top * period)

    def _exponents(self, energy):
        """Between each two wells, if both are open. The way that is found is measured anew, so it is a true length."""
        weights = self.lengths * (np.array([5, 8, 5]) / 18 @ np.sqrt(2 * (self.samples - energy).clip(min=0))) + 1e-14
        graph = sparse.csr_array((weights, tuple(self.pairs)), shape=(self.x.size,) * 2)
        graph = graph + graph.T
        result = np.full((len(self.wells),) * 2, np.inf)
        for a in (is_open := np.flatnonzero(self.levels <= energy + 1e-9)):
            if a != 1:
                tree = dijkstra(graph, True, self.wells[a], return_predecessors=True)[1]
                result[a, is_open] = [self._length(tree, self.wells[b], energy) for b in is_open]
        return result

    def _length(self, tree, node, energy):
        way = [node]
        while tree[way[-1]] >= 0:
            way.append(tree[way[-1]])
        x, y = (np.interp(np.arange(0, len(way), 0.02), range(len(way)), axis.flat[way]) for axis in (self.x, self.y))
        excess = self.potential(x[1:] / 2 + x[:-1] / 2, y[1:] / 2 + y[:-1] / 2) - energy
        return 2 * np.hypot(np.diff(x), np.diff(y)) @ np.sqrt(2 * excess.clip(min=0))


def _highest_step(costs):
    for k in range(len(costs)):
        costs = np.minimum(costs, np.maximum(costs[:, k, None], costs[k]))
    return float(costs[0, 1])
