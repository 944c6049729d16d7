"""How far values may be from a smooth function's: by their last digit, and by their scatter among their neighbours."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from bvpframe.arrays import Array

EPSILON = float(np.finfo(float).eps)
ORDER = 10  # of the differences that show the scatter
MEDIAN = 0.6745  # of the size of a normal deviate
NEIGHBOURS, STRETCHES = 40, 10  # the scatter is pooled over this many rows, or over one of this many parts of a table
WHITE = 2.0  # the most by which noise looks larger in differences that are lower by two orders
WHOLE = 1e-3  # how near to a whole number a multiple of the last digit must be


def roughness(x: Array, values: Array, order: int) -> Array:
    """The size of each divided difference along the last axis, scaled so that noise has its own size in it."""
    places, rows = (sliding_window_view(part, order + 1, axis=-1) for part in (x, values))
    places = (places - places[..., :1]) / (places[..., -1:] - places[..., :1])
    weights = np.ones(places.shape)
    for k in range(order + 1):
        weights /= places - places[..., k : k + 1] + (np.arange(order + 1) == k)
    return np.abs(np.sum(weights * (rows - rows[..., :1]), axis=-1)) / np.linalg.norm(weights, axis=-1)


def noise_of(x: Array, values: Array) -> Array:
    """The standard deviation of each row."""
    order = min(ORDER, len(x) - 2)
    high, low = (roughness(x, values, k) for k in (order, order - 2))
    digit = _last_digits(values)
    if high.max() < WHOLE * digit.min():  # the values are exact, and happen to be short
        digit = 0 * digit
    scatter, lower = (_pooled(part, len(x)) / MEDIAN for part in (high, low))
    # What falls with the order is the function itself, between rows that lie too far apart.
    scatter = np.where(lower <= WHITE * scatter, scatter, 0)
    scatter *= 1 + ORDER / 2 / len(high)  # few differences may all be small by chance
    largest = scipy.ndimage.maximum_filter1d
    round_off = 2 * EPSILON * largest(np.abs(values), ORDER + 1) + EPSILON**2 * (np.ptp(values) or 1)
    rounding = np.maximum(largest(digit, 3) / 12**0.5, round_off)
    return np.where(scatter > 1.5 * rounding, scatter, rounding)


def shared_by(values: Array) -> Array:
    """How many rows have the same rounding error as each: those of a flat stretch at a minimum, a maximum or an end."""
    starts = np.r_[0, 1 + np.flatnonzero(np.diff(values))]
    lengths, rises = np.diff(starts, append=len(values)), np.r_[0, np.sign(np.diff(values[starts])), 0]
    return np.where(rises[1:] == rises[:-1], 1, lengths).repeat(lengths)


def _pooled(sizes: Array, rows: int) -> Array:
    """A running median, which a kink does not disturb."""
    width = min(len(sizes), max(NEIGHBOURS, rows // STRETCHES))
    starts = np.unique(np.linspace(0, len(sizes) - width, 8 * STRETCHES).astype(int))
    medians = np.median(sliding_window_view(sizes, width)[starts], axis=1)
    return np.interp(np.arange(rows), starts + (width + rows - len(sizes) - 1) / 2, medians)


def _last_digits(values: Array) -> Array:
    """What one unit in each row's last place is worth, or 0: in decimals, significant digits, or in other units."""
    sizes, steps = np.abs(values), np.diff(np.unique(values))
    if len(steps) < 2:
        return 0 * values
    decades = np.floor(np.log10(np.where(sizes > 0, sizes, sizes[sizes > 0].min())))

    def coarsest(numbers: Array, units: list[Array]) -> Array:
        for unit in units:
            if np.abs(numbers / unit - np.round(numbers / unit)).max() < WHOLE:
                return unit + 0 * values
        return 0 * values

    single = np.spacing(sizes.clip(1e-37, 1e38).astype(np.float32)).astype(float)
    # The least step is a whole number of the last decimal. Among many, it is also the last digit in any other unit.
    units = [*10.0 ** (np.floor(np.log10(steps.min()) + WHOLE) - np.arange(12)), *[steps.min()] * (len(steps) > 8)]
    units = sorted((unit for unit in units if unit > EPSILON / WHOLE * sizes.max()), reverse=True)
    with np.errstate(all="ignore"):
        found = [
            coarsest(values, [10.0 ** (decades - k) for k in range(12)]),
            coarsest(steps, units),
            single * np.array_equal(values, values.astype(np.float32)),
        ]
    return np.max(found, axis=0)
