"""Eckart's barrier, in one coordinate.

H = p^2 / 2m + height / cosh(x / width)^2,        F = 2 pi width sqrt(2 m) (sqrt(height) - sqrt(E))

bvpframe solve eckart.py --energy 0.5
"""

from sympy import cosh

from bvpframe import Expression, Field, Model, Values


class Eckart(Model):
    mass: float = 2.0
    height: float = 1.0
    width: float = 1.0

    def fields(self) -> list[Field]:
        return [Field("x", mass=self.mass, free=True, vacuum=-10 * self.width, beyond=3 * self.width)]

    def potential(self, q: Values) -> Expression:
        return self.height / cosh(q.x / self.width) ** 2
