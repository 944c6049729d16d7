"""A critical bubble to three digits, with no guess: `y'' + (d - 1) y' / r = V'(y)`, at rest at r = 0.

On a straight way in one dimension it is a quadrature. From there we follow it to d dimensions, and then weaken the
spring that holds it to the way. The radius R, at which it has half its height, is an unknown, and the nodes move with
it. So the wall stays on the same nodes however thin it is, and Newton never has to move it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import LinAlgError, solve_banded

from bvpframe.arrays import Array
from bvpframe.continuation.following import Continuation
from bvpframe.continuation.steps import Correction, End, Node
from bvpframe.scalar.potential import UniformPotential

NODES = 100  # on each side of the wall
TAIL = 14.0  # decay lengths
LONGEST_TAIL = 40.0  # times the bubble's size, for a field that has little mass or none
THIN = 15.0  # the radius from which more nodes are needed, to place the wall within its own width
SPRING = 30.0


@dataclass(frozen=True)
class Bubble:
    """`profile(r)` gives y minus the vacuum, as rows. `extent` holds all of it, and `detail` is its finest length."""

    profile: Callable[[Array], Array]
    extent: float
    detail: float
    energy: float  # for each unit of solid angle


def find_bubble(potential: UniformPotential, dimensions: int, nodes: int = NODES) -> Bubble | None:
    problem = _Problem(potential, nodes)
    x = problem.on_a_line()
    line = np.outer(problem.unpack(x)[0] @ problem.along, np.sin(np.arange(1, len(problem.along) + 1)))
    # A bubble on a ridge of symmetry would never slide off it, so the spring pulls a little to one side.
    problem.aside = 0.05 * line * (1 - line / line[0]) @ problem.across
    stages: list[Callable[[float], tuple[float, float]]] = [lambda s: (1 + s * (dimensions - 1), 1e6 * SPRING)]
    if len(problem.along) > 1:
        stages.append(lambda s: (dimensions, SPRING * (1 - s) ** 2 / (s + 1e-6) + 1e-9))
    for stage in stages:
        path = Continuation(lambda guess, *_, at=stage: problem.solve(guess, *at(guess.place)), [Node(0.0, x)], 0.1)
        x = [x, *(node.x for node in path)][-1]
        if path.end is not End.ARRIVED:
            return None
    if problem.unpack(x)[1] > THIN and nodes == NODES:
        return find_bubble(potential, dimensions, 8 * NODES)
    return problem.bubble(x, dimensions)


class _Problem:
    """In units in which the way has length one and its barrier height one. A vector holds the nodes, then ln R."""

    def __init__(self, potential: UniformPotential, nodes: int) -> None:
        self._potential, self._count, way = potential, nodes, potential.way
        self._length, self._height = float(np.linalg.norm(way.step)), way.height
        self.along = way.step / self._length
        self.across = np.eye(len(way.step)) - np.outer(self.along, self.along)
        self.aside: Array | float = 0.0
        self._mass = np.sqrt(max(np.linalg.eigvalsh(self._derivative(0 * self.along[None], 2)[0])[0], 1e-30))

    def unpack(self, x: Array) -> tuple[Array, float]:
        return x[:-1].reshape(2 * self._count, -1), float(np.exp(x[-1]))

    def on_a_line(self) -> Array:
        heights = 1 / (1 + np.exp(np.linspace(-14, 12, 300)))
        middles = (heights[1:] + heights[:-1]) / 2
        slopes = np.sqrt(2 * np.abs(self._derivative(np.outer(middles, self.along), 0)) + 1e-14)
        places = np.r_[0, np.cumsum(-np.diff(heights) / slopes)]
        radius = float(np.interp(-0.5, -heights, places))
        profile = np.interp(self._nodes(radius)[:-1], places, heights)
        guess = np.r_[np.outer(profile, self.along).ravel(), np.log(radius)]
        found = self.solve(Node(0.0, guess), 1, 1e6 * SPRING, patience=20)
        return found.node.x if found else guess

    def solve(self, guess: Node, dimensions: float, spring: float, patience: int = 7) -> Correction | None:
        x, sizes = guess.x, []
        for _ in range(patience):
            try:
                with np.errstate(all="ignore"):
                    step = self._newton_step(x, dimensions, spring)
            except (LinAlgError, ValueError):  # singular, or not finite
                return None
            sizes.append(np.abs(step).max())
            if not sizes[-1] < 2:
                return None
            x = x - step
            if sizes[-1] < (1e-7 if guess.place == 1 else 1e-3):
                return Correction(Node(guess.place, x), float(sizes[1] / sizes[0]) if len(sizes) > 1 else 0.0)
        return None

    def bubble(self, x: Array, dimensions: int) -> Bubble:
        y, radius = self.unpack(x)
        y, nodes, unit = np.vstack([y, 0 * y[0]]), self._nodes(radius), self._length / self._height**0.5
        slopes, curve = np.diff(y, axis=0) / np.diff(nodes)[:, None], CubicSpline(nodes, y, bc_type="clamped")
        third = np.einsum("jkl,jl->jk", self._derivative((y[1:] + y[:-1]) / 2, 2), slopes)
        detail = np.sqrt(np.linalg.norm(slopes, axis=1).max() / np.linalg.norm(third, axis=1).max())
        # By the virial theorem the energy is 2 / d times that of the gradients, and needs no cancellation.
        energy = np.sum(slopes**2, axis=1) @ np.diff(nodes**dimensions) / dimensions**2
        sizes = float(unit * nodes[-1]), float(unit * detail), float(energy * self._height * unit**dimensions)
        return Bubble(lambda r: self._length * curve(np.minimum(r / unit, nodes[-1])), *sizes)

    def _derivative(self, y: Array, order: int) -> Array:
        values = self._potential.derivative(self._potential.vacuum + self._length * y, order)
        return (values - (0 if order else self._potential.vacuum_energy)) * self._length**order / self._height

    def _nodes(self, radius: float) -> Array:
        """Densest at the wall."""
        width, shares = radius / np.hypot(1, 3 * radius), np.linspace(0, 1, self._count + 1)
        tail = 1 / np.hypot(self._mass / TAIL, 1 / (LONGEST_TAIL * radius))
        inner, outer = (width * np.sinh(shares * np.arcsinh(length / width)) for length in (radius, tail))
        return np.r_[0, radius - inner[-2:0:-1], radius + outer]

    def _laplacian(self, y: Array, radius: float, dimensions: float) -> tuple[Array, Array, Array]:
        """Its value, and its weights of the inner and the outer neighbour, by finite volumes."""
        nodes = self._nodes(radius)
        faces = (nodes[1:] + nodes[:-1]) / 2
        links, volumes = faces ** (dimensions - 1) / np.diff(nodes), np.diff(faces**dimensions, prepend=0) / dimensions
        flux = links[:, None] * np.diff(y, axis=0, append=0)
        return np.diff(flux, axis=0, prepend=0) / volumes[:, None], np.r_[0, links[:-1]] / volumes, links / volumes

    def _newton_step(self, x: Array, dimensions: float, spring: float) -> Array:
        (y, radius), count = self.unpack(x), len(self.along)
        laplacian, inward, outward = self._laplacian(y, radius, dimensions)
        residual = laplacian - self._derivative(y, 1) - spring * (y @ self.across - self.aside)
        stretch = (self._laplacian(y, radius * np.exp(1e-6), dimensions)[0] - laplacian) / 1e-6
        blocks = -self._derivative(y, 2) - spring * self.across - (inward + outward)[:, None, None] * np.eye(count)
        band = np.zeros((2 * count + 1, y.size))
        band[0, count:], band[-1, :-count] = outward[:-1].repeat(count), inward[1:].repeat(count)
        for row, column in np.ndindex(count, count):
            band[count + row - column, column::count] = blocks[:, row, column]
        plain, per_stretch = solve_banded((count, count), band, np.c_[residual.ravel(), stretch.ravel()]).T

        def off_the_wall(nodes: Array) -> float:
            return float((nodes[self._count * count :][:count] - nodes[:count] / 2) @ self.along)

        change = (off_the_wall(plain) - off_the_wall(x)) / off_the_wall(per_stretch)
        return np.r_[plain - change * per_stretch, change]
