"""Scatterers whose solutions come in several branches, judged by trajectories that SciPy integrates."""

import numpy as np
import pytest
import sympy
from conftest import model_of
from scipy.integrate import solve_ivp
from sympy import exp

import bvpframe
from bvpframe import Field, NoSolution


def bend(x, y):
    return (y - exp(-((x + 4) ** 2) / 2)) ** 2 / 2 + exp(-(x**2) / 2) * (1 + 0.3 * y)


def lower_barrier(side):
    return lambda x, y: 0.18 * y**2 + exp(-((x + y / 2) ** 2) / 2) + 0.8 * exp(-((x - 0.3 * y - 3.5 * side) ** 2) / 2)


def scatterer(potential):
    return model_of(potential, Field("x", free=True, vacuum=-14, beyond=10), Field("y"))


def some_trajectory_crosses(potential, frequency, energy, particles, count):
    symbols, phases = sympy.symbols("x y"), np.linspace(0, 2 * np.pi, count, endpoint=False)
    force = sympy.lambdify(symbols, [-potential(*symbols).diff(symbol) for symbol in symbols])
    y, speed = np.sqrt(2 * particles / frequency) * np.exp(1j * phases), np.sqrt(2 * (energy - frequency * particles))
    start = np.r_[0 * phases - 12, y.real, 0 * phases + speed, frequency * y.imag]

    def motion(_, state):
        return np.r_[state[2 * count :], *force(*state.reshape(4, -1)[:2])]

    return bool(np.any(solve_ivp(motion, (0, 60), start, rtol=1e-8, atol=1e-8).y[:count, -1] > 7))


@pytest.mark.parametrize(
    ("potential", "frequency", "energy", "particles", "count"),
    [(bend, 1, 2.5, 0, 1), pytest.param(lower_barrier(-1), 0.6, 1.003, 0.6, 800, marks=pytest.mark.slow)],
)
def test_a_trajectory_overrules_a_branch_that_is_still_suppressed(potential, frequency, energy, particles, count):
    assert some_trajectory_crosses(potential, frequency, energy, particles, count)
    found = bvpframe.solve(scatterer(potential), energy=energy, particles=particles)
    assert (found.region, found.F) == ("allowed", 0)


def test_a_branch_is_refused_where_a_cheaper_one_must_exist():
    assert some_trajectory_crosses(bend, 1, 1.0, 0.3, 1000)
    with pytest.raises(NoSolution, match="upper bound") as refusal:
        bvpframe.solve(scatterer(bend), energy=0.96, particles=0.3)
    assert refusal.value.cause == "passage"


def test_a_gap_in_the_allowed_region_is_not_called_allowed():
    assert not some_trajectory_crosses(lower_barrier(1), 0.6, 1.25, 0, 1)
    table = bvpframe.scan(scatterer(lower_barrier(1)), energy=[1.1, 1.25, 1.4], particles=0)
    assert [(gap.targets["energy"], gap.cause) for gap in table.missing] == [(1.25, "passage")]
    assert [point.region for point in table.points if point.theta is None][-1] == "allowed"


@pytest.mark.slow
def test_a_boundary_that_trajectories_undercut_is_refused():
    with pytest.raises(NoSolution, match="several parts"):
        bvpframe.classical_boundary(scatterer(lower_barrier(-1)), particles=0.6)
