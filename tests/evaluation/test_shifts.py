"""What a solution on one lattice tells of a better one, against a solve there."""

import numpy as np
import pytest
from conftest import example
from pytest import approx
from sympy import cosh, exp

import bvpframe
from bvpframe import dr, r
from bvpframe.bvp.time_rule import stepped_frequencies
from bvpframe.cli.reports import text_of
from bvpframe.evaluation.oscillators import Oscillators
from bvpframe.model.system import System
from bvpframe.refinement.lattice_series import BOXES
from bvpframe.refinement.richardson import in_box
from bvpframe.statics.modes import normal_modes
from bvpframe.store.export import csv_of
from bvpframe_models import Phi4, SU2Higgs

PLACE = {"energy": 16, "particles": 6}


@pytest.fixture(scope="module")
def coarse():
    return bvpframe.solve(Phi4(sites=100, grading=4), **PLACE)


@pytest.mark.parametrize("step", [0, 0.05])
def test_sums_over_oscillators_need_no_modes_and_leave_out_the_gauge_modes(step):
    system = System.of(SU2Higgs(sites=20, lattice_order=6))
    modes, rows = normal_modes(system), np.random.default_rng(0).normal(size=(3, system.size))
    expected = (rows @ modes.basis[:, : modes.count]) ** 2 @ stepped_frequencies(modes, step)
    assert approx(expected, rel=1e-8) == Oscillators(system, modes.frequencies[0], step).sums(rows)


def test_the_shift_from_the_time_step_is_what_shorter_steps_do(coarse):
    shorter = bvpframe.solve(Phi4(sites=100, grading=4, time_resolution=2), **PLACE, start=coarse)
    assert approx(shorter.F - coarse.F, rel=0.03) == 0.75 * coarse.F_shifts["time step"]


def test_the_estimate_removes_most_of_the_distance_to_the_continuum(coarse, coarse_su2):
    """Both limits are those of solves on far finer and larger lattices."""
    on_the_papers = bvpframe.solve(SU2Higgs(), energy=3.35, particles=1, start=coarse_su2)
    for found, limit in ((coarse, 6.4837), (coarse_su2, 0.1487), (on_the_papers, 0.1487)):
        assert abs(found.F_continuum - limit) < abs(found.F - limit) / 20


def test_the_wall_squeezes_an_instanton_by_its_shift():
    narrow, wide = (bvpframe.solve(Phi4(sites=25 * box, box=box), energy=18, theta=0) for box in (4, 8))
    assert approx(wide.F - narrow.F, rel=0.15) == narrow.F_shifts["box"]


def test_only_a_field_on_one_lattice_has_an_estimate(direct):
    refined = bvpframe.solve(Phi4(), energy=17, theta=0, refine=True)
    for found in (direct, refined):
        assert found.F_continuum is None and "F_shifts" not in found.as_dict() and "\n  continuum" not in text_of(found)


def test_the_estimate_is_printed_and_stored(coarse, tmp_path):
    assert "continuum  6.48" in text_of(coarse) and "F_shift_spacing" in csv_of(coarse)
    assert coarse.as_dict()["F_continuum"] == approx(coarse.F + sum(coarse.F_shifts.values()))
    bvpframe.save(coarse, tmp_path / "point.h5")
    assert bvpframe.load(tmp_path / "point.h5").as_dict() == coarse.as_dict()


@pytest.mark.parametrize("kind", ["scan", "variation"])
def test_a_table_keeps_the_estimate_of_each_row(kind, tmp_path):
    model, output = Phi4(sites=100), tmp_path / "table.h5"
    if kind == "scan":
        table = bvpframe.scan(model, energy=[17, 18], theta=0, output=output)
    else:
        table = bvpframe.solve(model, energy=17, theta=0, vary={"box": [7, 8]}, output=output)
    assert all(row.F_continuum > row.F for row in table) and "continuum" in text_of(table).splitlines()[2]
    assert bvpframe.load(output).as_dict() == table.as_dict()


