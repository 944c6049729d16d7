"""Seeded random mechanical models, each stated by its potential alone, with a request that kinematics allows."""

from dataclasses import dataclass

import numpy as np
from sympy import cosh, exp

from bvpframe import Expression, Field, Model, Values

SPRINGS = ("harmonic", "quartic", "Morse")


@dataclass(frozen=True)
class Recipe:
    """In natural units, where the masses are 1 and the barrier is about 1 high."""

    is_well: bool
    spring: str
    is_even: bool
    frequencies: tuple[float, ...]
    couplings: tuple[float, ...]
    anharmonicity: float
    shape: float  # a well's tilt; a scatterer's barrier is a Gaussian if this is positive, and Eckart's if not
    length: float
    energy: float
    masses: tuple[float, ...]

    @property
    def kind(self) -> str:
        return f"{'well' if self.is_well else 'scatterer'}, {self.spring}, {'even' if self.is_even else 'odd'}"


def recipe(seed: int) -> Recipe:
    random = np.random.default_rng(seed)
    is_well, springs = bool(random.random() < 0.4), int(random.choice([1, 1, 1, 2, 2, 3]))
    return Recipe(
        is_well=is_well,
        spring=SPRINGS[random.integers(3)],
        is_even=bool(random.random() < 0.3),
        frequencies=tuple(random.uniform(0.35, 1.0, springs).tolist()),
        couplings=tuple((random.uniform(0.3, 1.0, springs) / np.sqrt(springs)).tolist()),
        anharmonicity=random.uniform(0.3, 1.0),
        shape=random.uniform(-1, 1),
        length=10 ** random.uniform(-10, 2),
        energy=10 ** random.uniform(-20, 3),
        masses=tuple((10 ** random.uniform(-26, 3) * random.uniform(0.2, 5, 1 + springs)).tolist()),
    )


class RandomModel(Model):
    seed: int = 0

    def fields(self) -> list[Field]:
        plan = recipe(self.seed)
        unit, names = self._units(plan)[0], [f"y{k}" for k in range(len(plan.frequencies))]
        start, end = (-2.0, 2.0) if plan.is_well else (-15.0, 5.0)
        first = Field("x", mass=plan.masses[0], vacuum=start * unit, beyond=end * unit, free=not plan.is_well)
        return [first, *(Field(name, mass=mass) for name, mass in zip(names, plan.masses[1:], strict=True))]

    def potential(self, q: Values) -> Expression:
        plan = recipe(self.seed)
        x, *ys = (value / unit for value, unit in zip(vars(q).values(), self._units(plan), strict=True))
        if plan.is_well:
            u = x / 2
            closeness = 1 - u**2
            barrier = closeness**2 - 0.1 * plan.shape * (u + 1) ** 2 * (2 - u) / 2
            shifts = [0 if plan.is_even else c * closeness for c in plan.couplings]
        else:
            s = x + (0 if plan.is_even else sum(c * y for c, y in zip(plan.couplings, ys, strict=True)))
            barrier = closeness = exp(-(s**2) / 2) if plan.shape > 0 else 1 / cosh(s / 1.5) ** 2
            shifts = [0] * len(ys)
        total = barrier
        for y, shift, w, c in zip(ys, shifts, plan.frequencies, plan.couplings, strict=True):
            total += _spring(plan, w * (y - shift)) * (1 + (c * closeness**2 if plan.is_even else 0))
        return plan.energy * total

    def _units(self, plan: Recipe) -> list[float]:
        return [plan.length * float(np.sqrt(plan.masses[0] / mass)) for mass in plan.masses]


def _spring(plan: Recipe, z: Expression) -> Expression:
    """It is z^2 / 2 near zero."""
    if plan.spring == "quartic":
        return z**2 / 2 + 0.15 * plan.anharmonicity * z**4
    if plan.spring == "Morse" and not plan.is_even:
        range_ = 0.45 * plan.anharmonicity
        return (1 - exp(-range_ * z)) ** 2 / (2 * range_**2)
    if plan.spring == "Morse":  # its even counterpart, which softens too
        range_ = 0.45 * plan.anharmonicity
        return (1 - 1 / cosh(range_ * z) ** 2) / (2 * range_**2)
    return z**2 / 2
