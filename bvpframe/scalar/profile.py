"""A spherical profile on nodes of its own, and its action `S = T + U` by finite volumes, for a unit solid angle.

T is the part of the gradients and U that of the potential. Stretching all nodes by R makes it `R^(d-2) T + R^d U`. That
R is an unknown beside the fields, and in exchange the wall is pinned to its nodes. So Newton never has to move a wall
across the nodes, and they exert no force on it, however weak the pressure that sets its radius.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import eig_banded

from bvpframe.arrays import Array
from bvpframe.scalar.banded import Spline, factored
from bvpframe.scalar.potential import UniformPotential

GROWTH = 2.0  # over the root of the number of cells: the most by which one is wider than its neighbour
TAIL = 20.0  # decay lengths, which leave exp(-40) of the action outside
LEFT_OUTSIDE = 1e-10  # the same share for a field with no mass, whose tail is a power of r


@dataclass(frozen=True, eq=False)
class Profile:
    """`y` is the step from the vacuum at each node of `r` but the last, where it is zero."""

    potential: UniformPotential
    dimensions: float
    r: Array
    y: Array

    @cached_property
    def volumes(self) -> Array:
        powers = self.areas * self.faces / self.dimensions
        return powers - np.concatenate([[0], powers[:-1]])

    @cached_property
    def faces(self) -> Array:
        return (self.r[1:] + self.r[:-1]) / 2

    @cached_property
    def areas(self) -> Array:
        return self.faces ** (self.dimensions - 1)

    @cached_property
    def widths(self) -> Array:
        return self.r[1:] - self.r[:-1]

    @cached_property
    def slopes(self) -> Array:
        return (self._padded[1:] - self.y) / self.widths[:, None]

    @cached_property
    def middles(self) -> Array:
        return (self._padded[1:] + self.y) / 2

    @cached_property
    def tensions(self) -> Array:
        """Each cell's part of T."""
        return self.areas * self.widths * np.einsum("jk,jk->j", self.slopes, self.slopes) / 2

    @cached_property
    def local(self) -> tuple[Array, Array, Array]:
        """V, V' and V'' at the nodes."""
        return self.potential.around_vacuum(self.y)

    @cached_property
    def parts(self) -> tuple[float, float]:
        """T and U."""
        return float(self.tensions.sum()), float(self.volumes @ self.local[0])

    @property
    def action(self) -> float:
        return sum(self.parts)

    @cached_property
    def size(self) -> float:
        """How far the fields go."""
        return float(np.sqrt(np.sum(self.y**2, axis=1).max()))

    @cached_property
    def wall(self) -> Array:
        """The fields' mean over the wall, which tells apart the ways round a hill."""
        return self.tensions @ self.middles / self.parts[0]

    @cached_property
    def radius(self) -> float:
        """That within which half of T lies."""
        return float(np.interp(self.parts[0] / 2, np.cumsum(self.tensions), self.r[1:]))

    @cached_property
    def curve(self) -> Spline:
        return Spline(self.r, self._padded)

    def stretched(self, factor: float) -> Self:
        other = replace(self, r=factor * self.r)
        vars(other)["local"] = self.local
        return other

    def on(self, r: Array) -> Self:
        return replace(self, r=r, y=self.curve(np.minimum(r[:-1], self.r[-1])))

    def halved(self) -> Self:
        """With every cell cut in two."""
        return self.on(np.append(np.column_stack([self.r[:-1], self.faces]), self.r[-1]))

    def remeshed(self, cells: int) -> Self:
        """The error of S is the integral of `r^(d-1) (y'' h)^2`, so the best width h goes as its power -1/3.

        That many `cells` lie where the profile bends, and more lead from there to the origin and through the tail.
        """
        d, radius, faces = self.dimensions, self.radius, np.concatenate([-self.faces[:1], self.faces])
        bends = np.diff(np.concatenate([-self.slopes[:1], self.slopes]), axis=0) / np.diff(faces)[:, None]
        density = (
            np.hypot(self.r[:-1] / radius, 0.5) ** (d - 1) * np.sum((bends / np.abs(bends).max()) ** 2, axis=1)
        ) ** (1 / 3)
        wanted = density @ np.diff(faces) / cells / np.maximum(density, 1e-30 * density.max())
        # The vacuum's own mass sets the decay only once the fields are well inside the barrier.
        small = 0.01 * min(self.size, float(np.linalg.norm(self.potential.way.step)))
        body = self.r[1 + np.flatnonzero(np.linalg.norm(self.y, axis=1) > small)[-1]]
        end = body + 1 / max(self.potential.least_mass / TAIL, LEFT_OUTSIDE ** (1 / max(d - 2, 1)) / radius)
        inside = self.r[:-1] < end
        r, wanted = np.append(self.r[:-1][inside], end), np.append(wanted[inside], np.inf)
        growth = GROWTH / cells**0.5
        outward = np.minimum.accumulate(wanted - growth * r) + growth * r
        h = np.minimum(outward, np.minimum.accumulate((wanted + growth * r)[::-1])[::-1] - growth * r)
        # With h linear between the old nodes, the count of cells is a logarithm, and the new nodes an exponential.
        rates = np.diff(np.log(h)) + 1e-9
        counts = np.concatenate([[0], np.cumsum(np.diff(r) / h[:-1] * rates / np.expm1(rates))])
        marks = np.linspace(0, counts[-1], int(counts[-1]) + 2)[:-1]
        old = np.searchsorted(counts, marks, side="right") - 1
        shares = np.expm1(rates[old] * (marks - counts[old]) / np.diff(counts)[old]) / np.expm1(rates[old])
        return self.on(np.append(r[old] + shares * np.diff(r)[old], end))

    def newton_step(self, damping: float) -> tuple[Array, float]:
        """The changes of y and of ln R. With a `damping` of one or more, the Hessian by y is positive."""
        d, (kinetic, potential), (_, forces, curvatures) = self.dimensions, self.parts, self.local
        flux = self.areas[:, None] * self.slopes
        pull, push = np.concatenate([0 * flux[:1], flux[:-1]]) - flux, self.volumes[:, None] * forces
        rows = np.array([-(pull + push), (d - 2) * pull + d * push, self._pin]).reshape(3, -1)
        if damping > 1e-8:
            softest = np.linalg.eigvalsh(curvatures)[:, 0].clip(max=0)
            curvatures = curvatures - damping * softest[:, None, None] * np.eye(self.y.shape[1])
        solved = self._solver(curvatures, 1 + damping)(rows.T)
        (first, a, b), (second, c, e) = -rows[1:] @ solved  # the two borders, once y is eliminated
        first, a = first - (d - 2) * kinetic - d * potential, a + (d - 2) ** 2 * kinetic + d**2 * potential
        extra = np.array([e * first - b * second, a * second - c * first]) / (a * e - b * c)
        return (solved[:, 0] - solved[:, 1:] @ extra).reshape(self.y.shape), float(extra[0])

    @cached_property
    def lowest_squares(self) -> Array:
        """The two lowest squared frequencies of spherical modes."""
        upper = self._band(self.local[2], 1.0)[: self.y.shape[1] + 1]
        return eig_banded(upper, eigvals_only=True, select="i", select_range=(0, 1))

    def mode(self, shift: float, rough: Array) -> Array:
        """That whose squared frequency is much the nearest to `shift`, by inverse iteration. Its largest entry is 1."""
        solve = self._solver(self.local[2] - shift * np.eye(self.y.shape[1]))
        for _ in range(5):
            rough = solve((self.volumes[:, None] * rough).reshape(-1, 1)).reshape(self.y.shape)
            rough = rough / np.abs(rough).max()
        return rough

    @cached_property
    def _padded(self) -> Array:
        return np.concatenate([self.y, 0 * self.y[:1]])

    @property
    def _pin(self) -> Array:
        """Steps are orthogonal to this: what a stretch does to the wall, less what a change of height would undo."""
        stretch, weighted = self.faces[:, None] * self.slopes, self.tensions[:, None] * self.middles
        cells = self.tensions[:, None] * stretch - weighted * (
            np.vdot(weighted, stretch) / np.vdot(weighted, self.middles)
        )
        return cells + np.concatenate([0 * cells[:1], cells[:-1]])

    @cached_property
    def _root_volumes(self) -> Array:
        return np.sqrt(self.volumes).repeat(self.y.shape[1])

    def _solver(self, curvatures: Array, stiffness: float = 1.0) -> Callable[[Array], Array]:
        """For columns, with the Hessian of S by y, in which these curvatures stand for V''."""
        solve, units = factored(self._band(curvatures, stiffness)), self._root_volumes[:, None]
        return lambda columns: solve(columns / units) / units

    def _band(self, curvatures: Array, stiffness: float) -> Array:
        """In variables of unit mass, since the volumes span many orders of magnitude."""
        count, roots = self.y.shape[1], self._root_volumes
        links = (stiffness * self.areas / self.widths).repeat(count)
        band = np.zeros((2 * count + 1, self.y.size))
        for row in range(count):
            for column in range(count):
                band[count + row - column, column::count] = curvatures[:, row, column]
        band[count] += (links + np.concatenate([np.zeros(count), links[:-count]])) / roots**2
        band[0, count:] = band[-1, :-count] = -links[:-count] / (roots[count:] * roots[:-count])
        return band
