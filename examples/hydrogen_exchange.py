"""The collinear reaction H + H2 -> H2 + H on a London-Eyring-Polanyi-Sato surface, in atomic units.

    V = Q_1 + Q_2 + Q_3 - sqrt(((J_1 - J_2)^2 + (J_2 - J_3)^2 + (J_3 - J_1)^2) / 2)

    Q, J = D ((3 + S, 1 + 3 S) u^2 - (2 + 6 S, 6 + 2 S) u) / (4 + 4 S),        u = exp(-beta (distance - bond))

Each pair of atoms has its Coulomb and exchange integrals Q and J. The coordinates are Jacobi's, in which the kinetic
energy has no cross term: r is the molecule's bond, and R the distance from its middle to the third atom. The
atoms move on a line, so the rate is in bohr per atomic unit of time. The last command compares hydrogen with deuterium.

    bvpframe solve hydrogen_exchange.py --energy 0.008 --theta 0
    bvpframe thermal hydrogen_exchange.py --temperature 200:1000:50 --output arrhenius.png
    bvpframe thermal hydrogen_exchange.py --temperature 300 --vary mass=1837.15:3671.48:1834.33
"""

from sympy import exp, sqrt

from bvpframe import Expression, Field, Model, Units, Values

DEPTH, BETA, BOND = 0.17445, 1.0277, 1.402


class HydrogenExchange(Model):
    sato: float = 0.14
    mass: float = 1837.15  # of each atom

    units = Units(energy="hartree", particles="quanta", probability="exp(-F)", hbar=1, boltzmann=3.166812e-6)

    def fields(self) -> list[Field]:
        return [
            Field("R", mass=2 * self.mass / 3, free=True, vacuum=12, beyond=4.4),
            Field("r", mass=self.mass / 2, vacuum=1.4, beyond=6),
        ]

    def potential(self, q: Values) -> Expression:
        s, scale = self.sato, DEPTH / (4 + 4 * self.sato)
        overlaps = [exp(-BETA * (distance - BOND)) for distance in (q.r, q.R - q.r / 2, q.R + q.r / 2)]
        coulomb = sum((3 + s) * u**2 - (2 + 6 * s) * u for u in overlaps)
        a, b, c = ((1 + 3 * s) * u**2 - (6 + 2 * s) * u for u in overlaps)
        return scale * (coulomb - sqrt(((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2))
