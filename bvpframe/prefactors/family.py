"""The instantons that grow out of a pass, at a few energies and between them, with the motion across their path."""

import math
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.at_temperature import SHARES
from bvpframe.channels.instanton import Instanton, instantons_along
from bvpframe.channels.network import Step
from bvpframe.prefactors.fluctuations import Fluctuations, settled
from bvpframe.prefactors.wells import is_a_well, log_partition
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import curvatures

# Of the members: E is the share `cos(angle)^2` of the way up from the bottom. W is smooth in that at both ends.
ANGLES = np.arccos(np.sqrt([*SHARES[:0:-1], 1e-3]))
PLACES = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-6, 1, 2001))  # of the angle; they crowd at the top
STIFF = 1e150  # stands for the stiffness across the path of a single coordinate


class Member(NamedTuple):
    exponent: float
    period: float
    gain: float  # of `ln Z` over that on the pass, for each unit of time
    error: float
    softest: float


class Curves(NamedTuple):
    """From the pass down. The last three are as for a `Member`."""

    depths: Array  # below the pass
    widths: Array  # in energy, for an integral
    exponents: Array
    gains: Array
    errors: Array
    stiffnesses: Array


class Family:
    """It is followed only as far down as a temperature needs. A pass that `is_alone` has the search's own samples."""

    def __init__(self, channels: Channels, step: Step, is_alone: bool) -> None:
        assert isinstance(step.solution, Saddle)
        self.step, self.saddle, self._channels, self._is_alone = step, step.solution, channels, is_alone
        squares, self.modes = np.linalg.eigh(curvatures(channels.system, step.top[None])[0])
        self.frequencies, self.period = np.sqrt(squares[1:].clip(min=0)), 2 * math.pi / self.saddle.rate
        self.span = step.energy - channels.bottom(step)
        self._members: list[Member] = []
        self._instantons: list[Instanton] = []
        self.is_lost = False

    def down_to(self, beta: float, most: float) -> Curves:
        """As far as where the action has risen above `most`."""
        members = self._followed(beta, most)
        angles, known = PLACES * ANGLES[len(members) - 1], ANGLES[: len(members)]
        depths, sampled = (self.span * np.sin(own) ** 2 for own in (angles, known))
        widths = self.span * np.sin(2 * angles) * np.gradient(angles)
        widths[-1] /= 2
        # The mean period `W / (E_sph - E)` is interpolated, since it is known on the top too.
        exponents, periods, *others = np.array([(0, self.period, 0, 0, members[0].softest), *members]).T
        means = exponents[1:] / sampled
        slopes = 2 * (periods[1:] - means) / np.tan(known)
        mean = CubicHermiteSpline(np.r_[0, known], np.r_[self.period, means], np.r_[0, slopes])
        return Curves(depths, widths, mean(angles) * depths, *(np.interp(depths, np.r_[0, sampled], x) for x in others))

    @property
    def lowest_frequency(self) -> float:
        """Of the well in which it ends, where T grows as `-ln E / w`; 0 if it has not been followed into a well."""
        higher = max(self.step.wells, key=self._channels.wells.level)
        if len(self._members) < len(ANGLES) or not is_a_well(self._channels, higher):
            return 0.0
        upper, lower = (member.period for member in self._members[-2:])
        return 2 * math.log(math.cos(ANGLES[-2]) / math.cos(ANGLES[-1])) / max(lower - upper, 1e-300)

    def holds(self, orbit: Step, is_only: bool) -> bool:
        """Whether this instanton belongs to it."""
        if not 0 < self.step.energy - orbit.energy <= self.span:
            return False
        if self._is_alone and orbit.wells == self.step.wells and is_only:
            return True
        nearest = min(self._instantons, key=lambda own: abs(own.energy - orbit.energy), default=None)
        return bool(nearest and _leads_to(orbit.instanton, nearest))

    def _followed(self, beta: float, most: float) -> list[Member]:
        """With no instanton just below the pass, its parabola stands in for the first."""
        for count, depth in enumerate(self.span * np.sin(ANGLES) ** 2, 1):
            if count > len(self._members) and not self._deepened():
                return self._members or [Member(self.period * depth, self.period, 0, 0, STIFF)]
            last = self._members[count - 1]
            if last.exponent + (self.step.energy - depth) * beta > most and last.period > beta:
                break
        return self._members[:count]

    def _deepened(self) -> bool:
        if self.is_lost or not (found := self._next_instanton()) or not (self._is_alone or self._is_joined(found)):
            self.is_lost = True
            return False
        gain, error, softest, around = 0.0, 0.0, STIFF, cache(partial(Fluctuations, found))
        if found.system.size > 1:

            def logarithm(parts: int) -> float:
                return around(parts).log_transverse - log_partition(self.frequencies, around(parts).period)

            gain, error = settled(found, logarithm, aim=3e-3)
            softest = max(around(1).softest[0], 1 / STIFF)
        rates = gain / found.period, (error + 1e-2 * abs(gain)) / found.period
        self._members.append(Member(found.exponent, found.period, *rates, softest))
        self._instantons.append(found)
        return True

    def _is_joined(self, found: Instanton) -> bool:
        """Where a channel ends, its path slides into another, which that one's own pass accounts for."""
        if self._instantons:
            return _leads_to(found, self._instantons[-1])
        return bool(np.linalg.norm(found.top - self.saddle.y) < np.linalg.norm(found.nodes[-1] - found.nodes[0]) / 2)

    def _next_instanton(self) -> Instanton | None:
        saddle, depth = self.saddle, self.span * math.sin(ANGLES[count := len(self._members)]) ** 2
        if self._is_alone and count < len(SHARES) - 1:
            sampled = [step.instanton for step in self._channels.steps(saddle.energy - depth) if step.solution]
            if len(sampled) == 1:
                return sampled[0]
        if count:
            return self._instantons[-1].whole_at(saddle.energy - depth)
        line = saddle.y + np.outer(np.linspace(-1, 1, 33), saddle.negative_mode) * math.sqrt(2 * depth) / saddle.rate
        found = instantons_along(saddle.system, line, saddle.energy - depth)
        return max(found, key=lambda own: own.exponent, default=None)


def _leads_to(instanton: Instanton, other: Instanton) -> bool:
    """Whether it becomes the other at that one's energy, in either direction."""
    moved = instanton.whole_at(other.energy)
    return bool(moved and (other.is_like(moved) or other.is_like(replace(moved, nodes=moved.nodes[::-1]))))
