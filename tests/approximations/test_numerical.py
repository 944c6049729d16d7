import math

import numpy as np
import pytest
from conftest import model_of, scalar_of
from pytest import approx
from scipy.interpolate import interp1d

import bvpframe
from bvpframe import Field, InputError, NoSolution, numerical

BUBBLE, S_3, S_4 = Field("x", beyond=5), 35.88229259, 268.1008433  # of `quartic`, by shooting
VALLEY = Field("x", beyond=2.2), Field("y", beyond=0.9), Field("z"), Field("w")
TABLE = interp1d(x := np.linspace(-1, 6, 2000), x**2 / 2 - x**3 / 2 + x**4 / 16, "cubic")  # raises outside its range


def quartic(x):
    return x**2 / 2 - x**3 / 2 + x**4 / 16


def valley(x, y=0, z=0, w=0):
    return x**2 / 2 - x**3 / 3 + 0.8 * (y - np.sin(x) ** 2 / 4) ** 2 + (z - 0.3 * x * y) ** 2 + (w - x**2 / 9) ** 2


def jitter(*x):
    return np.sin(1e9 * sum((k + 1.3) * own for k, own in enumerate(x)) + 0.3)


def through(function, count, gradient=None):
    return model_of(lambda **q: numerical(function, gradient)(*q.values()), *VALLEY[:count])


def bubble_of(function, **parameters):
    return bvpframe.sphaleron(scalar_of(lambda x: numerical(function)(x), BUBBLE, **parameters))


@pytest.mark.parametrize(
    ("function", "precision"),
    [
        (quartic, 1e-8),
        (lambda x: quartic(x) - 1e6, 1e-7),
        (lambda x: quartic(float(x)) + 0 * math.sqrt(x + 1), 1e-8),
        (lambda x: np.sum(quartic(x)) + 0 * x, 1e-8),
        (lambda x: np.array([quartic(own) for own in x]), 1e-8),
        (TABLE, 1e-7),
        (lambda x: np.float32(quartic(x)), 1e-6),
        (lambda x: np.round(quartic(x), 5), 1e-4),
        (lambda x: quartic(x) + 1e-5 * jitter(x), 2e-4),
    ],
    ids=["plain", "offset", "scalars only", "mixes places", "arrays only", "domain", "single", "rounded", "noisy"],
)
def test_a_bubble_and_a_bounce_of_any_real_function(function, precision):
    for dimensions, exact in ((3, S_3), (4, S_4)):
        found = bubble_of(function, dimensions=dimensions)
        assert abs(found.energy - exact) < found.energy_error < precision * exact
        assert "numerical" in found.energy_errors


def test_it_is_called_seldom_and_on_arrays():
    sizes = []
    bubble_of(lambda x: sizes.append(np.size(x)) or quartic(x))
    assert len(sizes) < 30 and 2000 < sum(sizes) < 10_000


def test_a_cusp_in_the_vacuum_and_a_barrier_that_is_tiny():
    found = bubble_of(lambda x: 1e-6 * x**2 / 2 - 1e-3 * np.abs(x) ** 3 / 2 + x**4 / 16)
    assert abs(found.energy - 1e-3 * S_3) < found.energy_error < 1e-8


@pytest.mark.parametrize(
    ("count", "noise"), [(2, 1e-6), (3, 0), pytest.param(3, 1e-7, marks=pytest.mark.slow), (4, 1e-9)]
)
def test_several_coordinates(count, noise):
    formula = model_of(valley, *VALLEY[:count])
    noisy = through(lambda *x: valley(*x) + noise * jitter(*x), count)
    exact, found = (bvpframe.sphaleron(model, refine=True) for model in (formula, noisy))
    assert abs(found.energy - exact.energy) < found.energy_error < 1e-11 + 10 * noise
    assert abs(found.negative_mode - exact.negative_mode) < found.negative_mode_error < 1e-2
    if count < 4:
        exact, found = (bvpframe.solve(model, energy=0) for model in (formula, noisy))
        assert abs(found.F - exact.F) < found.F_error < 1e-6 + 100 * noise


