"""Kinds of mechanical model, each stated by its potential alone, against other methods or regression values."""

import numpy as np
import pytest
import sympy
from collocation import instanton_exponent
from conftest import example, model_of
from pytest import approx
from random_models import RandomModel, recipe
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from sympy import cosh, exp

import bvpframe
from bvpframe import Field, InputError, NoSolution
from bvpframe_models import QM2


def scatterer(potential):
    return model_of(potential, Field("x", free=True, vacuum=-15, beyond=6), Field("y"))


def two_humps(x, exp=exp):
    return 0.9 * exp(-((x + 3) ** 2)) + 1.4 * exp(-((x - 2) ** 2))


STIFFENING = scatterer(lambda x, y: y**2 / 8 + y**4 / 100 + exp(-((x + 0.6 * y) ** 2) / 2))
EVEN = scatterer(lambda x, y: cosh(x) ** -2 + 0.245 * (y + 0.3 * y / cosh(x) ** 2) ** 2)
FLAT = model_of(lambda x: (x**2 - 1) ** 2 * (1 + 1.9 * x**2), Field("x", vacuum=-1, beyond=1))
HUMPS = model_of(two_humps, Field("x", free=True, vacuum=-15, beyond=8))


def flat_wkb(energy):
    ends = brentq(lambda x: (x**2 - 1) ** 2 * (1 + 1.9 * x**2) - energy, 0, 1)
    return 4 * quad(lambda x: np.sqrt(2 * ((x**2 - 1) ** 2 * (1 + 1.9 * x**2) - energy)), 0, ends)[0]


@pytest.mark.parametrize(
    ("model", "request_", "exponent"),
    [
        (EVEN, {"energy": 0.8, "particles": 0}, 2 * np.pi * 2**0.5 * (1 - 0.8**0.5)),  # WKB, as are the next five
        *((FLAT, {"energy": energy}, flat_wkb(energy)) for energy in (0.9, 0.995, 0)),
        ("eckart", {"energy": 0.5}, 4 * np.pi * (1 - 0.5**0.5)),
        ("henon_heiles", {"energy": 0}, 6 / 5),
        # Regression values:
        (STIFFENING, {"energy": 0.8, "particles": 0.2}, 1.1898),
        ("morse_bond", {"energy": 0.8, "particles": 0.3}, 1.1815),
        ("proton_transfer", {"energy": 0}, 1.9539),
        ("proton_transfer", {"energy": 0.1, "particles": 0.1}, 1.0204),
    ],
)
def test_known_exponents(model, request_, exponent):
    found = bvpframe.solve(example(model) if isinstance(model, str) else model, **request_)
    assert approx(exponent, abs=1e-3) == found.F


@pytest.mark.parametrize(
    ("name", "energy", "guess"),
    [("proton_transfer", 0.05, ((-0.7, 0.1), (0.7, 0.1), 4)), ("mueller_brown", 6, ((0.1, 0.42), (0.25, 0.2), 0.125))],
)
def test_a_periodic_instanton_agrees_with_collocation(name, energy, guess):
    found = bvpframe.solve(example(name), energy=energy, theta=0)
    assert approx(instanton_exponent(example(name), energy, *guess), abs=1e-4) == found.F


def test_an_even_potential_takes_particles_that_its_instantons_lack():
    """A regression value."""
    assert approx(1.462, abs=0.007) == bvpframe.solve(EVEN, energy=0.8, particles=0.2).F


def test_hydrogen_exchange_has_the_action_of_a_shot_orbit():
    model, energy = example("hydrogen_exchange"), 0.008
    symbols, masses = sympy.symbols("R r"), np.array([field.mass for field in model.fields()])
    surface = model.potential(type("Q", (), dict(zip("Rr", symbols, strict=True))))
    height, slope = (sympy.lambdify(symbols, f) for f in (surface, [surface.diff(s) for s in symbols]))

    def halfway(_, state):
        return state[0] - 1.5 * state[1]

    def half_orbit(bond):
        """From rest at this energy, in the inverted potential, to the line on which both bonds are equal."""
        start = brentq(lambda far: height(far, bond) - height(50, 1.402) - energy, 1.5 * bond, 6)
        motion = lambda _, s: [*s[2:4], *np.divide(slope(*s[:2]), masses), masses @ s[2:4] ** 2]  # noqa: E731
        return solve_ivp(motion, (0, 2000), [start, bond, 0, 0, 0], events=halfway, rtol=1e-10, atol=1e-13).y[:, -1]

    halfway.terminal = True
    found = bvpframe.solve(model, energy=energy, theta=0, refine=True)
    near = found.configuration.fields["r"][found.configuration.contour.b].real
    bond = brentq(lambda bond: half_orbit(bond)[2:4] @ [1, 0.5], near - 0.002, near + 0.002)
    assert approx(4 * half_orbit(bond)[4], rel=1e-4) == found.F


