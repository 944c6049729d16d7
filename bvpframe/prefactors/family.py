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
from bvpframe.prefactors.trust import Withheld
from bvpframe.prefactors.wells import is_a_well, log_partition
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import curvatures

# Of the members: E is the share `cos(angle)^2` of the way up from the bottom. W is smooth in that at both ends.
ANGLES = np.arccos(np.sqrt([*SHARES[:0:-1], 1e-3]))
PLACES = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-6, 1, 2001))  # of the angle; they crowd at the top
STIFF = 1e150  # stands for the stiffness across the path of a single coordinate


class Member(NamedTuple):
    step: Step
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
        self.span = step.energy - max(channels.floor, *map(channels.wells.level, step.wells))
        self._members: list[Member] = []
        self.is_lost = False

    def down_to(self, beta: float, most: float) -> Curves:
        """As far as where the action has risen above `most`. Raises `Withheld`."""
        members = self._followed(beta, most)
        angles, known = PLACES * ANGLES[len(members) - 1], ANGLES[: len(members)]
        depths, sampled = (self.span * np.sin(own) ** 2 for own in (angles, known))
        widths = self.span * np.sin(2 * angles) * np.gradient(angles)
        widths[-1] /= 2
        # The mean period `W / (E_sph - E)` is interpolated, since it is known on the top too.
        means = np.array([member.step.exponent for member in members]) / sampled
        slopes = 2 * ([member.step.instanton.period for member in members] - means) / np.tan(known)
        mean = CubicHermiteSpline(np.r_[0, known], np.r_[self.period, means], np.r_[0, slopes])
        columns = np.array([(0, 0, members[0].softest), *(member[1:] for member in members)]).T
        return Curves(
            depths, widths, mean(angles) * depths, *(np.interp(depths, np.r_[0, sampled], x) for x in columns)
        )

    @property
    def lowest_frequency(self) -> float:
        """Of the well in which it ends, where T grows as `-ln E / w`; 0 if it has not been followed into a well."""
        higher = max(self.step.wells, key=self._channels.wells.level)
        if len(self._members) < len(ANGLES) or not is_a_well(self._channels, higher):
            return 0.0
        upper, lower = (member.step.instanton.period for member in self._members[-2:])
        return 2 * math.log(math.cos(ANGLES[-2]) / math.cos(ANGLES[-1])) / max(lower - upper, 1e-300)

    def holds(self, orbit: Step, is_only: bool) -> bool:
        """Whether this instanton belongs to it."""
        if not 0 < self.step.energy - orbit.energy <= self.span:
            return False
        if self._is_alone and orbit.wells == self.step.wells and is_only:
            return True
        nearest = min((member.step for member in self._members), key=lambda step: abs(step.energy - orbit.energy))
        moved = orbit.instanton.whole_at(nearest.energy)
        return bool(moved and self._channels.are_one(nearest, replace(orbit, energy=nearest.energy, solution=moved)))

    def _followed(self, beta: float, most: float) -> list[Member]:
        """Down to where the action has risen above `most`."""
        for count in range(1, len(ANGLES) + 1):
            if count > len(self._members) and not self._deepened():
                break
            last = self._members[count - 1].step
            if last.exponent + last.energy * beta > most and last.instanton.period > beta:
                return self._members[:count]
        if not self._members:
            raise Withheld("no instanton was found just below a pass.")
        return self._members

    def _deepened(self) -> bool:
        if self.is_lost:
            return False
        if not (found := self._next_instanton()):
            self.is_lost = True
            return False
        gain, error, softest, around = 0.0, 0.0, STIFF, cache(partial(Fluctuations, found))
        if found.system.size > 1:

            def logarithm(parts: int) -> float:
                return around(parts).log_transverse - log_partition(self.frequencies, around(parts).period)

            gain, error = settled(found, logarithm, aim=3e-3)
            softest = max(around(1).softest[0], 1 / STIFF)
        step = replace(self.step, energy=found.energy, solution=found)
        self._members.append(Member(step, gain / found.period, (error + 1e-2 * abs(gain)) / found.period, softest))
        return True

    def _next_instanton(self) -> Instanton | None:
        saddle, depth = self.saddle, self.span * math.sin(ANGLES[count := len(self._members)]) ** 2
        if self._is_alone and count < len(SHARES) - 1:
            sampled = [step.instanton for step in self._channels.steps(saddle.energy - depth) if step.solution]
            if len(sampled) == 1:
                return sampled[0]
        if count:
            return self._members[-1].step.instanton.whole_at(saddle.energy - depth)
        line = saddle.y + np.outer(np.linspace(-1, 1, 33), saddle.negative_mode) * math.sqrt(2 * depth) / saddle.rate
        found = instantons_along(saddle.system, line, saddle.energy - depth)
        return max(found, key=lambda own: own.exponent, default=None)
