"""Bubbles that compete, walls that are thin, and bounces that span many scales."""

import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from shooting import bubble_action
from sympy import exp, log

import bvpframe
from bvpframe import Field, InputError, NoSolution, ScalarField
from bvpframe.model.signature import signature
from bvpframe.scalar import bubbles


class Terrace(ScalarField):
    """Minima at 0, 1 and 2. As the first hill moves out, the middle one rises, and passes 0 at `hill` = 0.404."""

    hill: float = 0.36

    def fields(self):
        return [Field("x", beyond=2)]

    def potential_density(self, q):
        terms = Polynomial.fromroots([0, self.hill, 1, 1.25, 2]).integ().coef
        return sum(float(term) * q.x**power for power, term in enumerate(terms))


class WarmTerrace(Terrace):
    temperature: float = 1.0

    def potential_density(self, q):
        return Terrace.potential_density(Terrace(hill=0.3 + self.temperature / 100, box=1, sites=8), q)


class Tilted(ScalarField):
    """Its vacua are equally deep at a temperature of 1."""

    temperature: float = 0.999

    def fields(self):
        return [Field("x", beyond=2.1)]

    def potential_density(self, q):
        return q.x**2 / 2 - q.x**3 / 2 + self.temperature * q.x**4 / 8


class Hill(ScalarField):
    """It stands in the straight way, `aside` from its middle."""

    aside: float = 0.0

    def fields(self):
        return [Field("x", beyond=1), Field("y")]

    def potential_density(self, q):
        hill = exp(-50 * ((q.x - 0.5) ** 2 + (q.y - self.aside) ** 2)) * (q.x * (1 - q.x)) ** 2
        return 0.2 * q.x**2 - 1.4 * q.x**3 / 3 + q.x**4 / 4 + 0.1 * q.y**2 + hill


def thin_wall(temperature, dimensions):
    """The action of `Tilted` in the limit, with a relative error of the order of 1 - temperature."""
    tension, pressure = 2 / 3, 2 * (1 - temperature)
    radius = (dimensions - 1) * tension / pressure
    return {3: 4 * math.pi, 4: 2 * math.pi**2}[dimensions] * tension * radius ** (dimensions - 1) / dimensions


@pytest.mark.parametrize("refine", [False, True])
def test_the_bubble_passes_a_shallow_middle_vacuum(refine):
    """The actions here and below are those of shooting."""
    found = bvpframe.sphaleron(Terrace(), refine=refine)
    assert found.energy == approx(140.64826, abs=5e-6) and found.place == {"x": approx(1.99946, abs=1e-5)}
    assert "326.556" in found.notes[0] and "x = 0.9997" in found.notes[0]


def test_so_does_the_bounce():
    found = bvpframe.solve(Terrace(), energy=0)
    assert approx(5233.648, abs=5e-4) == found.F and found.place == {"x": approx(2, abs=1e-5)}
    assert "34203" in found.notes[0] and found.model.sphaleron_energy == approx(140.64826)


@pytest.mark.parametrize("place", [{"sphaleron": 1.6}, {"sphaleron": 0.5}, {"beyond": 1}, {"beyond": 30}])
def test_any_place_past_the_first_barrier_serves(place):
    class Guessed(Terrace):
        def fields(self):
            return [Field("x", **place)]

    assert bvpframe.sphaleron(Guessed()).energy == approx(140.64826, abs=5e-6)


def test_a_lattice_of_the_users_and_the_instantons_start_from_the_least():
    coarse = bvpframe.sphaleron(Terrace(sites=60, box=22))
    assert not coarse.refined and coarse.energy == approx(140.648, rel=1e-4) and len(coarse.positions) == 61
    near_the_top = bvpframe.solve(Terrace(sites=50, box=20), energy=140, theta=0)
    assert near_the_top.period == approx(2 * math.pi / math.sqrt(-coarse.negative_mode), rel=0.02)


def test_the_least_changes_within_a_table():
    """From the middle vacuum's to the far one's, which is alone once the middle one is higher than the false one."""
    temperatures = [0.5, 1, 2, 3, 6, 9, 12]
    varied = bvpframe.sphaleron(WarmTerrace(), vary={"temperature": temperatures})
    rates = bvpframe.thermal(WarmTerrace(), temperature=temperatures)
    for table in (varied, rates):
        assert [round(row.place["x"]) for row in table] == [1, 1, 1, 2, 2, 2, 2]
        assert [bool(row.notes) for row in table] == [False, False, True, True, True, True, False]
    assert [row.action * row.temperature for row in rates] == approx([row.energy for row in varied], rel=1e-6)
    assert varied[4].energy == approx(140.64826, abs=5e-6)


def test_a_rival_that_cannot_be_solved_is_not_passed_over(monkeypatch):
    solve = bubbles.in_the_continuum
    monkeypatch.setattr(bubbles, "in_the_continuum", lambda found: solve(found) if found.size < 1.5 else None)
    with pytest.raises(NoSolution, match=r"x = 1\.99.*may cost more"):
        bvpframe.sphaleron(Terrace(hill=0.3601))


def test_the_wall_takes_the_cheaper_way_round_a_hill():
    left, right, even = (bvpframe.sphaleron(Hill(aside=aside), refine=True) for aside in (0.02, -0.02, 0))
    assert left.energy == approx(right.energy, rel=1e-8) and left.energy < 0.95 * even.energy
    assert left.fields["y"].min() < -0.1 < 0.1 < right.fields["y"].max()
    assert "rivals" in left.notes[0] and even.notes[0].startswith("2 bubbles of equal action")


