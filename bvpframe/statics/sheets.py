"""Rough ways from one place to another, by Dijkstra's algorithm on sheets that hold the straight line between them.

With two coordinates the sheet is the plane itself. With more, there is one for each of a few directions.
"""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from bvpframe.arrays import Array
from bvpframe.model.system import System
from bvpframe.statics.surface import WALL, curvatures, gradients, heights, spaced

SIDE = 65  # nodes each way
REACH = 2.5  # lengths of the line: how far a sheet may go to each side, and from each end past the other
TOO_HIGH = 3.0  # times the line's height
MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))  # lengths are then right to 3%
POWER = 8  # of V, in a metric whose shortest ways cross the lowest passes
CUTS = (0, -0.6, 0.6)  # of the least cost: by how much the costs from the two ends differ where gaps are looked for
DEAREST = 8.0  # times the least height or length: no dearer way is followed
AMPLITUDES = np.array([0.5, 1, 1.5, 2])  # of the random places around the line at which the curvature is compared
MOST_WAYS, MOST_WELLS, MOST_AXES = 10, 12, 4


class Sheet:
    """`direction` leads across the line. `relaxation` turns a gradient into a step off the plane."""

    def __init__(self, system: System, line: Array, direction: Array, relaxation: Array | None, height: float) -> None:
        start, way = line[0], line[-1] - line[0]
        values = heights(system, line)
        felt = np.linspace(0, 1, len(line))[values >= min(0.05 * values.max(), values.max())]
        centre, width = (felt[0] + felt[-1]) / 2, max((felt[-1] - felt[0]) / 2, 0.02)
        direction = direction * np.linalg.norm(way) / np.linalg.norm(direction)
        # It goes no further aside than to where the ground is far higher than on the line.
        offsets = np.geomspace(1e-5, REACH, 120)
        middle = start + np.outer(np.linspace(felt[0], felt[-1], 7), way)
        sides = heights(system, middle + np.multiply.outer([offsets, -offsets], direction)[:, :, None])
        reach = min(1.2 * offsets[(sides < TOO_HIGH * height).any(axis=(0, 2))].max(initial=1e-5), REACH)
        along = centre + _graded(1 - REACH - centre, REACH - centre, width)
        across = _graded(-reach, reach, np.clip(width, reach / 12, reach / 3))
        ends = [int(np.argmin(np.abs(along - end))) for end in (0, 1)]
        along[ends] = 0, 1
        self._ends = [SIDE * end + SIDE // 2 for end in ends]
        plane = np.stack(np.meshgrid(along, across, indexing="ij"), axis=-1).reshape(-1, 2)
        self._places = start + plane @ np.array([way, direction])
        self._heights = _trusted_heights(system, self._places)
        for _ in range(0 if relaxation is None else 2):
            steps = gradients(system, self._places) @ relaxation
            values = _trusted_heights(system, relaxed := self._places - steps)
            # A long step, or one on low ground, could only lead off into some abyss.
            lower = (values < self._heights) & (values > 0) & (np.linalg.norm(steps, axis=1) < np.linalg.norm(way) / 2)
            lower[self._ends] = False
            self._places[lower], self._heights[lower] = relaxed[lower], values[lower]
        first, second = _edges()[0][:2]
        plane = plane @ np.linalg.qr(np.c_[way, direction])[1].T
        self._lengths = np.hypot(*(plane[first] - plane[second]).T) / np.linalg.norm(way)

    def ways_over_passes(self, height: float) -> list[Array]:
        """`height` is that of any way. The one that is found first brings it down to that of the lowest pass."""
        for _ in range(4):
            ways = self._ways(self._graph((self._heights / height).clip(0, 1e6) ** POWER + 1e-5), DEAREST**POWER)
            if not 0 < (lowest := self._heights[ways[0]].max()) < height / 2:
                break
            height = lowest
        return [self._places[way] for way in ways]

    def ways_at(self, energy: float, height: float) -> list[Array]:
        """The shortest ones in the metric `sqrt(V - E)`."""
        return [self._places[way] for way in self._ways(self._lengths_at(energy, height), DEAREST)]

    def hollows(self, height: float) -> dict[int, Array]:
        """The local minima below this height, by their nodes."""
        lowest = scipy.ndimage.minimum_filter(self._heights.reshape(SIDE, SIDE), 3).ravel()
        nodes = np.setdiff1d(np.flatnonzero((self._heights == lowest) & (self._heights < height)), self._ends)
        # Along a narrow valley every few nodes is one. Those that stand out most from their surroundings come first.
        around = scipy.ndimage.uniform_filter(self._heights.reshape(SIDE, SIDE).clip(-height, height), 5)
        depths = around.ravel() - self._heights
        nodes = nodes[~_on_edge(nodes) & (depths[nodes] > 1e-3 * height)]
        return {int(node): self._places[node] for node in nodes[np.argsort(-depths[nodes])][:MOST_WELLS]}

    def stepwise(self, energy: float, height: float, bottoms: dict[int, Array]) -> list[Array]:
        """The way whose longest step is least, if it stops in any of these wells, which are given by a node each."""
        wells, places = [*self._ends, *bottoms], self._places.copy()
        places[list(bottoms)] = list(bottoms.values())
        lengths, trees = dijkstra(self._lengths_at(energy, height), indices=wells, return_predecessors=True)
        tree = minimum_spanning_tree(lengths[:, wells])
        chain = _traced(dijkstra(tree, directed=False, indices=0, return_predecessors=True)[1], 1)
        return [np.vstack([places[_traced(trees[a], wells[b])] for a, b in pairwise(chain)])] if len(chain) > 2 else []

    def _lengths_at(self, energy: float, height: float) -> sparse.csr_array:
        return self._graph(np.sqrt(((self._heights - energy) / height).clip(0, 1e12)) + 1e-4)

    def _graph(self, index: Array) -> sparse.csr_array:
        touched, starts = _edges()
        weights = self._lengths * index[touched].sum(axis=0)
        return sparse.csr_array((weights, touched[1], starts), shape=(SIDE**2,) * 2)

    def _ways(self, graph: sparse.csr_array, dearest: float) -> list[Array]:
        """The shortest, and one through each gap in the lines that part what is nearer to one end from the rest."""
        (near, far), (back, forth) = dijkstra(graph, indices=self._ends, return_predecessors=True)
        least, gaps = near[self._ends[1]], list[tuple[float, int, int]]()
        for cut in CUTS:
            is_near = near - far < cut * least
            edges = np.flatnonzero(is_near[_edges()[0][0]] & ~is_near[_edges()[0][1]])
            before, after = _edges()[0][:2, edges]
            costs = np.full(SIDE**2, np.inf)
            np.minimum.at(costs, before, through := near[before] + graph.data[edges] + far[after])
            lowest = scipy.ndimage.minimum_filter(costs.reshape(SIDE, SIDE), 3).ravel()[before]
            chosen = (through == lowest) & (through < dearest * least)
            gaps += zip(through[chosen], before[chosen], after[chosen], strict=True)
        ways = [_traced(back, self._ends[1])]
        for _, before, after in sorted(gaps)[: 4 * MOST_WAYS]:
            way = np.r_[_traced(back, before), _traced(forth, after)[::-1]]
            is_simple = len(set(way)) == len(way) and not _on_edge(way).any()
            if len(ways) < MOST_WAYS and is_simple and all(_cells_apart(way, other) > 1 for other in ways):
                ways.append(way)
        return ways


def sheets_through(system: System, start: Array, end: Array, height: float) -> list[Sheet]:
    """`height` is that of the straight line.

    Directions are compared in the metric of the potential's own curvature, so that no mass or unit favours any.
    The axes are those along which the curvature varies most around the line, since hills and holes lie there.
    """
    if system.size == 1:
        return []
    line = np.linspace(start, end, 257)
    values = heights(system, line)
    felt = spaced(line[values >= 0.05 * values.max()][[0, -1]], 12) if values.max() > 0 else line[::24]
    squares, vectors = np.linalg.eigh(curvatures(system, felt))
    stiffness = np.mean(vectors * np.abs(squares)[:, None] @ np.swapaxes(vectors, 1, 2), axis=0)
    squares, vectors = np.linalg.eigh(stiffness + height / np.sum((end - start) ** 2) * np.eye(system.size))
    units = vectors.T * np.sqrt(height / squares)[:, None]  # as rows: each costs about the barrier's height
    across = np.linalg.svd((vectors.T @ (end - start) * np.sqrt(squares))[None])[2][1:] @ units
    if system.size == 2:
        square = (end - start)[::-1] * [1, -1] / np.linalg.norm(end - start)
        is_skew = abs(square @ across[0]) < 0.8 * np.linalg.norm(across[0])
        return [Sheet(system, line, axis, None, height) for axis in (square, across[0])[: 1 + is_skew]]
    draws = np.random.default_rng(0).normal(size=(len(AMPLITUDES), len(felt), system.size))
    bends = curvatures(system, (felt + AMPLITUDES[:, None, None] * draws @ units).reshape(-1, system.size))
    typical = np.median(bends, axis=0)
    changes = across @ (bends - typical) @ units.T / height
    changes /= np.maximum(np.abs(changes).max(axis=(1, 2), keepdims=True), 1)
    sizes, vectors = np.linalg.eigh(np.sum(changes @ np.swapaxes(changes, 1, 2), axis=0))
    axes = vectors.T[::-1][: np.clip(np.count_nonzero(sizes > 1e-12 * sizes[-1] + 1e-20), 1, MOST_AXES)]
    diagonals = [(a + sign * b) / 2**0.5 for a, b in combinations(axes[:3], 2) for sign in (1, -1)]
    sheets = ((axis @ across, _relaxation(across, axis, typical)) for axis in (*axes, *diagonals))
    return [Sheet(system, line, direction, relaxation, height) for direction, relaxation in sheets]


def _relaxation(basis: Array, axis: Array, curvature: Array) -> Array:
    """The inverse of the curvature in the directions off a sheet, as far as it is positive."""
    others = np.linalg.svd(axis[None])[2][1:] @ basis
    squares, vectors = np.linalg.eigh(others @ curvature @ others.T)
    stiff = squares > 1e-9 * np.abs(squares).max()
    modes = vectors.T[stiff] @ others
    return modes.T / squares[stiff] @ modes


def _trusted_heights(system: System, places: Array) -> Array:
    """Outside its range a table says nothing."""
    return np.where(system.uses.covers(places), heights(system, places), WALL)


def _graded(low: float, high: float, width: float) -> Array:
    return width * np.sinh(np.linspace(np.arcsinh(low / width), np.arcsinh(high / width), SIDE))


@cache
def _edges() -> tuple[Array, Array]:
    """For each edge its two ends and the two nodes that it passes between; and where each node's edges begin."""
    cells = np.stack(np.divmod(np.arange(SIDE**2), SIDE), axis=-1)[:, None]
    moves = np.vstack([MOVES, np.negative(MOVES)])
    half = np.trunc(moves / 2).astype(int)
    touched = np.array([cells + offset for offset in (0 * moves, moves, half, moves - half)])
    inside = ((touched[1] >= 0) & (touched[1] < SIDE)).all(axis=-1)
    return (touched @ [SIDE, 1])[:, inside].astype(np.int32), np.r_[0, np.cumsum(inside.sum(axis=1))].astype(np.int32)


def _traced(tree: Array, node: int) -> Array:
    """From the root."""
    way = [node]
    while tree[way[-1]] >= 0:
        way.append(tree[way[-1]])
    return np.array(way[::-1])


def _on_edge(nodes: Array) -> Array:
    return (np.array(np.divmod(nodes, SIDE)) % (SIDE - 1) == 0).any(axis=0)


def _cells_apart(way: Array, other: Array) -> int:
    own, others = np.array(np.divmod(way, SIDE)), np.array(np.divmod(other, SIDE))
    return int(np.abs(own[:, :, None] - others[:, None]).max(axis=0).min(axis=1).max())
