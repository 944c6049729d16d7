"""The limit of a series of lattices and its error, for each of the ways in which a lattice falls short.

Each takes a row of values for each lattice. It gives what to add to the first, with errors.
"""

import numpy as np
from scipy.optimize import brentq

from bvpframe.arrays import Array
from bvpframe.bvp.time_rule import TIME_ORDER

Limit = tuple[Array, Array]
POWERS, ROOM = np.linspace(1, 6, 21), 1.2  # of the box; and the error over what such a power leaves
SLOWEST = 0.25  # the power that is granted to changes which hardly fall


def in_time(steps: Array, rows: Array) -> Limit:
    """Errors fall as a known power of the time step."""
    limits = rows[1:] + np.diff(rows, axis=0) / ((steps[:-1] / steps[1:]) ** TIME_ORDER - 1)[:, None]
    left = np.abs(limits[-1] - rows[-1])
    return limits[-1] - rows[0], left / 3 if len(limits) == 1 else np.abs(limits[-1] - limits[-2]) + left / 10


def by_power(steps: Array, rows: Array, order: int, least: int = 1) -> Limit:
    """Errors fall as a power of the steps, which each column shows for itself. The `order` is only the most.

    A high order shows itself slowly, and an end of the line can bring any lattice down to the first. `least` is
    the lowest that may hide under it.
    """
    limits, errors = np.array([_limit(steps, values, order, least) for values in rows.T]).T
    return limits - rows[0], errors


def bracketed(steps: Array, rows: Array, slowest: float) -> Limit:
    """For errors that may stop at any lattice, as do those of waves that it resolves, or fall only as a power.

    The limit is put halfway. Two lattices show no power, and get the `slowest`.
    """
    changes, ratio = np.diff(rows, axis=0), steps[-2] / steps[-1]
    falls = ratio**-slowest if len(changes) == 1 else np.abs(np.nan_to_num(changes[-1] / changes[-2]))
    falls = np.clip(falls, 0.3, ratio**-1.0)
    half = changes[-1] * falls / (1 - falls) / 2
    # The last change may be small by accident.
    return rows[-1] + half - rows[0], 1.2 * np.abs(half) + (np.abs(changes[-2]) / 20 if len(changes) > 1 else 0)


def in_box(boxes: Array, rows: Array, fall: float) -> Array:
    """The error of the largest box. F may overshoot, so the change before the last counts too, over `fall`.

    A light field's tail makes F creep as a power of the box, at the slowest as its inverse.
    """
    changes = np.diff(rows, axis=0)
    powers = np.ones(rows.shape[1])
    if len(changes) > 1:
        # The changes are two apart if they can be, since noise then matters less.
        back = min(len(changes), 3)
        earlier = np.diff(boxes ** -POWERS[:, None])
        expected, observed = earlier[:, -1] / earlier[:, -back], np.nan_to_num(changes[-1] / changes[-back])
        powers = np.interp(observed, expected[::-1], POWERS[::-1])
    to_come = np.abs(changes[-1]) * np.maximum(1, ROOM / ((boxes[-1] / boxes[-2]) ** powers - 1))
    return np.maximum(to_come, np.abs(changes[-2]) / fall) if len(changes) > 1 else to_come


def _limit(steps: Array, values: Array, order: int, least: int) -> tuple[float, float]:
    def left(power: float, n: int) -> float:
        """What is to come after lattice n."""
        return float((values[n] - values[n - 1]) / ((steps[n - 1] / steps[n]) ** power - 1))

    # Two lattices show no power, so the error reaches to the least.
    limit = values[1] + left(1 + order / 2, 1)
    error = abs(values[1] + left(least, 1) - limit) + abs(left(order, 1)) / 2
    for n in range(2, len(values)):
        ratio, power = steps[n - 1] / steps[n], _observed_power(steps[n - 2 : n + 1], values[n - 2 : n + 1], order)
        believed = max(power, 1)
        before, limit = limit, values[n] + left(believed, n)
        # The same changes would come from the least order hidden under the highest, with this share of the last change.
        is_steady = left(1, n) * left(1, n - 1) > 0
        hidden = (
            (ratio**order - ratio**believed) / (ratio**order - ratio**least) if is_steady and believed > least else 1
        )
        worst = hidden * left(min(power, least), n) + (1 - hidden) * left(order, n)
        doubt = abs(values[n] + worst - limit) / 2 + abs(left(power, n)) / 4
        doubt += abs(limit - values[n - 1] - left(believed, n - 1)) / 2  # the last change may be small by accident
        if n > 2:  # limits that agree confirm the power, unless they do so all of a sudden
            drift = abs(limit - before)
            doubt = max(min(doubt, 2 * drift / (ratio ** min(power, 1) - 1)), drift / 2, error / ratio ** (power + 2))
        error = doubt
    return limit, error


def _observed_power(steps: Array, values: Array, order: int) -> float:
    def excess(power: float) -> float:
        (a, b), (c, d) = np.abs(np.diff(values)), np.abs(np.diff((steps / steps[0]) ** power))
        return float(a * d - b * c)

    if not excess(order) < 0:
        return order
    return SLOWEST if excess(SLOWEST) <= 0 else float(brentq(excess, SLOWEST, order))
