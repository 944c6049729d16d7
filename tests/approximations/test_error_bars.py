"""Random potentials in each form that a user may have, beside shooting and quadrature on the formula."""

import numpy as np
import pytest
from conftest import model_of, scalar_of
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.optimize import brentq
from shooting import bubble_action

import bvpframe
from bvpframe import Field, InputError, NoSolution, fitted, numerical

TRUTH = 1e-9  # relative: how well that is known
TABLES = 4  # of each potential


class Case:
    """A bubble of a sextic, or a well with a bump; in random units, with the vacuum anywhere and at any level."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.is_bubble, self.dimensions, top = seed % 2 == 0, int(random.integers(2, 5)), random.uniform(0.2, 0.43)
        slope = Polynomial.fromroots([0, top, 1]) * Polynomial([1, random.uniform(-0.3, 0.3), random.uniform(0, 1)])
        self.shape = slope.integ()
        self.bump = (not self.is_bubble) * random.uniform(0, 0.1), random.uniform(0.1, 0.5), random.uniform(0.15, 0.3)
        self.length, self.height = (10 ** random.uniform(-2, 2, 2)).tolist()
        self.origin, self.level = (random.uniform(-1, 1, 2) * random.integers(2, size=2) * [2, 0.1]).tolist()
        self.field = Field("x", vacuum=self.length * self.origin, beyond=self.length * (self.origin + 1))

    def plain(self, u):
        size, place, width = self.bump
        polynomial = sum(coefficient * u**k for k, coefficient in enumerate(self.shape.coef.tolist()))
        return polynomial + size * u**2 * np.exp(-(((u - place) / width) ** 2))

    def potential(self, x):
        return self.height * (self.level + self.plain(x / self.length - self.origin))

    def truth(self):
        d = self.dimensions if self.is_bubble else 1
        units = self.length**d * self.height ** (1 - d / 2)
        if self.is_bubble:
            return units * bubble_action(self.shape, 1, d)
        end = brentq(self.plain, 0.1, 1)
        return units * 2 * quad(lambda u: np.sqrt(2 * abs(self.plain(u))), 0, end, epsrel=1e-11, epsabs=0, limit=200)[0]

    def table(self):
        random = self.random
        rows, digits = round(15 * (2000 / 15) ** random.random()), int(random.integers(4, 17))
        u = np.linspace(-random.uniform(0.05, 0.3), random.uniform(1.05, 1.3), rows)
        u += random.uniform(-0.4, 0.4, rows) * (u[1] - u[0]) * random.integers(2)
        values = self.potential(x := self.length * (self.origin + u))
        if random.integers(2):
            return fitted(x, [float(f"{value:.{digits}g}") for value in values])
        return fitted(x, np.round(values, digits - 1 - int(np.floor(np.log10(np.abs(values).max())))))

    def answer(self, function):
        if not self.is_bubble:
            found = bvpframe.solve(model_of(lambda x: function(x), self.field), energy=0)
            return found.F, found.F_error
        box = self.length / self.height**0.5 * 10 ** self.random.uniform(0.5, 2.3)  # a bubble's radius is 5 to 30
        model = scalar_of(lambda x: function(x), self.field, dimensions=self.dimensions, box=box)
        found = bvpframe.sphaleron(model, refine=True)
        return found.energy, found.energy_error


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(200), marks=pytest.mark.slow)])
def test_the_truth_lies_within_the_bar(seeds):
    rows, refused = {"formula": [], "numerical": [], "table": []}, 0
    for case in map(Case, seeds):
        truth, tables = case.truth(), (("table", case.table()) for _ in range(TABLES))
        for form, function in ("formula", case.potential), ("numerical", numerical(case.potential)), *tables:
            try:
                value, bar = case.answer(function)
            except (InputError, NoSolution) as refusal:
                assert form == "table" and "digits" in str(refusal), refusal
                refused += 1
            else:
                rows[form].append((abs(value / truth - 1), bar / truth))
    for form, own in rows.items():
        misses, bars = np.transpose(own)
        ratios, wide = misses / (bars + TRUTH), bars > 1e-6
        slack = np.median(bars[wide] / misses[wide]) if wide.any() else 0
        print(form, len(own), f"{np.mean(ratios <= 1):.1%} within, worst {ratios.max():.2f}", wide.sum(), slack)
        assert np.mean(ratios <= 1) >= 0.95 and ratios.max() <= 3 and slack <= 30
    print(refused, "refused")
    assert refused <= 0.05 * TABLES * len(seeds)
