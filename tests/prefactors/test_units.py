"""hbar and kelvin: how they are given, printed, stored and drawn."""

import csv
import io
import shutil

import h5py
import numpy as np
import pytest
from conftest import ROOT, example
from pytest import approx

import bvpframe
from bvpframe import Field, InputError, Model, Units
from bvpframe_models import QM2, Phi4

PLANCK, BOLTZMANN, PROTON, ANGSTROM, VOLT = 1.054572e-34, 1.380649e-23, 1.672622e-27, 1e-10, 1.602177e-19


class Bond(Model):
    """A cubic well in SI units, with its energies quoted in eV and F in units of hbar."""

    mass: float = PROTON
    units = Units(energy_scale=1 / VOLT, exponent_scale=PLANCK, hbar=PLANCK, boltzmann=BOLTZMANN)

    def fields(self):
        return [Field("x", mass=self.mass, beyond=2 * ANGSTROM)]

    def potential(self, q):
        return VOLT * ((q.x / ANGSTROM) ** 2 / 2 - (q.x / ANGSTROM) ** 3 / 3)


class Plain(Model):
    """The same in natural units. Its own parameter has nothing to do with Planck."""

    hbar: float = 7.0

    def fields(self):
        return [Field("x", beyond=2)]

    def potential(self, q):
        return q.x**2 / 2 - q.x**3 / 3


FREQUENCY = (VOLT / PROTON) ** 0.5 / ANGSTROM
HBAR, KELVIN = PLANCK * FREQUENCY / VOLT, BOLTZMANN / PLANCK / FREQUENCY  # in the natural units


def test_si_units_and_kelvin_give_the_natural_rates():
    kelvin = np.array([50, 110, 300])
    theirs, ours = (
        bvpframe.thermal(Plain(), temperature=KELVIN * kelvin, hbar=HBAR),
        bvpframe.thermal(Bond(), temperature=kelvin),
    )
    assert ours.crossover * KELVIN == approx(theirs.crossover)
    for natural, row in zip(theirs, ours, strict=True):
        assert (row.rate / FREQUENCY / natural.rate, row.tunneling_factor / natural.tunneling_factor) == approx(
            (1, 1), 1e-3
        )
        assert (row.action * HBAR, row.slope * HBAR / KELVIN) == approx((natural.action, natural.slope), 1e-3, 1e-6)
    assert bvpframe.solve(Bond(), energy=0).rate == approx(ours[0].rate, rel=1e-3)


def test_a_field_theory_gets_kelvin_but_no_rate():
    bubble = example("bubble")
    warm = type("Warm", (type(bubble),), {"units": Units(hbar=2, boltzmann=0.002)})()
    (theirs,), (ours,) = bvpframe.thermal(bubble, temperature=0.4), bvpframe.thermal(warm, temperature=400)
    assert (ours.action, ours.slope * 1000, ours.rate) == (approx(theirs.action), approx(theirs.slope), None)


@pytest.mark.parametrize(("temperature", "words"), [(300, "absurdly high"), (1e-12, "absurdly low"), (1, None)])
def test_an_absurd_temperature_is_pointed_out(temperature, words):
    (row,) = bvpframe.thermal(Plain(), temperature=temperature)
    assert [words in note and "kelvin" in note for note in row.notes] == [True] * bool(words)
    assert not {"rate", "tunneling_factor"} & row.as_dict().keys()


def test_a_mass_gives_an_isotope_effect(tmp_path):
    request = {"temperature": 100, "vary": {"mass": [PROTON, 2 * PROTON]}, "output": tmp_path / "isotopes.png"}
    light, heavy = table = bvpframe.thermal(Bond(), **request)
    assert heavy.rate == bvpframe.thermal(Bond(mass=2 * PROTON), temperature=100)[0].rate < light.rate / 3
    assert (
        bvpframe.thermal(Bond(), **request).as_dict() == table.as_dict() == bvpframe.load(request["output"]).as_dict()
    )
    with pytest.raises(InputError, match="one temperature"):
        bvpframe.thermal(Bond(), temperature=[100, 200], vary={"mass": [PROTON]})


