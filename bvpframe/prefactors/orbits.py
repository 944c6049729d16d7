"""The share of one real instanton in a rate or a splitting, in the units of the landscape's system."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.instanton import Instanton
from bvpframe.channels.network import VACUUM, Step
from bvpframe.model.system import System
from bvpframe.prefactors.fluctuations import Fluctuations, Rest, settled
from bvpframe.prefactors.trust import FLAT, SOFT, Withheld
from bvpframe.statics.surface import curvatures, heights

SOFTER, NO_STIFFNESS = 0.1, 1e-3  # of the stiffness of the vacuum's softest mode
AT_THE_BOTTOM = 1e-4  # of the barrier's height: an orbit that comes this near spends any further time there
ROUGHLY = 3e-3  # of a logarithm that only gives an error
CURVATURES = 30  # the relative error of a determinant, over that which approximations give the action


class Share(NamedTuple):
    """A logarithm, with its error."""

    value: float
    error: float
    notes: tuple[str, ...] = ()


def frequencies_at(system: System, y: Array) -> Array:
    """Rising, and 0 for a mode that is not stable. A free coordinate is left out."""
    bound = np.setdiff1d(np.arange(system.size), system.free)
    return np.sqrt(np.linalg.eigvalsh(curvatures(system, y[None])[0][np.ix_(bound, bound)]).clip(min=0))


def log_partition(frequencies: Array, period: float) -> float:
    """Of oscillators: the product of `1 / (2 sinh(w T / 2))`."""
    return -float(np.sum(frequencies * period / 2 + np.log(-np.expm1(-frequencies * period))))


def is_a_well(channels: Channels, number: int) -> bool:
    """And not a valley that runs on for ever."""
    system, bottom = channels.system, channels.wells.bottoms[number]
    if channels.landscape.falls_for_ever(bottom) or (len(system.free) and number == VACUUM):
        return False
    softest = min(
        channels.landscape.valleys[0].sphaleron.rate, frequencies_at(system, system.vacuum).min(initial=np.inf)
    )
    return bool(np.linalg.eigvalsh(curvatures(system, bottom[None])[0])[0] > (1e-2 * softest) ** 2)


def softness(channels: Channels, stiffness: float, period: float) -> tuple[str, ...]:
    """The note on a stiffness across a solution, as `Fluctuations.softest` has it. Raises `Withheld`."""
    rate = channels.landscape.valleys[0].sphaleron.rate
    softest = min(rate, frequencies_at(channels.system, channels.system.vacuum).min(initial=np.inf))
    usual = softest * math.tanh(softest * min(period, 4 * math.pi / rate) / 4)
    if stiffness < NO_STIFFNESS * usual:
        raise Withheld(FLAT)
    return (SOFT,) * bool(stiffness < SOFTER * usual)


def over_its_dips(instanton: Instanton) -> float:
    """The least `(V - E) / w` in the wells that it passes through, which is their height in quanta, times hbar."""
    dips, nodes = instanton.dips, instanton.nodes
    if not len(dips):
        return math.inf
    along = nodes[dips + 1] - nodes[dips - 1]
    squares = np.einsum("ki,kij,kj->k", along, curvatures(instanton.system, nodes[dips]), along) / np.sum(
        along**2, axis=1
    )
    above = heights(instanton.system, nodes) - instanton.energy
    # Noise makes dips in the tails, where V is all but E.
    is_deep = (
        np.minimum(np.maximum.accumulate(above), np.maximum.accumulate(above[::-1])[::-1])[dips] > 1e-2 * above.max()
    )
    return float((above[dips] / np.sqrt(squares.clip(min=1e-300)))[is_deep].min(initial=np.inf))


def of_an_orbit(channels: Channels, rough: Step, fine: Instanton, period: float) -> Share:
    """Of `sqrt(|dE/dT| / D)`. What an instanton's own period lacks of this one is spent in the higher well."""
    system, wells = channels.system, channels.wells
    end = int(wells.level(rough.wells[1]) > wells.level(rough.wells[0]) + channels.offset)
    bottom, has_rest = wells.bottoms[rough.wells[end]], is_a_well(channels, rough.wells[end])
    is_deep = has_rest and fine.energy - wells.level(rough.wells[end]) < AT_THE_BOTTOM * channels.landscape.height
    frequencies = frequencies_at(system, bottom if has_rest else system.vacuum)

    def around(instanton: Instanton, parts: int) -> Fluctuations:
        rest = (bottom, (period - instanton.period) / 2) if is_deep and period > instanton.period else None
        return Fluctuations(instanton, parts, (None, rest) if end else (rest, None))

    def logarithm(own: Fluctuations) -> float:
        return own.log_orbit + log_partition(frequencies, period) - log_partition(frequencies, own.period)

    return _extrapolated(channels, rough.instanton, fine, around, logarithm)


def of_a_kink(channels: Channels, rough: Step, fine: Instanton, long: float) -> Share:
    """Of `sqrt(W det_0 / (2 det'))`, between two equal wells, in each of which it stays for a `long` time."""
    frequencies = frequencies_at(channels.system, channels.system.vacuum)
    first, last = (channels.wells.bottoms[well] for well in rough.wells)
    rests: tuple[Rest, Rest] = (first, long), (last, long)

    def logarithm(own: Fluctuations) -> float:
        return own.log_kink - (log_partition(frequencies, own.period) + float(np.log(2 * frequencies).sum())) / 2

    return _extrapolated(channels, rough.instanton, fine, lambda own, parts: Fluctuations(own, parts, rests), logarithm)


def _extrapolated(
    channels: Channels,
    rough: Instanton,
    fine: Instanton,
    around: Callable[[Instanton, int], Fluctuations],
    logarithm: Callable[[Fluctuations], float],
) -> Share:
    """The error of a path falls as the square of its links. Four times what that predicts is allowed for."""
    around = cache(around)
    notes = softness(channels, around(fine, 1).softest, fine.period)
    value, error = settled(fine, lambda parts: logarithm(around(fine, parts)))
    other = settled(rough, lambda parts: logarithm(around(rough, parts)), aim=ROUGHLY)[0]
    system = channels.system
    approximations = sum(system.uses.errors(*fine.stays, system.vacuum).values()) if system.uses else 0
    return Share(
        value,
        error + 4 * abs(value - other) * (rough.links / fine.links) ** 2 + CURVATURES * approximations / fine.exponent,
        notes,
    )
