"""Following a result through a parameter."""

import pytest
from conftest import example, last_json
from pytest import approx

import bvpframe
from bvpframe import InputError, Missing
from bvpframe_models import QM2, SU2Higgs


def test_each_row_is_what_a_fresh_solve_gives(tmp_path):
    point, values = {"energy": 0.8, "particles": 0.3}, [0.4, 0.45, 0.5, 0.55]
    table = bvpframe.solve(QM2(), **point, vary={"omega": values}, output=tmp_path / "omega.h5")
    assert [row.F for row in table] == approx([bvpframe.solve(QM2(omega=w), **point).F for w in values], abs=1e-5)
    assert bvpframe.load(tmp_path / "omega.h5").as_dict() == table.as_dict()
    assert bvpframe.plot(table).axes[-1].get_xlabel() == "omega"


def test_the_barrier_rises_with_the_higgs_mass():
    table = bvpframe.sphaleron(SU2Higgs(), vary={"mass_ratio": [1, 1.25, 1.5]})
    assert table[0].energy < table[1].energy < table[2].energy
    assert table[2].energy == approx(bvpframe.sphaleron(SU2Higgs(mass_ratio=1.5)).energy, rel=1e-8)


def test_a_row_that_fails_gives_its_reason_and_the_others_are_kept():
    first, second = bvpframe.solve(QM2(), energy=0.6, particles=0.5, vary={"omega": [0.5, 1.3]})
    assert approx(bvpframe.solve(QM2(), energy=0.6, particles=0.5).F, abs=1e-5) == first.F
    assert isinstance(second, Missing) and "Kinematics" in second.reason


def test_an_unknown_parameter_is_refused_with_those_that_exist():
    with pytest.raises(InputError, match="height"):
        bvpframe.sphaleron(example("eckart"), vary={"altitude": [1, 2]})


def test_the_flag(cli):
    rows = last_json(cli("sphaleron qm2 --vary omega=0.4:0.6:0.1 --json"))["rows"]
    assert [(row["omega"], row["energy"]) for row in rows] == [(approx(w), approx(1)) for w in (0.4, 0.5, 0.6)]
