"""The exact splitting of double wells, against reference values, plain diagonalization and the instanton's formula."""

import numpy as np
import pytest
from pytest import approx

from bvpframe import Field
from bvpframe.exact.splitting import DoubleWell
from bvpframe.exact.surface import Surface


def quartic(x):
    return (x**2 - 1) ** 2 / 4


def proton(x, y):
    return quartic(x) + 0.32 * (y + 0.46875 * (x**2 - 1)) ** 2


def well(potential, masses, *bottoms, height=0.25):
    surface = Surface([Field(f"q{k}", mass) for k, mass in enumerate(masses)], potential)
    return DoubleWell(surface, [np.sqrt(masses) * bottom for bottom in bottoms], height)


@pytest.mark.parametrize(("hbar", "exact"), [(0.1, 7.575e-5), (0.07, 1.0051e-6), (0.05, 3.282e-9)])
def test_a_curved_valley_has_its_reference_values(hbar, exact):
    value, error = well(proton, [1, 1], [-1.02, 0.01], [0.99, 0]).splitting(hbar)
    assert value == approx(exact, rel=1.5e-4, abs=0) and error < 1e-4 * value


def test_a_splitting_far_below_round_off_keeps_its_digits():
    """With S the kink's action, the next order is -71 hbar / 72 S."""
    hbar, action = 0.004, 2 * np.sqrt(2) / 3
    leading = 2 * np.sqrt(2) * hbar * np.sqrt(6 * action / (np.pi * hbar)) * np.exp(-action / hbar)
    value, _ = well(quartic, [1], [-1], [1]).splitting(hbar)
    assert value < 1e-100 and value / leading == approx(1 - 71 * hbar / (72 * action), abs=1e-4)


def test_a_heavy_spectator_changes_nothing_within_the_errors():
    alone = well(quartic, [1], [-1], [1]).splitting(0.03)
    beside = well(lambda x, y: quartic(x) + y**2, [1, 100], [-1, 0], [1, 0]).splitting(0.03)
    assert abs(alone[0] - beside[0]) <= alone[1] + beside[1] < 1e-4 * alone[0]


def test_a_swap_in_odd_units_is_the_same_reflection():
    length, mass, energy = 1e-10, 1.7e-27, 1e-20

    def swapped(a, b):
        return energy * proton((a - b) / length / np.sqrt(2), (a + b) / length / np.sqrt(2) - 3)

    bottoms = length / np.sqrt(2) * np.array([[2, 4], [4, 2]])
    value, _ = well(swapped, [mass, mass], *bottoms, height=energy / 4).splitting(
        0.07 * length * (mass * energy) ** 0.5
    )
    assert value / energy == approx(1.0051e-6, rel=1e-4)


def test_an_inversion_with_unequal_masses_agrees_with_diagonalization():
    def potential(x, y):
        return quartic(x) + (y - 0.7 * np.sin(x)) ** 2 / 2

    hbar, grid = 0.2, np.linspace(-2.2, 2.2, 37)
    apart = np.subtract.outer(*[np.arange(37)] * 2)
    kinetic = np.where(apart, (-1.0) ** apart / np.maximum(apart**2, 1), np.pi**2 / 6) * (hbar / np.diff(grid)[0]) ** 2
    both = np.kron(kinetic, np.eye(37)) + np.kron(np.eye(37), kinetic / 3)
    levels = np.linalg.eigvalsh(both + np.diag(potential(grid[:, None], grid).ravel()))
    value, _ = well(potential, [1, 3], [-1, -0.6], [1, 0.6]).splitting(hbar)
    assert value == approx(levels[1] - levels[0], rel=1e-4)


def test_wells_of_equal_depth_that_are_no_mirror_images_get_no_number():
    lopsided = well(lambda x, y: quartic(x) + y**2 * (1 + np.tanh(x) / 5), [1, 1], [-1, 0], [1, 0])
    assert lopsided.splitting(0.1) is None
