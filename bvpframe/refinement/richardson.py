"""The limit of a series of lattices and its error, for each of the three ways in which a lattice falls short.

Each takes an `Observables.array` for each lattice, as rows. It gives what to add to the first, with errors.
"""

import numpy as np
from scipy.optimize import brentq

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.time_rule import TIME_ORDER

Limit = tuple[Array, Array]


def in_time(steps: Array, rows: Array) -> Limit:
    """Errors fall as a known power of the time step."""
    limits = rows[1:] + np.diff(rows, axis=0) / ((steps[:-1] / steps[1:]) ** TIME_ORDER - 1)[:, None]
    left = np.abs(limits[-1] - rows[-1])
    return limits[-1] - rows[0], left / 3 if len(limits) == 1 else np.abs(limits[-1] - limits[-2]) + left / 10


def in_spacing(spacings: Array, rows: Array, order: int) -> Limit:
    """Errors fall as a power of the spacing. A high order shows itself only slowly, so the power is measured."""
    exponents = np.array([Observables.of(row).exponent for row in rows])
    power = 1 + order / 2 if len(rows) < 3 else _observed_power(spacings[-3:], exponents[-3:], order)

    def left(power: float, last: int = -1) -> Array:
        return (rows[last] - rows[last - 1]) / ((spacings[last - 1] / spacings[last]) ** power - 1)

    error = np.abs(left(max(2, power - 1)) - left(power)) + np.abs(left(power)) / (2 if len(rows) < 3 else 4)
    if len(rows) > 2:  # the last change may be small by accident, so the limit must agree with the one before
        error += np.abs(rows[-1] + left(power) - rows[-2] - left(power, -2)) / 2
    else:
        error += np.abs(left(2)) / 4 * (order > 2)
    return rows[-1] + left(power) - rows[0], error


def in_box(rows: Array) -> Limit:
    """The value is that of the largest box. F may overshoot before it settles, so the last change is no safe error."""
    changes = np.diff(rows, axis=0)
    if len(changes) == 1:
        return changes[0], 2 * np.abs(changes[0])
    ratios = np.nan_to_num(changes[-1] / changes[-2]).clip(0, 0.7)
    to_come = np.abs(changes[-1]) * np.maximum(1, ratios / (1 - ratios))
    return rows[-1] - rows[0], np.maximum(to_come, np.abs(changes[-2]) / 3)


def _observed_power(spacings: Array, values: Array, order: int) -> float:
    def excess(power: float) -> float:
        (a, b), (c, d) = np.abs(np.diff(values)), np.abs(np.diff(spacings**power))
        return float(a * d - b * c)

    return 2.0 if excess(2) <= 0 else order if excess(order) >= 0 else float(brentq(excess, 2, order))
