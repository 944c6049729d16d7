"""A SymPy function either works on complex arrays or is refused by name."""

import pytest
import sympy as s
from pytest import approx

import bvpframe
from bvpframe import InputError
from bvpframe_models import QM2


def with_factor(function):
    """qm2 with its barrier multiplied by a function of the fields."""

    class Dressed(QM2):
        def potential(self, q):
            return q.y**2 / 8 + self.regulator(q) * (1 + function(self.regulator(q) / 2) / 10)

    return Dressed()


REFUSED = {
    "gamma": lambda x: s.gamma(2 + x),
    "atan2": lambda x: s.atan2(x, 2),
    "polylog": lambda x: s.polylog(2, x),
    "elliptic_k": s.elliptic_k,
    "sinc": s.sinc,
    "Mod": lambda x: s.Mod(x, 3),
    "Integral": lambda x: s.Integral(s.exp(s.sin(s.Symbol("t"))), (s.Symbol("t"), 0, x)),
}
WORKING = [s.erf, s.atan, s.asinh, s.sech, lambda x: s.besselj(0, x), lambda x: x * s.polylog(2, s.Rational(1, 3))]


@pytest.mark.parametrize("name", REFUSED)
def test_check_and_solve_name_a_function_that_cannot_be_evaluated(name):
    model = with_factor(REFUSED[name])
    assert f"uses {name}," in bvpframe.check(model)[-1].problem
    with pytest.raises(InputError, match=f"uses {name},"):
        bvpframe.solve(model, energy=0.8, particles=0.4)


@pytest.mark.parametrize("function", WORKING)
def test_the_others_are_solved(function):
    found = bvpframe.solve(with_factor(function), energy=0.8, particles=0.5)
    assert found.model.sphaleron_energy == approx(1 + float(function(s.S.Half)) / 10)
    assert found.F > 0.5
