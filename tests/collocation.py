"""The exponent of a real instanton with unit masses, by collocation. It shares no code with the framework."""

from types import SimpleNamespace

import numpy as np
import sympy
from scipy.integrate import solve_bvp
from scipy.optimize import minimize


def instanton_exponent(model, energy, start, end, duration):
    """`W = 2 integral |dq/dtau|^2` between two turning points, which are sought near `start` and `end`."""
    names = [field.name for field in model.fields()]
    symbols, count = sympy.symbols(names), len(names)
    formula = model.potential(SimpleNamespace(**dict(zip(names, symbols, strict=True))))
    potential, slope = (sympy.lambdify([symbols], f) for f in (formula, [formula.diff(s) for s in symbols]))
    level = minimize(potential, [field.vacuum for field in model.fields()], jac=slope, tol=1e-12).fun + energy

    def motion(_, state, time):
        place, speed = state[:count], state[count:-1]
        return time * np.vstack([speed, slope(place), np.sum(speed**2, axis=0)])

    def at_rest(first, last, _):
        return np.r_[first[count:], last[count:-1], potential(first[:count]) - level]

    shares = np.linspace(0, 1, 200)
    path = np.array(start)[:, None] + np.outer(np.subtract(end, start), np.sin(np.pi * shares / 2) ** 2)
    guess = np.vstack([path, np.gradient(path, duration * shares, axis=1), 0 * shares])
    found = solve_bvp(motion, at_rest, shares, guess, [duration], tol=1e-8, max_nodes=20_000)
    assert found.success, found.message
    return 2 * found.y[-1, -1]
