"""Result files and pictures."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import ROOT, example
from matplotlib.image import imread
from pytest import approx

import bvpframe
from bvpframe import Comparison, InputError, Units
from bvpframe.plots.style import typeset
from bvpframe_models import QM2


@pytest.mark.parametrize("name", ["landed", "coarse_su2"])
def test_a_solution_comes_back_whole(request, tmp_path, name):
    solution, path = request.getfixturevalue(name), tmp_path / "résultat final.h5"
    bvpframe.save(solution, path)
    back = bvpframe.load(path)
    assert (back.as_dict(), back.model) == (solution.as_dict(), solution.model)
    np.testing.assert_equal(back.configuration.fields, solution.configuration.fields)
    np.testing.assert_equal(back.configuration.times, solution.configuration.times)
    np.testing.assert_equal(back.diagnostics, solution.diagnostics)


def test_plain_h5py_reads_a_solution(coarse_su2, tmp_path):
    bvpframe.save(coarse_su2, tmp_path / "x.h5")
    with h5py.File(tmp_path / "x.h5") as file:
        assert (file.attrs["format_version"], file["model/parameters"].attrs["sites"]) == (1, 45)
        assert file["observables"].attrs["F"] == coarse_su2.F
        assert file["fields/alpha"].shape == (len(file["contour/times"]), len(file["contour/positions"]))
        assert file["checks/gauss"].attrs["passed"]


def test_files_of_format_version_1_still_open():
    solution, table = (bvpframe.load(ROOT / f"tests/data/format-1-{kind}.h5") for kind in ("solution", "scan"))
    assert (solution.F, solution.region) == (approx(0.168, abs=1e-3), "sphaleron")
    assert approx(0.168, abs=1e-3) == bvpframe.solve(QM2(), energy=1.2, particles=0.1, start=solution).F
    assert (len(table.points), len(table.missing), len(table.instantons), table.complete) == (7, 1, 2, True)
    assert table.classical_boundary[0.2] == approx(1.236, abs=0.007)


def test_a_scan_of_format_version_1_resumes(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/data/format-1-scan.h5", tmp_path))
    whole = bvpframe.load(path)
    with h5py.File(path, "r+") as file:
        request, columns = json.loads(file.attrs["request"]), []
        file["points"].visititems(lambda name, item: columns.append(name) if isinstance(item, h5py.Dataset) else None)
        for name in columns:  # as if it had been stopped before its first row
            file["points"][name] = file["points"].pop(name)[1:]
    assert not bvpframe.load(path).complete
    model = QM2(**whole.model.parameters)
    resumed = bvpframe.scan(model, energy=request["moving_values"], particles=request["held_values"], output=path)
    assert resumed.complete and resumed.points[1:] == whole.points[1:]
    assert approx(whole.points[0].F, abs=1e-4) == resumed.points[0].F


def test_files_of_format_version_2_still_open():
    kinds = ("solution", "variation", "thermal")
    solution, variation, rates = (bvpframe.load(ROOT / f"tests/data/format-2-{kind}.h5") for kind in kinds)
    assert (solution.F, solution.particles) == (approx(3.6806, abs=1e-3), 0) and solution.theta_error is not None
    assert (variation.parameter, [row.energy for row in variation]) == ("height", approx([1, 2]))
    assert ([row.regime for row in rates], rates.crossover) == (
        ["quantum", "thermal"],
        approx(1 / (2 * np.pi), rel=1e-4),
    )


def test_thermal_rates_of_format_version_2_resume(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/data/format-2-thermal.h5", tmp_path))
    whole = bvpframe.load(path)
    with h5py.File(path, "r+") as file:
        columns = []
        file["rows"].visititems(lambda name, item: columns.append(name) if isinstance(item, h5py.Dataset) else None)
        for name in columns:  # as if it had been stopped after its first row
            file["rows"][name] = file["rows"].pop(name)[:1]
        file["summary"].attrs["complete"] = False
    resumed = bvpframe.thermal(example("eckart"), temperature=whole.temperatures, output=path)
    assert resumed.complete and resumed[0] == whole[0] and resumed[1].action == approx(whole[1].action)


def test_a_variation_of_format_version_2_resumes_if_its_rows_are_what_was_asked(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/data/format-2-variation.h5", tmp_path))
    before, vary = path.read_bytes(), {"height": [1, 2, 3]}
    assert bvpframe.load(path).complete is None

    class Edited(type(example("eckart"))):
        name = "Eckart"

        def potential(self, q):
            return self.height * super().potential(q)

    for other in (
        lambda: bvpframe.sphaleron(Edited(), vary=vary, output=path),
        lambda: bvpframe.solve(example("eckart"), energy=0.5, vary=vary, output=path),
        lambda: bvpframe.sphaleron(example("eckart", width=2), vary=vary, output=path),
        lambda: bvpframe.sphaleron(example("eckart"), vary=vary, refine=True, output=path),
        lambda: bvpframe.sphaleron(example("eckart"), vary={"height": [1, 3]}, output=path),
    ):
        with pytest.raises(InputError, match="left as it is"):
            other()
    assert path.read_bytes() == before
    bvpframe.sphaleron(example("eckart"), vary=vary, output=path)
    assert bvpframe.load(path).complete and [row.energy for row in bvpframe.load(path)] == approx([1, 2, 3])


def test_a_variation_of_format_version_2_resumes_if_it_agrees_within_its_errors(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/data/format-2-bounces.h5", tmp_path))
    stored = bvpframe.load(path)[0]
    old, new = bvpframe.solve(example("proton_transfer"), energy=0, vary={"omega": [0.8, 0.9]}, output=path)
    assert old == stored and new.F > old.F and new.place == approx({"x": 1, "y": 0})


def test_a_solution_of_format_version_2_starts_a_solve():
    found = bvpframe.solve(example("eckart"), energy=0.49, start=ROOT / "tests/data/format-2-solution.h5")
    assert approx(4 * np.pi * 0.3, abs=1e-3) == found.F


def test_a_variation_of_format_version_3_opens_and_resumes(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/data/format-3-variation.h5", tmp_path))
    stored = bvpframe.load(path)
    assert (stored.values, stored.complete) == ([1, 4], False)
    resumed = bvpframe.solve(example("eckart"), energy=0.25, vary={"height": [1, 4, 9]}, output=path)
    assert resumed.rows[:2] == stored.rows
    assert [row.F for row in resumed] == approx(4 * np.pi * np.array([0.5, 1.5, 2.5]), rel=1e-4)


def spoil(path, how):
    if how == "missing":
        path.unlink()
    elif how == "truncated":
        path.write_bytes(path.read_bytes()[:5000])
    elif how == "text":
        path.write_text("my thesis")
    else:
        with h5py.File(path, "w" if how == "foreign" else "a") as file:
            file.attrs["format_version"] = 99 if how == "newer" else 1
            if how == "gutted":
                del file["observables"]


@pytest.mark.parametrize(
    ("how", "named"),
    [("missing", "does not exist"), ("truncated", "truncated"), ("text", "not an HDF5"), ("foreign", "not a bvpframe"),
     ("newer", "version 99"), ("gutted", "damaged")],
)  # fmt: skip
def test_a_bad_file_is_named_and_never_overwritten(direct, tmp_path, how, named):
    path = tmp_path / "x.h5"
    bvpframe.save(direct, path)
    spoil(path, how)
    with pytest.raises(InputError, match=named):
        bvpframe.load(path)
    if how not in ("missing", "gutted"):
        before = path.read_bytes()
        with pytest.raises(InputError, match="not be overwritten"):
            bvpframe.solve(QM2(), energy=0.9, particles=0.5, output=path)
        assert path.read_bytes() == before


def test_a_solution_does_not_replace_a_scan(direct, qm2_map, tmp_path):
    copy = shutil.copy(qm2_map[1], tmp_path)
    with pytest.raises(InputError, match="holds a scan"):
        bvpframe.save(direct, copy)
    assert bvpframe.load(copy).as_dict() == qm2_map[0].as_dict()


@pytest.mark.parametrize(
    ("name", "kind"),
    [("coarse_su2", kind) for kind in ("field", "density", "linear", "spectrum")]
    + [("landed", kind) for kind in ("trajectory", "linear", "spectrum")]
    + [("qm2_map", kind) for kind in ("map", "period", "theta", "exponent", "period-particles", "bounds")],
)
def test_every_plot_is_drawn_and_labelled(request, tmp_path, name, kind):
    result = request.getfixturevalue(name)
    figure = bvpframe.plot(result[0] if name == "qm2_map" else result, kind=kind, output=tmp_path / "x.png")
    assert imread(tmp_path / "x.png").std() > 0.03
    assert figure.axes[0].get_ylabel() and any(axes.get_xlabel() for axes in figure.axes)


@pytest.mark.parametrize("text", ["US$", r"$\nonesuch{$"])
def test_a_users_text_is_drawn_as_text(direct, coarse_su2, qm2_map, tmp_path, text):
    units = Units(energy=text, particles=text, probability=text, frequency=text, laboratory_energy=text)
    labels = {"picture_label": np.array(text), "mode_families": np.array([text] * 177)}
    rows = bvpframe.sphaleron(QM2(), vary={"omega": [0.5]})
    field = replace(coarse_su2, diagnostics=coarse_su2.diagnostics | labels)
    for result, kind in ((direct, "linear"), (field, "spectrum"), (qm2_map[0], "bounds"), (rows, None)):
        named = replace(result, model=replace(result.model, name=text, units=units))
        figure = bvpframe.plot(named, kind=kind, output=tmp_path / "x.svg")
        assert figure.axes[0].get_title().startswith(text.replace("$", r"\$"))
    assert bvpframe.plot([Comparison(text, 1, 1, 1)], output=tmp_path / "x.svg").axes


def test_a_label_may_still_be_mathematics():
    assert [typeset(label) for label in (r"$\chi$", "M_W/alpha_W")] == [r"$\chi$", r"$M_W/\alpha_W$"]


def test_plots_are_saved_as_pdf_and_refuse_other_names(direct, tmp_path):
    bvpframe.plot(direct, output=tmp_path / "x.pdf")
    assert (tmp_path / "x.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match="cannot hold a picture"):
        bvpframe.plot(direct, output=tmp_path / "x.h5")
    with pytest.raises(InputError, match="Did you mean 'spectrum'"):
        bvpframe.plot(direct, kind="spectra")


def test_saving_keeps_the_permissions_and_syncs_the_folder(direct, tmp_path, monkeypatch):
    path, synced = tmp_path / "x.h5", []
    bvpframe.save(direct, path)
    path.chmod(0o640)
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    bvpframe.save(direct, path)
    assert path.stat().st_mode & 0o777 == 0o640
    assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]
