"""Solutions that end on the sphaleron, against the regulator, against themselves, and against regression values.

Those came from another implementation, with CD of eight decay times.
"""

import math

import numpy as np
import pytest
from conftest import model_of
from pytest import approx
from sympy import cosh

import bvpframe
from bvpframe import Field
from bvpframe.model import kinds
from bvpframe_models import QM2, Phi4, SU2Higgs

slow = pytest.mark.slow
PHI4 = Phi4(sites=110, lattice_order=6, grading=6)
ORDER_6 = SU2Higgs(sites=72, lattice_order=6)


def test_qm2_lands_with_no_regulator(landed):
    assert (landed.F, landed.period, landed.theta) == approx((0.168025, 1.78205, 2.07061), rel=2e-5)
    assert (landed.region, landed.epsilon, landed.configuration.epsilon) == ("sphaleron", 0, 0)
    assert 0 < landed.F_errors["regulator"] < 5e-6


@slow
@pytest.mark.parametrize(
    ("model", "energy", "particles", "exponent", "period", "theta"),
    [
        (SU2Higgs(sites=45), 4.48, 1, 0.009855, 0.3879, 1.9214),
        (SU2Higgs(), 4.48, 1, 0.007077, 0.3808, 1.6324),
        (ORDER_6, 4.48, 1, 0.006115, 0.3742, 1.5237),
        (ORDER_6, 8, 0.76, 0.012630, 0.05357, 2.4573),
        (PHI4, 22, 6, 2.3782, 0.4734, 1.9844),
        (PHI4, 35, 4, 4.4875, 0.10455, 2.9965),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_fields_above_the_sphaleron(model, energy, particles, exponent, period, theta):
    found = bvpframe.solve(model, energy=energy, particles=particles)
    assert approx(exponent, abs=0.002 if model is PHI4 else 1e-4) == found.F
    assert (found.period, found.theta) == approx((period, theta), rel=0.005)


@slow
def test_phi4_at_three_times_its_sphaleron():
    """The time steps leave 0.02 in F here, and some of that depends on the origin of time, which is the route's."""
    found = bvpframe.solve(PHI4, energy=60, particles=3)
    finer = bvpframe.solve(PHI4.replace(time_resolution=2), energy=60, particles=3, start=found)
    assert (found.period, found.theta) == approx((0.02749, 3.8448), rel=0.005)
    assert abs(found.F - 6.5219) < (finer.F - found.F) / 4 < 0.005


@slow
def test_a_nearly_classical_point_lies_within_the_error_of_the_regulators_limit():
    found = bvpframe.solve(SU2Higgs(sites=45), energy=5.22, particles=1)
    assert (found.F, found.period) == (approx(0.0012, abs=0.0003), approx(0.090, abs=0.004))


def test_a_field_that_runs_away_lands_too():
    model = Phi4(sites=40, lattice_order=6, grading=4)
    found = bvpframe.solve(model, energy=22, particles=6)
    assert (found.region, found.F) == ("sphaleron", approx(2.378, abs=0.02))


def test_the_regulator_has_the_same_limit(landed):
    """F goes as `F_0 + a epsilon ln(epsilon) + b epsilon`."""
    strengths = 2e-4 / 2 ** np.arange(3)
    values = [bvpframe.solve(QM2(), energy=1.2, particles=0.1, epsilon=epsilon).F for epsilon in strengths]
    limit = np.linalg.solve([[1, epsilon * math.log(epsilon), epsilon] for epsilon in strengths], values)[0]
    assert values[-1] - landed.F > 5e-4 and limit == approx(landed.F, abs=2e-5)


@pytest.mark.parametrize(
    ("energy", "particles"),
    [(1.3, 0.1), *(pytest.param(*own, marks=slow) for own in ((1.1, 0.1), (1.05, 0.35), (1.4, 0)))],
)
def test_the_error_of_cd_holds(monkeypatch, energy, particles):
    found = bvpframe.solve(QM2(), energy=energy, particles=particles)
    monkeypatch.setitem(vars(kinds.SCATTERER), "landing_accuracy", 0)
    longest = bvpframe.solve(QM2(), energy=energy, particles=particles)
    assert longest.F_errors["regulator"] < found.F_errors["regulator"] / 10
    assert (
        abs(longest.F - found.F) <= found.F_errors["regulator"]
        and abs(longest.period - found.period) <= found.period_error
    )


@pytest.mark.parametrize("names", [("energy", "period"), ("particles", "period")])
def test_other_targets_land_on_the_same_point(landed, names):
    found = bvpframe.solve(QM2(), **{name: getattr(landed, name) for name in names})
    assert (found.energy, found.particles, found.F) == approx((1.2, 0.1, landed.F), abs=1e-4)


def test_the_regions_change_at_the_boundaries():
    lower, upper = (find(QM2(), particles=0.1) for find in (bvpframe.direct_boundary, bvpframe.classical_boundary))
    assert lower == approx(1.0964, abs=1e-4)
    energies = np.outer([lower, upper], [1 - 1e-4, 1 + 1e-4]).ravel()
    regions = [bvpframe.solve(QM2(), energy=energy, particles=0.1).region for energy in energies]
    assert regions == ["direct", "sphaleron", "sphaleron", "allowed"]


@slow
def test_the_boundaries_of_fields():
    assert bvpframe.direct_boundary(PHI4, particles=7) == approx(20.26, abs=0.006)
    assert bvpframe.classical_boundary(PHI4, particles=7.42) == approx(24.03, abs=0.006)
    assert bvpframe.direct_boundary(SU2Higgs(sites=45), particles=1) == approx(3.67, abs=0.006)


@slow
def test_spectators_make_more_particles_than_the_sphalerons_allowed():
    found = bvpframe.solve(SU2Higgs(sites=45), energy=5, particles=2)
    assert (found.region, found.F) == ("allowed", 0) and found.configuration.particles < 1.5


def test_a_regulated_solution_starts_a_landing(landed, caplog):
    start = bvpframe.solve(QM2(), energy=1.25, particles=0.1, epsilon=0.001)
    with caplog.at_level("INFO", logger="bvpframe"):
        found = bvpframe.solve(QM2(), energy=1.2, particles=0.1, start=start)
    assert approx(landed.F, abs=found.F_error) == found.F
    assert "E = 0.8," not in caplog.text  # where it would begin from nothing


def test_the_quanta_go_into_the_mode_that_costs_least():
    """The barrier softens the stiffer spring, z, which then helps more than its quanta cost."""
    fields = Field("x", free=True, vacuum=-15, beyond=6), Field("y"), Field("z")

    def potential(x, y, z=0):
        return cosh(x) ** -2 + 0.125 * y**2 * (1 + 0.2 / cosh(x) ** 2) + 0.13 * z**2 * (1 - 0.7 / cosh(x) ** 2)

    both = bvpframe.solve(model_of(potential, *fields), energy=0.8, particles=0.3)
    in_y = bvpframe.solve(model_of(lambda x, y: potential(x, y), *fields[:2]), energy=0.8, particles=0.3)
    in_z = bvpframe.solve(model_of(lambda x, y: potential(x, 0, y), *fields[:2]), energy=0.8, particles=0.3)
    assert approx(min(in_y.F, in_z.F), abs=1e-4) == both.F and abs(in_y.F - in_z.F) > 0.01
    assert any("each can hold the quanta" in note for note in both.notes)


def test_an_even_scatterer_gets_over_with_quanta():
    """Its two motions are separate, so the barrier is met with what the quanta leave of the energy."""
    model = model_of(lambda x, y: cosh(x) ** -2 + y**2 / 8, Field("x", free=True, vacuum=-15, beyond=6), Field("y"))
    assert bvpframe.solve(model, energy=1.3, particles=0.5).region == "allowed"
    found = bvpframe.solve(model, energy=1.3, particles=0.8)
    assert approx(2 * np.pi * 2**0.5 * (1 - 0.9**0.5), abs=1e-4) == found.F
