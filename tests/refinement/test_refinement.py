"""Refined results, and whether a finer and larger lattice lands within their errors."""

import signal

import pytest
from conftest import example, interrupting, stopped
from numpy.polynomial import Polynomial
from pytest import approx
from shooting import bubble_action

import bvpframe
from bvpframe import dr, r
from bvpframe.refinement import sphaleron
from bvpframe.refinement.saddle_series import SaddleSeries
from bvpframe_models import QM2, Phi4, SU2Higgs

slow = pytest.mark.slow


def test_qm2_refined_is_the_limit_of_small_time_steps(direct):
    refined = bvpframe.solve(QM2(), energy=0.9, particles=0.5, refine=True)
    finest = bvpframe.solve(QM2(time_resolution=12), energy=0.9, particles=0.5)
    assert refined.refined and not direct.refined
    assert abs(refined.F - finest.F) < refined.F_error < abs(direct.F - finest.F)


@slow
def test_refinement_moves_off_a_lattice_that_fails_and_names_each_error():
    refined = bvpframe.solve(Phi4(sites=100), energy=12, particles=4, refine=True)
    finest = bvpframe.solve(Phi4(sites=700, grading=8), energy=12, particles=4, start=refined)
    assert refined.F_errors.keys() >= {"box", "spacing", "time step", "regulator"}
    assert abs(refined.F - finest.F) < refined.F_error < 0.01


def test_grading_buys_accuracy_where_the_solution_is_steep_at_the_origin():
    uniform, graded = (bvpframe.solve(Phi4(grading=grading), energy=12, particles=4) for grading in (1, 4))
    assert graded.checks["resolution"].value < uniform.checks["resolution"].value / 5
    assert approx(uniform.checks["resolution"].value, rel=0.25) == graded.F - uniform.F


def test_a_scan_refines_every_point():
    table = bvpframe.scan(QM2(), energy=[0.7, 0.75, 0.8], particles=0.3, refine=True)
    assert all(point.refined and point.F_error < 1e-4 for point in table.points)
    assert bvpframe.legendre(table)[0].relative < 1e-3


@slow
@pytest.mark.parametrize(
    ("energy", "particles", "exponent", "error"),
    [(3.35, 1, 0.1487, 0.0003), (4.48, 1, 0.0127, 0.0003), (3.35, 0.4, 0.3450, 0.001), (8, 0.76, 0.0155, 0.0007)],
)
def test_su2_refined(energy, particles, exponent, error):
    """These are regression values."""
    refined = bvpframe.solve(SU2Higgs(), energy=energy, particles=particles, refine=True)
    assert abs(refined.F - exponent) < refined.F_error <= error and refined.period_error < 0.07 * refined.period


class Ring(bvpframe.LatticeModel):
    """A quartic field in a plane. On a few dozen graded sites its shifts are erratic."""

    def fields(self):
        return [bvpframe.Field("u", mass=r * dr, beyond=3, parity=1)]

    def potential(self, q):
        return r * dr * (q.u**2 / 2 - q.u**4 / 4)

    def link_potential(self, left, right, link):
        return r * (right.u - left.u) ** 2 / (2 * dr)

    def inner_boundary(self, neighbour, link):
        return {"u": neighbour.u}


FINE_PHI4 = {"sites": 280, "box": 14, "grading": 4, "time_resolution": 1.5}


