import re
import shutil

import numpy as np
import pytest
import sympy
from conftest import ROOT, model_of, scalar_of
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.integrate import quad
from shooting import bubble_action

import bvpframe
from bvpframe import Field, InputError, NoSolution, ScalarField, fitted

QUARTIC = Polynomial([0, 0, 0.2, -1.4 / 3, 0.25])  # with its true vacuum at 1
BUBBLE = Field("x", beyond=1)


@pytest.fixture(scope="module")
def shot():
    return bubble_action(QUARTIC, 1, 3)


def bubble_of(x, values, field=BUBBLE):
    fit = fitted(x, values)
    return bvpframe.sphaleron(scalar_of(lambda x: fit(x), field))


class Supercooled(ScalarField):
    """A conformal U(1) at one loop. The barrier spans a few rows, and the vacuum lies in a cusp between two."""

    temperature: float = 0.02

    def fields(self):
        return [BUBBLE]

    def potential_density(self, q):
        x, momenta, heat = np.linspace(-0.2, 1.3, 200), np.arange(1, 4001)[:, None] / 100, self.temperature
        bosons = np.sum(momenta**2 * np.log1p(-np.exp(-np.hypot(momenta, 0.7 * x / heat))), axis=0) / 100
        at_zero = (0.7 * x) ** 4 * (np.log(x**2) - 0.5) / 32
        return fitted(x, 1.5 / np.pi**2 * (at_zero + heat**4 * bosons))(q.x)


@pytest.mark.parametrize(("temperature", "action"), [(0.1, 450.064), (0.02, 170.642), (0.01, 138.056)])
def test_a_tiny_barrier_with_a_cusp_in_its_vacuum(temperature, action):
    found = bvpframe.sphaleron(Supercooled(temperature=temperature))
    assert abs(found.energy / temperature - action) < found.energy_error / temperature + 5e-4 < 1e-4 * action


def test_five_decimals_of_a_total_energy():
    x = np.linspace(-1.1, 1.1, 21)
    fit = fitted(x, np.round(0.01 * (x**2 / 0.49 - 1) ** 2 - 0.002 * x - 152.3, 5))
    proton = model_of(lambda x: fit(x), Field("x", mass=1837, vacuum=-0.7, beyond=0.7))
    cold, (warm,) = bvpframe.solve(proton, energy=0), bvpframe.thermal(proton, temperature=0.00063336)
    assert abs(cold.F - 9.41357) < cold.F_errors["table"] < 0.01
    assert abs(warm.action - 9.40678) < warm.action_error < 0.01


@pytest.mark.parametrize(
    "trouble",
    [
        lambda x: (x - 1.31).clip(min=0),
        lambda x: np.sqrt((-0.3 - x).clip(min=0)),
        lambda x: 1e9 * (x > 1.3),
        np.zeros_like,
    ],
    ids=["kink", "branch point", "wall", "none"],
)
def test_what_lies_far_away_does_no_harm(trouble, shot):
    x = np.random.default_rng(0).permutation(np.linspace(-0.5, 1.5, 150))
    found = bubble_of(x, QUARTIC(x) + trouble(x))
    assert abs(found.energy - shot) < found.energy_error < 1e-7 * shot


def test_many_rows_average_their_rounding_away(shot):
    x = np.linspace(-0.2, 1.2, 30_000)
    found = bubble_of(x, np.round(QUARTIC(x), 6))
    assert abs(found.energy - shot) < found.energy_errors["table"] < 2e-5 * shot


def test_scatter_that_no_digit_shows_is_measured(shot):
    x = np.linspace(-0.2, 1.2, 300)
    found = bubble_of(x, QUARTIC(x) + 1e-6 * np.random.default_rng(1).normal(size=len(x)))
    assert abs(found.energy - shot) < found.energy_error < 1e-3 * shot


@pytest.mark.parametrize("x", [np.arange(-2.0, 9), np.linspace(-1, 6, 8) + 0.01], ids=["whole numbers", "few"])
def test_the_exact_rows_of_a_polynomial_leave_no_doubt(x):
    found = bubble_of(x, 8 * x**2 - 8 * x**3 + x**4, Field("x", beyond=5))
    assert abs(found.energy - 35.8822926 / 4) < 1e-7 and found.energy_error < 1e-5


def test_too_few_digits_are_refused():
    x = np.linspace(-0.2, 1.2, 20)
    with pytest.raises(NoSolution, match="more digits"):
        bubble_of(x, np.round(QUARTIC(x), 3))


def test_a_table_that_ends_inside_the_bubble_is_refused():
    x = np.linspace(-0.2, 0.85, 100)
    with pytest.raises((InputError, NoSolution), match="table"):
        bubble_of(x, QUARTIC(x), Field("x", beyond=0.8))


@pytest.mark.parametrize(("x", "last"), [([0, 1, 2, 3, 4, 5, 6, 7], np.nan), ([0, 1, 2, 3, 4, 5, 6, 6], 9.0)])
def test_a_bad_row_is_named(x, last):
    with pytest.raises(InputError, match=r"[Rr]ows? .*8"):
        fitted(x, [0, 1, 2, 3, 4, 5, 6, last])


