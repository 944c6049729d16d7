"""Baryon number violation: SU(2)-Higgs theory with spherical symmetry, on a gauge-invariant lattice.

The action is that of Bezrukov, Levkov, Rebbi, Rubakov and Tinyakov, hep-ph/0304180, in the gauge a_0 = 0 and in units
where M_W = 1 / sqrt 2. The complex fields chi = alpha + i beta and phi = mu + i nu live on sites, and the U(1) field
a on links. A bar flips the explicit i alone, since alpha, beta, mu and nu become complex themselves.
"""

import math
from collections.abc import Iterable

import numpy as np
from sympy import Piecewise, cos, exp, sin, tanh

from bvpframe import Array, Comparison, Expression, Field, InputError, LatticeModel, Timing, Units, Values, dr, r
from bvpframe_models.su2_validation import compare_with_paper

PAPER_BOX, PAPER_SPACING = 8.0, 8 / 90
M_W_IN_TEV, ALPHA_W = 0.0804, 1 / 30


def rotated(real: Expression, imaginary: Expression, angle: Expression) -> tuple[Expression, Expression]:
    """The two parts of exp(i angle) (real + i imaginary)."""
    return real * cos(angle) - imaginary * sin(angle), real * sin(angle) + imaginary * cos(angle)


class SU2Higgs(LatticeModel):
    """Electroweak baryon number violation in the s-wave."""

    sites: int = 90
    box: float = PAPER_BOX
    mass_ratio: float = 1.0  # m_H / m_W

    name = "su2-higgs"
    epsilon = 0.03
    signed = ("mass_ratio",)
    units = Units(
        energy_scale=math.sqrt(2),
        exponent_scale=4 * math.pi,
        energy="M_W/alpha_W",
        particles="1/alpha_W",
        probability="exp(-4 pi F/alpha_W)",
        frequency="m_W",
        laboratory_energy="TeV",
        laboratory_scale=M_W_IN_TEV / ALPHA_W,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mass_ratio < 0:
            raise InputError(f"Parameter mass_ratio must be positive or zero, not {self.mass_ratio}.")

    def fields(self) -> list[Field]:
        # The rough sphaleron is in unitary gauge, where all of its winding sits on the first link.
        winding = Piecewise((math.pi, r < dr), (0, True))
        higgs = tanh(r * (1 + self.mass_ratio) / 4)
        return [
            Field("a", mass=r**2 / dr, on_links=True, period=4 * math.pi, sphaleron=winding, family="radial", parity=1),
            Field("alpha", mass=2 * dr, family="transverse (alpha)", parity=-1),
            Field(
                "beta", mass=2 * dr, vacuum=-1, sphaleron=2 * exp(-(r**2) / 6) - 1, family="transverse (beta)", parity=1
            ),
            Field("mu", mass=2 * r**2 * dr, vacuum=1, sphaleron=higgs, family="Higgs", parity=1),
            Field("nu", mass=2 * r**2 * dr, family="radial", parity=-1),
        ]

    def potential(self, q: Values) -> Expression:
        chi_squared, phi_squared = q.alpha**2 + q.beta**2, q.mu**2 + q.nu**2
        mixing = q.beta * (q.mu**2 - q.nu**2) - 2 * q.alpha * q.mu * q.nu  # (i/2) (chi-bar phi^2 - chi phi-bar^2)
        higgs = self.mass_ratio**2 / 8 * r**2 * (phi_squared - 1) ** 2
        return dr * ((chi_squared - 1) ** 2 / (2 * r**2) + (chi_squared + 1) * phi_squared / 2 + mixing + higgs)

    def link_potential(self, left: Values, right: Values, link: Values) -> Expression:
        alpha, beta = rotated(right.alpha, right.beta, -link.a)
        mu, nu = rotated(right.mu, right.nu, -link.a / 2)
        chi_step = (alpha - left.alpha) ** 2 + (beta - left.beta) ** 2
        phi_step = (mu - left.mu) ** 2 + (nu - left.nu) ** 2
        return (chi_step + r**2 * phi_step) / dr

    def inner_boundary(self, neighbour: Values, link: Values) -> dict[str, Expression]:
        return {"mu": rotated(neighbour.mu, neighbour.nu, -link.a / 2)[0]}

    def gauge_transformation(self, q: Values, omega: Expression, omega_next: Expression) -> dict[str, Expression]:
        alpha, beta = rotated(q.alpha, q.beta, omega)
        mu, nu = rotated(q.mu, q.nu, omega / 2)
        return {"a": q.a + omega_next - omega, "alpha": alpha, "beta": beta, "mu": mu, "nu": nu}

    def unitary_gauge(self, q: Values) -> Array:
        return -2 * np.arctan2(q.nu, q.mu)

    def tunneled(self, q: Values) -> bool:
        return q.mu[0] < 0

    def regulator(self, q: Values) -> Expression:
        return dr * (q.mu**2 + q.nu**2 - 1) ** 8

    def phase_condition(self, q: Values) -> Expression | None:
        """The paper's: the incoming wave is centred on r = R. In a larger box no one R suits all group velocities."""
        if self.box > PAPER_BOX:
            return None
        return dr * r**2 * (r - 0.7 * self.box) * (q.alpha**2 + q.beta**2 - 1) ** 2

    def timing(self) -> Timing:
        finer = PAPER_SPACING / self.spacing
        if self.lattice_order > 2:  # fewer sites do as well, but fewer time steps do not
            finer = max(1, finer)
        incoming = max(self.box - 2, 0.75 * self.box)
        return Timing(incoming=incoming, outgoing=9, step=0.03 / finer, euclidean_steps=round(150 * finer))

    def picture(self, q: Values) -> tuple[str, Array]:
        return r"$\chi$", q.alpha + 1j * q.beta

    def zero_energy_exponent(self) -> float:
        return 1.0

    def low_energy_exponent(self, energy: Array) -> Array:
        x = energy / (math.sqrt(6) * math.pi)
        return 1 - 9 / 8 * x ** (4 / 3) + 9 / 16 * x**2

    def validation(self) -> Iterable[Comparison]:
        return compare_with_paper(self)
