"""Thermal rates, and the ground state's rate and splitting."""

from functools import partial

import numpy as np
import pytest
from conftest import example, model_of
from coordinates import CubicInABath
from exact_rates import collinear_rates, transmission
from pytest import approx
from random_landscapes import RandomLandscape
from sympy import cosh, exp

import bvpframe
from bvpframe import Field, numerical
from bvpframe_models import QM2

X, Y = Field("x", beyond=2), Field("y")
LEFT = Field("x", vacuum=-1, beyond=1)
CUBIC = model_of(lambda x: x**2 / 2 - x**3 / 3, X)


def says(result, words):
    return any(words in note for note in result.notes)


def cubic_rate(hbar):
    return np.sqrt(60 * 1.2 / hbar / (2 * np.pi)) * np.exp(-1.2 / hbar)


def quartic_splitting(hbar):
    """Of `(x^2 - 1)^2 / 4`."""
    action = 2 * 2**0.5 / 3 / hbar
    return 2 * hbar * 2**0.5 * np.sqrt(6 * action / np.pi) * np.exp(-action)


def close(value, rel):
    return approx(value, rel=rel, abs=0)


def test_the_cubic_well_decays_at_its_known_rate_and_the_cold_tends_to_it():
    found = bvpframe.solve(CUBIC, energy=0, hbar=0.05)
    assert abs(found.rate - cubic_rate(0.05)) < found.rate_error < 1e-4 * found.rate
    assert found.splitting is None and says(found, "exit")
    frozen, cold = bvpframe.thermal(CUBIC, temperature=[0.001, 0.04], hbar=0.05)
    assert [frozen.rate, cold.rate] == close([found.rate] * 2, 1e-4)
    assert frozen.tunneling_factor is None and says(frozen, "too large for floating point")


@pytest.mark.parametrize("frequency", [100, 1000])
def test_a_stiff_mode_adds_its_zero_point_energy_along_the_bounce(frequency):
    model = model_of(lambda x, y: x**2 / 2 - x**3 / 3 + (frequency + x**2) ** 2 * y**2 / 2, X, Y)
    assert bvpframe.solve(model, energy=0, hbar=0.1).rate == close(cubic_rate(0.1) * np.exp(-6 / 2), 1e-4)


@pytest.mark.parametrize("size", [5, pytest.param(60, marks=pytest.mark.slow)])
def test_modes_from_very_soft_to_stiff_leave_a_turned_cubic_as_it_is(size):
    turn, frequencies = np.eye(size) - 2 / size, np.geomspace(0.01, 30, size - 1)

    def potential(**q):
        x, *ys = (value - 2 / size * sum(q.values()) for value in q.values())
        return x**2 / 2 - x**3 / 3 + sum((w * y) ** 2 for w, y in zip(frequencies, ys, strict=True)) / 2

    model = model_of(potential, *(Field(f"q{k}", beyond=2 * share) for k, share in enumerate(turn[0])))
    assert bvpframe.solve(model, energy=0, hbar=0.1).rate == close(cubic_rate(0.1), 1e-3)


def test_a_bath_above_the_crossover_has_wolynes_factor():
    model, beta = CubicInABath(oscillators=5), 1 / 0.2
    (row,) = bvpframe.thermal(model, temperature=1 / beta, hbar=0.001)
    rates, shifts = np.array(model._springs()).T
    hessian = np.diag([-1 + np.sum((rates * shifts) ** 2), *rates**2])
    hessian[0, 1:] = hessian[1:, 0] = -(rates**2) * shifts
    half = np.sqrt(-np.linalg.eigvalsh(hessian)[0]) * beta / 2
    assert row.tunneling_factor == approx(half / np.sin(half), rel=5e-3)


def test_the_pairs_tunneling_factor_is_near_the_exact_one_through_the_crossover():
    rows = bvpframe.thermal(QM2(), temperature=[0.13649, 0.16799, 0.21838, 0.24265, 0.36397], hbar=0.1)
    assert [row.tunneling_factor for row in rows] == approx([1.096e6, 729, 12.23, 6.16, 1.952], rel=0.06)


