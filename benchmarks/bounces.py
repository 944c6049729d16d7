"""Bubbles and bounces beside CosmoTransitions, at its default tolerances. `make bench` runs it.

The errors of both are measured against the shooting code of the tests. Times are of the processor, after one run
that warms up. Each bubble is that of a newly made model.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cosmoTransitions.tunneling1D import SingleFieldInstanton
from numpy.polynomial import Polynomial
from tables import show

import bvpframe
from bvpframe import Expression, Field, ScalarField, Values

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from shooting import bubble_action

CASES = {  # the coefficients of x^2, x^3 and x^4, and the dimensions
    **{f"alpha = {alpha}, S_4": ((0.5, -0.5, alpha / 8), 4) for alpha in (0.1, 0.5, 0.8, 0.95)},
    **{f"alpha = {alpha}, S_3": ((0.5, -0.5, alpha / 8), 3) for alpha in (0.2, 0.5, 0.8)},
    **{f"(x^4 - 8 x^3 + 10 x^2) / 10, S_{d}": ((1, -0.8, 0.1), d) for d in (2, 3)},
    **{f"0.2 x^2 - 1.4 x^3 / 3 + x^4 / 4, S_{d}": ((0.2, -1.4 / 3, 0.25), d) for d in (3, 4)},
}
TEMPERATURES = np.linspace(0.5, 1.0, 50).tolist()


class Quartic(ScalarField):
    two: float = 0.5
    three: float = -0.5
    four: float = 0.0625

    def fields(self) -> list[Field]:
        return [Field("x", beyond=-0.7 * self.three / self.four)]

    def potential_density(self, q: Values) -> Expression:
        return self.two * q.x**2 + self.three * q.x**3 + self.four * q.x**4


class Heated(Quartic):
    temperature: float = 1.0

    def potential_density(self, q: Values) -> Expression:
        return super().potential_density(q) + 0.3 * self.temperature**2 * q.x**2


def ours(coefficients: tuple[float, ...], dimensions: int) -> float:
    two, three, four = coefficients
    return bvpframe.sphaleron(Quartic(two=two, three=three, four=four, dimensions=dimensions), refine=True).energy


def theirs(coefficients: tuple[float, ...], dimensions: int) -> float:
    a, b, c = coefficients
    solver = SingleFieldInstanton(
        true_vacuum(coefficients),
        0.0,
        lambda x: x * x * (a + x * (b + x * c)),
        lambda x: x * (2 * a + x * (3 * b + x * 4 * c)),
        alpha=dimensions - 1,
    )
    return float(solver.findAction(solver.findProfile()))


def true_vacuum(coefficients: tuple[float, ...]) -> float:
    return float(Polynomial([0, 0, *coefficients]).deriv().roots().max())


def shot(coefficients: tuple[float, ...], dimensions: int) -> float:
    return float(bubble_action(Polynomial([0, 0, *coefficients]), true_vacuum(coefficients), dimensions))


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def main() -> None:
    for solver in (ours, theirs):
        solver((0.5, -0.5, 0.07), 3)
    rows: list[tuple[Any, ...]] = []
    for name, case in CASES.items():
        exact, runs = shot(*case), [timed(partial(solver, *case)) for solver in (ours, theirs)]
        rows.append((name, *(abs(value / exact - 1) for value, _ in runs), *(seconds for _, seconds in runs)))
    cases = [((0.5 + 0.3 * temperature**2, -0.5, 0.0625), 3) for temperature in TEMPERATURES]
    table, our_time = timed(lambda: bvpframe.thermal(Heated(), temperature=TEMPERATURES))
    actions, their_time = timed(lambda: [theirs(*case) for case in cases])
    exact_ones = np.array([shot(*case) for case in cases[::7]])
    found = [row.action * row.temperature for row in table], actions
    errors = (float(np.abs(values[::7] / exact_ones - 1).max()) for values in found)
    rows.append(("S_3 / T at 50 temperatures", *errors, our_time, their_time))
    show(
        ("", "our relative error", "theirs", "our seconds", "theirs", "ratio"),
        [(*row, row[-2] / row[-1]) for row in rows],
    )


if __name__ == "__main__":
    main()
