"""The command as users run it: output, PETSc's options, ranks and refusals."""

import csv
import io
import json
import re

import numpy as np
import pytest
from conftest import last_json, needs_mumps, python
from petsc4py import PETSc
from pytest import approx

import bvpframe
from bvpframe import InputError
from bvpframe.cli.petsc_options import split_arguments
from bvpframe.cli.values import model_with, parse_range
from bvpframe_models import QM2, SU2Higgs

POINT = "solve qm2 --energy 0.9 --particles 0.5"
SU2_POINT = "solve su2-higgs --set sites=45 --energy 3.35 --particles 1 --json"


def test_solve_show_and_plot(cli, tmp_path, direct):
    solved = cli(POINT, "--output", "x.h5", "--json")
    record = json.loads(solved.stdout)
    assert record.keys() == {"energy", "particles", "F", "period", "theta", "epsilon", "region", "checks", "refined"}
    assert record["F"] == approx(direct.F, abs=1e-9)
    shown = cli("show x.h5").stdout
    assert "value on this lattice" in shown and "linearity  passed" in shown
    assert last_json(cli("show x.h5 --json", ranks=2)) == record
    assert cli("plot x.h5 --output x.png").returncode == 0 and (tmp_path / "x.png").stat().st_size > 10_000


def test_models_sphaleron_new_and_check(cli):
    assert [model["name"] for model in last_json(cli("models --json"))["models"]] == ["phi4", "qm2", "su2-higgs"]
    top = last_json(cli("sphaleron qm2 --json"))
    assert top.pop("place") == approx({"X": 0, "y": 0}) and top == approx({"energy": 1, "negative_mode": -1.882782})
    assert cli("new mine").returncode == cli("check mine.py").returncode == 0
    assert last_json(cli("solve mine.py --energy 0.6 --particles 0.3 --json"))["region"] == "direct"


def test_a_scan_is_exported_and_extrapolated(cli, qm2_map):
    table, path = qm2_map
    rows = list(csv.DictReader(io.StringIO(cli("show --csv", path).stdout)))
    assert [float(row["F"]) for row in rows] == approx([point.F for point in table.points])
    assert last_json(cli("show --json", path))["points"] == [point.as_dict() for point in table.points]
    extrapolated = cli("extrapolate --json", path)
    assert last_json(extrapolated)["reach"]["energy"] == approx(bvpframe.extrapolate(table).reach.energy)
    assert "not bridged" in cli("extrapolate", path).stdout


def test_nothing_but_the_data_goes_to_standard_output(cli, tmp_path):
    """Newer PETSc warns of an unused option there, unless it is told not to."""
    path = bvpframe.new(tmp_path / "mine")
    rows = "    def validation(self):\n        yield bvpframe.Comparison('lost', float('nan'), 2, 0.1)\n"
    path.write_text(f"{path.read_text()}{rows}import bvpframe\nprint('loading')\n")
    finished = cli("sphaleron mine.py --csv -mispelt")
    assert [float(row["energy"]) for row in csv.DictReader(io.StringIO(finished.stdout))] == [approx(1)]
    assert "loading" in finished.stderr and "-mispelt" in finished.stderr
    (row,) = json.loads(cli("validate mine.py --json").stdout)["comparisons"]
    assert row["semiclassical"] is None


def test_validate_fails_on_a_miss(cli, tmp_path):
    path = bvpframe.new(tmp_path / "mine")
    rows = "    def validation(self):\n        yield bvpframe.Comparison('far', 1, 2, 0.1)\n"
    path.write_text(f"{path.read_text()}{rows}import bvpframe\n")
    finished = cli("validate mine.py")
    assert finished.returncode == 3 and "MISSED" in finished.stdout
    assert (tmp_path / "Mine-validation.png").exists()


@pytest.mark.parametrize("ranks", [pytest.param(2, marks=pytest.mark.slow), 3, pytest.param(4, marks=pytest.mark.slow)])
def test_any_number_of_ranks_agrees(cli, coarse_su2, ranks):
    assert last_json(cli(SU2_POINT, ranks=ranks))["F"] == approx(coarse_su2.F, abs=1e-7)


def test_ranks_agree_over_the_sphaleron(cli, landed):
    assert last_json(cli("solve qm2 --energy 1.2 --particles 0.1 --json", ranks=2))["F"] == approx(landed.F, abs=1e-7)


def test_petscs_monitors_and_views(cli):
    finished = cli(POINT, *["-snes_monitor", "-ksp_monitor", "-snes_view", "-log_view", "-mispelt", "3", "--json"])
    for expected in ("SNES Function norm", "KSP Residual norm", "block cyclic reduction", "BCRFactor", "Instantons"):
        assert expected in finished.stdout
    assert re.findall(r"nothing read the option (\S+)\.", finished.stderr) == ["-mispelt"]
    assert last_json(finished)["region"] == "direct"


def test_petscs_own_test_of_the_jacobian(cli):
    finished = cli("solve qm2 --energy 0.8 --theta 0.1 --set time_resolution=0.15 -snes_test_jacobian")
    ratios = [float(ratio) for ratio in re.findall(r"\|\|J\|\|_F = ([-+.\de]+),", finished.stdout)]
    assert ratios and max(ratios) < 1e-6


@needs_mumps
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_mumps_gives_the_same_exponent(cli, coarse_su2, tmp_path, ranks):
    bvpframe.solve(SU2Higgs(sites=45), energy=3.34, particles=1, start=coarse_su2, output=tmp_path / "near.h5")
    finished = cli(f"{SU2_POINT} --start near.h5 -pc_type lu -pc_factor_mat_solver_type mumps -snes_view", ranks=ranks)
    assert last_json(finished)["F"] == approx(coarse_su2.F, abs=1e-7)
    assert "MUMPS run parameters" in finished.stdout


