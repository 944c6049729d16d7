"""A proton x in a double well, with a vibration y of the frame that brings the two sites together.

    H = p_x^2 / 2 + p_y^2 / 2 + (x^2 - 1)^2 / 4 + omega^2 (y + shift (x^2 - 1))^2 / 2

Nothing is free, so N counts the quanta of both coordinates. At E = 0, F is twice the exponent of the level splitting.

    bvpframe solve proton_transfer.py --energy 0.1 --particles 0.1
    bvpframe solve proton_transfer.py --energy 0 --hbar 0.05
"""

from bvpframe import Expression, Field, Model, Values


class ProtonTransfer(Model):
    omega: float = 0.8
    shift: float = 15 / 32

    def fields(self) -> list[Field]:
        return [Field("x", vacuum=-1, beyond=1), Field("y")]

    def potential(self, q: Values) -> Expression:
        stretch = q.x**2 - 1
        return stretch**2 / 4 + self.omega**2 * (q.y + self.shift * stretch) ** 2 / 2