@pytest.mark.parametrize("given", [("energy", "particles"), ("period", "theta"), ("energy", "theta")], ids=str)
def test_any_two_targets_refine_to_the_same_point(given):
    """F is that of a solve on 420 sites of order 6 in a box of 18. T and theta are regression values."""
    point = {"energy": 16, "particles": 6, "period": 0.85779, "theta": 1.28290, "F": 6.4837}
    found = bvpframe.solve(Phi4(), **{name: point[name] for name in given}, refine=True)
    assert {name: getattr(found, name) for name in point} == approx(point, rel=4e-4)


@pytest.mark.slow
def test_a_ramp_has_no_shift_from_the_box_and_says_so():
    found = bvpframe.solve(example("bubble"), energy=25, particles=20)
    assert found.F_shifts.keys() == {"spacing", "time step"} and "in the same box" in text_of(found)
    assert abs(found.F_continuum - found.F) < found.F_error


class Massless(bvpframe.LatticeModel):
    """Its tail reaches the wall, so F creeps as the inverse of the box."""

    sites: int = 60

    def fields(self):
        return [bvpframe.Field("u", mass=dr, sphaleron=2 * exp(-(r**2) / 4), parity=1)]

    def potential(self, q):
        return dr * exp(-(r**2) / 2) * (q.u**2 - q.u**4 / 4)

    def link_potential(self, left, right, link):
        return (right.u - left.u) ** 2 / (2 * dr)

    def inner_boundary(self, neighbour, link):
        return {"u": neighbour.u}


def test_waves_that_press_on_the_wall_get_no_shift_from_the_box():
    found = bvpframe.solve(Massless(lattice_order=6), energy=1, particles=0.95)
    assert found.F_shifts.keys() == {"spacing", "time step"} and "in the same box" in text_of(found)


@pytest.mark.slow
@pytest.mark.parametrize(("point", "limit"), [({"theta": 0}, 0.910), ({"particles": 0.95}, 1.092)], ids=str)
def test_the_error_covers_a_massless_tail(point, limit):
    """The limits are of solves at 8 sites a unit, in boxes of up to 80, extrapolated in the inverse of the box."""
    refined = bvpframe.solve(Massless(), energy=1, **point, refine=0.01)
    assert abs(refined.F - limit) < refined.F_error < 0.025


def test_the_error_of_a_box_covers_a_tail_that_falls_as_its_inverse():
    boxes = np.array(BOXES, float)
    for count in range(2, len(boxes) + 1):
        left = 1 / boxes[count - 1]
        assert left <= in_box(boxes[:count], 1 / boxes[:count, None], 5)[0] < 1.5 * left


@pytest.mark.parametrize("speed", [0.1, 3])
def test_the_speed_of_the_waves_is_only_a_unit_of_length(coarse, speed):
    class Stretched(Phi4):
        box: float = 8.0 * speed
        timing = bvpframe.LatticeModel.timing

        def fields(self):
            return [bvpframe.Field("u", mass=4 * np.pi * dr / speed, sphaleron=4.3 * r / speed / cosh(2.4 * r / speed))]

        def potential(self, q):
            return super().potential(q).subs(r, r / speed) / speed

        def link_potential(self, left, right, link):
            return speed * super().link_potential(left, right, link)

        def tunneled(self, q):
            return bool(np.max(np.abs(q.u[1:] / q.r[1:])) * speed > 8)

    found = bvpframe.solve(Stretched(sites=100, grading=4), **PLACE)
    assert approx(coarse.F, rel=1e-6) == found.F and approx(coarse.F_shifts, rel=0.01) == found.F_shifts


def test_a_model_that_allows_no_wider_box_keeps_its_result(coarse):
    class Confined(Phi4):
        def __post_init__(self):
            super().__post_init__()
            if self.box > 8:
                raise bvpframe.InputError("The box must not be larger than 8.")

    found = bvpframe.solve(Confined(sites=100, grading=4), **PLACE)
    assert approx(coarse.F) == found.F and found.F_shifts.keys() == {"spacing", "time step"}