def test_a_parameter_named_hbar_is_the_plugins_own():
    rows = bvpframe.solve(Plain(), energy=0, vary={"hbar": [1, 2]}, hbar=0.1).as_dict()["rows"]
    assert [row["hbar"] for row in rows] == [1, 2] and rows[0]["rate"] == rows[1]["rate"] == approx(6.577e-5, rel=1e-3)
    assert bvpframe.solve(Plain(), energy=0).rate is None


def test_results_are_stored_whole_and_resume_only_with_their_hbar(tmp_path):
    solution = bvpframe.solve(Plain(), energy=0, hbar=0.1, output=tmp_path / "x.h5")
    back = bvpframe.load(tmp_path / "x.h5")
    assert (back.as_dict(), back.model.units.hbar) == (solution.as_dict(), 0.1)
    with h5py.File(tmp_path / "x.h5") as file:
        assert file.attrs["format_version"] == 3
    request = {"temperature": [0.1, 0.2], "output": tmp_path / "rates.h5"}
    table = bvpframe.thermal(Plain(), **request, hbar=0.1)
    for other in (0.2, None):
        with pytest.raises(InputError, match="other hbar"):
            bvpframe.thermal(Plain(), **request, hbar=other)
    assert bvpframe.thermal(Plain(), **request, hbar=0.1).as_dict() == table.as_dict()


def test_files_of_format_version_3_open_with_their_probabilities_and_rates(tmp_path):
    solution, table = (bvpframe.load(ROOT / f"tests/data/format-3-{kind}.h5") for kind in ("solution", "scan"))
    assert (solution.rate, solution.model.units.hbar) == (approx(6.577e-5, rel=1e-3), 0.1)
    assert [point.probability for point in table.points] == [None, approx(2.710e-5, rel=1e-3), 0.5]
    path = shutil.copy(ROOT / "tests/data/format-3-thermal.h5", tmp_path)
    stored = bvpframe.load(path)
    assert stored[0].rate > 0 and stored.model.units.boltzmann == BOLTZMANN
    assert bvpframe.thermal(Bond(), temperature=[100, 300], output=path).rows == stored.rows


def test_the_arrhenius_plot_has_transition_state_theory_beside_the_rate():
    table = bvpframe.thermal(Bond(), temperature=[100, 200, 400])
    (axes,) = bvpframe.plot(table).axes
    (classical,) = (line for line in axes.lines if line.get_label() == "transition state theory")
    assert list(classical.get_xdata()) == [10, 5, 2.5] and axes.get_yscale() == "log"
    assert classical.get_ydata() * [row.tunneling_factor for row in table] == approx([row.rate for row in table])


def test_the_command_prints_an_isotope_effect_and_the_columns(cli):
    words = "--temperature 300 --vary mass=1837.15:3671.48:1834.33 --output isotopes.csv"
    assert (
        cli(f"thermal {words}", ROOT / "examples/hydrogen_exchange.py")
        .stdout.splitlines()[4]
        .split()[-1]
        .startswith("14.5")
    )
    rows = list(csv.DictReader(io.StringIO(cli("show isotopes.csv --csv").stdout)))
    assert float(rows[0]["rate"]) / float(rows[1]["rate"]) == approx(14.5, abs=0.1)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (lambda: bvpframe.solve(Phi4(), energy=10, particles=4, hbar=0.1), "phi4 is a lattice model"),
        (lambda: bvpframe.thermal(Phi4(), temperature=1, hbar=0.1), "phi4 is a lattice model"),
        (lambda: bvpframe.solve(QM2(), energy=0.9, particles=0.1, hbar=0), "hbar must be a positive number"),
        (lambda: Units(boltzmann="k"), "boltzmann must be a positive number"),
        (
            lambda: bvpframe.thermal(type("Half", (Plain,), {"units": Units(boltzmann=1)})(), temperature=1),
            "needs hbar",
        ),
    ],
)
def test_bad_input_is_refused_by_name(request_, words):
    with pytest.raises(InputError, match=words):
        request_()
