"""Scans: their points, their boundaries, and that nothing finished is ever lost."""

import resource
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import ENVIRONMENT, command_line, last_json
from pytest import approx

import bvpframe
from bvpframe import InputError
from bvpframe_models import QM2

# Each route leaves the origin of time elsewhere, which finite time steps feel: qm2's own error from them is 1e-4.
SAME = 5e-6
GRID = "scan qm2 --energy 0.8:1.2:0.1 --particles 0.1:0.3:0.1 --output map.h5"


def numbers(points):
    return np.array([(p.energy, p.particles, p.F, p.period, p.theta) for p in points])


def assert_same_table(found, expected):
    assert [p.region for p in found.points] == [p.region for p in expected.points]
    np.testing.assert_allclose(numbers(found.points), numbers(expected.points), atol=SAME)
    assert found.missing == expected.missing
    assert found.direct_boundary == approx(expected.direct_boundary, abs=1e-6)
    assert found.classical_boundary == approx(expected.classical_boundary, rel=1e-3)


@pytest.fixture(scope="module")
def unbroken():
    return bvpframe.scan(QM2(), energy=np.r_[0.8:1.25:0.1], particles=[0.1, 0.2, 0.3])


def running_scan(folder, points):
    """A scan in another process, once it has stored this many points."""
    command = command_line("-m", "bvpframe", *GRID.split())
    process = subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True)
    while not (folder / "map.h5").exists() or len(bvpframe.load(folder / "map.h5").points) < points:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return process


def test_scanned_points_equal_solve(qm2_map):
    for point in qm2_map[0].points[::5]:
        alone = bvpframe.solve(QM2(), energy=point.energy, particles=point.particles)
        assert (point.F, point.region) == (approx(alone.F, abs=SAME), alone.region)


def test_every_grid_point_is_solved_or_explained(qm2_map):
    table = qm2_map[0]
    assert table.complete and len(table.points) + len(table.missing) == 32
    assert {gap.cause for gap in table.missing} == {"allowed"}
    assert table.direct_boundary[0.1] == approx(bvpframe.direct_boundary(QM2(), particles=0.1), rel=0.01)
    assert table.classical_boundary[0.1] == approx(1.372, abs=0.01)
    assert [point.theta for point in table.instantons] == [0, 0, 0, 0]
    assert (
        max(m.relative for m in bvpframe.legendre(table) if m.middle.region == "direct" and m.along == "energy") < 1e-4
    )


def test_lines_stop_where_they_must_and_say_why():
    table = bvpframe.scan(QM2(), energy=[0.2, 0.7, 0.9, 1.2, 1.3], particles=0.5, epsilon=0)
    assert [point.energy for point in table.points] == [0.7, 0.9]
    assert table.missing[0].cause == "kinematics"
    assert "The line stopped at E = 1.2" in table.missing[2].reason


@pytest.mark.parametrize(
    ("grid", "held"),
    [
        ({"energy": [0.7, 0.9, 1.15], "theta": 1.5}, "theta"),
        ({"particles": [0.2, 0.3, 0.4], "period": 4.5}, "period"),
        ({"energy": [0.95, 1.05, 1.12], "F": 0.5}, "F"),
    ],
)
def test_lines_of_constant_theta_period_and_exponent(grid, held):
    points = bvpframe.scan(QM2(), **grid).points
    assert [getattr(point, held) for point in points] == approx([grid[held]] * 3, abs=1e-5)
    for point in points:
        alone = bvpframe.solve(QM2(), energy=point.energy, particles=point.particles)
        assert (point.F, point.region) == (approx(alone.F, abs=1e-4), alone.region)


@pytest.mark.parametrize(
    ("number", "points"),
    [
        (signal.SIGKILL, 3),
        pytest.param(signal.SIGTERM, 7, marks=pytest.mark.slow),
        pytest.param(signal.SIGINT, 12, marks=pytest.mark.slow),
    ],
)
def test_a_killed_scan_resumes_to_the_table_of_an_unbroken_one(cli, tmp_path, unbroken, number, points):
    process = running_scan(tmp_path, points)
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1]
    partial = bvpframe.load(tmp_path / "map.h5")
    assert len(partial.points) >= points and not partial.complete
    assert cli(GRID).returncode == 0
    assert_same_table(bvpframe.load(tmp_path / "map.h5"), unbroken)
    assert [path.name for path in tmp_path.iterdir()] == ["map.h5"]


def test_a_second_writer_is_refused_and_a_full_disk_loses_nothing(cli, tmp_path):
    process = running_scan(tmp_path, 2)
    process.send_signal(signal.SIGSTOP)
    try:
        second = cli(GRID)
    finally:
        process.kill()
        process.communicate()
    assert second.returncode == 2 and "Another scan" in second.stderr

    before, limits = (tmp_path / "map.h5").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(InputError, match="intact"):
            bvpframe.scan(QM2(), energy=np.r_[0.8:1.25:0.1], particles=[0.1, 0.2, 0.3], output=tmp_path / "map.h5")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / "map.h5").read_bytes() == before


class Edited(QM2):
    name = "qm2"

    def potential(self, q):
        return 1.01 * super().potential(q)


@pytest.mark.parametrize(
    ("model", "energies", "named"),
    [(QM2(omega=0.6), [0.8], "omega"), (QM2(), [0.7], "values"), (Edited(), [0.8], "edited")],
)
def test_a_file_with_other_parameters_is_left_alone(tmp_path, model, energies, named):
    path = tmp_path / "map.h5"
    bvpframe.scan(QM2(), energy=0.8, particles=0.3, output=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=named):
        bvpframe.scan(model, energy=energies, particles=0.3, output=path)
    assert path.read_bytes() == before


def test_kept_fields_are_solutions_to_start_from(tmp_path):
    table = bvpframe.scan(QM2(), energy=0.8, particles=0.3, output=tmp_path / "map.h5", keep_fields=True)
    again = bvpframe.solve(QM2(), energy=0.8, particles=0.3, start=tmp_path / "map.fields/point-0-0.h5")
    assert approx(table.points[0].F, abs=1e-8) == again.F


@pytest.mark.parametrize("ranks", [2, pytest.param(4, marks=pytest.mark.slow)])
def test_lines_run_on_sub_communicators(cli, tmp_path, unbroken, ranks):
    assert len(last_json(cli(GRID, "--json", ranks=ranks))["points"]) == len(unbroken.points)
    assert_same_table(bvpframe.load(tmp_path / "map.h5"), unbroken)