def test_the_command_line_beats_an_options_file_however_it_was_saved(cli, tmp_path):
    text = "-snes_monitor  # première\r\n-snes_max_it 0\r\n"
    (tmp_path / "mes réglages").write_text(text, encoding="utf-8-sig", newline="")
    finished = cli(f"{POINT} -snes_max_it 20 -options_file", "mes réglages")
    assert finished.returncode == 0 and "SNES Function norm" in finished.stdout and "warning" not in finished.stderr


def test_petscs_database_beats_an_options_dict_which_beats_the_defaults(direct):
    with pytest.raises(bvpframe.NoSolution):
        bvpframe.solve(QM2(), energy=0.9, particles=0.5, options={"snes_max_it": 0})
    PETSc.Options()["snes_max_it"] = 20
    try:
        with pytest.warns(UserWarning, match="-snes_maxit"):
            found = bvpframe.solve(QM2(), energy=0.9, particles=0.5, options={"snes_max_it": 0, "snes_maxit": 1})
    finally:
        del PETSc.Options()["snes_max_it"]
    assert approx(direct.F) == found.F


@pytest.mark.parametrize(
    ("words", "ranks", "status", "named"),
    [
        ("solve su2higgs --energy 3 --particles 1", 2, 2, "Did you mean 'su2-higgs'"),
        ("solve qm2 --energy 0,9 --particles 0.5", 1, 2, "decimal comma"),
        ("solve qm2 --energy -1 --particles 0.5", 1, 2, "positive"),
        ("solve qm2 --enrgy 1", 1, 2, "--enrgy"),
        (f"{POINT} --output nowhere/x.h5", 2, 2, "Cannot write"),
        (f"{POINT} --start nothing.h5", 2, 2, "does not exist"),
        (f"{POINT} -pc_type nonesuch", 2, 2, "nonesuch"),
        ("show nothing.h5", 2, 2, "does not exist"),
        ("solve qm2 --energy 1.2 --particles 0.1 --epsilon 0", 2, 3, "wrong vacuum"),
    ],
)
def test_refusals_name_their_cause_once_without_a_traceback(cli, words, ranks, status, named):
    finished = cli(words, "--json", ranks=ranks, timeout=60)
    assert finished.returncode == status
    assert finished.stderr.count("bvpframe: ") == 1 and "Traceback" not in finished.stderr
    assert named in finished.stderr and named in json.loads(finished.stdout)["error"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"energy": 1}, "exactly two"),
        ({"energy": 1, "particles": 1, "theta": 1}, "exactly two"),
        ({"energy": np.nan, "particles": 1}, "finite"),
        ({"energy": 1, "particles": np.inf}, "finite"),
        ({"theta": 1, "particles": 0}, "theta is infinite"),
        ({"energy": 0, "particles": 0.1}, "vacuum itself"),
        ({"energy": 1, "particles": 0.1, "epsilon": -1}, "zero or more"),
    ],
)
def test_bad_targets(arguments, named):
    with pytest.raises(InputError, match=named):
        bvpframe.solve(QM2(), **arguments)


@pytest.mark.parametrize(
    ("setting", "named"),
    [("site=4", "Did you mean 'sites'"), ("sites=4.5", "whole"), ("box=-1", "positive"), ("box=nan", "finite"),
     ("box", "lacks a value"), ("sites=1e6", "cannot fit in memory"), ("time_resolution=1e7", "cannot fit in memory")],
)  # fmt: skip
def test_bad_parameters(setting, named):
    with pytest.raises(InputError, match=named):
        bvpframe.solve(model_with("su2-higgs", [setting]), energy=3, particles=1)


def test_a_complex_scalar_petsc_is_refused(monkeypatch):
    monkeypatch.setattr(PETSc, "ScalarType", np.complex128)
    with pytest.raises(InputError, match="complex-scalar"):
        bvpframe.sphaleron(QM2())


def test_ranges_include_both_ends():
    assert parse_range("0.4:1.6:0.1", "") == approx(np.linspace(0.4, 1.6, 13))
    assert parse_range("1:2:0.4", "") == approx([1, 1.4, 1.8, 2])
    with pytest.raises(InputError, match="not a range"):
        parse_range("2:1:0.5", "")


def test_petscs_options_may_stand_anywhere():
    words = ["-log_view", "solve", "-snes_monitor", "qm2", "--theta", "-0.5", "-ksp_rtol", "1e-3", "--json"]
    assert split_arguments(words) == (
        ["solve", "qm2", "--theta=-0.5", "--json"],
        ["-log_view", "-snes_monitor", "-ksp_rtol", "1e-3"],
    )


def test_a_pushed_prefix_holds_inside_an_options_file(cli, tmp_path):
    (tmp_path / "watch").write_text("-snes_converged_reason\n")
    printed = cli(f"{POINT} -prefix_push instanton_ -options_file watch -prefix_pop").stdout
    assert set(re.findall(r"Nonlinear (\w* ?)solve", printed)) == {"instanton_ "}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("-help", "-pc_bcr_reuse"),
        ("solve -help", "--energy"),
        ("-version", "bvpframe 0."),
        (f"{POINT} -help", "-pc_bcr_growth"),
    ],
)
def test_help_and_version_with_one_dash(cli, words, expected):
    finished = cli(words)
    assert finished.returncode == 0 and expected in finished.stdout


@pytest.mark.parametrize("words", ["--help", "solve -h", "--version"])
def test_help_loads_nothing_heavy(words):
    finished = python("-X", "importtime", "-m", "bvpframe", *words.split())
    assert finished.returncode == 0 and "bvpframe" in finished.stdout
    assert not any(name in finished.stderr for name in ("numpy", "sympy", "mpi4py"))
