"""Escape from the well of Henon and Heiles, over the pass at x = 0, y = 1.

    H = (p_x^2 + p_y^2) / 2 + (x^2 + y^2) / 2 + x^2 y - y^3 / 3

Both frequencies are 1, and V is even in x. The periodic instantons run along x = 0, and F = 6 / 5 at E = 0.

    bvpframe solve henon_heiles.py --energy 0.05 --theta 0
"""

from bvpframe import Expression, Field, Model, Values


class HenonHeiles(Model):
    def fields(self) -> list[Field]:
        return [Field("x"), Field("y", beyond=2)]

    def potential(self, q: Values) -> Expression:
        return (q.x**2 + q.y**2) / 2 + q.x**2 * q.y - q.y**3 / 3
