"""Two degrees of freedom: a bound pair hits a barrier that only one of its particles feels.

    H = p_X^2 / 2 + p_y^2 / 2 + omega^2 y^2 / 2 + exp(-(X + y)^2 / 2),        hbar = g^2

N counts the quanta of y. See Bonini, Cohen, Rebbi and Rubakov, hep-ph/9901226.
"""

from collections.abc import Iterable

from sympy import exp

from bvpframe import Comparison, Expression, Field, Model, Units, Values
from bvpframe_models.qm2_validation import compare_with_exact


class QM2(Model):
    """A bound pair that tunnels through a barrier; it can be solved exactly."""

    omega: float = 0.5

    name = "qm2"
    units = Units(energy="1/g^2")

    def fields(self) -> list[Field]:
        return [Field("X", free=True, vacuum=-20, sphaleron=0), Field("y")]

    def potential(self, q: Values) -> Expression:
        return self.omega**2 * q.y**2 / 2 + self.regulator(q)

    def regulator(self, q: Values) -> Expression:
        return exp(-((q.X + q.y) ** 2) / 2)

    def tunneled(self, q: Values) -> bool:
        return q.X > 0

    def validation(self) -> Iterable[Comparison]:
        return compare_with_exact(self)
