"""The surface of Mueller and Brown, from its middle minimum to the one on the right, with unit masses.

    V = sum_k A_k exp(a_k (x - x_k)^2 + b_k (x - x_k) (y - y_k) + c_k (y - y_k)^2)

Both minima are given to two digits, and the vacuum is polished.

    bvpframe solve mueller_brown.py --energy 6 --theta 0
"""

from sympy import exp

from bvpframe import Expression, Field, Model, Values

DEPTHS = (-200, -100, -170, 15)
SHAPES = ((-1, 0, -10), (-1, 0, -10), (-6.5, 11, -6.5), (0.7, 0.6, 0.7))
CENTRES = ((1, 0), (0, 0.5), (-0.5, 1.5), (-1, 1))


class MuellerBrown(Model):
    def fields(self) -> list[Field]:
        return [Field("x", vacuum=-0.05, beyond=0.62), Field("y", vacuum=0.47, beyond=0.03)]

    def potential(self, q: Values) -> Expression:
        total = 0
        for depth, (a, b, c), centre in zip(DEPTHS, SHAPES, CENTRES, strict=True):
            x, y = q.x - centre[0], q.y - centre[1]
            total += depth * exp(a * x**2 + b * x * y + c * y**2)
        return total
