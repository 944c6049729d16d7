"""Landscapes with more than one way through. Each value is a closed form, a quadrature or a grid search."""

import numpy as np
import pytest
import sympy
from conftest import example, last_json, model_of
from coordinates import CubicInABath
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from sympy import cos, cosh, exp, sin, sqrt

import bvpframe
from bvpframe import Field, InputError, Model, NoSolution


def wkb(potential, energy, inside, *outside, mass=1):
    ends = [brentq(lambda x: potential(x) - energy, inside, far, xtol=1e-14) for far in outside]
    return 2 * quad(lambda x: np.sqrt(2 * mass * max(potential(x) - energy, 0)), *ends, points=[inside])[0]


def least(action, low, high):
    return minimize_scalar(action, bounds=(low, high), options={"xatol": 1e-12}).fun


def detour(x, y, height=2):
    """A thin wall on the straight line, and a long valley around it that is low at y = 2."""
    floor = 2 * y**2 * (y + 2 * x**2 - 2) ** 2 + (1 + 3 * x**4) * y**2 / 20
    return (1 - x**2) ** 2 / 2 + floor + height * exp(-20 * x**2 - 3 * y**2)


class Detour(Model):
    wall: float = 2.0

    def fields(self):
        return [Field("x", vacuum=-1, beyond=1), Field("y")]

    def potential(self, q):
        return detour(q.x, q.y, self.wall)


NAMED = model_of(detour, Field("x", vacuum=-1, sphaleron=0), Field("y", sphaleron=2))
NAMED_WALL = model_of(detour, Field("x", vacuum=-1, sphaleron=0, beyond=1), Field("y", sphaleron=0.01))


def through_the_wall(energy, height=2):
    return wkb(lambda x: (1 - x**2) ** 2 / 2 + height * np.exp(-20 * x**2), energy, 0, -1, 1)


def protons(coupling):
    place = (1 + coupling) ** 0.5
    fields = (Field(name, vacuum=-place, beyond=place) for name in "xy")
    return model_of(lambda x, y: ((1 - x**2) ** 2 + (1 - y**2) ** 2) / 4 - coupling * x * y, *fields)