@pytest.mark.parametrize(("steepness", "order", "within"), [(0, 2, 0.06), (0.25, 1, 0.12)])
def test_the_rate_is_smooth_and_near_the_exact_one_at_a_crossover_of_either_order(steepness, order, within):
    def barrier(x, exp=np.exp):
        return exp(-(x**2) / (2 + 12 * steepness) - steepness * x**4 / 2)

    model, hbar = model_of(lambda x: barrier(x, exp), Field("x", free=True, vacuum=-12, beyond=4)), 0.05
    crossover = bvpframe.thermal(model, temperature=1).crossover
    temperatures = crossover * (1 + 0.2 * np.linspace(-1, 1, 21) * np.abs(np.linspace(-1, 1, 21)))
    rows = bvpframe.thermal(model, temperature=temperatures, hbar=hbar)
    energies = np.linspace(0.01, 1.3, 650)
    weights = np.exp(-np.outer(1 / temperatures / hbar, energies)) * (energies[1] - energies[0])
    exact = weights @ transmission(barrier, energies, hbar, reach=7) / np.sqrt(2 * np.pi * hbar * temperatures)
    ratios = [row.rate for row in rows] / exact
    assert rows.crossover_order == order and ratios == approx(1, abs=within)
    assert np.abs(np.diff(ratios)).max() < within / 3


def test_equal_channels_add_and_steps_in_a_row_share_the_flux():
    """Two wells that do not feel each other: each can go first, and from between them half of the flux returns."""
    wells = (Field(name, vacuum=-1, beyond=1) for name in "xy")
    both = model_of(lambda x, y: ((x**2 - 1) ** 2 + (y**2 - 1) ** 2) / 4, *wells)
    (one,), (two,) = (
        bvpframe.thermal(own, temperature=0.25, hbar=0.02)
        for own in (model_of(lambda x: (x**2 - 1) ** 2 / 4, LEFT), both)
    )
    assert (two.rate, two.tunneling_factor) == close((one.rate * 2 / 2, one.tunneling_factor), 5e-3)


def ridge(x, y, blocked):
    """A hill on the straight line, with a channel on each side. One of them may be made dearer."""
    return (
        x**2 / 2
        - x**3 / 3
        + y**2 / 2
        + 6 * x**4 * exp(-4 * x**2 - 20 * y**2)
        + blocked * x**4 * exp(-4 * x**2) / (1 + exp(40 * y + 6))
    )


@pytest.mark.parametrize("temperature", [0.06, pytest.param(0.3, marks=pytest.mark.slow)])
def test_a_rival_channel_fades_as_it_becomes_dearer(temperature):
    models = (model_of(partial(ridge, blocked=blocked), X, Y) for blocked in (0, 1e-4, 1))
    equal, nearly, alone = (bvpframe.thermal(own, temperature=temperature, hbar=0.003)[0].rate for own in models)
    assert (equal / nearly, equal / alone) == approx((1, 2), rel=0.01)


def test_mirror_wells_have_a_splitting():
    plain = bvpframe.solve(model_of(lambda x: (x**2 - 1) ** 2 / 4, LEFT), energy=0, hbar=0.05)
    assert abs(plain.splitting - quartic_splitting(0.05)) < plain.splitting_error < 1e-3 * plain.splitting
    coupled = bvpframe.solve(example("proton_transfer"), energy=0, hbar=0.05)
    assert coupled.splitting == close(4.78 * 0.05**0.5 * np.exp(-coupled.F / 0.1), 0.005) and coupled.rate is None


def test_it_works_through_a_numerical_function():
    well = model_of(lambda x, y: numerical(lambda a, b: (a**2 - 1) ** 2 / 4 + np.cosh(b))(x, y), LEFT, Y)
    found = bvpframe.solve(well, energy=0, hbar=0.05)
    assert abs(found.splitting - quartic_splitting(0.05)) < found.splitting_error < 1e-2 * found.splitting
    cubic = model_of(lambda x: numerical(lambda a: a**2 / 2 - a**3 / 3)(x), X)
    theirs, ours = (bvpframe.thermal(own, temperature=[0.05, 0.15, 0.3], hbar=0.05) for own in (CUBIC, cubic))
    assert [row.rate for row in ours] == close([row.rate for row in theirs], 1e-3)


@pytest.mark.parametrize(
    ("potential", "words"),
    [
        (lambda x: (x**2 - 1) ** 2 / 4 * (1 + 1.5 * x * (1 - x**2) * exp(-(x**2))), "not mirror images"),
        (lambda x: (x**2 - 1) ** 2 / 4 * (1 + exp(-30 * (x - 0.2) ** 2) / 10), "not mirror images"),
        (lambda x: (x**2 - 1) ** 2 * (x**2 + 0.02) / 4, "a well on the way"),
    ],
)
def test_level_wells_that_tunneling_does_not_split_get_no_splitting(potential, words):
    found = bvpframe.solve(model_of(potential, LEFT), energy=0, hbar=0.0125)
    assert found.F > 0 and (found.splitting, found.rate) == (None, None) and says(found, words)


