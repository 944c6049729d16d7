"""Probabilities and splittings beside the Schroedinger equation: only a right prefactor passes."""

import json
import math
from dataclasses import replace
from functools import cache

import pytest
from conftest import ROOT, example, model_of
from pytest import approx
from sympy import cosh

import bvpframe
from bvpframe import Field, InputError, Units
from bvpframe.cli.validation import notes_on, record_of, tables_of
from bvpframe.studies.ratios import Measured, is_inconclusive, ratio_rows
from bvpframe.studies.validation import Validator
from bvpframe_models import QM2


def row_of(ratios, is_trusted=True, series=(0.1, 0.05, 0.025)):
    exact = {hbar: Measured(ratio, 1e-3) for hbar, ratio in zip(series, ratios, strict=True)}
    (row,) = ratio_rows("P", dict.fromkeys(series, Measured(1, 0)), exact, series, is_trusted)
    return row


def sample_at(row, hbar):
    return next(sample[1:] for sample in row.samples if sample[0] == approx(hbar))


@pytest.mark.parametrize("ratios", [(1.02, 1.01, 1.005), (0.68, 0.793, 0.875)])
@pytest.mark.parametrize("factor", [1, 0.5, 0.8, 1.2, 2])
def test_only_the_right_prefactor_passes(ratios, factor):
    row = row_of([ratio / factor for ratio in ratios])
    assert row.passed == (factor == 1) and not is_inconclusive(row)


def test_ratios_that_show_no_limit_are_inconclusive():
    turning = row_of((0.887, 0.918, 0.903), series=(0.044, 0.03, 0.019))
    warned = row_of((1.8, 1.79, 1.78), is_trusted=False)
    assert is_inconclusive(turning) and is_inconclusive(warned)
    assert "inconclusive" in tables_of([warned]) and record_of(warned)["inconclusive"]
    inconclusive, left_out = notes_on([warned], hbar=1e-4)
    assert "neither confirms" in inconclusive and "hbar = 0.0001 is not compared" in left_out


def test_a_scatterer_is_compared_at_the_given_hbar_and_a_whole_level():
    exponent, ratio = bvpframe.validate(QM2(omega=1), energy=0.6, particles=0.23, hbar=0.125)
    assert exponent.label.startswith("F(0.6, 0.25), direct") and exponent.passed and not exponent.samples
    assert ratio.independent == approx(1, abs=0.01) and ratio.passed and ratio.tolerance < 0.05
    stated = bvpframe.solve(QM2(omega=1), energy=0.6, particles=0.25, hbar=0.125)
    assert sample_at(ratio, 0.125)[0] == approx(stated.probability, rel=0.01)


def test_one_coordinate_is_compared_in_its_own_units_and_a_wrong_prefactor_is_missed():
    model = model_of(lambda x: 1 / cosh(x) ** 2, Field("x", 2, -10, free=True, beyond=3))
    type(model).units = Units(energy_scale=3, exponent_scale=5, hbar=0.5)
    solve, sphaleron = cache(lambda **asked: bvpframe.solve(model, **asked)), bvpframe.sphaleron(model)

    def too_high(**asked):
        found = solve(**asked)
        return replace(found, probability=1.2 * found.probability)

    right, wrong = (Validator(model, sphaleron, own).compare({"energy": 0.75, "theta": 0}) for own in (solve, too_high))
    assert [row.passed for row in right + wrong] == [True, True, True, False]
    exact = 1 / (1 + (math.cosh(math.pi * math.sqrt(63) / 2) / math.sinh(2 * math.pi)) ** 2)
    assert sample_at(right[1], 0.5)[1] == approx(exact, rel=1e-5)


def test_the_command_shows_a_splitting(cli, tmp_path):
    finished = cli("validate --energy 0 --hbar 0.07 --json", ROOT / "examples/proton_transfer.py")
    (row,) = json.loads(finished.stdout)["comparisons"]
    assert finished.returncode == 0 and row["passed"] and not row["inconclusive"]
    assert row["independent"] == approx(1, abs=0.01)
    assert {own["hbar"]: own["independent"] for own in row["samples"]}[0.07] == approx(1.0051e-6, rel=1e-4)
    assert (tmp_path / "ProtonTransfer-validation.png").exists()


def test_a_double_well_gets_its_splitting_unasked_as_energies_are_quoted():
    model = model_of(lambda x: (x**2 - 1) ** 2 / 4, Field("x", 3, -1, beyond=1))
    type(model).units = Units(energy_scale=7, exponent_scale=2)
    *_, last = rows = bvpframe.validate(model)
    assert len(rows) == 4 and all(row.passed for row in rows)
    assert last.label.startswith("splitting") and last.independent == approx(1, abs=0.005)


def test_other_models_have_nothing_to_compare_at_no_energy():
    with pytest.raises(InputError, match="two mirror wells"):
        bvpframe.validate(example("three_coordinates"), energy=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("energy", "particles", "exact"), [(0.9, 0, 5.562e-7), (0.9, 0.5, 1.111e-3), (1.2, 0.1, 2.804e-2)]
)
def test_qm2_has_its_reference_probabilities(energy, particles, exact):
    _, row = bvpframe.validate(QM2(), energy=energy, particles=particles, hbar=0.1)
    assert sample_at(row, 0.1)[1] == approx(exact, rel=1e-3)
    assert row.independent == approx(1, abs=0.03) and row.passed and not is_inconclusive(row)
