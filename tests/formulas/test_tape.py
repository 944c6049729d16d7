"""Heavy work on a lattice is done from a tape, and light work by NumPy. The two must agree."""

import numpy as np
import pytest
import sympy
from sympy import atan, cos, cosh, erf, exp, log, sin, sinh, sqrt, tan, tanh

from bvpframe import r
from bvpframe.formulas.kernels import Functional, Input, Term, hessian_pattern
from bvpframe.model.sanity import probes
from bvpframe.model.system import System
from bvpframe_models import Phi4, SU2Higgs

a, b = sympy.symbols("a b")
CELLS = 7
FORMULAS = [
    (a - 2.5 * b) ** 7 / r + sympy.I * a * b - b,
    sin(9 * a) * cos(b * r) + sinh(3 * a * b) - cosh(a - b),
    exp(-(a**2)) * log(2 + b**2) + tan(a / 5) * tanh(b) + atan(a * b / 9),
    sqrt(3 + a**2) ** 3 + b / (4 + a**2) ** 2 + (5 + b) ** 0.3 + 2**a + (6 + a) ** b,
    sqrt(a - 9) + log(b - 9),  # complex for real fields
    a**4 * log(a**2) + b**2 / (1 + exp(900 * b)),  # it takes limits
    erf(a) * b,  # no tape has that function
]


def functional(expression):
    inputs = {a: Input.of(np.arange(CELLS)), b: Input.of(np.arange(CELLS) + 1)}
    terms = [Term(expression, inputs, np.linspace(1, 2, CELLS), np.ones(CELLS))]
    return Functional(terms, np.linspace(1, 1.5, CELLS + 1), hessian_pattern(terms, CELLS + 1))


def assert_agree(part, y):
    for name in ("value", "gradient", "hessian"):
        plain, taped = (getattr(own, name)(y) for own in (part, part.taped))
        assert np.isfinite(plain).all()
        np.testing.assert_allclose(taped, plain, rtol=1e-11, atol=1e-14 * np.abs(plain).max())


@pytest.mark.parametrize("imaginary", [0, 0.3j])
@pytest.mark.parametrize("expression", FORMULAS, ids=str)
def test_every_function_agrees_with_numpy(expression, imaginary):
    real, other = np.random.default_rng(0).normal(size=(2, 32, CELLS + 1))
    real[3] = other[3] = 0
    assert_agree(part := functional(expression), real + imaginary * other)
    assert bool(part._recorded[0, not imaginary]) != expression.has(erf)


def test_waves_are_exact_to_round_off_at_every_size():
    sizes = np.geomspace(1e-12, 1e12, 4000) * np.resize([1, -1], 4000)
    for function, plain, x in ((sin, np.sin, sizes), (cos, np.cos, sizes), (sinh, np.sinh, sizes[abs(sizes) < 700])):
        terms = [Term(function(a), {a: Input.of(np.arange(2))}, np.ones(2), np.ones(2), 0.5)]
        part = Functional(terms, np.ones(2), hessian_pattern(terms, 2))
        np.testing.assert_allclose(part.taped.value(np.column_stack([x, x])), plain(x), rtol=1e-15)


@pytest.mark.parametrize("imaginary", [0, 0.1j])
@pytest.mark.parametrize("model", [Phi4(sites=150), SU2Higgs(sites=40, lattice_order=6, grading=3)], ids=repr)
def test_a_lattice_agrees_with_numpy(model, imaginary):
    system = System.of(model)
    real, other = np.random.default_rng(1).normal(size=(2, 5, system.size))
    assert_agree(system.potential, probes(system)[0] + system.root_mass * (0.1 * real + imaginary * other))
