"""Fields that are given by their potential alone: the contour, the ramp and the lattice that they take."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import example, scalar_of
from mpi4py import MPI
from pytest import approx

import bvpframe
from bvpframe import Field, NoSolution
from bvpframe.bvp import checks
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resample import resample
from bvpframe.bvp.workspace import Workspace
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.periodic import stand_on_instanton
from bvpframe.search.plan import Plan
from bvpframe.search.repairs import go
from bvpframe.search.walker import Walker


def thin_wall(**lattice):
    """Two vacua on a line, which differ in energy density by 0.02."""

    def density(u):
        return (1 - u**2) ** 2 / 8 + (u**3 - 3 * u) / 200

    return scalar_of(density, Field("u", vacuum=-1, beyond=1), dimensions=1, **lattice)


def agree(one, other):
    return (
        abs(one.F - other.F) < one.F_error
        and abs(one.period - other.period) < one.period_error
        and abs(one.theta - other.theta) < one.theta_error
    )


@pytest.fixture(scope="module")
def bent():
    """A small bubble's solution with few particles, at which a singularity is about to cross a straight AB."""
    with Workspace(MPI.COMM_WORLD) as workspace:
        walker = Walker(Plan.of(LatticeLadder(example("bubble", sites=44, box=10), workspace)))
        assert not stand_on_instanton(walker, 0.93)
        assert not go(walker, {"energy": 0.93, "particles": 0.73})
        yield walker


def test_a_bump_keeps_ab_calm_and_leaves_its_ends_in_place(bent):
    contour = bent.here.state.contour
    heights = np.cumsum(contour.incoming.imag)
    assert heights.max() > 0.3 and bent.stress() < 2 and bent.here.measured.theta > 2
    assert not heights[: contour.ramp].any() and not contour.is_lifted
    assert bent.here.measured.period == approx(bent.here.state.period)


def test_the_bump_goes_along_to_another_lattice(bent):
    here = bent.here
    finer = Problem(here.problem.model.replace(sites=54), here.problem.workspace)
    old, new = (
        np.cumsum(state.contour.incoming.imag) for state in (here.state, resample(here.configuration, finer, True))
    )
    assert (new.max(), new[-1]) == approx((old.max(), 0), abs=5e-3)


def test_a_jump_of_the_energy_or_a_negative_exponent_fails_a_check(bent):
    here = bent.here
    y = here.state.y.copy()
    y[here.state.contour.b - 10] *= 1.1
    assert not here.problem.consistency(replace(here.state, y=y), here.measured)["energy"].passed
    assert not here.problem.consistency(here.state, replace(here.measured, exponent=-0.1))["sign"].passed


def test_free_waves_need_no_ramp(bent):
    with Workspace(MPI.COMM_WORLD) as workspace:
        assert not Problem(example("collision", sites=120, box=8), workspace).contours.first_ramp
    assert bent.here.state.contour.ramp


def test_a_box_that_the_user_has_set_too_small_is_named():
    with pytest.raises(NoSolution, match="wider than the box") as refusal:
        bvpframe.solve(thin_wall(box=17, sites=34), energy=0.79, theta=0)
    assert refusal.value.cause == "box"


@pytest.mark.slow
@pytest.mark.parametrize(("energy", "exponent", "period"), [(0.6, 28.43, 61.83), (0.79, 17.305, 54.88)])
def test_the_box_grows_with_a_wide_instanton(energy, exponent, period):
    """The values are those of a box of 45."""
    found = bvpframe.solve(thin_wall(), energy=energy, theta=0)
    assert (found.F, found.period) == approx((exponent, period), rel=3e-4)
    assert found.configuration.positions[-1] > thin_wall().box and "lattice" in " ".join(found.notes)


@pytest.mark.slow
def test_an_unset_lattice_gets_finer_and_a_set_one_does_not(monkeypatch):
    point, model = {"energy": 25, "theta": 0}, example("bubble")
    usual = bvpframe.solve(model, **point)
    share = usual.checks["resolution"].value / usual.checks["resolution"].limit
    monkeypatch.setattr(checks, "RESOLUTION_LIMITS", tuple(share / 2 * x for x in checks.RESOLUTION_LIMITS))
    finer = bvpframe.solve(model, **point)
    assert len(finer.configuration.positions) > model.sites + 1 and approx(usual.F, rel=1e-3) == finer.F
    with pytest.raises(NoSolution, match="resolution"):
        bvpframe.solve(model.replace(sites=model.sites), **point)


@pytest.mark.slow
def test_a_bubble_above_its_sphaleron_does_not_depend_on_the_box():
    point = {"energy": 37.5, "particles": 27.4}
    found = bvpframe.solve(example("bubble"), **point)
    assert found.region == "sphaleron" and found.F_error < 0.1 * found.F
    assert agree(found, bvpframe.solve(example("bubble", box=23), **point, start=found))


@pytest.mark.slow
def test_collisions_below_the_sphaleron():
    assert approx(1.0933, abs=5e-4) == bvpframe.solve(example("collision"), energy=5.9, particles=3.7).F


@pytest.mark.slow
def test_collisions_obey_the_legendre_relations_above_the_sphaleron():
    model, energy, particles = example("collision"), 1.3 * 6.1078, 3.7
    found = bvpframe.solve(model, energy=energy, particles=particles)
    higher = bvpframe.solve(model, energy=energy + 0.1, particles=particles, start=found)
    fewer = bvpframe.solve(model, energy=energy, particles=particles - 0.02, start=found)
    assert found.region == "sphaleron" and 0 < higher.period < found.period
    assert approx((found.period + higher.period) / 2, rel=3e-3) == (found.F - higher.F) / 0.1
    assert approx((found.theta + fewer.theta) / 2, rel=3e-3) == (fewer.F - found.F) / 0.02
    for lattice in ({"sites": 380}, {"box": 17}):
        assert agree(found, bvpframe.solve(model.replace(**lattice), energy=energy, particles=particles, start=found))
