"""A molecule with a Morse bond y meets a barrier, which one of its atoms feels.

    H = p_X^2 / 2 + p_y^2 / 2 + depth (1 - exp(-omega y / sqrt(2 depth)))^2 + exp(-(X + y)^2 / 2)

N counts the quanta of the bond.

    bvpframe solve morse_bond.py --energy 0.8 --particles 0.3
"""

from sympy import exp, sqrt

from bvpframe import Expression, Field, Model, Values


class MorseBond(Model):
    omega: float = 0.5
    depth: float = 3.0

    def fields(self) -> list[Field]:
        return [Field("X", free=True, vacuum=-12, beyond=5), Field("y")]

    def potential(self, q: Values) -> Expression:
        bond = self.depth * (1 - exp(-self.omega * q.y / sqrt(2 * self.depth))) ** 2
        return bond + exp(-((q.X + q.y) ** 2) / 2)
