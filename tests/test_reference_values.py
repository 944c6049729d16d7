"""Regression values. They came from another implementation of the method, which is not in this repository.

So they show that a result has not moved. `validate` and the tests of each package show that it is right.
"""

import pytest
from pytest import approx

import bvpframe
from bvpframe_models import QM2, Phi4, SU2Higgs

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("model", "energy", "negative_mode", "tolerance"),
    [
        (SU2Higgs(), 3.6413, -2.2725, 1e-3),
        (SU2Higgs(mass_ratio=1.556, sites=180, box=16), 3.8313, -2.661, 1e-3),
        (QM2(), 1, -1.882782, 1e-6),
        (Phi4(sites=300, grading=4), 18.897, -15.29, 1e-3),
    ],
    ids=repr,
)
def test_sphalerons(model, energy, negative_mode, tolerance):
    found = bvpframe.sphaleron(model)
    assert (found.energy, found.negative_mode) == approx((energy, negative_mode), rel=tolerance)


@pytest.mark.parametrize(("model", "count", "tolerance"), [(QM2(), 0.9106, 1e-4), (SU2Higgs(sites=45), 1.73, 0.01)])
def test_the_sphalerons_particle_number(model, count, tolerance):
    assert bvpframe.sphaleron_particles(model) == approx(count, rel=tolerance)


@pytest.mark.parametrize(
    ("sites", "energy", "particles", "epsilon", "exponent", "period", "theta", "region"),
    [
        (45, 3.35, 1, None, 0.139, 4.362, 2.363, "direct"),
        pytest.param(90, 3.35, 1, None, 0.138, 4.424, 2.264, "direct", marks=slow),
        pytest.param(90, 3.35, 0.5, None, 0.290, 3.145, 5.84, "direct", marks=slow),
        (45, 4.48, 1, None, 0.0096, 0.38, 1.91, "sphaleron"),
        pytest.param(90, 4.48, 1, 0.03, 0.0177, 0.441, 1.827, "sphaleron", marks=slow),
        pytest.param(90, 8, 0.76, None, 0.0226, None, 3.3, "sphaleron", marks=slow),
    ],
)
def test_su2_points(sites, energy, particles, epsilon, exponent, period, theta, region):
    found = bvpframe.solve(SU2Higgs(sites=sites), energy=energy, particles=particles, epsilon=epsilon)
    tolerance = 0.015 if region == "direct" else 0.03
    assert approx(exponent, abs=min(0.002, 0.03 * exponent)) == found.F
    assert (found.region, found.epsilon) == (region, epsilon or 0)
    assert period is None or found.period == approx(period, rel=tolerance)
    assert theta is None or found.theta == approx(theta, rel=tolerance)
    assert all(check.passed for check in found.checks.values())
    assert (found.F_error is not None) == (region == "sphaleron" and not epsilon)


def test_su2_at_given_period_and_theta():
    found = bvpframe.solve(SU2Higgs(), period=4, theta=3)
    assert (found.energy, found.particles) == approx((3.023, 0.765), rel=0.015)
    assert approx(0.265, abs=0.002) == found.F


@pytest.mark.parametrize(("sites", "exponent"), [(55, 0.145), (65, 0.149), (85, 0.152)])
def test_su2_in_larger_boxes(coarse_su2, sites, exponent):
    found = bvpframe.solve(SU2Higgs(sites=sites, box=sites * 8 / 45), energy=3.35, particles=1, start=coarse_su2)
    assert approx(exponent, abs=0.002) == found.F


@pytest.mark.parametrize(
    ("energy", "particles", "exponent", "period", "theta"),
    [(0.7, 0.6287, 1.4772, 5.341, 0), (0.6, 0.4, 2.0628, 5.339, 0.492), (0.9, 0.5, 0.5789, 4.268, 0.7225),
     (1.2, 0.1, 0.1681, 1.782, 2.071)],
)  # fmt: skip
def test_qm2_points(energy, particles, exponent, period, theta):
    found = bvpframe.solve(QM2(), energy=energy, particles=particles)
    assert approx(exponent, abs=2e-4) == found.F
    assert (found.period, found.theta) == approx((period, theta), abs=2e-3)


def test_phi4_periodic_instanton():
    found = bvpframe.solve(Phi4(), period=1.4, theta=0)
    assert (found.energy, found.particles, found.F) == approx((9.68, 4.93, 13.89), rel=0.01)
