"""Seeded double wells in a plane, with hills and hollows between the minima and with unequal depths.

With `extra`, two more coordinates are mixed in by a rotation. They are springs that rest at zero, with a stiffness that
varies over the plane, so the least action and the lowest pass stay those of the plane.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy
from scipy.optimize import minimize
from scipy.stats import special_ortho_group

from bvpframe import Array, Expression, Field, Model, Values


@dataclass(frozen=True)
class Terrain:
    stiffness: float  # across the straight line
    bend: float
    tilt: float
    hills: Array  # rows of the height, the centre and the two widths. A negative height makes a hollow

    def height(self, x: Any, y: Any, exp: Any = np.exp) -> Any:
        total = (x**2 - 1) ** 2 + self.stiffness * (y - self.bend * (1 - x**2)) ** 2 + self.tilt * (3 * x - x**3) / 4
        for size, a, b, along, across in self.hills.tolist():
            total += size * exp(-(((x - a) / along) ** 2) - ((y - b) / across) ** 2)
        return total

    def minimum(self, side: int) -> Array:
        return minimize(lambda place: self.height(*place), [side, 0], method="Nelder-Mead", tol=1e-10).x


@cache
def terrain(seed: int) -> Terrain:
    """Drawn again until both wells have stayed near their places, and neither is close to losing its barrier."""
    random = np.random.default_rng([seed, 19])
    while True:
        hills = [
            (random.uniform(0.4, 3), *random.uniform(-0.55, 0.55, 2), *random.uniform(0.12, 0.45, 2))
            for _ in range(random.integers(1, 4))
        ]
        hills += [
            (-random.uniform(0.3, 1.4), random.uniform(-0.3, 0.3), random.uniform(-1, 1), *random.uniform(0.2, 0.4, 2))
            for _ in range(random.choice([0, 0, 1, 1, 2]))
        ]
        tilt = random.choice([0, -1, -1, 1]) * random.uniform(0, 0.4)
        drawn = Terrain(10 ** random.uniform(-0.6, 0.3), random.uniform(-0.4, 0.4), tilt, np.array(hills))
        if all(np.linalg.norm(drawn.minimum(side) - [side, 0]) < 0.2 for side in (-1, 1)):
            return drawn


class RandomLandscape(Model):
    seed: int = 0
    extra: int = 0

    def fields(self) -> list[Field]:
        rotation = self._rotation()
        ends = (rotation[:, :2] @ terrain(self.seed).minimum(side) for side in (-1, 1))
        return [Field(f"q{k}", vacuum=a, beyond=b) for k, (a, b) in enumerate(zip(*ends, strict=True))]

    def potential(self, q: Values) -> Expression:
        x, y, *others = self._rotation().T @ np.array(list(vars(q).values()))
        softness = np.random.default_rng([self.seed, 2]).uniform(-1.3, 1, 2)
        springs = (10**k * (1 + x**2 / 3 + y**2 / 5) * z**2 for k, z in zip(softness.tolist(), others, strict=False))
        return terrain(self.seed).height(x, y, sympy.exp) + sum(springs)

    def _rotation(self) -> Array:
        return special_ortho_group.rvs(4, random_state=self.seed) if self.extra else np.eye(2)
