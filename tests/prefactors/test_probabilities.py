"""A scatterer's probability, beside the Schroedinger equation and beside itself on other contours."""

import numpy as np
import pytest
from conftest import example, last_json, model_of
from exact_rates import transmission
from pytest import approx
from random_models import RandomModel
from sympy import exp, tanh

import bvpframe
from bvpframe import Field
from bvpframe_models import QM2

FREE = Field("X", free=True, vacuum=-12, beyond=5)


def says(result, words):
    return any(words in note for note in result.notes)


def is_trusted(result):
    return result.probability and says(result, "next order in hbar") and not says(result, "not to be trusted")


@pytest.mark.parametrize(
    ("energy", "particles", "prefactor", "power", "exact"),
    [(0.9, 0.5, 1.1225, 0.5, 2.391e-6), (0.9, 0.1, 2.2457, 0.5, 5.423e-11), (0.9, 0, 1.7341, 0, 1.662e-13)],
)
def test_the_pair_gets_through_as_the_schroedinger_equation_says(energy, particles, prefactor, power, exact):
    found = bvpframe.solve(QM2(), energy=energy, particles=particles, hbar=0.05)
    assert (found.prefactor, found.power) == (approx(prefactor, rel=5e-4), power)
    assert found.probability / (found.prefactor * 0.05**power * np.exp(-found.F / 0.05)) == approx(1)
    assert found.probability / exact == approx(1, abs=0.03) and is_trusted(found)


def test_a_landing_has_a_higher_power():
    found = bvpframe.solve(QM2(), energy=1.2, particles=0.1, hbar=0.025)
    assert (found.prefactor, found.power) == (approx(2.2117, rel=5e-4), 1)
    assert 5.837e-5 / found.probability == approx(0.88, abs=0.01) and is_trusted(found)


def test_a_ramp_is_part_of_the_loop():
    found = bvpframe.solve(example("morse_bond"), energy=0.8, particles=0.3, hbar=1 / 30)
    assert found.configuration.contour.ramp and found.prefactor == approx(1.340, rel=1e-3)
    assert -np.log(found.probability) == approx(36.847, abs=0.02)


def test_a_long_ramp_does_not_multiply_the_time_steps_error():
    model, request = RandomModel(seed=147), {"energy": 1.304e-11, "particles": 1.33e-19, "hbar": 1.33e-19 / 6}
    plain, finer = (bvpframe.solve(model.replace(time_resolution=k), **request) for k in (1, 1.5))
    assert plain.configuration.contour.ramp > 1000 and plain.prefactor / finer.prefactor == approx(1, abs=1e-3)


def test_a_steered_contour_meets_the_schroedinger_equation():
    rough, fine = (bvpframe.solve(QM2(), energy=0.6, particles=0.95, hbar=0.95 / level) for level in (10, 19))
    ratios = 1.6487e-12 / rough.probability, 1.8196e-22 / fine.probability
    assert fine.configuration.contour.is_lifted and (19 * ratios[1] - 10 * ratios[0]) / 9 == approx(1, abs=0.005)


def test_the_stated_error_covers_the_time_step():
    plain, finer = (bvpframe.solve(QM2(time_resolution=k), energy=0.9, particles=0.1, hbar=0.02) for k in (1, 4))
    assert abs(plain.probability - finer.probability) < plain.probability_error < 0.03 * plain.probability


@pytest.mark.parametrize("frequency", [0.6, 12])
def test_a_spectator_adds_its_levels_however_stiff_it_is(frequency):
    model = example("three_coordinates", coupling=0, omega_z=frequency)
    found = bvpframe.solve(model, energy=0.9, particles=0.1, hbar=0.05)
    moved = np.exp(-found.theta - frequency * found.period)  # the cost of moving one quantum to it
    assert found.prefactor == approx(2.2457 / (1 - moved), rel=5e-4)


@pytest.mark.parametrize("count", [7, pytest.param(59, marks=pytest.mark.slow)])
def test_many_oscillators_that_are_the_pair_in_disguise(count):
    names, share = [f"y{k}" for k in range(count)], count**-0.5

    def potential(X, **ys):
        return sum(y**2 for y in ys.values()) / 8 + exp(-((X + share * sum(ys.values())) ** 2) / 2)

    found = bvpframe.solve(model_of(potential, FREE, *map(Field, names)), energy=0.9, particles=0, hbar=0.05)
    assert found.prefactor == approx(1.7341, rel=5e-4)