def test_two_tables_of_one_shape():
    x = np.linspace(-1, 3, 30)
    well, wider = fitted(x, x**2 / 2 - x**3 / 3), fitted(2 * x, x**2 / 2 - x**3 / 3)
    model = model_of(lambda x, y: well(x) + 4 * wider(y), Field("x", beyond=2), Field("y"))
    assert approx(1.2, rel=1e-6) == bvpframe.solve(model, energy=0).F


def test_wells_that_are_level_within_the_rounding_are_open_both_ways():
    x = np.linspace(-1.43, 1.51, 40)
    fit = fitted(x, np.round((x**2 - 1) ** 2, 5))
    for start in (-1, 1):
        found = bvpframe.solve(model_of(lambda x: fit(x), Field("x", vacuum=start, beyond=-start)), energy=0)
        assert abs(found.F - 8 * 2**0.5 / 3) < found.F_error < 1e-3


def test_the_slope_by_temperature_is_not_swamped_by_rounding():
    class Heated(ScalarField):
        temperature: float = 1.0
        digits: int = 0

        def fields(self):
            return [BUBBLE]

        def potential_density(self, q):
            def density(x):
                return 0.2 * self.temperature * x**2 - 1.4 / 3 * x**3 + x**4 / 4

            x = np.linspace(-0.2, 1.3, 90)
            return fitted(x, np.round(density(x), self.digits))(q.x) if self.digits else density(q.x)

    exact, rounded, rough = (bvpframe.thermal(Heated(digits=digits), temperature=0.9)[0] for digits in (0, 8, 5))
    assert rounded.slope == approx(exact.slope, rel=1e-3) and "slope" not in str(rounded.notes)
    assert abs(rough.slope - exact.slope) < float(re.search(r"slope is in doubt by (\S+),", str(rough.notes))[1])


def test_a_periodic_instanton_has_its_whole_error():
    x = np.linspace(-0.5, 2, 60)
    fit = fitted(x, np.round(x**2 / 2 - x**3 / 3, 5))
    found = bvpframe.solve(model_of(lambda x: fit(x), Field("x", beyond=1.8)), energy=0.05)
    excess = Polynomial([-0.05, 0, 1 / 2, -1 / 3])
    exact = 2 * quad(lambda x: np.sqrt(2 * abs(excess(x))), *excess.roots()[1:])[0]
    assert found.F_errors.keys() == {"spacing", "table"}
    assert abs(found.F - exact) < found.F_error < 1e-3 * exact


def test_complex_fields_take_the_series_and_its_error():
    y = np.linspace(-6, 6, 41)
    fit, fields = fitted(y, np.round(y**2 / 8, 3)), (Field("x", free=True, vacuum=-10, beyond=5), Field("y"))
    found, exact = (
        bvpframe.solve(
            model_of(lambda x, y, V=V: V(y) + sympy.exp(-((x + y) ** 2) / 2), *fields), energy=0.9, particles=0.5
        )
        for V in (fit, lambda y: y**2 / 8)
    )
    assert fit.degree == 2 and fit(1j) == approx(-1 / 8, abs=1e-3)
    assert abs(found.F - exact.F) < found.F_errors["table"] < 0.01 * exact.F


@pytest.mark.parametrize(
    ("name", "ask", "values"),
    [("thermal", bvpframe.thermal, {"temperature": [0.3, 0.4]}), ("scan", bvpframe.scan, {"energy": [0.05, 0.1]})],
)
def test_a_table_of_format_2_that_rests_on_a_series_resumes(name, ask, values, tmp_path):
    path = shutil.copy(ROOT / f"tests/data/format-2-tabulated-{name}.h5", tmp_path)
    stored = bvpframe.load(path)
    resumed = ask(bvpframe.load_model(ROOT / "tests/data/tabulated.py"), **values, output=path)
    assert resumed.complete and resumed._cells == stored._cells


def test_a_table_against_the_squared_mass_that_begins_in_the_vacuum():
    y = np.linspace(0, 30, 301)
    fit = fitted(y, np.round(y / 2 - y**1.5 / 2 + y**2 / 16, 5))
    found = bvpframe.sphaleron(scalar_of(lambda x: fit(x**2), Field("x", beyond=5)))
    assert abs(found.energy - 35.882293) < found.energy_error < 0.05


def test_a_series_whose_ripples_hide_the_barrier_is_named():
    s = np.linspace(-14, 14, 141)
    fit, free = fitted(s, np.exp(-(s**2) / 2).round(8)), Field("x", free=True, vacuum=-12, beyond=5)
    with pytest.raises(InputError, match="The table may be the cause"):
        bvpframe.solve(model_of(lambda x, y: y**2 / 8 + fit(x + y), free, Field("y")), energy=0.8, particles=0.3)
