"""Three degrees of freedom: a molecule with two vibrations hits a barrier.

    H = p_X^2 / 2 + sum over y and z of (p^2 + omega^2 q^2) / 2 + exp(-(X + y + coupling z)^2 / 2)

N counts the quanta of both vibrations. With `coupling = 0` the second is a spectator, and this is qm2.

    python three_coordinates.py
    bvpframe solve three_coordinates.py --energy 0.8 --particles 0.3
"""

from sympy import exp

import bvpframe
from bvpframe import Expression, Field, Model, Values


class ThreeCoordinates(Model):
    omega_y: float = 0.5
    omega_z: float = 0.8
    coupling: float = 0.5

    signed = ("coupling",)

    def fields(self) -> list[Field]:
        return [Field("X", free=True, vacuum=-20, sphaleron=0), Field("y"), Field("z")]

    def potential(self, q: Values) -> Expression:
        return (self.omega_y**2 * q.y**2 + self.omega_z**2 * q.z**2) / 2 + self.regulator(q)

    def regulator(self, q: Values) -> Expression:
        return exp(-((q.X + q.y + self.coupling * q.z) ** 2) / 2)

    def tunneled(self, q: Values) -> bool:
        return q.X > 0


if __name__ == "__main__":
    for energy in (0.8, 1.1):
        solution = bvpframe.solve(ThreeCoordinates(), energy=energy, particles=0.2)
        print(f"E = {energy}: F = {solution.F:.5f} ({solution.region})")