def test_a_ring_of_vacua_counts_as_one():
    class Ring(Hill):
        def potential_density(self, q):
            square = q.x**2 + q.y**2
            return square / 2 - square**2 + 0.4 * square**3

    found = bvpframe.sphaleron(Ring(), refine=True)
    assert found.energy == approx(
        bubble_action(Polynomial([0, 0, 0.5, 0, -1, 0, 0.4]), ((4 + 6.4**0.5) / 4.8) ** 0.5, 3), rel=1e-7
    )
    assert found.place["y"] == 0 and not found.notes


def test_thin_walls():
    assert approx(thin_wall(0.999, 4), rel=0.02) == bvpframe.solve(Tilted(), energy=0).F
    found = bvpframe.sphaleron(Tilted(temperature=0.9999))
    assert found.energy == approx(thin_wall(0.9999, 3), rel=2e-3) and found.energy_error < 1e-7 * found.energy
    assert found.negative_mode == approx(-2 / (2 / 3e-4) ** 2, rel=2e-3)
    assert all(finding.passed for finding in bvpframe.check(Tilted(temperature=0.9999)))


def test_a_scan_from_just_under_the_critical_temperature():
    *rows, above = bvpframe.thermal(Tilted(), temperature=[0.9999, 0.999999, 0.99999995, 1.000001])
    for row in rows:
        gap = 1 - row.temperature
        assert row.action * row.temperature == approx(thin_wall(row.temperature, 3), rel=10 * gap + 1e-7)
        assert row.slope == approx(2 * row.action / gap, rel=1e-3) and row.place["x"] == approx(2, abs=5 * gap)
    assert "no lower vacuum" in above.reason and "higher by 2e-06" in above.reason


def test_a_cold_thin_wall_needs_no_instantons():
    class Cold(ScalarField):
        fields = Tilted.fields

        def potential_density(self, q):
            return Tilted.potential_density(Tilted(), q)

    table = bvpframe.thermal(Cold(), temperature=[1e-4, 1e-3])
    assert [row.regime for row in table] == ["vacuum", "thermal"] and table.crossover_order == 1
    assert table.crossover == approx(thin_wall(0.999, 3) / thin_wall(0.999, 4), rel=0.01)
    assert table[0].action == approx(thin_wall(0.999, 4), rel=0.02) and table[0].place["x"] == approx(2.004, abs=1e-4)


@pytest.mark.parametrize(("mass", "action"), [(0, 2025.33), (0.001, 2027.08)])
def test_a_bounce_far_past_its_barrier(mass, action):
    """The coupling turns negative at 1e-8, and is least at 1. The actions are those of shooting in ln r."""

    class Running(ScalarField):
        def fields(self):
            return [Field("x", beyond=1)]

        def potential_density(self, q):
            t = log(q.x**2 + 1e-34) / 2
            return (mass * q.x) ** 2 / 2 + (6.3e-8 * t**4 + 1.4e-5 * t**2 - 0.013) * q.x**4 / 4

    found = bvpframe.solve(Running(), energy=0)
    assert approx(action, abs=0.005) == found.F and found.F_error < 1e-4 and 1 < found.place["x"] < 5


def test_the_gaussian_bounce_of_a_logarithm_is_exact_with_its_place():
    class Logarithm(ScalarField):
        def fields(self):
            return [Field("x", beyond=8, mass=4)]

        def potential_density(self, q):
            return 2 * q.x**2 * (1 - log(4 * q.x**2 + 1e-24))

    found, bubble = bvpframe.solve(Logarithm(), energy=0), bvpframe.sphaleron(Logarithm(), refine=True)
    assert abs(found.F - math.pi**2 * math.e**4 / 2) < found.F_error < 1e-5
    assert found.place == {"x": approx(math.e**2 / 2, rel=1e-6)}
    assert abs(bubble.negative_mode + 2) < bubble.negative_mode_error < 1e-5
    assert bubble.fields["x"] == approx(np.exp((3 - bubble.positions**2) / 2) / 2, abs=1e-5)


def test_a_bounce_does_without_the_sphaleron(monkeypatch):
    search = bubbles._search
    monkeypatch.setattr(bubbles, "_search", lambda potential, d: search(potential, d) if d == 4 else ([], []))
    found = bvpframe.solve(Tilted(temperature=0.8), energy=0)
    assert approx(1511.88, abs=0.005) == found.F and math.isnan(found.model.sphaleron_energy)


def test_only_a_steep_potential_is_called_steep():
    class Steep(Tilted):
        def potential_density(self, q):
            return q.x**2 / 2 - q.x**4 / 4

    with pytest.raises(InputError, match=r"too steeply.*power 4"):
        bvpframe.solve(Steep(), energy=0)
    assert bvpframe.sphaleron(Steep(), refine=True).energy == approx(18.8973, abs=1e-4)


def test_a_barrier_that_round_off_hides_is_not_denied():
    class Offset(Tilted):
        def potential_density(self, q):
            return 1e9 + q.x**2 / 2 - 100 * q.x**3 + q.x**4

    with pytest.raises(InputError, match="round-off"):
        bvpframe.sphaleron(Offset())


def test_the_default_lattice_is_that_of_stored_tables():
    """These are regression values: a table resumes only if they stay."""
    model = Tilted(temperature=0.5)
    assert (model.box, model.sites, signature(model)[0]) == (15.5, 110, approx(5175.529477, rel=1e-8))
