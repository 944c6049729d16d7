"""Whatever the solver's options, F is right or the request is refused."""

import numpy as np
import pytest
from conftest import last_json, needs_mumps
from pytest import approx

import bvpframe
from bvpframe import NoSolution
from bvpframe.bvp.newton import Attempt, Newton
from bvpframe_models import QM2

pytestmark = pytest.mark.filterwarnings("ignore:Nothing read")

CHOICES = {
    "snes_atol": [1, 1e-2, 1e-4, 1e-7],
    "snes_rtol": [0.99, 0.5, 1e-2],
    "snes_stol": [1, 1e-3],
    "snes_max_it": [0, 1, 2, 30],
    "snes_type": ["ksponly", "ngmres", "nrichardson", "newtontr"],
    "snes_convergence_test": ["skip"],
    "snes_norm_schedule": ["none", "initialonly"],
    "snes_linesearch_type": ["bt", "l2"],
    "snes_linesearch_damping": [0.9],
    "snes_lag_jacobian": [3],
    "ksp_atol": [0.1, 1e-5],
    "ksp_rtol": [0.9, 0.1],
    "ksp_type": ["preonly", "gmres", "richardson"],
    "ksp_max_it": [0, 1],
}
# These may keep Newton from converging. With none of them, a request must be solved.
CRIPPLING = {
    "snes_max_it": [0, 1, 2],
    "snes_type": CHOICES["snes_type"],
    "snes_norm_schedule": CHOICES["snes_norm_schedule"],
    "ksp_atol": CHOICES["ksp_atol"],
    "ksp_max_it": [0],
}


def right_or_refused(expected, **request):
    try:
        found = bvpframe.solve(QM2(), **request)
    except NoSolution:
        return False
    assert approx(expected, abs=2e-4) == found.F
    assert found.checks["residual"].passed
    return True


@pytest.fixture(scope="module")
def nearby():
    return bvpframe.solve(QM2(), energy=0.6, particles=0.4), bvpframe.solve(QM2(), energy=0.61, particles=0.3).F


def test_a_loose_tolerance_does_not_reach_the_result():
    assert right_or_refused(2.0353, energy=0.6, particles=0.48, options={"snes_atol": 1e-2})


@pytest.mark.parametrize(
    ("options", "solved"),
    [({"snes_rtol": 0.99}, True), ({"snes_type": "ksponly"}, True), ({"ksp_atol": 0.1}, False),
     ({"snes_convergence_test": "skip", "snes_max_it": 0}, False), ({"snes_type": "ngmres"}, False)],
    ids=str,
)  # fmt: skip
def test_the_start_does_not_come_back_under_a_new_name(nearby, options, solved):
    start, expected = nearby
    assert right_or_refused(expected, energy=0.61, particles=0.3, start=start, options=options) or not solved


def test_random_options(nearby, landed):
    random, owed = np.random.default_rng(0), set()
    requests = [
        (nearby[1], {"energy": 0.61, "particles": 0.3}),
        (nearby[1], {"energy": 0.61, "particles": 0.3, "start": nearby[0]}),
        (landed.F, {"energy": 1.2, "particles": 0.1, "start": landed}),
    ]
    for draw in range(18):
        names = random.choice(list(CHOICES), random.integers(1, 4), replace=False)
        options = {str(name): CHOICES[name][random.integers(len(CHOICES[name]))] for name in names}
        expected, request = requests[draw % 3]
        solved = right_or_refused(expected, **request, options=options)
        if not any(value in CRIPPLING.get(name, ()) for name, value in options.items()):
            assert solved, options
            owed.add(draw % 3)
    assert owed == {0, 1, 2}


def test_the_check_stands_even_if_the_solver_lies(nearby, monkeypatch):
    monkeypatch.setattr(Newton, "solve", lambda self, guess, *_, **__: Attempt(guess, 0.0))
    with pytest.raises(NoSolution) as refusal:
        bvpframe.solve(QM2(), energy=0.61, particles=0.3, start=nearby[0])
    assert refusal.value.cause == "residual"


@needs_mumps
def test_our_settings_reach_mumps_and_the_users_beat_them(capfd):
    options = {"pc_type": "lu", "snes_view": "::ascii_info_detail"}
    for more, room in (({}, 50), ({"mat_mumps_icntl_14": 70}, 70)):
        bvpframe.solve(QM2(), energy=0.8, particles=0.6, options=options | more)
        lines = capfd.readouterr().out.splitlines()
        used = {
            (line.split()[0], int(line.split(":")[-1])) for line in lines if "ICNTL(7)" in line or "ICNTL(14)" in line
        }
        assert used == {("ICNTL(7)", 6), ("ICNTL(14)", room)}


def test_the_jacobian_can_be_written_out(cli, tmp_path):
    assert last_json(cli("solve qm2 --energy 0.8 --particles 0.6 --json -ksp_view_mat binary:jacobian.dat"))
    assert (tmp_path / "jacobian.dat").stat().st_size > 100_000
