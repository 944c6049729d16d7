"""Decay of a false vacuum in 3+1 dimensions, with V = phi^2 / 2 - phi^3 / 2 + alpha phi^4 / 8."""

from bvpframe import Expression, Field, ScalarField, Values


class Bubble(ScalarField):
    alpha: float = 0.5

    def fields(self) -> list[Field]:
        return [Field("phi", vacuum=0, beyond=5)]

    def potential_density(self, q: Values) -> Expression:
        return q.phi**2 / 2 - q.phi**3 / 2 + self.alpha * q.phi**4 / 8
