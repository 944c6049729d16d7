"""The harmonic motion in a landscape's wells and valleys."""

import math

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.network import VACUUM
from bvpframe.model.system import System
from bvpframe.statics.surface import curvatures


def frequencies_at(system: System, y: Array) -> Array:
    """Rising, and 0 for a mode that is not stable. A free coordinate is left out."""
    bound = np.setdiff1d(np.arange(system.size), system.free)
    return np.sqrt(np.linalg.eigvalsh(curvatures(system, y[None])[0][np.ix_(bound, bound)]).clip(min=0))


def log_partition(frequencies: Array, period: float) -> float:
    """Of oscillators: the product of `1 / (2 sinh(w T / 2))`."""
    return -float(np.sum(frequencies * period / 2 + np.log(-np.expm1(-frequencies * period))))


def slowest_rate(channels: Channels) -> float:
    """Of the vacuum's modes and of the lowest pass's decay."""
    at_rest = frequencies_at(channels.system, channels.system.vacuum)
    return float(at_rest.min(initial=channels.landscape.valleys[0].sphaleron.rate))


def is_a_well(channels: Channels, number: int) -> bool:
    """And not a valley that runs on for ever."""
    system, bottom = channels.system, channels.wells.bottoms[number]
    if channels.landscape.falls_for_ever(bottom) or (len(system.free) and number == VACUUM):
        return False
    return bool(np.linalg.eigvalsh(curvatures(system, bottom[None])[0])[0] > (1e-2 * slowest_rate(channels)) ** 2)


def ground_level(channels: Channels, number: int, hbar: float) -> float:
    """With the zero-point energy, and counted from the vacuum's."""
    bottom = channels.wells.bottoms[number]
    if channels.landscape.falls_for_ever(bottom):
        return -math.inf
    hessians = curvatures(channels.system, np.array([bottom, channels.system.vacuum]))
    own, vacuum = np.linalg.eigvalsh(hessians).clip(min=0)
    return channels.wells.level(number) + hbar * float(np.sum(own**0.5 - vacuum**0.5)) / 2