@pytest.mark.parametrize(("level", "exact", "within"), [(15, 1.5169e-41, 0.06), (16, 1.8261e-43, 0.01)])
def test_mirror_solutions_add_and_interfere(level, exact, within):
    particles = 7.930173427697271e-08
    found = bvpframe.solve(
        RandomModel(seed=46), energy=4.797778743582405e-09, particles=particles, hbar=particles / level
    )
    assert found.probability == approx(exact, rel=within, abs=0) and says(found, "interferes")


def test_a_partly_even_potential_warns_of_a_second_solution():
    model = model_of(lambda X, y: y**2 / 8 + exp(-(X**2) / 2) * (1 + 0.3 * y**2 + 0.2 * y), FREE, Field("y"))
    assert says(bvpframe.solve(model, energy=0.7, particles=0.3, hbar=0.05), "second solution")


def test_a_soft_spectator_shares_the_quanta():
    model = model_of(
        lambda X, y, z: y**2 / 8 + z**2 / 200 + exp(-(X**2) / 2) * (1 + y / 5), FREE, Field("y"), Field("z")
    )
    found = bvpframe.solve(model, energy=0.6, particles=0.3, hbar=0.05)
    assert found.probability / 1.80e-22 == approx(1, abs=0.04) and not says(found, "not to be trusted")


def test_zero_point_energy_can_close_the_channel():
    stiffer = model_of(lambda X, y: (1 + 4 * (1 + tanh(X))) * y**2 / 2 + exp(-(X**2) / 2), FREE, Field("y"))
    closed, near = (bvpframe.solve(stiffer, energy=energy, particles=0, hbar=0.2) for energy in (0.18, 0.25))
    assert closed.probability is None and says(closed, "closed") and says(near, "threshold")


def test_an_oscillator_that_is_hardly_felt_only_takes_its_energy():
    weak = model_of(lambda X, y: y**2 / 8 + exp(-((X + y / 1000) ** 2) / 2), FREE, Field("y"))
    found = bvpframe.solve(weak, energy=0.8, particles=0.3, hbar=0.05)
    alone = bvpframe.solve(model_of(lambda X: exp(-(X**2) / 2), FREE), energy=0.65, hbar=0.05)
    assert found.probability / alone.probability == approx(1, abs=0.01) and says(found, "stability exponent")


def test_a_family_of_solutions_gets_no_probability():
    round_ = model_of(
        lambda X, y, z: (y**2 + z**2) * (1 / 8 + exp(-(X**2) / 2) / 5) + exp(-(X**2) / 2), FREE, Field("y"), Field("z")
    )
    found = bvpframe.solve(round_, energy=0.8, particles=0.3, hbar=0.05)
    assert found.F > 0 and "probability" not in found.as_dict() and says(found, "stability exponent vanishes")


def test_one_coordinate_is_uniform_through_the_top(tmp_path):
    energies, gauss = np.array([0.5, 0.95, 1, 1.05]), model_of(lambda X: exp(-(X**2) / 2), FREE)
    table = bvpframe.scan(gauss, energy=energies, hbar=0.1, output=tmp_path / "top.h5")
    exact = transmission(lambda x: np.exp(-(x**2) / 2), energies, 0.1)
    assert [point.probability for point in table.points] / exact == approx(1, abs=0.045)
    assert all(map(is_trusted, table.points))
    assert [point.as_dict() for point in bvpframe.load(tmp_path / "top.h5")] == [point.as_dict() for point in table]


@pytest.mark.parametrize(
    ("energy", "particles", "hbar", "words"),
    [
        (0.9, 0.5, 0.25, "F / hbar is small"),
        (1.08, 0.1, 0.025, "close to E_1(N)"),
        (1.105, 0.1, 0.025, "close to E_1(N)"),
        (1.35, 0.1, 0.025, "close to E_0(N)"),
        (0.9, 0.1, 0.04, "not a whole number"),
        (1.6, 0.1, 0.05, "classically allowed"),
    ],
)
def test_a_doubtful_point_says_why(energy, particles, hbar, words):
    assert says(bvpframe.solve(QM2(), energy=energy, particles=particles, hbar=hbar), words)


def test_two_ranks_print_it(cli):
    record = last_json(cli("solve qm2 --energy 0.9 --particles 0.5 --hbar 0.05 --json", ranks=2))
    assert (record["prefactor"], record["power"]) == (approx(1.1225, rel=5e-4), 0.5)