def test_a_periodic_instanton():
    exact, found = (bvpframe.solve(model, period=7) for model in (model_of(valley, VALLEY[0]), through(valley, 1)))
    assert (found.energy, found.F) == approx((exact.energy, exact.F), rel=1e-7)


def test_a_gradient_is_used_and_a_wrong_one_is_refused():
    def bowl(x, y, z):
        return x**2 / 2 - x**3 / 3 + y**2 + (z - x * y) ** 2

    def slopes(x, y, z):
        calls.append(np.size(x))
        return x - x**2 - 2 * y * (z - x * y), 2 * y - 2 * x * (z - x * y), 2 * (z - x * y)

    calls = []
    assert approx(1.2, rel=1e-6) == bvpframe.solve(through(bowl, 3, slopes), energy=0).F and len(calls) > 20
    with pytest.raises(InputError, match=r"gradient of numerical\(bowl\) is not that of its function"):
        bvpframe.sphaleron(through(bowl, 3, lambda *x: -np.array(slopes(*x))))


def test_it_mixes_with_formulas_and_takes_constants():
    power = numerical(lambda x, n: x**n)
    model = scalar_of(lambda x: np.log(np.exp(power(x, 2) / 2)) - power(x, 3) / 2 + power(power(x, 2), 2) / 16, BUBBLE)
    assert power(3, 2) == 9 and bvpframe.sphaleron(model).energy == approx(S_3, rel=1e-8)


def test_a_function_that_has_changed_is_sampled_anew():
    height = [1]
    model = through(lambda x: height[0] * (x**2 / 2 - x**3 / 3), 1)
    assert bvpframe.sphaleron(model).energy == approx(1 / 6)
    height[0] = 1.001
    assert bvpframe.sphaleron(model).energy == approx(1.001 / 6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: bvpframe.solve(model, energy=0.1, particles=0.01),
        lambda model: bvpframe.scan(model, energy=[0.1], theta=[0, 1]),
        lambda model: bvpframe.direct_boundary(model, particles=0.01),
    ],
)
def test_a_request_for_complex_fields_is_refused_by_name(ask):
    with pytest.raises(InputError, match=r"complex fields, and the numerical\(\) function"):
        ask(through(valley, 2))


@pytest.mark.parametrize(
    ("potential", "words"),
    [
        (lambda x: numerical(lambda x: np.sqrt(x - 1))(x), "no finite real number next to the vacuum"),
        (lambda x: numerical(lambda x, y: x * y)(x), "missing 1 required"),
        (lambda x: numerical(lambda x: None)(x), "returns None"),
        (lambda x: numerical(lambda x: [x, x])(x), "gives 2 numbers"),
        (lambda x: numerical(quartic(x)), "takes the function itself"),
        (lambda x: numerical(np.linalg.norm)([x, x]), "argument of its own"),
        (lambda x: numerical(lambda x: quartic(x) + 0.01 * jitter(x))(x), "more precisely"),
    ],
)
def test_a_function_that_cannot_serve_is_refused_with_the_cause(potential, words):
    with pytest.raises((InputError, NoSolution), match=words):
        bvpframe.sphaleron(scalar_of(potential, BUBBLE))


def test_narrow_hills_are_seen_and_no_model_is_taken_for_another():
    for place in (0.4131, 0.6172):
        hilly = through(lambda x, place=place: x**2 / 2 - x**3 / 3 + 0.3 * np.exp(-(((x - place) / 1e-3) ** 2)), 1)
        assert bvpframe.sphaleron(hilly).energy == approx(0.3 + place**2 / 2 - place**3 / 3, abs=1e-6)


@pytest.mark.parametrize("below", [np.nan, 1e-12], ids=["undefined", "computed otherwise"])
def test_a_function_of_a_squared_mass_that_vanishes_in_the_vacuum(below):
    function = numerical(lambda y: y / 2 + y**2 / 16 - 2 + np.where(y < 0, below, -(np.abs(y) ** 1.5) / 2))
    found = bvpframe.sphaleron(scalar_of(lambda x: function(x**2), BUBBLE))
    assert abs(found.energy - S_3) < found.energy_error < 1e-6 * S_3
