"""Induced decay of a metastable vacuum, for a scalar field in 1+1 dimensions.

    S = integral dt dx [ (dphi/dt)^2 / 2 - (dphi/dx)^2 / 2 - phi^2 / 2 + phi^6 / 6 ]

The sphaleron is the critical bubble, phi = 3^(1/4) / sqrt(cosh 2x), with E = sqrt(3) pi / 4 and w_-^2 = -8. Solutions
are even in x, so the lattice holds r = x > 0 and every term counts twice.

    python false_vacuum.py
    bvpframe solve false_vacuum.py --energy 1 --particles 0.5
"""

import numpy as np
from sympy import cosh

import bvpframe
from bvpframe import Expression, Field, LatticeModel, Values, dr, r


class FalseVacuum(LatticeModel):
    sites: int = 240
    box: float = 12.0

    def fields(self) -> list[Field]:
        return [Field("phi", mass=2 * dr, sphaleron=1.3 / cosh(1.3 * r))]

    def potential(self, q: Values) -> Expression:
        return 2 * dr * (q.phi**2 / 2 - q.phi**6 / 6)

    def link_potential(self, left: Values, right: Values, link: Values) -> Expression:
        return (right.phi - left.phi) ** 2 / dr

    def inner_boundary(self, neighbour: Values, link: Values) -> dict[str, Expression]:
        return {"phi": neighbour.phi}  # even: no slope across the first link, whose middle is then x = 0

    def tunneled(self, q: Values) -> bool:
        return bool(np.abs(q.phi).max() > 2)


if __name__ == "__main__":
    model = FalseVacuum()
    print(bvpframe.sphaleron(model))
    solution = bvpframe.solve(model, energy=1, particles=0.5)
    print(f"F = {solution.F:.4f}, T = {solution.period:.4f}, theta = {solution.theta:.4f}")
