"""A false vacuum in 1+1 dimensions, which colliding particles make decay.

    V = (phi + 1)^2 / 2 [1 - depth exp(-u^2) (u + u^3 + u^5)],        u = (phi - 1) / width

The potential is that of Demidov and Levkov (arXiv:1503.06339). It is a parabola but for a dip near phi = 1.5, so waves
around the false vacuum are free. The critical bubble has E = 6.1078.

    bvpframe solve examples/collision.py --energy 7.94 --particles 3.7
"""

from sympy import exp

from bvpframe import Expression, Field, ScalarField, Values


class Collision(ScalarField):
    dimensions: int = 1
    depth: float = 0.84
    width: float = 0.4

    def fields(self) -> list[Field]:
        return [Field("phi", vacuum=-1, beyond=1 + 1.25 * self.width)]

    def potential_density(self, q: Values) -> Expression:
        u = (q.phi - 1) / self.width
        return (q.phi + 1) ** 2 / 2 * (1 - self.depth * exp(-(u**2)) * (u + u**3 + u**5))
