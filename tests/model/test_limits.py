"""A formula that only looks singular has its limit, and one that is singular is refused with the cause."""

from functools import cache

import numpy as np
import pytest
from conftest import model_of
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import expit
from sympy import Function, Integral, Rational, Symbol, atan, cos, cosh, erf, exp, log, sech, sin, sqrt, tanh

import bvpframe
from bvpframe import Field, InputError, LatticeModel, ScalarField, dr, fitted, r
from bvpframe.formulas.limits import Limits
from bvpframe.model.signature import fingerprints, signature
from bvpframe.model.system import System

ROWS, ROOT_PI = np.linspace(-1, 1, 20), np.sqrt(np.pi)


@cache
def opaque_sine(order):
    members = {"_imp_": staticmethod(lambda x: (np.sin, np.cos)[order % 2](x) * (-1) ** (order // 2))}
    members["fdiff"] = lambda self, _=1: opaque_sine(order + 1)(*self.args)
    return type(f"sine_{order}", (Function,), members)


# The formula, the place, and there its value and two derivatives.
LIMITS = {
    "cube of a modulus": (lambda x: (0.3 * x**2) ** Rational(3, 2) + x**2, 0, (0, 0, 2)),
    "off the origin": (lambda x: ((x - 2) ** 2) ** 1.5 + x, 2, (2, 1, 0)),
    "one loop": (lambda x: x**4 * log(x**2 / 7) + 3 * x**2, 0, (0, 0, 6)),
    "underflow": (lambda x: x**4 * log(x**2) + x, 1e-200, (0, 1, 0)),
    "one side": (lambda x: x**2.5 + 1, 0, (1, 0, 0)),
    "smeared charge": (lambda x: erf(x) / x, 0, (2 / ROOT_PI, 0, -4 / 3 / ROOT_PI)),
    "Bose": (lambda x: x / (exp(x) - 1), 0, (1, -1 / 2, 1 / 6)),
    "flat": (lambda x: exp(-1 / x**2), 0, (0, 0, 0)),
    "opaque": (lambda x: opaque_sine(0)(x) / x, 0, (1, 0, -1 / 3)),
    "a table": (lambda x: fitted(ROWS, 2 + ROWS)(x) * (1 + (x**2) ** 1.5), 0, (2, 1, 0)),
    "Fermi": (lambda x: 1 / (1 + exp(x / 0.6)) + 1 / x, 1e4, (1e-4, -1e-8, 2e-12)),
    "Eckart": (lambda x: exp(x) / (1 + exp(x)) + exp(x) / (1 + exp(x)) ** 2, 3e9, (1, 0, 0)),
    "hyperbolic": (lambda x: tanh(x) + 1 / cosh(x) ** 2 + sech(x), -2000, (-1, 0, 0)),
    "soft ramp": (lambda x: log(1 + exp(x)) + log(cosh(x)), 1000, (2000 - np.log(2), 2, 0)),
    "kink": (lambda x: atan(exp(x)), 1000, (np.pi / 2, 0, 0)),
    "a product": (lambda x: exp(x) * exp(-(x**2)), 1000, (0, 0, 0)),
    "double exponential": (lambda x: exp(-exp(x)) + 2 ** -cosh(x), 1e9, (0, 0, 0)),
    "opaque far out": (lambda x: opaque_sine(0)(1 / (1 + exp(x))) + 1, 1000, (1, 0, 0)),
}


@pytest.mark.parametrize("name", LIMITS)
def test_values_and_derivatives_have_their_limits(name):
    formula, place, expected = LIMITS[name]
    potential = System.of(model_of(formula, Field("x", vacuum=0.5))).potential
    y = np.array([[0.5], [place]], complex)
    with np.errstate(all="ignore"):
        found = potential.value(y)[1] + potential.origin, potential.gradient(y)[1, 0], potential.hessian(y)[1, 0]
        assert found == approx(expected, rel=1e-12, abs=1e-13)
        assert potential.gradient(y[1])[0] == approx(expected[1], rel=1e-12, abs=1e-13)


def test_a_polynomial_or_a_gaussian_is_not_even_tested():
    (term,) = System.of(model_of(lambda x: x**2.0 + x**3 + exp(-(x**2)), Field("x"))).potential.terms
    assert not isinstance(term.compiled(1).func, Limits)


def test_a_well_with_the_cube_of_a_distance_has_its_bounce():
    model = model_of(lambda a, b: (a**2 + 3 * b**2) / 2 - (a**2 + b**2) ** 1.5 / 3, Field("a", beyond=2), Field("b"))
    assert approx(6 / 5, rel=1e-6) == bvpframe.solve(model, energy=0).F


def test_a_lattice_has_the_limit_in_every_cell():
    class Line(LatticeModel):
        def fields(self):
            return [Field("u", mass=dr)]

        def potential(self, q):
            return dr * (r * sin(q.u) / q.u + (q.u**2) ** 1.5)

        def link_potential(self, left, right, link):
            return ((right.u - left.u) ** 2) ** 1.5

    system = System.of(Line(sites=5))
    assert system.potential.hessian_matrix(system.vacuum).toarray() == approx(np.diag([2, 4, 6, 8]) / -3)


def scalar(density, *fields, **parameters):
    members = {"fields": lambda _: fields, "potential_density": lambda _, q: density(**vars(q))}
    return type("Stated", (ScalarField,), members)(**parameters)


@pytest.mark.parametrize("soft", [0, 1e-6])
def test_a_logarithm_with_no_finite_mass_has_its_gaussian_bounce(soft):
    """The bounce is `exp(2 - r^2 / 2)`, and a soft core changes the action by that of V on it."""
    model = scalar(lambda u: u**2 * (1 - log(u**2 + soft**2)) / 2, Field("u", beyond=8))
    change = quad(lambda s: -(np.pi**2) / 2 * s * np.exp(4 - s) * np.log1p(soft**2 * np.exp(s - 4)), 0, 80, epsabs=0)
    found = bvpframe.solve(model, energy=0)
    assert abs(found.F - np.pi**2 * np.e**4 / 2 - change[0]) < found.F_error < 1e-5


def test_without_a_finite_mass_there_is_a_bubble_but_no_particle():
    model = scalar(lambda u: u**2 * (1 - log(u**2)) / 2, Field("u", beyond=8))
    assert all(finding.passed for finding in bvpframe.check(model))
    assert bvpframe.sphaleron(model).energy == approx(np.pi**1.5 * np.e**3 / 2, rel=1e-8)
    with pytest.raises(InputError, match="no finite mass"):
        bvpframe.solve(model, energy=30, particles=10)


def test_a_field_may_stay_at_its_singular_place_all_along():
    def density(a, b):
        return a**2 * (1 - log(a**2)) / 2 + b**2 * (9 - log(b**2)) + a**2 * (b**2) ** 1.5

    found = bvpframe.solve(scalar(density, Field("a", beyond=8), Field("b")), energy=0)
    assert approx(np.pi**2 * np.e**4 / 2, abs=1e-6) == found.F


def test_a_thermal_cubic_term_may_be_a_power_of_a_squared_mass():
    def density(a, b):
        return 19.9 * (a**2 + 2 * b**2) - 75 / np.pi * (0.325**2 * (a**2 + b**2)) ** 1.5 + 0.002 * (a**2 + b**2) ** 2

    model = scalar(density, Field("a", beyond=150), Field("b"))
    assert bvpframe.sphaleron(model, refine=True).energy == approx(2289.564, abs=1e-3)


@pytest.mark.slow
def test_a_nucleus_may_be_met_from_far_away():
    def potential(s, edge=lambda x: 1 / (1 + exp(x))):
        return 236.2 / (s**2 + 9) ** 0.5 - 50 * edge((s - 8) / 0.6) + 200 / s**2

    def excess(s):
        return potential(s, lambda x: expit(-x)) - 8.95

    mass = 3657 / 197.327**2
    exact = 2 * quad(lambda s: np.sqrt(2 * mass * excess(s)), brentq(excess, 6, 10), brentq(excess, 12, 50))[0]
    found = bvpframe.solve(model_of(potential, Field("s", mass, 5000, free=True, beyond=6)), energy=8.95, refine=True)
    assert found.F == approx(exact, abs=1e-5) == approx(35.4718, abs=5e-5)


def test_a_barrier_may_overflow_at_the_far_place():
    model = model_of(lambda x: 4 * exp(2 * x) / (1 + exp(2 * x)) ** 2, Field("x", 2, 900, free=True, beyond=-3))
    (row,) = bvpframe.validate(model, energy=0.25)
    assert (row.semiclassical, row.independent) == approx((2 * np.pi, 2 * np.pi), abs=1e-5)
    assert np.isfinite(signature(model)).all()


def test_limits_leave_the_fingerprints_of_stored_tables_alone():
    def printed(edge):
        return fingerprints(model_of(lambda x: x**2 - x**3 + edge(900 * (x - 1)), Field("x", beyond=2)), "", [])

    # The two are one function, but the first is not a number far out, and was stored so.
    assert printed(lambda x: exp(x) / (1 + exp(x)))[1] != approx(printed(lambda x: (1 + tanh(x / 2)) / 2)[1], rel=0.01)


SINGULAR = {
    r"not finite at the vacuum: q.x vanishes there, in a division by zero": lambda x: 1 / x,
    r"not finite at the vacuum: q.x\*\*2 vanishes": lambda x: log(x**2) / 1e9,
    "cusp at the vacuum": lambda x: sqrt(x**2),
    "lost in round-off beside it: q.x vanishes": lambda x: (1 - cos(x)) / x**2,
    "overflows": lambda x: exp(1000 * cosh(x)),
}


@pytest.mark.parametrize("cause", SINGULAR)
@pytest.mark.parametrize("kind", [model_of, scalar])
def test_a_true_singularity_is_refused_with_its_cause(kind, cause):
    with pytest.raises(InputError, match=cause):
        bvpframe.solve(kind(lambda x: x**2 - x**3 + SINGULAR[cause](x), Field("x", beyond=2)), energy=0)


def test_a_limit_that_depends_on_the_direction_is_none():
    model = model_of(lambda a, b: a * b / (a**2 + b**2), Field("a", beyond=1), Field("b"))
    with pytest.raises(InputError, match="V has no limit"):
        bvpframe.sphaleron(model)


def test_huge_integers_and_integrals_are_solved_and_validated():
    def potential(x):
        return Integral(10**20 * Symbol("s"), (Symbol("s"), 0, x)) - sqrt(10**60 + 1) * x**3 / 3

    (row,) = bvpframe.validate(model_of(potential, Field("x", mass=10**20, beyond=2e-10)), energy=0)
    assert (row.semiclassical, row.independent) == approx((6 / 5, 6 / 5), rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exponential_keeps_its_shift_however_far_out_it_is(sign):
    def well(x):
        return x**2 / 2 - x**3 / 3 + 0.05 * x**2 / (1 + np.exp(sign * 10 * (x - 0.5)))

    exact = 2 * quad(lambda x: np.sqrt(2 * abs(well(x))), 0, brentq(well, 1, 2))[0]
    far_out = model_of(lambda x: well(x - 80), Field("x", vacuum=80, beyond=82))
    assert approx(exact, rel=1e-7) == bvpframe.solve(far_out, energy=0).F
