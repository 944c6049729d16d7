"""A bubble to three digits on a fixed rule of nodes, from which a model takes its lattice and its rough sphaleron.

The signature of a stored table is made from those. So this rule is part of the file format, and keeps them apart from
the search and from the nodes that it happened to end on.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from bvpframe.arrays import Array
from bvpframe.scalar.banded import factored
from bvpframe.scalar.profile import Profile

NODES = 100  # on each side of the wall
TAIL = 14.0  # decay lengths
LONGEST_TAIL = 40.0  # times the bubble's size, for a field that has little mass or none
THIN = 15.0  # the radius from which more nodes are needed, to place the wall within its own width
LIKENESS = 0.1  # of the centre and of the radius: how far the rule may move a bubble that it suits


@dataclass(frozen=True)
class Sketch:
    """`profile(r)` gives y minus the vacuum, as rows. `extent` holds all of it, and `detail` is its finest length."""

    profile: Callable[[Array], Array]
    extent: float
    detail: float


def sketch_of(solution: Profile) -> Sketch:
    """Where the rule does not suit a bubble, that is taken as it is."""
    rule = _Rule(solution, NODES)
    if rule.radius > 2 * THIN or (rule.solve() and rule.radius > THIN):
        (rule := _Rule(solution, 8 * NODES)).solve()
    nodes = rule.unit * rule.nodes(rule.radius)
    own = Profile(solution.potential, solution.dimensions, nodes, rule.y * rule.length)
    if not rule.is_solved or np.linalg.norm(own.y[0] - solution.y[0]) > LIKENESS * solution.size:
        own = solution
    middles = solution.potential.vacuum + own.middles
    third = np.einsum("jkl,jl->jk", solution.potential.derivative(middles, 2), own.slopes)
    detail = np.sqrt(np.linalg.norm(own.slopes, axis=1).max() / np.linalg.norm(third, axis=1).max())
    return Sketch(lambda r: own.curve(np.minimum(r, own.r[-1])), float(nodes[-1]), float(detail))


def _inner(rows: Array) -> Array:
    """For each row the one before it, and zero for the first."""
    return np.concatenate([0 * rows[:1], rows[:-1]])


class _Rule:
    """In units in which the way has length one and its barrier height one.

    The radius at which the bubble has half its height is an unknown, and the nodes move with it.
    """

    def __init__(self, solution: Profile, count: int) -> None:
        self._potential, self._dimensions, self._count = solution.potential, solution.dimensions, count
        self._shares = np.linspace(0, 1, count + 1)
        way, self.is_solved = self._potential.way, False
        self.length, self._height = float(np.linalg.norm(way.step)), way.height
        self.unit, self._along = self.length / self._height**0.5, way.step / self.length
        heights = np.minimum.accumulate(np.abs(solution.y @ self._along))
        self.radius = float(np.interp(-heights[0] / 2, -heights, solution.r[:-1])) / self.unit or 1.0
        self.y = solution.on(self.unit * self.nodes(self.radius)).y / self.length

    def nodes(self, radius: float) -> Array:
        """Densest at the wall."""
        width, shares = radius / np.hypot(1, 3 * radius), self._shares
        tail = 1 / np.hypot(self._potential.least_mass * self.unit / TAIL, 1 / (LONGEST_TAIL * radius))
        inner, outer = (width * np.sinh(shares * np.arcsinh(length / width)) for length in (radius, tail))
        return np.concatenate([[0], radius - inner[-2:0:-1], radius + outer])

    def solve(self) -> bool:
        y, radius = self.y, self.radius
        with suppress(LinAlgError, ValueError):  # singular, or not finite
            for _ in range(10):
                step, stretch = self._newton_step(y, radius)
                y, radius = y - step, radius * np.exp(-stretch)
                if not abs(np.log(radius / self.radius)) < 5 * LIKENESS:
                    break
                if max(np.abs(step).max(), abs(stretch)) < 1e-7:
                    self.y, self.radius, self.is_solved = y, radius, True
                    break
        return self.is_solved

    def _derivative(self, y: Array, order: int) -> Array:
        values = self._potential.derivative(self._potential.vacuum + self.length * y, order)
        return values * self.length**order / self._height

    def _laplacian(self, y: Array, radius: float) -> tuple[Array, Array, Array]:
        """Its value, and its weights of the inner and the outer neighbour, by finite volumes."""
        nodes, dimensions = self.nodes(radius), self._dimensions
        faces = (nodes[1:] + nodes[:-1]) / 2
        links, within = faces ** (dimensions - 1) / (nodes[1:] - nodes[:-1]), faces**dimensions
        volumes, flux = (within - _inner(within)) / dimensions, links[:, None] * (_inner(y[::-1])[::-1] - y)
        return (flux - _inner(flux)) / volumes[:, None], _inner(links) / volumes, links / volumes

    def _newton_step(self, y: Array, radius: float) -> tuple[Array, float]:
        count, (laplacian, inward, outward) = len(self._along), self._laplacian(y, radius)
        residual = laplacian - self._derivative(y, 1)
        stretch = (self._laplacian(y, radius * np.exp(1e-6))[0] - laplacian) / 1e-6
        # The 1e-9 keeps a step finite along a continuous symmetry.
        blocks = -self._derivative(y, 2) - (inward + outward)[:, None, None] * np.eye(count)
        blocks -= 1e-9 * (np.eye(count) - np.outer(self._along, self._along))
        band = np.zeros((2 * count + 1, y.size))
        band[0, count:], band[-1, :-count] = outward[:-1].repeat(count), inward[1:].repeat(count)
        for row, column in np.ndindex(count, count):
            band[count + row - column, column::count] = blocks[:, row, column]
        solved = factored(band)(np.column_stack([residual.ravel(), stretch.ravel()]))
        plain, per_stretch = solved.T.reshape(2, *y.shape)

        def off_the_wall(rows: Array) -> float:
            return float((rows[self._count] - rows[0] / 2) @ self._along)

        change = (off_the_wall(plain) - off_the_wall(y)) / off_the_wall(per_stretch)
        return plain - change * per_stretch, change