def test_a_second_barrier_is_seen():
    ends = [brentq(lambda x: two_humps(x, np.exp) - 1.1, 2, far) for far in (0, 4)]
    wkb = 2 * quad(lambda x: np.sqrt(2 * (two_humps(x, np.exp) - 1.1)), *ends)[0]
    assert approx(wkb, abs=1e-3) == bvpframe.solve(HUMPS, energy=1.1).F
    assert bvpframe.solve(HUMPS, energy=1.5).region == "allowed"
    with pytest.raises(NoSolution, match="barriers") as refusal:
        bvpframe.solve(HUMPS, energy=0.5)
    assert refusal.value.cause == "barriers"


@pytest.mark.parametrize("width", [0.7, 1.5, 2.5])
def test_a_symmetric_barrier_is_found_from_a_place_beyond(width):
    model = scatterer(lambda x, y: 0.18 * y**2 + cosh((x + 0.7 * y) / width) ** -2)
    assert bvpframe.sphaleron(model).energy == approx(1, abs=1e-3)


def test_si_units_give_the_scaled_result(direct):
    metre, joule, kilogram = 1e-10, 1e-20, 1e-26
    action = metre * (joule * kilogram) ** 0.5
    model = model_of(
        lambda x, y: joule * ((2 * y / metre) ** 2 / 8 + exp(-(((x + 2 * y) / metre) ** 2) / 2)),
        Field("x", mass=kilogram, free=True, vacuum=-15 * metre, beyond=5 * metre),
        Field("y", mass=4 * kilogram),
    )
    found = bvpframe.solve(model, energy=0.9 * joule, particles=0.5 * action)
    assert (found.F / action, found.theta) == approx((direct.F, direct.theta), abs=1e-4)


def test_the_ground_state_is_an_ordinary_point():
    found = bvpframe.solve(QM2(), energy=0.8, particles=0)
    assert found.theta is None and found.F > bvpframe.solve(QM2(), energy=0.8, particles=0.01).F


def test_a_rough_vacuum_is_polished_and_a_wrong_one_refused():
    assert any("polished" in note for note in bvpframe.sphaleron(example("mueller_brown")).notes)
    with pytest.raises(InputError, match="vacuum"):
        bvpframe.sphaleron(model_of(lambda x: (x**2 - 1) ** 2, Field("x", vacuum=-0.4, beyond=1)))


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 12))])
def test_a_random_model_obeys_the_legendre_relations_near_its_instanton(seed):
    model = RandomModel(seed=seed)
    energy = 0.7 * bvpframe.sphaleron(model).energy
    instanton = bvpframe.solve(model, energy=energy, theta=0)
    lower = bvpframe.solve(model, energy=0.99 * energy, theta=0, start=instanton)
    assert approx(0.005 * energy * (lower.period + instanton.period), rel=2e-3) == lower.F - instanton.F
    if instanton.particles and not recipe(seed).is_well:
        fewer = bvpframe.solve(model, energy=energy, particles=0.9 * instanton.particles, start=instanton)
        assert approx(0.05 * instanton.particles * fewer.theta, rel=0.1) == fewer.F - instanton.F


@pytest.mark.parametrize(
    ("name", "point", "beside"),
    [
        ("eckart", {}, "WKB"),
        pytest.param("morse_bond", {"energy": 0.8, "particles": 0.3}, "Schroedinger", marks=pytest.mark.slow),
        pytest.param("mueller_brown", {}, "Legendre", marks=pytest.mark.slow),
    ],
)
def test_validate_picks_the_best_comparison(name, point, beside):
    rows = bvpframe.validate(example(name), **point)
    assert rows and all(row.passed and (row.samples or beside in row.label) for row in rows)


@pytest.mark.slow
def test_validate_confirms_a_miss_at_smaller_hbar_before_it_reports_one():
    (row,) = bvpframe.validate(RandomModel(seed=27), energy=3.6561e-14, particles=4.3e-17)
    assert row.passed and row.tolerance < 0.005 * row.semiclassical