def test_two_equal_barriers_in_a_row_have_half_the_rate_of_one():
    free, temperatures = Field("x", free=True, vacuum=-14, beyond=8), [0.15, 0.17, 0.19, 0.3]
    one, two = (
        model_of(lambda x: exp(-(x**2)), free),
        model_of(lambda x: exp(-((x + 3) ** 2)) + exp(-((x - 3) ** 2)), free),
    )
    single, double = (
        [row.rate for row in bvpframe.thermal(own, temperature=temperatures, hbar=0.05)] for own in (one, two)
    )
    assert 2 * np.array(double) == close(single, 0.01)


def test_cold_channels_that_end_in_the_same_places_add_their_amplitudes():
    """Coupled channels give 3.657e-181. Without the coherence, half of that is missing."""
    free = Field("x", free=True, vacuum=-12, beyond=6)
    hill = model_of(lambda x, y: y**2 / 2 + exp(-(x**2) / 2) / 2 + 1.5 * exp(-(x**2) - 2 * y**2), free, Y)
    assert bvpframe.thermal(hill, temperature=0.05, hbar=0.025)[0].rate == close(3.657e-181, 0.1)


def test_channels_that_are_about_to_part_are_not_trusted():
    free = Field("x", free=True, vacuum=-12, beyond=6)
    bump = model_of(lambda x, y: y**2 / 8 + exp(-(x**2) / 2) * (1 + 0.16 * exp(-(y**2))), free, Y)
    rows = bvpframe.thermal(bump, temperature=[0.08, 0.12, 0.15, 1], hbar=0.1)
    assert [says(row, "far from harmonic") for row in rows] == [False, True, True, True]


def test_zero_point_energy_can_close_the_way():
    model = model_of(lambda x, y: (x**2 - 1) ** 2 / 4 - x / 100 + (2 + x) ** 2 * y**2 / 2, LEFT, Y)
    results = bvpframe.solve(model, energy=0, hbar=0.05), bvpframe.thermal(model, temperature=0.03, hbar=0.05)[0]
    assert all(found.rate is None and says(found, "zero-point energy") for found in results)


def test_level_wells_have_no_rate_in_the_cold():
    frozen, cold = bvpframe.thermal(model_of(lambda x: (x**2 - 1) ** 2 / 4, LEFT), temperature=[0.01, 0.06], hbar=0.02)
    assert frozen.rate is None and says(frozen, "swings") and says(cold, "not to be trusted")


@pytest.mark.slow
def test_a_ring_of_passes_gets_no_rate():
    ring = model_of(
        lambda x, y, z: x**2 / 2 - x**3 / 3 + (y**2 + z**2) / 2 + x**4 / cosh(x) ** 4 * exp(-9 * (y**2 + z**2)),
        X,
        Y,
        Field("z"),
    )
    (row,) = bvpframe.thermal(ring, temperature=0.4, hbar=0.02)
    assert row.action > 0 and row.rate is None and says(row, "stability exponent vanishes")


def test_hydrogen_exchange_has_the_rate_of_a_ring_polymer():
    (row,) = bvpframe.thermal(example("hydrogen_exchange"), temperature=200)
    assert row.rate == close(2.63649e-9, 1e-4)


@pytest.mark.slow
def test_hydrogen_exchange_beside_its_schroedinger_equation():
    """The exact columns of the gallery."""

    def surface(old, new):
        overlaps = [np.exp(-1.0277 * (distance - 1.402)) for distance in (old, new, old + new)]
        a, b, c = (1.42 * u**2 - 6.28 * u for u in overlaps)
        exchange = np.sqrt(((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2)
        return 0.17445 * (1 + (sum(3.14 * u**2 - 2.84 * u for u in overlaps) - exchange) / 4.56)

    kelvin = np.array([200, 300, 500, 1000])
    light, heavy = (collinear_rates(surface, mass, 1 / (3.166812e-6 * kelvin)) for mass in (1837.15, 3671.48))
    assert (light, light / heavy) == (close([4.2e-9, 1.3e-7, 3.1e-6, 4.9e-5], 0.02), close([31, 11, 4.8, 2.5], 0.02))
    ratios = [row.rate for row in bvpframe.thermal(example("hydrogen_exchange"), temperature=kelvin)] / light
    assert ratios == approx([0.63, 1.11, 0.86, 0.86], abs=0.02)


@pytest.mark.parametrize("seed", [21, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 8, 10, 26, 31))])
def test_the_rate_has_no_jump_among_hills_and_hollows(seed):
    """These have passes that two valleys share, instantons that skip a well, and families that slide into others."""
    model = RandomLandscape(seed=seed)
    hot = bvpframe.thermal(model, temperature=1)
    hbar, temperatures = hot.model.sphaleron_energy / hot.crossover / 40, hot.crossover * np.linspace(0.74, 1.06, 9)
    rates = [row.rate for row in bvpframe.thermal(model, temperature=temperatures, hbar=hbar)]
    assert np.abs(np.diff(np.log(rates), 3)).max() < 0.4
