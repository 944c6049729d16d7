"""What every table does with its output: it locks it, resumes from it, loses no row, and replaces nothing foreign."""

import csv
import io
import json
import shutil
import signal
from functools import partial

import pytest
from conftest import ROOT, example, interrupting, stopped
from matplotlib.image import imread
from pytest import approx
from sympy import cos, cosh, exp

import bvpframe
from bvpframe import Field, InputError, Model
from bvpframe_models import QM2

# It waits at its third row for as long as a file tells it to.
PLUGIN = """
import time
from pathlib import Path
from sympy import cosh
from bvpframe import Field, Model

class Slow(Model):
    temperature: float = 1.0

    def fields(self):
        return [Field("x", mass=2, free=True, vacuum=-10, beyond=3)]

    def potential(self, q):
        return self.temperature / cosh(q.x) ** 2

    def low_energy_exponent(self, energy):
        while self.temperature == 3 and Path("hold").exists():
            Path("waiting").touch()
            time.sleep(0.05)
"""
ECKART = example("eckart")
TABLES = {
    "scan": lambda output, n=3: bvpframe.scan(ECKART, energy=[0.3, 0.5, 0.7][:n], output=output),
    "vary": lambda output, n=3: bvpframe.solve(ECKART, energy=0.5, vary={"height": [1, 2, 3][:n]}, output=output),
    "sphaleron": lambda output, n=3: bvpframe.sphaleron(ECKART, vary={"height": [1, 2, 3][:n]}, output=output),
    "thermal": lambda output, n=3: bvpframe.thermal(ECKART, temperature=[0.3, 0.4, 0.5][:n], output=output),
}


