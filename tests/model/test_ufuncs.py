"""NumPy's functions work on fields, or are refused with a remedy. Outside a plugin, nothing changes."""

import math
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from conftest import model_of
from pytest import approx
from scipy import special
from scipy.interpolate import CubicSpline

import bvpframe
from bvpframe import Field, InputError, LatticeModel, ScalarField, dr, fitted, r
from bvpframe.formulas.ufuncs import COUNTERPARTS
from bvpframe.model.plugin import call
from bvpframe.model.system import System

X, Y = sympy.symbols("x y")
MATRIX, ROWS = np.array([[2.0, 0.3], [0.3, 1.0]]), np.linspace(-2, 2, 30)


@pytest.mark.parametrize("name", COUNTERPARTS)
def test_a_ufunc_of_a_symbol_has_the_values_of_that_ufunc(name):
    ufunc = getattr(special, name, None) or getattr(np, name)
    formula = call(lambda: ufunc(*(X, Y)[: ufunc.nin]))
    with np.errstate(all="ignore"):
        known = [(x, value) for x in (-0.4, 0.3, 1.7) if np.isfinite(value := ufunc(*(x, 0.6)[: ufunc.nin]))]
    assert known and all(complex(formula.subs({X: x, Y: 0.6})) == approx(value, rel=1e-12) for x, value in known)


FORMULAS = {
    "powers": lambda x, y: np.exp(x**2) + np.exp(np.exp(y)) + np.square(x) * np.power(2.0, y) + np.hypot(2.0, y),
    "arrays": lambda x, y: np.sum(np.exp(np.array([x, y**2, np.exp(x), x / y])) * np.sqrt(np.array([x, y] * 2))),
    "products": lambda x, y: np.dot([x, y], MATRIX @ np.array([x, y])) + np.sum(np.cosh(MATRIX * x)),
    "norms": lambda x, y: np.linalg.norm([x, y, 1.0]) + np.linalg.norm(np.array([[x, 1], [y, x]]), axis=1).prod(),
    "one entry": lambda x, y: np.array([[np.tanh(x * y)]]),
    "no axes": lambda x, y: np.asarray(np.float64(2) * x * np.log1p(y)),
    "a table": lambda x, y: np.exp(fitted(ROWS, np.cos(ROWS))(x)) * special.erf(y) * np.exp(ROWS).mean(),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_potential_in_numpy_has_the_values_that_numpy_gives(name):
    system, formula = System.of(model_of(FORMULAS[name], Field("x", vacuum=1), Field("y", vacuum=1))), FORMULAS[name]
    expected = np.sum(formula(0.3, 0.7) - formula(1.0, 1.0))
    assert system.potential.value(np.array([0.3, 0.7])) == approx(expected, rel=1e-12)


def line(library):
    class Line(LatticeModel):
        def fields(self):
            return [Field("u", mass=dr * library.exp(-r / 9), beyond=2 / library.cosh(r))]

        def potential(self, q):
            return dr * library.sqrt(1 + r) * (1 - library.cos(q.u))

        def link_potential(self, left, right, link):
            return library.cosh(right.u - left.u) / dr

        def inner_boundary(self, neighbour, link):
            return {"u": library.sin(neighbour.u)}

        def regulator(self, q):
            return dr * library.tanh(q.u) ** 4

    return System.of(Line(sites=8))


def test_every_formula_of_a_lattice_may_be_in_numpy():
    ours, theirs = line(np), line(sympy)
    assert np.array_equal(ours.beyond, theirs.beyond)
    for part in ("potential", "regulator"):
        assert getattr(ours, part).value(ours.beyond) == getattr(theirs, part).value(ours.beyond) != 0


@pytest.mark.slow
def test_a_barrier_in_numpy_is_solved_and_validated():
    model = model_of(lambda x: 1 / np.cosh(x) ** 2, Field("x", mass=np.array([2.0]), free=True, vacuum=-20, beyond=3))
    (row,) = bvpframe.validate(model, energy=0.25)
    assert (row.semiclassical, row.independent) == approx((2 * np.pi, 2 * np.pi), abs=1e-5)


def test_a_density_in_numpy_has_its_bubble():
    class Quartic(ScalarField):
        def fields(self):
            return [Field("u", beyond=3)]

        def potential_density(self, q):
            return np.array([np.square(q.u) / 2 - np.power(q.u, 4) / np.sqrt(16)])

    assert bvpframe.sphaleron(Quartic(dimensions=1), refine=True).energy == approx(4 / 3, rel=1e-7)


NEED_NUMBERS = {
    "math": math.exp,
    "where": lambda x: np.where(x > 0, x, 0),
    "abs": np.abs,
    "if": lambda x: x if x > 0 else -x,
    "maximum": lambda x: np.maximum(x, 0),
    "spline": CubicSpline(ROWS, ROWS**2),
    "interp": lambda x: np.interp(x, ROWS, ROWS**2),
    "imag": lambda x: np.imag(np.exp(1j * x)),
    "eigenvalues": lambda x: np.linalg.eigvalsh(MATRIX * x)[0],
    "gamma": special.gamma,
    "airy": lambda x: special.airy(x)[0],
    "round": np.round,
}


@pytest.mark.parametrize("name", NEED_NUMBERS)
def test_what_needs_numbers_is_refused_with_the_remedy(name):
    with pytest.raises(InputError, match=r"bvpframe\.numerical\(function\)"):
        System.of(model_of(lambda x: NEED_NUMBERS[name](x), Field("x")))


def test_sympy_is_as_it_was_after_a_call_and_in_other_threads():
    def state():
        return SimpleNamespace(exponent=(X**3).exp, has_sqrt=hasattr(X, "sqrt"), conjugate=X.conjugate())

    def plugin():
        with ThreadPoolExecutor(1) as pool:
            seen.append(pool.submit(state).result())
        return np.exp(X) + math.exp(X)

    seen, members = [state()], [dict(vars(kind)) for kind in (sympy.Expr, sympy.Pow, sympy.exp)]
    with pytest.raises(InputError):
        call(plugin)
    assert seen == [state()] * 2 and members == [dict(vars(kind)) for kind in (sympy.Expr, sympy.Pow, sympy.exp)]
    with pytest.raises(TypeError):
        np.exp(X)
