"""Our rules of differentiation against SymPy's."""

import pytest
import sympy
from sympy import cos, exp, log, sin, sqrt, tanh

from bvpframe.formulas.derivatives import derivatives

a, b, c = symbols = sympy.symbols("a b c")


@pytest.mark.parametrize(
    "expression",
    [a**3 * b / (1 + a * b) ** 2.5, sin(a * cos(b)) * exp(-a * b) + c, sqrt(a + b**2) * log(a) ** b * tanh(c)],
)
def test_second_derivatives_agree_and_zeros_are_left_out(expression):
    found, place = derivatives(expression, symbols, 2), {a: 1.3, b: 0.7, c: -0.4}
    expected = {(j, k): expression.diff(symbols[j], symbols[k]) for j in range(3) for k in range(j, 3)}
    assert found.keys() == {key for key, value in expected.items() if value != 0}
    for key, value in found.items():
        assert float(value.subs(place)) == pytest.approx(float(expected[key].subs(place)), rel=1e-13)