def rows_in(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def after_rows(count):
    return interrupting(lambda record: getattr(record, "done", 0) == count)


@pytest.fixture
def held(tmp_path):
    (tmp_path / "slow.py").write_text(PLUGIN)
    (tmp_path / "hold").touch()
    return (tmp_path / "waiting").exists


@pytest.mark.parametrize("name", ["x.h5", "x.csv", "x.png"])
@pytest.mark.parametrize("kind", TABLES)
def test_a_stopped_table_keeps_its_rows_and_resumes(tmp_path, kind, name):
    path = tmp_path / name
    with pytest.raises(KeyboardInterrupt), after_rows(2):
        TABLES[kind](path)
    part = bvpframe.load(path)
    assert (len(part), part.complete) == (2, False)
    assert name != "x.csv" or len(rows_in(path.read_text())) == 2
    with pytest.raises(InputError, match="left as it is"):
        TABLES[kind](path, 2)
    with after_rows(1):  # which never comes, since no row is computed again
        whole = TABLES[kind](path)
    assert whole.complete and len(whole) == 3 and all(row in whole.rows for row in part)
    assert bvpframe.load(path).as_dict() == whole.as_dict()
    assert name != "x.csv" or [float(row["energy"]) for row in rows_in(path.read_text())] == [r.energy for r in whole]
    assert name != "x.png" or imread(path).std() > 0.03
    assert [entry.name for entry in tmp_path.iterdir() if not entry.name.startswith(".")] == [name]


@pytest.mark.parametrize("kind", TABLES)
def test_a_second_writer_is_refused(tmp_path, kind):
    refusals = []

    def rival(record):
        if getattr(record, "done", 0) == 1 and not refusals:
            refusals.append(None)
            with pytest.raises(InputError, match="is writing") as refusal:
                TABLES[kind](tmp_path / "x.csv")
            refusals.append(refusal)

    with interrupting(rival):
        assert TABLES[kind](tmp_path / "x.csv").complete
    assert len(refusals) == 2


@pytest.mark.parametrize("kind", [*TABLES, "solve"])
def test_a_csv_file_that_is_not_ours_is_left_alone(tmp_path, kind):
    path, compute = tmp_path / "x.csv", TABLES.get(kind, lambda path: bvpframe.solve(ECKART, energy=0.5, output=path))
    compute(path)
    assert path.read_bytes().isascii() and rows_in(path.read_text())
    compute(path)
    for text in (f"{path.read_text()}a line of my own\n", "my,thesis\n"):
        path.write_text(text)
        with pytest.raises(InputError, match="not be overwritten"):
            compute(path)
        assert path.read_text() == text


@pytest.mark.parametrize("name", ["x.csv", "x.h5"])
@pytest.mark.parametrize("kind", ["thermal", "refine"])
def test_what_is_put_at_the_output_during_a_run_is_left_alone(tmp_path, kind, name):
    path = tmp_path / name

    def intrude(record):
        if getattr(record, "done", 0) == 1 or hasattr(record, "row"):
            path.write_text("my thesis")

    with pytest.raises(InputError, match="not be overwritten"), interrupting(intrude):
        TABLES[kind](path) if kind in TABLES else bvpframe.solve(ECKART, energy=0.5, refine=True, output=path)
    assert path.read_text() == "my thesis"


def test_a_removed_csv_file_and_a_finished_picture_make_way_for_another_request(tmp_path):
    for path in (tmp_path / "x.csv", tmp_path / "x.png"):
        TABLES["sphaleron"](path)
        (tmp_path / "x.csv").unlink(missing_ok=True)
        assert len(TABLES["sphaleron"](path, 2)) == len(bvpframe.load(path)) == 2


def test_a_solution_as_csv_is_one_row_and_still_starts_a_solve(direct, tmp_path):
    bvpframe.save(direct, tmp_path / "x.csv")
    assert [float(row["F"]) for row in rows_in((tmp_path / "x.csv").read_text())] == [approx(direct.F)]
    assert approx(direct.F) == bvpframe.solve(QM2(), energy=0.9, particles=0.5, start=tmp_path / "x.csv").F


@pytest.mark.parametrize("name", ["x.json", "x.TXT", "x.xlsx"])
def test_no_hdf5_is_written_under_the_name_of_another_format(tmp_path, name):
    with pytest.raises(InputError, match="does not write"):
        TABLES["scan"](tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_stored_scan_that_is_hdf5_under_the_name_csv_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests/data/format-1-scan.h5", tmp_path / "x.csv")
    stored = bvpframe.load(path)
    grid = {"energy": stored._grid.moving_values, "particles": stored._grid.held_values}
    bvpframe.scan(QM2(**stored.model.parameters), **grid, output=path)
    assert len(rows_in(path.read_text())) == 7 and bvpframe.load(path).as_dict() == stored.as_dict()


@pytest.mark.parametrize("kind", ["scan", "vary", "thermal"])
@pytest.mark.parametrize("edit", ["mass", "bump", "spring", "warming", "scale", "sides"])
def test_a_table_of_an_edited_plugin_is_not_resumed(tmp_path, kind, edit):
    def model(mass=0, bump=0, spring=0, warming=0, scale=0, sides=0):
        class Edited(Model):
            temperature: float = 2.0
            units = bvpframe.Units(exponent_scale=1 + scale)

            def fields(self):
                return [Field("x", mass=2 + mass, free=True, vacuum=-10, beyond=3), Field("y")]

            def potential(self, q):
                barrier = (1 + warming * (self.temperature - 1)) / cosh(q.x) ** 2
                return barrier + bump * exp(-12 * (q.x - 1.7) ** 2) / 20 + q.y**2 / 2 + spring * q.y**8 / 100

            if sides:

                def tunneled(self, q):
                    return q.x > 0

        return Edited()

    compute = {
        "scan": partial(bvpframe.scan, energy=0.5, theta=0),
        "vary": partial(bvpframe.sphaleron, vary={"temperature": [1, 2]}),
        "thermal": partial(bvpframe.thermal, temperature=[1, 2]),
    }[kind]
    with pytest.raises(KeyboardInterrupt), after_rows(1):
        compute(model(), output=tmp_path / "x.h5")
    with pytest.raises(InputError, match="edited"):
        compute(model(**{edit: 1}), output=tmp_path / "x.h5")


def test_a_resumed_sphaleron_is_the_one_that_was_followed(tmp_path):
    class Drifting(Model):
        """Its guess stays behind, where a hilltop comes to lie."""

        shift: float = 0.0

        def fields(self):
            return [Field("x", vacuum=-1, sphaleron=0), Field("y", vacuum=0, sphaleron=0.5)]

        def potential(self, q):
            return (q.x**2 - 1) ** 2 * (2 + cos(6 * (q.y - self.shift))) + q.y**2 / 2

    request = {"vary": {"shift": [0, 0.15, 0.3, 0.45]}}
    unbroken = bvpframe.sphaleron(Drifting(), **request)
    with pytest.raises(InputError, match="2 negative modes"):
        bvpframe.sphaleron(Drifting(shift=0.45))
    with pytest.raises(KeyboardInterrupt), after_rows(3):
        bvpframe.sphaleron(Drifting(), **request, output=tmp_path / "x.h5")
    assert bvpframe.sphaleron(Drifting(), **request, output=tmp_path / "x.h5")[-1].energy == approx(unbroken[-1].energy)


def test_a_reason_is_one_cell_of_text(tmp_path):
    class Fussy(type(ECKART)):
        def potential(self, q):
            if self.height > 1:
                raise InputError("=1+1\rtoo high")
            return super().potential(q)

    bvpframe.sphaleron(Fussy(), vary={"height": [1, 2]}, output=tmp_path / "x.csv")
    text = (tmp_path / "x.csv").read_bytes().decode()
    good, bad = rows_in(text)
    assert "\r" not in text and bad["error"] == "'=1+1\ntoo high" and float(good["negative_mode"]) == approx(-1)


def test_ctrl_c_leaves_the_rows_of_a_variation_and_show_says_that_it_was_cut_short(cli, tmp_path, held):
    words = "solve slow.py --energy 0.5 --vary temperature=1:4:1 --output x.csv"
    finished = stopped(f"{words} --json", held, tmp_path)
    assert [row["temperature"] for row in rows_in((tmp_path / "x.csv").read_text())] == ["1", "2"]
    record = json.loads(finished.stdout)
    assert (finished.returncode, len(record["rows"]), record["complete"]) == (130, 2, False)
    assert "unfinished, with 2 of 4" in cli("show x.csv").stdout and "unfinished" in cli("show x.csv --csv").stderr
    (tmp_path / "hold").unlink()
    assert cli(words, ranks=2).returncode == 0 and len(rows_in((tmp_path / "x.csv").read_text())) == 4


def test_a_stopped_thermal_table_prints_its_rows(tmp_path, held):
    finished = stopped("thermal slow.py --temperature 1:4:1 --csv", held, tmp_path, signal.SIGTERM)
    assert [float(row["action"]) for row in rows_in(finished.stdout)] == approx([1, 1])
    assert finished.returncode == 143 and "stopped by SIGTERM" in finished.stderr
