"""Crossing E_1(N) and E_0(N), and what is refused."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import bvpframe
from bvpframe import InputError, NoSolution
from bvpframe_models import QM2, Phi4, SU2Higgs


def some_classical_path_crosses(energy, particles, omega=0.5):
    phases = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    amplitude, speed = np.sqrt(2 * particles / omega), np.sqrt(2 * (energy - omega * particles))

    def motion(_, state):
        x, y, vx, vy = state.reshape(4, -1)
        push = (x + y) * np.exp(-((x + y) ** 2) / 2)
        return np.r_[vx, vy, push, push - omega**2 * y]

    start = np.r_[0 * phases - 10, amplitude * np.cos(phases), 0 * phases + speed, amplitude * omega * np.sin(phases)]
    return bool(np.any(solve_ivp(motion, (0, 45), start, rtol=1e-8, atol=1e-8).y[: len(phases), -1] > 0))


def test_the_classical_boundary_is_where_classical_paths_begin_to_cross():
    boundary = bvpframe.classical_boundary(QM2(), particles=0.1)
    assert not some_classical_path_crosses(boundary - 0.0002, 0.1)
    assert some_classical_path_crosses(boundary + 0.0002, 0.1)


@pytest.mark.parametrize(("energy", "particles"), [(1.9, 0.1), (1.7, 0.02), (1.2, 1.2)])
def test_allowed_points_have_no_suppression(energy, particles):
    found = bvpframe.solve(QM2(), energy=energy, particles=particles)
    assert (found.region, found.F, found.period, found.theta) == ("allowed", 0, 0, 0)
    assert some_classical_path_crosses(energy, particles)


@pytest.mark.parametrize(
    ("model", "particles", "step"), [(QM2(), 0.2, 0.004), pytest.param(SU2Higgs(), 1, 0.02, marks=pytest.mark.slow)]
)
def test_the_exponent_falls_continuously_across_the_direct_boundary(model, particles, step):
    energies = bvpframe.direct_boundary(model, particles=particles) + step * np.array([-1.5, -0.5, 0.5, 1.5])
    points = bvpframe.scan(model, energy=energies, particles=particles).points
    assert [point.region for point in points] == ["direct", "direct", "sphaleron", "sphaleron"]
    scale = model.units.energy_scale * model.units.exponent_scale
    assert -np.diff([point.F for point in points]) == approx(step * points[1].period / scale, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("model", [QM2(), QM2(omega=0.7), SU2Higgs()], ids=repr)
def test_validation_passes(model):
    rows = bvpframe.validate(model)
    assert len(rows) >= 6
    assert [row for row in rows if not row.passed] == []


def test_a_given_epsilon_is_left_uncorrected(landed):
    found = bvpframe.solve(QM2(), energy=1.2, particles=0.1, epsilon=0.01)
    assert (found.epsilon, found.region, found.F_error) == (0.01, "sphaleron", None)
    assert found.F > landed.F + 0.05


@pytest.mark.parametrize("sites", [45, pytest.param(90, marks=pytest.mark.slow)])
def test_the_wrong_vacuum_is_refused_and_the_last_good_solution_kept(tmp_path, sites):
    with pytest.raises(NoSolution, match="wrong vacuum") as refusal:
        bvpframe.solve(SU2Higgs(sites=sites), energy=3.787, particles=0.94, epsilon=0, output=tmp_path / "x.h5")
    assert refusal.value.cause == "outcome"
    assert not (tmp_path / "x.h5").exists()
    kept = bvpframe.load(tmp_path / "x.last-good.h5")
    assert kept.as_dict() == refusal.value.last_good.as_dict()
    assert kept.energy < 3.787 and all(check.passed for check in kept.checks.values())


def test_only_a_given_epsilon_needs_a_regulator():
    with pytest.raises(InputError, match="regulator"):
        bvpframe.solve(Phi4(), energy=25, particles=8, epsilon=0.01)


def test_kinematics_forbids_too_many_particles():
    with pytest.raises(InputError, match="Kinematics"):
        bvpframe.solve(QM2(), energy=0.4, particles=0.9)


def test_more_particles_than_the_periodic_instanton_cost_more():
    least, found, most = (
        bvpframe.solve(QM2(), energy=0.6, **n) for n in ({"theta": 0}, {"particles": 0.7}, {"particles": 1.15})
    )
    assert most.theta < found.theta < 0
    assert least.F < found.F and -found.theta < (most.F - found.F) / 0.45 < -most.theta


@pytest.mark.parametrize(("energy", "region"), [(0.9, "direct"), (1.25, "sphaleron")])
def test_a_start_on_either_side_changes_nothing(direct, landed, energy, region):
    fresh = bvpframe.solve(QM2(), energy=energy, particles=0.12)
    for start in (direct, landed):
        found = bvpframe.solve(QM2(), energy=energy, particles=0.12, start=start)
        assert (found.F, found.region) == (approx(fresh.F, abs=3e-5), region)


@pytest.mark.slow
def test_beyond_the_energy_at_which_the_period_vanishes_the_exponent_stands_still():
    """The paper's lattice is a model in which T does vanish."""
    table = bvpframe.scan(SU2Higgs(), energy=[9, 11, 12], particles=0.85)
    before, flat, further = table.points
    print(before, flat)
    assert [point.region for point in table.points] == ["sphaleron", "plateau", "plateau"]
    assert (further.F, further.period) == (approx(flat.F, abs=1e-5), 0)
    # T falls almost linearly to zero, and F by its integral.
    fall = before.period * (flat.plateau_energy - 9) / 2 / (4 * np.pi * 2**0.5)
    assert 9 < flat.plateau_energy < 11 and approx(fall, rel=0.5) == before.F - flat.F
