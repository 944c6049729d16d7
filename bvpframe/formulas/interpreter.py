"""The loop that runs a `Tape`: each instruction on a block of cells, whose registers stay in the nearest cache.

One compiled loop serves every formula, so a new model waits for no compiler.
"""

import cmath
import math

import numpy as np
from numba import njit

from bvpframe.arrays import Array
from bvpframe.runtime.jit import compiled

BLOCK = 96  # cells
# From real registers a, b, c, d to one register,
ADD, SUBTRACT, MULTIPLY, NEGATE, DOT, CROSS, CONSTANT = range(7)
# or to two: cos a and sin a, cosh a and sinh a, and the parts of a plus an input, or of a function of a + i b;
WAVES, HYPERBOLAS, INPUT, EXP, LOG, SQRT, TAN, TANH, ARCTAN, RECIPROCAL = range(7, 17)
OUTPUT = 17  # or from a + i b to the result

# The C library's sine takes one number at a time, and would cost as much as all the arithmetic.
QUARTER = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)  # pi / 2, in parts of 33 bits
WIDEST = 1e6  # the angle up to which their multiples are exact
SERIES = tuple((1 / math.factorial(k), 1 / math.factorial(k + 1)) for k in range(18, 0, -2))


@njit(inline="always")
def _series(x: float, square: float) -> tuple[float, float]:
    """cosh x and sinh x for |x| < 1, or with the square negated cos x and sin x."""
    even, odd = 0.0, 0.0
    for k in range(len(SERIES)):
        even, odd = (even + SERIES[k][0]) * square, (odd + SERIES[k][1]) * square
    return 1 + even, x + x * odd


@njit(inline="always")
def _waves(angle: float) -> tuple[float, float]:
    quarters = np.rint(angle * (2 / math.pi))
    rest = angle - quarters * QUARTER[0] - quarters * QUARTER[1] - quarters * QUARTER[2]
    cos, sin = _series(rest, -rest * rest)
    turn = quarters - 4 * np.rint(quarters / 4)  # from -2 to 2
    along, across = 1 - abs(turn), turn * (2 - abs(turn))
    return along * cos - across * sin, along * sin + across * cos


@compiled
def _function(code: int, z: complex) -> complex:
    if code == EXP:
        return cmath.exp(z)
    if code == LOG:
        return cmath.log(z)
    if code == SQRT:
        return cmath.sqrt(z)
    if code == TAN:
        return cmath.tan(z)
    if code == TANH:
        return cmath.tanh(z)
    if code == ARCTAN:
        return cmath.atan(z)
    return 1 / z if z else complex(math.nan, math.nan)


@compiled
def run(code: Array, constants: Array, cells: int, spread: tuple, scatter: tuple, y: Array, result: Array) -> None:
    """Add to each row of `result` what the cells make of that row of `y`.

    `spread` and `scatter` are sparse: where the entries of each input or output in each cell begin, and then for each
    entry its cell, its place in the row, and its weight.
    """
    starts, readers, variables, shares = spread
    firsts, writers, places, weights = scatter
    x = np.empty(BLOCK * (1 + code[:, 1:3].max()))
    runs = np.empty((BLOCK, 4), np.uint64)  # a row, the range of its cells in this block, and their shift there
    width, total = np.uint64(BLOCK), len(y) * cells
    for done in range(0, total, BLOCK):
        end = min(done + BLOCK, total)
        count, rows = np.uint64(end - done), range(done // cells, (end - 1) // cells + 1)
        for n, row in enumerate(rows):
            runs[n, 0], runs[n, 3] = row, row * cells - done
            runs[n, 1], runs[n, 2] = max(done - row * cells, 0), min(end - row * cells, cells)
        for k in range(len(code)):
            kind, u, v, start = code[k, 0], width * code[k, 1], width * code[k, 2], np.uint64(code[k, 7])
            a, b, c, d = width * code[k, 3], width * code[k, 4], width * code[k, 5], width * code[k, 6]
            if kind == MULTIPLY:
                for i in range(count):
                    x[u + i] = x[a + i] * x[b + i]
            elif kind == ADD:
                for i in range(count):
                    x[u + i] = x[a + i] + x[b + i]
            elif kind == SUBTRACT:
                for i in range(count):
                    x[u + i] = x[a + i] - x[b + i]
            elif kind == DOT:
                for i in range(count):
                    x[u + i] = x[a + i] * x[b + i] + x[c + i] * x[d + i]
            elif kind == CROSS:
                for i in range(count):
                    x[u + i] = x[a + i] * x[b + i] - x[c + i] * x[d + i]
            elif kind == NEGATE:
                for i in range(count):
                    x[u + i] = -x[a + i]
            elif kind == CONSTANT:
                for n in range(len(rows)):
                    at = u + runs[n, 3]
                    for cell in range(runs[n, 1], runs[n, 2]):
                        x[at + cell] = constants[start + cell]
            elif kind == INPUT:
                for i in range(count):
                    x[u + i], x[v + i] = x[a + i], 0.0
                for n in range(len(rows)):
                    j, real, imaginary = runs[n, 0], u + runs[n, 3], v + runs[n, 3]
                    for m in range(starts[start + runs[n, 1]], starts[start + runs[n, 2]]):
                        z, share, cell = y[j, variables[m]], shares[m], readers[m]
                        x[real + cell] += share * z.real
                        x[imaginary + cell] += share * z.imag
            elif kind == OUTPUT:
                for n in range(len(rows)):
                    j, real, imaginary = runs[n, 0], a + runs[n, 3], b + runs[n, 3]
                    for m in range(firsts[start + runs[n, 1]], firsts[start + runs[n, 2]]):
                        weight, cell = weights[m], writers[m]
                        result[j, places[m]] += complex(weight * x[real + cell], weight * x[imaginary + cell])
            elif kind == WAVES:
                for i in range(count):
                    x[u + i], x[v + i] = _waves(x[a + i])
                for i in range(count):
                    if not abs(x[a + i]) < WIDEST:
                        x[u + i], x[v + i] = math.cos(x[a + i]), math.sin(x[a + i])
            elif kind == HYPERBOLAS:
                for i in range(count):
                    x[u + i], x[v + i] = _series(x[a + i], x[a + i] ** 2)
                for i in range(count):
                    if not abs(x[a + i]) < 1:
                        x[u + i], x[v + i] = math.cosh(x[a + i]), math.sinh(x[a + i])
            else:
                for i in range(count):
                    z = _function(kind, complex(x[a + i], x[b + i]))
                    x[u + i], x[v + i] = z.real, z.imag
