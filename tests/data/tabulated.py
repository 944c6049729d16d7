"""The model of the two `format-2-tabulated` files. Its series misses its rows by more than a signature allows."""

import numpy as np

from bvpframe import Field, Model, fitted


class Tabulated(Model):
    def fields(self):
        return [Field("x", beyond=1.8)]

    def potential(self, q):
        x = np.linspace(-0.5, 2, 40)
        return fitted(x, np.round(x**2 / 2 - x**3 / 3 + 0.02 * np.sin(3 * x) ** 2, 5))(q.x)
