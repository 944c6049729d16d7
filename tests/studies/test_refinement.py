"""Refined results, and whether a finer and larger lattice lands within their errors."""

import pytest
from pytest import approx

import bvpframe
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
    assert list(refined.F_errors) == ["box", "spacing", "regulator"]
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
def test_su2_refined():
    refined = bvpframe.solve(SU2Higgs(), energy=3.35, particles=1, refine=True)
    assert approx(0.152, abs=0.003) == refined.F
    assert refined.F_error <= 0.002


@slow
@pytest.mark.parametrize(
    ("model", "energy", "particles", "better"),
    [
        (SU2Higgs(sites=64), 3.35, 1, {"sites": 293, "box": 26}),
        (SU2Higgs(sites=64, mass_ratio=1.556), 2.5, 1, {"sites": 180, "box": 18, "grading": 4}),
        (SU2Higgs(sites=64), 4.48, 1, {"sites": 293, "box": 26}),
        (Phi4(), 12, 4, {"sites": 1100, "box": 18, "grading": 8}),
        (Phi4(), 16, 6, {"sites": 1100, "box": 18, "grading": 8}),
    ],
    ids=["su2-3.35", "su2-2.5", "su2-4.48", "phi4-12", "phi4-16"],
)
def test_a_finer_and_larger_run_lands_inside_the_error(model, energy, particles, better):
    refined = bvpframe.solve(model, energy=energy, particles=particles, refine=True)
    single = bvpframe.solve(model.replace(**better), energy=energy, particles=particles, start=refined)
    used, beyond = refined.configuration.positions, single.configuration.positions
    print(f"{refined.F:.5f} +- {refined.F_error:.5f} from {len(used) - 1} sites, box {used[-1]}; then {single.F:.5f}")
    assert beyond[-1] > used[-1] and beyond[1] < used[1]
    assert abs(single.F - refined.F) < refined.F_error


@slow
@pytest.mark.parametrize(("energy", "particles"), [([3.3, 3.35, 3.4], 1), (3.35, [0.97, 1, 1.03])], ids=["T", "theta"])
def test_the_legendre_relations_hold_on_refined_points(energy, particles):
    (mismatch,) = bvpframe.legendre(bvpframe.scan(SU2Higgs(sites=64), energy=energy, particles=particles, refine=True))
    print(mismatch.relative)
    assert mismatch.relative < 1e-3


@slow
def test_su2_with_few_particles():
    assert bvpframe.solve(SU2Higgs(sites=220), energy=3.35, particles=0.2).checks["energy"].value < 0.005