def has(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


@pytest.mark.parametrize("model", [Detour(), NAMED])
def test_the_bounce_takes_the_short_way_and_the_sphaleron_the_low_one(model):
    bounce, top = bvpframe.solve(model, energy=0), bvpframe.sphaleron(model)
    assert approx(through_the_wall(1e-8), abs=1e-6) == bounce.F and bounce.F_error < 1e-6
    assert has(bounce, "Another channel", "5.86") and has(bounce, "avoids the pass") == (model is NAMED)
    assert bounce.place == approx({"x": 1, "y": 0}, abs=1e-3)
    assert (top.energy, top.place) == (approx(0.698756, abs=1e-6), approx({"x": 0, "y": 1.98735}, abs=1e-5))


def test_a_guess_keeps_its_pass_but_not_the_rate():
    top = bvpframe.sphaleron(NAMED_WALL)
    assert top.energy == approx(2.5) and has(top, "another is lower", "0.69876")
    cold, hot = bvpframe.thermal(NAMED_WALL, temperature=[0.15, 0.4])
    assert (hot.action, hot.regime, hot.place["y"]) == (approx(1.74689, abs=1e-5), "thermal", approx(1.98735, abs=1e-5))
    assert cold.action == approx(least(lambda e: through_the_wall(e) + e / 0.15, 1e-6, 0.6), abs=1e-6)
    named = bvpframe.solve(NAMED, energy=0.1, theta=0)
    assert 1.3 * through_the_wall(0.1) < named.F and has(named, "another channel is cheaper", "3.18")


def test_a_line_of_instantons_changes_channel_where_they_cross():
    low, high = bvpframe.scan(Detour(), energy=[0.2, 0.4], theta=0).points
    assert approx(through_the_wall(0.2), abs=1e-3) == low.F
    assert 0.8 * through_the_wall(0.4) > high.F and has(high, "Another channel")


def test_a_variation_changes_channel_too():
    thin, thick = bvpframe.solve(Detour(), energy=0.2, theta=0, vary={"wall": [2, 8]})
    assert approx(through_the_wall(0.2), abs=1e-3) == thin.F and 0.9 * through_the_wall(0.2, 8) > thick.F
    low, high = bvpframe.sphaleron(Detour(), vary={"wall": [0.1, 2]})
    assert (low.energy, high.energy) == approx((0.6, 0.698756), abs=1e-5)


def test_particles_start_from_the_least_channel_and_name_the_other():
    """A scatterer with a wide, low gap beside a thin, high one."""

    def gaps(x, y):
        gap = exp(-(x**2) / 8 - (y - 2) ** 2)
        return y**2 / 2 * (1 - gap) + 0.7 * exp(-(x**2) / 4) + 1.5 * exp(-2 * x**2 - 3 * (y - 0.5) ** 2)

    model = model_of(gaps, Field("x", free=True, vacuum=-20, beyond=12), Field("y"))
    instanton = bvpframe.solve(model, energy=0.5, theta=0)
    fewer = bvpframe.solve(model, energy=0.5, particles=0.9 * instanton.particles)
    assert approx(instanton.F, rel=0.01) == fewer.F and has(fewer, "chosen at theta = 0", "Another channel")


@pytest.mark.parametrize("coupling", [0.8, 0.3])
def test_a_hilltop_on_the_straight_line_is_crossed(coupling):
    assert approx(16 * (1 + coupling) ** 1.5 / 3 / 2**0.5, rel=1e-7) == bvpframe.solve(protons(coupling), energy=0).F
    assert has(bvpframe.sphaleron(protons(coupling)), "2 passes are equal")


def test_the_concerted_way_competes_with_the_stepwise_one():
    concerted, stepwise = bvpframe.thermal(protons(0.3), temperature=[0.1, 0.2])
    assert concerted.action == approx(5.56847, abs=1e-5) and concerted.place["x"] == approx(concerted.place["y"])
    assert stepwise.action == approx(0.64 / 0.2) and has(stepwise, "stepwise") and has(stepwise, "2 channels are equal")


def test_each_step_takes_its_own_energy_and_the_highest_counts():
    def humps(x, exp=np.exp):
        return 2 * exp(-9 * (x + 3) ** 2) + 1.3 * exp(-((x - 5) ** 2) / 2)

    model = model_of(lambda x: humps(x, exp), Field("x", free=True, vacuum=-15, beyond=12))
    for row in bvpframe.thermal(model, temperature=[0.15, 0.3, 1.5]):
        steps = [
            least(lambda e, at=at, t=row.temperature: wkb(humps, e, *at) + e / t, 1e-4, humps(at[0]) - 1e-9)
            for at in ((-3, -8, -1), (5, -1, 15))
        ]
        assert row.action == approx(max(steps), rel=1e-6)


def test_a_rotor_goes_from_well_to_well():
    def to(beyond):
        fields = Field("x", beyond=beyond), Field("y")
        return bvpframe.solve(model_of(lambda x, y: 1 - cos(3 * x) + 2 * (y - sin(3 * x) / 3) ** 2, *fields), energy=0)

    assert approx(to(2.1).F, rel=1e-6) == to(4.2).F


def test_the_cheaper_exit_is_taken_if_it_leads_to_the_same_low_ground():
    model = model_of(lambda x, y: x**2 / 2 + 0.4 * y**2 - (x**2 + y**2) ** 2 / 4, Field("x", beyond=2), Field("y"))
    (row,) = table = bvpframe.thermal(model, temperature=0.01)
    assert (row.action, table.crossover) == approx((4 / 3 * 0.8**1.5, 1.6**0.5 / 2 / np.pi))


def test_shallow_wells_on_the_way_in_and_out_change_nothing():
    def ridge(x, lib=np):
        return 1 / lib.cosh(x) ** 2 - 0.1 * lib.exp(-((x + 4) ** 2)) - 0.1 * lib.exp(-((x - 4) ** 2))

    model = model_of(lambda x, y: ridge(x, sympy) + y**2, Field("x", free=True, vacuum=-15, beyond=10), Field("y"))
    (row,) = bvpframe.thermal(model, temperature=0.01)
    assert row.action == approx(wkb(ridge, 0, 0, -4, 4), rel=1e-6) and has(row, "below the vacuum")


def test_a_barrier_that_is_tiny_beside_the_way_to_beyond_is_found():
    fields = Field("x", beyond=1000), Field("y", beyond=250_000)
    model = model_of(lambda x, y: x**2 / 2 - x**3 / 3 + (y - x**2 / 4) ** 2, *fields)
    assert bvpframe.sphaleron(model).energy == approx(1 / 6)


def test_the_slope_follows_a_landscape_that_moves_with_the_temperature():
    class Warm(Model):
        temperature: float = 1.0

        def fields(self):
            return [Field("x", vacuum=-1, beyond=1, mass=1 + self.temperature), Field("y")]

        def potential(self, q):
            return (1 - q.x**2) ** 2 + (q.y + 1 - q.x**2) ** 2 + self.temperature * (q.x - q.x**3 / 3)

    for temperature in (0.02, 0.2):
        lower, own, higher = bvpframe.thermal(Warm(), temperature=temperature * np.array([0.999, 1, 1.001]))
        assert own.slope == approx((higher.action - lower.action) / 0.002 / temperature, rel=1e-3)


def test_an_uphill_reaction_ends_at_the_products_energy():
    def slope(x, lib=np):
        return 0.01 / (1 + lib.exp(-x / 0.35)) + 0.02 / lib.cosh(x / 0.7) ** 2

    model = model_of(lambda x: slope(x, sympy), Field("x", mass=1837, free=True, vacuum=-8, beyond=3))
    (row,) = bvpframe.thermal(model, temperature=3.1668e-4)
    exact = least(lambda e: wkb(slope, e, 0.1, -20, 20, mass=1837) + e / row.temperature, 0.0100001, 0.02)
    assert abs(row.action - exact) < row.action_error + 1e-7 < 1e-5
    for energy in (0, 0.005):
        with pytest.raises(InputError, match=r"closed.*0\.01 above"):
            bvpframe.solve(model, energy=energy)


@pytest.mark.parametrize("gap", [0.2, 1e-3])
def test_a_narrow_avoided_crossing(gap):
    def lower(x, root=np.sqrt):
        return 2 * x**2 - root(16 * x**2 + gap**2)

    bottom = (1 - gap**2 / 16) ** 0.5
    exact = 4 * quad(lambda x: np.sqrt(2 * abs(lower(x) - lower(bottom))), 0, bottom, points=[gap])[0]
    fields = Field("x", vacuum=-1, beyond=1), Field("y", vacuum=-0.3, beyond=0.3)
    found = bvpframe.solve(model_of(lambda x: lower(x, sqrt), fields[0]), energy=0)
    assert abs(found.F - exact) < found.F_error + 1e-8 < 1e-5
    slanted = model_of(lambda x, y: lower(x, sqrt) + (y - 0.3 * x) ** 2, *fields)
    assert bvpframe.sphaleron(slanted).energy == approx(lower(0) - lower(bottom))


@pytest.mark.parametrize(
    ("count", "action"),
    [
        (5, 1.48971),
        pytest.param(20, 1.48947, marks=pytest.mark.slow),
        pytest.param(60, 1.48945, marks=pytest.mark.slow),
    ],
)
def test_a_well_with_a_bath_has_the_action_of_its_matsubara_modes(count, action):
    assert bvpframe.thermal(CubicInABath(oscillators=count), temperature=0.08)[0].action == approx(action, abs=5e-6)


def gap_in_a_wall(x, y):
    return (1 - x**2) ** 2 / 4 - x / 30 + y**2 / 3 + 3 * exp(-12 * x**2) * (1 - 0.95 * exp(-25 * (y - 0.7) ** 2))


PLANE = Field("x", vacuum=-0.98, beyond=1), Field("y")


def test_a_bath_does_not_hide_a_gap():
    springs = [Field(f"z{k}", mass=1 / 30 / (0.3 * k + 0.05) ** 2, vacuum=-0.98, beyond=1) for k in range(12)]
    model = model_of(
        lambda x, y, **zs: gap_in_a_wall(x, y) + sum((z - x) ** 2 for z in zs.values()) / 60, *PLANE, *springs
    )
    assert bvpframe.sphaleron(model).energy == approx(bvpframe.sphaleron(model_of(gap_in_a_wall, *PLANE)).energy)


@pytest.mark.slow
def test_nor_does_a_heavy_solvent():
    """It is too slow to move during the crossing, and need not, since the far side is lower without that."""
    solvent = Field("s", mass=5000, vacuum=-0.98, beyond=1)
    model = model_of(lambda x, y, s: gap_in_a_wall(x, y) + (s - x) ** 2 / 100, *PLANE, solvent)
    start = brentq(lambda x: x**3 - x - 1 / 30, -1.2, -0.8)
    frozen = model_of(lambda x, y: gap_in_a_wall(x, y) + (x - start) ** 2 / 100, *PLANE)
    assert approx(bvpframe.solve(frozen, energy=0).F, rel=2e-3) == bvpframe.solve(model, energy=0).F


def test_a_guess_in_the_dearer_of_two_channels_round_a_hill():
    def hill(x, y):
        return (1 - x**2) ** 2 / 4 + y**2 / 4 + 1.5 * exp(-10 * x**2 - 10 * (y - 0.1) ** 2)

    named = model_of(hill, Field("x", vacuum=-1, sphaleron=0, beyond=1), Field("y", sphaleron=0.7))
    found = bvpframe.solve(named, energy=0.1, theta=0)
    assert found.configuration.fields["y"].real.max() > 0.6 and has(found, "another channel is cheaper")


def test_too_many_coordinates_are_refused_before_any_is_compiled():
    model = model_of(lambda **_: pytest.fail("compiled"), *(Field(f"y{k}", beyond=1) for k in range(301)))
    with pytest.raises(InputError, match="301 coordinates, and the limit is 300"):
        bvpframe.sphaleron(model)


def test_the_bottom_of_a_scatterer_is_extrapolated():
    found = bvpframe.solve(example("eckart"), energy=0)
    assert abs(found.F - 4 * np.pi) < found.F_error < 1e-6
    slow = bvpframe.solve(model_of(lambda x: (1 + x**2) ** -3, Field("x", free=True, vacuum=-30, beyond=9)), energy=0)
    assert abs(slow.F - 4 * 2**0.5) < slow.F_error < 0.01


@pytest.mark.parametrize(
    ("potential", "field", "cause"),
    [
        (lambda x: (x**2 - 1) ** 2, Field("x", vacuum=-1, beyond=-0.3), "vacuum's own side"),
        (lambda x: 1 / (1 + exp(-x)), Field("x", free=True, vacuum=-30, beyond=60), "only rises"),
        (lambda x: -1 / cosh(x) ** 2, Field("x", free=True, vacuum=-30, beyond=10), "No barrier stands"),
        (lambda x: 1 / (1 + x**2), Field("x", free=True, vacuum=-90, beyond=10), "without bound"),
    ],
)
def test_a_refusal_names_the_cause_that_it_has_tested(potential, field, cause):
    with pytest.raises((InputError, NoSolution), match=cause):
        bvpframe.solve(model_of(potential, field), energy=0)


def test_the_place_is_stored_and_the_picture_shows_the_rivals(cli, tmp_path):
    found = bvpframe.solve(Detour(), energy=0, output=tmp_path / "bounce.h5")
    assert last_json(cli("show bounce.h5 --json"))["place"] == found.place
    axes = bvpframe.plot(bvpframe.load(tmp_path / "bounce.h5")).axes[0]
    assert [line.get_label()[:12] for line in axes.lines] == ["this instant", "another path", "passes"]
    assert axes.lines[1].get_ydata().max() == approx(1.68, abs=0.02)
    for make in (
        lambda path: bvpframe.thermal(example("henon_heiles"), temperature=[0.1, 0.3], output=path),
        lambda path: bvpframe.scan(example("henon_heiles"), energy=[0, 0.1], theta=0, output=path),
    ):
        table = make(path := tmp_path / "table.h5")
        assert table[0].place and [row.place for row in bvpframe.load(path)] == [row.place for row in table]
        path.unlink()
