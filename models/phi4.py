"""A scalar field in 3+1 dimensions whose vacuum decays: V = phi^2 / 2 - phi^4 / 4, in the s-wave.

In the variable u = r phi, the action is

    S = 4 pi integral dt dr [ (du/dt)^2 / 2 - (du/dr)^2 / 2 - u^2 / 2 + u^4 / (4 r^2) ],

and the probability is exp(-F / lambda). The field blows up after it has tunneled, so the model has no regulator.
See Kuznetsov and Tinyakov, hep-ph/9703256.
"""

import math

import numpy as np
from sympy import cosh

from bvpframe import Array, Expression, Field, LatticeModel, Timing, Units, Values, dr, r

SOLID_ANGLE = 4 * math.pi


class Phi4(LatticeModel):
    """Induced decay of the false vacuum of a scalar field with a negative quartic coupling."""

    sites: int = 200
    box: float = 8.0

    name = "phi4"
    units = Units(energy="m/lambda", particles="1/lambda", probability="exp(-F/lambda)")

    def fields(self) -> list[Field]:
        return [Field("u", mass=SOLID_ANGLE * dr, sphaleron=4.3 * r / cosh(2.4 * r), parity=-1)]

    def potential(self, q: Values) -> Expression:
        return SOLID_ANGLE * dr * (q.u**2 / 2 - q.u**4 / (4 * r**2))

    def link_potential(self, left: Values, right: Values, link: Values) -> Expression:
        return SOLID_ANGLE * (right.u - left.u) ** 2 / (2 * dr)

    def tunneled(self, q: Values) -> bool:
        # The sphaleron has phi = 4.3 at its centre; far above that, the field is running away.
        return bool(np.max(np.abs(q.u[1:] / q.r[1:])) > 8)

    def timing(self) -> Timing:
        return Timing(incoming=0.75 * self.box)

    def picture(self, q: Values) -> tuple[str, Array]:
        phi = q.u[..., 1:] / q.r[1:]
        return r"$\phi$", np.concatenate([phi[..., :1], phi], axis=-1)

    def zero_energy_exponent(self) -> float:
        return 8 * math.pi**2 / 3
