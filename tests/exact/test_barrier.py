"""The exact transmission of one coordinate, against closed forms."""

import numpy as np
import pytest

from bvpframe import Field
from bvpframe.exact.barrier import barrier_suppression
from bvpframe.exact.surface import Surface


@pytest.mark.parametrize("hbar", [1, 0.1, 0.02])
@pytest.mark.parametrize(("energy", "drop"), [(0.2, 0), (1.2, 0), (0.5, 0.4)])
def test_eckarts_barrier_is_met_within_the_error(energy, drop, hbar):
    """The particle comes from the right, and the far side lies lower by `drop`."""
    field = Field("x", mass=2, free=True, vacuum=10)
    surface = Surface([field], lambda x: 1 / np.cosh(x) ** 2 + drop * np.tanh(x) / 2)
    a, b, c = np.pi * np.sqrt([4 * energy, 4 * (energy + drop), 16 - hbar**2]) / hbar
    exact = np.log((np.cosh(a + b) + np.cosh(c)) / (2 * np.sinh(a) * np.sinh(b)))
    value, error = barrier_suppression(surface, energy, 0, hbar)
    assert abs(value - exact) <= error < 1e-3


def test_nothing_is_transmitted_to_a_far_side_that_lies_too_high():
    surface = Surface([Field("x", free=True, vacuum=-10)], lambda x: 1 / np.cosh(x) ** 2 + np.tanh(x) / 4)
    assert barrier_suppression(surface, 0.3, 0, 0.1) is None
