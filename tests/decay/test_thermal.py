"""Rates against temperature."""

import json

import numpy as np
import pytest
from conftest import example, interrupting, last_json
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import bvpframe
from bvpframe import Field, InputError, Model, NoSolution, ScalarField
from bvpframe.decay import rates
from bvpframe_models import Phi4, SU2Higgs


class Cubic(Model):
    def fields(self):
        return [Field("x", beyond=2)]

    def potential(self, q):
        return q.x**2 / 2 - q.x**3 / 3


class Warmed(Cubic):
    temperature: float = 1.0

    def potential(self, q):
        return (1 + self.temperature) * q.x**2 / 2 - q.x**3 / 3


class Melting(ScalarField):
    """Its vacuum drifts, and from a temperature of 2 on it is the lower one."""

    temperature: float = 1.0

    def fields(self):
        return [Field("x", vacuum=self.temperature / 5, beyond=4)]

    def potential_density(self, q):
        x = q.x - self.temperature / 5
        return x**2 / 2 - x**3 / 2 + self.temperature * x**4 / 16


class DoubleWell(Model):
    def fields(self):
        return [Field("x", mass=3671.48, vacuum=-2, beyond=2)]

    def potential(self, q):
        return -0.00476705894 * q.x**2 + 0.000598024968 * q.x**4


def least_action(temperature):
    def action(energy):
        _, start, end = np.sort(np.roots([-1 / 3, 1 / 2, 0, -energy]).real)
        return 2 * quad(lambda x: np.sqrt(x**2 - 2 * x**3 / 3 - 2 * energy), start, end)[0] + energy / temperature

    return minimize_scalar(action, bounds=(1e-9, 1 / 6 - 1e-9), options={"xatol": 1e-10})


def test_one_coordinate_follows_wkb_up_to_its_crossover():
    table = bvpframe.thermal(Cubic(), temperature=[0.1, 0.14, 0.2])
    assert [row.regime for row in table] == ["quantum", "quantum", "thermal"]
    assert (table.crossover, table.crossover_order) == (approx(1 / (2 * np.pi), rel=1e-5), 2)
    for row in table:
        exact = least_action(row.temperature)
        assert abs(row.action - exact.fun) < row.action_error + 1e-7 < 1e-4
        assert row.slope == approx(-exact.x / row.temperature**2, rel=2e-3)
    assert approx(6 / 5, abs=1e-5) == bvpframe.solve(Cubic(), energy=0).F


def test_the_slope_includes_the_potentials_own_change():
    (row,) = bvpframe.thermal(Warmed(), temperature=0.4)
    assert (row.action, row.slope) == approx((1.4**3 / 2.4, 1.4**2 / 0.8 - 1.4**3 / 0.96), rel=1e-5)


def test_a_followed_bubble_agrees_with_each_found_anew(monkeypatch):
    temperatures, solved, make = [*np.linspace(1, 1.5, 11), 2.1], [], rates.Activation
    monkeypatch.setattr(rates, "Activation", lambda model, comm: solved.append(model.temperature) or make(model, comm))
    *rows, last = bvpframe.thermal(Melting(), temperature=temperatures)
    assert "no lower vacuum" in last.reason
    unvisited = [row for row in rows if row.temperature not in solved]
    assert len(unvisited) > 4
    for row in unvisited[1::3]:
        (alone,) = bvpframe.thermal(Melting(), temperature=row.temperature)
        assert abs(row.action - alone.action) < row.action_error < 1e-5 * row.action
        assert row.slope == approx(alone.slope, rel=1e-4)


def test_a_table_that_is_stopped_before_its_first_row_opens_and_resumes(tmp_path):
    path, temperatures = tmp_path / "rates.h5", [1, 1.1, 1.2, 2.1]
    with pytest.raises(KeyboardInterrupt), interrupting(lambda _: path.exists()):
        bvpframe.thermal(Melting(), temperature=temperatures, output=path)
    assert (len(bvpframe.load(path)), bvpframe.load(path).complete) == (0, False)
    resumed = bvpframe.thermal(Melting(), temperature=temperatures, output=path)
    assert resumed.complete and resumed[0].action == approx(bvpframe.sphaleron(Melting(), refine=True).energy)


def test_a_period_too_short_for_an_instanton_points_to_the_sphaleron():
    """The numbers are regression values."""
    found = bvpframe.solve(DoubleWell(), period=4511.07, refine=True)
    assert (found.energy, found.F) == (approx(0.004231, abs=1e-6), approx(21.923, abs=1e-3))
    with pytest.raises(NoSolution, match="sphaleron"):
        bvpframe.solve(DoubleWell(), period=2000)


def test_a_table_is_stored_resumed_shown_and_drawn(cli, tmp_path):
    path = tmp_path / "rates.h5"
    table = bvpframe.thermal(Cubic(), temperature=[0.15, 0.3], output=path)
    assert bvpframe.thermal(Cubic(), temperature=[0.15, 0.3], output=path).as_dict() == table.as_dict()
    with pytest.raises(InputError, match="other temperatures"):
        bvpframe.thermal(Cubic(), temperature=0.3, output=path)
    assert last_json(cli("show rates.h5 --json")) == json.loads(json.dumps(table.as_dict()))
    assert bvpframe.plot(bvpframe.load(path)).axes[0].lines


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "order"), [(0.5, 2), (0.8, 1)])
def test_a_thinner_wall_makes_the_crossover_sharp(alpha, order):
    model = example("bubble", alpha=alpha)
    table = bvpframe.thermal(model, temperature=[0.02, 0.3])
    assert table.crossover_order == order
    assert table[0].action == approx(bvpframe.solve(model, energy=0).F, rel=1e-4)
    assert table[1].action == approx(bvpframe.sphaleron(model, refine=True).energy / 0.3, rel=1e-6)


@pytest.mark.slow
def test_an_instanton_that_does_not_dominate_says_so():
    """The action is a regression value."""
    found = bvpframe.solve(Phi4(sites=129, box=5), period=1.4)
    assert found.F + found.energy * found.period == approx(27.459, abs=0.002)
    assert any("dominate" in note for note in found.notes)
    assert [row.regime for row in bvpframe.thermal(Phi4(), temperature=[0.5, 0.9])] == ["vacuum", "thermal"]


@pytest.mark.parametrize(("mass_ratio", "rises"), [(3.07, False), (3.11, True)])
@pytest.mark.slow
def test_the_period_next_to_the_electroweak_sphaleron_turns(mass_ratio, rises):
    model = SU2Higgs(mass_ratio=mass_ratio, lattice_order=6, sites=70, grading=3, time_resolution=3)
    top = bvpframe.sphaleron(model).energy
    depths = np.array([0.002, 0.004, 0.006])
    periods = [bvpframe.solve(model, energy=top * (1 - depth), theta=0).period for depth in depths]
    slope = np.polyfit(depths, periods, 2)[1]
    print(f"dT / d(depth) = {slope:.5f} at mass_ratio = {mass_ratio}")
    assert (slope > 0) == rises