@slow
@pytest.mark.parametrize(
    ("model", "energy", "particles", "better"),
    [
        (SU2Higgs(), 3.35, 1, {"sites": 170, "box": 28, "time_resolution": 1.5}),
        (SU2Higgs(mass_ratio=1.556), 2.5, 1, {"sites": 150, "box": 20, "time_resolution": 2}),
        (SU2Higgs(), 3, None, {"sites": 90, "box": 14, "time_resolution": 2}),
        (Phi4(), 12, 4, FINE_PHI4),
        (Phi4(), 16, 6, FINE_PHI4),
        (Phi4(), 16, None, FINE_PHI4),
        (Phi4(), 22, 6, FINE_PHI4),
        (Phi4(), 35, 4, {"sites": 420, "box": 14, "grading": 3, "time_resolution": 1.2}),
        (Ring(box=4, sites=30), 0.75, 0.5, {"sites": 240, "box": 30, "time_resolution": 2}),
        (Ring(), 1, 0.4, {"sites": 300, "box": 30, "time_resolution": 2}),
        (QM2(), 0.6, 0.1, {"time_resolution": 16}),
        (QM2(), 1.2, 0.1, {"time_resolution": 16}),
        (QM2(), 0.6, 0.7, {"time_resolution": 16}),
        (example("morse_bond"), 0.8, 0.3, {"time_resolution": 12}),
        (example("three_coordinates"), 1.1, 0.2, {"time_resolution": 12}),
        (example("proton_transfer"), 0.1, 0.1, {"time_resolution": 12}),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_a_finer_and_larger_run_lands_inside_the_error(model, energy, particles, better):
    """No `particles` stands for the periodic instanton."""
    point = {"energy": energy} | ({"particles": particles} if particles else {"theta": 0})
    refined = bvpframe.solve(model, **point, refine=True)
    order = {"lattice_order": 6} if "sites" in better else {}
    single = bvpframe.solve(model.replace(**better, **order), **point, start=refined)
    print(f"{point} {refined.region}: {refined.F:.6f} +- {refined.F_error:.6f}; {single.F:.6f}")
    assert abs(single.F - refined.F) < refined.F_error


@slow
@pytest.mark.parametrize(("energy", "particles"), [([3.3, 3.35, 3.4], 1), (3.35, [0.97, 1, 1.03])], ids=["T", "theta"])
def test_the_legendre_relations_hold_on_refined_points(energy, particles):
    (mismatch,) = bvpframe.legendre(bvpframe.scan(SU2Higgs(), energy=energy, particles=particles, refine=True))
    print(mismatch.relative)
    assert mismatch.relative < 1e-3


@slow
def test_su2_with_few_particles():
    assert bvpframe.solve(SU2Higgs(sites=220), energy=3.35, particles=0.2).checks["energy"].value < 0.005


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (Phi4(), {"energy": 17, "theta": 0, "refine": True}),
        pytest.param(example("false_vacuum"), {"energy": 0}, marks=pytest.mark.slow),
    ],
    ids=["refine", "energy 0"],
)
def test_a_stop_returns_the_best_result_so_far_which_is_stored_already(tmp_path, model, point):
    whole, path, stored = bvpframe.solve(model, **point), tmp_path / "x.h5", []

    def after_a_lattice(record):
        if getattr(record, "row", {}).get("varied", "base") != "base":
            stored.append(path.exists() and bvpframe.load(path))
        return stored

    try:
        with interrupting(after_a_lattice):
            best = bvpframe.solve(model, **point, output=path)
    except KeyboardInterrupt:
        pytest.fail("The stop gave no result.")
    assert any("stopped" in note for note in best.notes) and not any("stopped" in note for note in whole.notes)
    assert abs(best.F - whole.F) < best.F_error and whole.F_error < best.F_error
    assert stored[0] and stored[0].as_dict() == best.as_dict()


def test_a_stopped_bounce_returns_its_best_result(monkeypatch):
    class OnLattices(type(example("bubble"))):
        def potential(self, q):  # a plugin that writes this is solved on a series of lattices
            return super().potential(q)

    model = OnLattices(alpha=0.1)
    monkeypatch.setattr(sphaleron, "AIM", 1e-13)  # so that it asks for more than its first lattices
    lattices = SaddleSeries.lattices

    def interrupted(series, aim):
        yield next(lattices(series, aim))
        raise KeyboardInterrupt

    monkeypatch.setattr(SaddleSeries, "lattices", interrupted)
    best = bvpframe.solve(model, energy=0)
    shot = bubble_action(potential := Polynomial([0, 0, 1 / 2, -1 / 2, 0.1 / 8]), potential.deriv().roots().max(), 4)
    assert any("stopped" in note for note in best.notes) and abs(best.F - shot) < best.F_error + 1e-8 * shot


def test_a_refinement_that_mpiexec_ends_leaves_its_best_result(tmp_path):
    words, path = "solve phi4 --energy 16 --particles 6 --refine --output x.h5", tmp_path / "x.h5"
    stopped(words, path.exists, tmp_path, signal.SIGTERM, ranks=2)
    best = bvpframe.load(path)
    assert best.refined and any("stopped" in note for note in best.notes)
    assert abs(best.F - 6.4835) < best.F_error  # a regression value, of the whole refinement
