"""Advice is tested by following it."""

import re

import pytest
from pytest import approx
from sympy import cosh

import bvpframe
from bvpframe import Field, Model, NoSolution
from bvpframe_models import QM2, Phi4


class Eckart(Model):
    def fields(self):
        return [Field("x", free=True, vacuum=-20, sphaleron=0.2)]

    def potential(self, q):
        return 1 / cosh(q.x) ** 2

    def tunneled(self, q):
        return q.x > 0


def refused(model, **request):
    with pytest.raises(NoSolution) as refusal:
        bvpframe.solve(model, **request)
    return str(refusal.value)


def settings_in(advice):
    return {name: float(value) for name, value in re.findall(r"--set (\w+)=(\d+(?:\.\d+)?)", advice)}


def test_the_lattice_that_it_names_resolves_the_point():
    named = settings_in(refused(Phi4(sites=100), energy=12, particles=4))
    assert named.keys() == {"sites", "grading"}
    assert bvpframe.solve(Phi4(**named), energy=12, particles=4).checks["resolution"].passed


def test_coarse_time_steps_are_mended_as_it_says(direct):
    model, point = QM2(time_resolution=0.06), {"energy": 0.9, "particles": 0.5}
    advice = refused(model, **point)
    assert "--refine" in advice
    for found in (bvpframe.solve(model, **point, refine=True), bvpframe.solve(QM2(**settings_in(advice)), **point)):
        assert approx(direct.F, abs=1e-3) == found.F


@pytest.mark.parametrize("options", [{"snes_max_it": 0}, {"pc_type": "none", "ksp_max_it": 3}])
@pytest.mark.parametrize("refine", [False, True])
def test_a_solver_that_fails_is_blamed_and_not_the_lattice(options, refine):
    advice = refused(QM2(), energy=0.9, particles=0.5, options=options, refine=refine)
    assert all(f"-{name}" in advice for name in options)
    assert "time_resolution" not in advice and "--refine" not in advice


def test_held_to_direct_solutions_it_says_to_allow_the_others():
    assert "Leave out --epsilon 0" in refused(QM2(), energy=1.2, particles=0.1, epsilon=0)


def test_no_setting_is_named_where_none_would_help():
    advice = refused(QM2(), energy=0.6, particles=1.1999, refine=True)
    assert "more particles than the periodic instanton" in advice and "--" not in advice


def test_one_coordinate_has_no_boundary_to_speak_of():
    advice = refused(Eckart(), period=2)
    assert "E_1" not in advice and "--" not in advice and "regulator" not in advice
