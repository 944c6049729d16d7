"""The share of one real instanton in a rate or a splitting, in the units of the landscape's system."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bvpframe.channels.at_energy import Channels
from bvpframe.channels.instanton import Instanton
from bvpframe.channels.network import Step
from bvpframe.prefactors.doubts import softness
from bvpframe.prefactors.fluctuations import Fluctuations, Rest, settled
from bvpframe.prefactors.wells import frequencies_at, is_a_well, log_partition

AT_THE_BOTTOM = 1e-4  # of the barrier's height: an orbit that comes this near spends any further time there
ENOUGH_LINKS = 128  # of a spline through a finer path's nodes
ROUGHLY = 3e-3  # of a logarithm that only gives an error
CURVATURES = 30  # the relative error of a determinant, over that which approximations give the action


class Share(NamedTuple):
    """A logarithm, with its error."""

    value: float
    error: float
    notes: tuple[str, ...] = ()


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


def coherence(one: Instanton, other: Instanton, hbar: float) -> float:
    """The weight of an orbit that goes out along one and comes back along the other, over the mean of their own.

    Both are pulled to common ends. Where that would pull their middles together too, there is no such orbit.
    """
    first, last = (other.nodes[[0, -1]] - one.nodes[[0, -1]]) / 2
    pair = Fluctuations(one, 1), Fluctuations(other, 1)
    (cost, follows), (more, _) = pair[0].pulled(first, last), pair[1].pulled(-first, -last)
    apart = np.linalg.norm(other.nodes[pair[1].fastest] - one.nodes[pair[0].fastest]) / 2
    return math.exp(-abs(cost + more) / hbar) * max(1 - (2 * float(np.linalg.norm(follows) / apart)) ** 2, 0)


def with_round_trips(shares: dict[Step, Share], hbar: float) -> list[tuple[tuple[int, int], Share]]:
    """Those of these orbits, and of each two that are coherent, with the wells that they join.

    In the cold, channels end in the same places, so that their amplitudes add and not their rates.
    """
    links = [(step.wells, share) for step, share in shares.items()]
    for (one, a), (other, b) in combinations(shares.items(), 2):
        if one.wells == other.wells and (weight := coherence(one.instanton, other.instanton, hbar)):
            links.append((one.wells, Share((a.value + b.value) / 2 + math.log(2 * weight), (a.error + b.error) / 2)))
    return links


def _extrapolated(
    channels: Channels,
    rough: Instanton,
    fine: Instanton,
    around: Callable[[Instanton, int], Fluctuations],
    logarithm: Callable[[Fluctuations], float],
) -> Share:
    """The error of a path falls as the square of its links. Four times what that predicts is allowed for."""
    around, closer = cache(around), (fine.links / rough.links) ** 2
    fine = replace(fine, nodes=fine.nodes[:: max(fine.links // ENOUGH_LINKS, 1)])
    notes = softness(channels, around(fine, 1).softest[0], fine.period)
    value, error = settled(fine, lambda parts: logarithm(around(fine, parts)))
    other = settled(rough, lambda parts: logarithm(around(rough, parts)), aim=ROUGHLY)[0]
    system = channels.system
    approximations = sum(system.uses.errors(*fine.stays, system.vacuum).values()) if system.uses else 0
    error = 2 * error + 4 * abs(value - other) / closer
    return Share(value, error + CURVATURES * approximations / fine.exponent, notes)
