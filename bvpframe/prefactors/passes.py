"""The thermal rate over a pass and through the barrier below it, which stays finite at the crossover.

Times the reactants' partition function, it is

    integral dE / (2 pi hbar)   exp(-E beta / hbar) Z(E) / (1 + exp(W(E) / hbar))

W is that of the family of instantons that grows out of the pass, continued above it as that of a parabola. Z is the
partition function of the motion across the path. Far above the crossover this is the parabolic barrier's rate. Far
below, it is a Gaussian around the instanton with `T = beta`, which the caller then takes exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import digamma, log_expit, logsumexp

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.at_temperature import SHARES
from bvpframe.channels.instanton import Instanton, instantons_along
from bvpframe.channels.network import Step
from bvpframe.prefactors.fluctuations import Fluctuations, settled
from bvpframe.prefactors.orbits import Share, is_a_well, log_partition, softness
from bvpframe.prefactors.trust import FELT, FLAT, FLAT_TOP, NO_PARABOLA, Withheld
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import curvatures

# Of the members: E is the share `cos(angle)^2` of the way up from the bottom. W is smooth in that at both ends.
ANGLES = np.arccos(np.sqrt([*SHARES[:0:-1], 1e-3]))
ROUGH = 2e-4  # the relative error of a member's W
BLEND = (1.0, 4.0)  # the depths over hbar of an instanton's minimum, between which its Gaussian takes over
FURRY = math.sqrt(math.pi / math.e)  # the lowest level's weight, over what Stirling's formula gives it
NEGLIGIBLE = 10.0  # of the action over hbar


class Member(NamedTuple):
    step: Step
    gain: float  # of `ln Z` over that on the pass, for each unit of time
    error: float
    softest: float


class Pass:
    """It follows its family only as far down as a temperature needs. One that `is_alone` has the search's samples."""

    def __init__(self, channels: Channels, step: Step, is_alone: bool) -> None:
        assert isinstance(step.solution, Saddle)
        self.step, self._saddle, self._channels = step, step.solution, channels
        squares = np.linalg.eigvalsh(curvatures(channels.system, step.top[None])[0])
        self._frequencies = np.sqrt(squares[1:].clip(min=0))
        self._bottom = max(channels.floor, *map(channels.wells.level, step.wells))
        self._span, self._period = step.energy - self._bottom, 2 * math.pi / self._saddle.rate
        self._members: list[Member] = []
        self._is_alone, self._is_lost = is_alone, False

    def log_classical(self, beta: float, hbar: float) -> float:
        """Harmonic transition state theory, with quantum partition functions. Raises `Withheld`."""
        if not self._frequencies.all():
            raise Withheld(FLAT)
        return log_partition(self._frequencies, beta) - math.log(2 * math.pi * beta) - self.step.energy * beta / hbar

    def share(self, beta: float, hbar: float, least: float, orbits: Sequence[Step]) -> tuple[Share, dict[Step, float]]:
        """The integral; and for those of the `orbits` that belong to the family, the weight that it leaves to each.

        `least` is the action that sets the rate.
        """
        softest = self._frequencies.min(initial=1e150)
        notes = softness(self._channels, softest * math.tanh(softest * self._period / 4), self._period)
        members = self._followed(beta, least + NEGLIGIBLE * hbar)
        angles = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-6, 1, 2001)) * ANGLES[len(members) - 1]
        depths, exponents = self._span * np.sin(angles) ** 2, self._exponents(members, angles)
        gains, errors, stiffnesses = self._between(members, depths)
        lengths = self._span * np.sin(2 * angles) * np.gradient(angles)
        lengths[-1] /= 2
        lengths = self._with_lowest_level(members, lengths, self._span - depths, hbar)
        weights = beta * (depths / hbar + gains) + log_expit(-exponents / hbar) + np.log(lengths / hbar + 1e-300)
        left = {}
        for orbit in (orbit for orbit in orbits if self._holds(orbit, len(orbits) == 1)):
            actions = exponents + (self.step.energy - depths) * beta
            basin, rim = _basin(actions, int(np.argmin(np.abs(self.step.energy - depths - orbit.energy))))
            x = float(np.clip(((rim - orbit.exponent - orbit.energy * beta) / hbar - BLEND[0]) / np.ptp(BLEND), 0, 1))
            left[orbit] = x**2 * (3 - 2 * x)
            weights[basin] += math.log1p(-left[orbit]) if x < 1 else -1e300

        ratio = beta / self._period
        above = math.log((digamma((ratio + 1) / 2) - digamma(ratio / 2)) / (2 * self._period))
        # Once the pass is the rim of an instanton's minimum, the flux over it is no channel of its own.
        above += math.log(1 - max(left.values(), default=0) * float(np.clip(10 * ratio - 9, 0, 1)) + 1e-300)
        total = float(np.logaddexp(logsumexp(weights), above))
        shares = np.exp(weights - total)
        error = float(shares @ (ROUGH * exponents / hbar + errors * beta))
        # Where the family ends early, what lies below is in doubt.
        if self._is_lost:
            error += shares[-1] / lengths[-1] * (self._span - depths[-1])
        if shares.sum() > 0.1:
            notes += softness(self._channels, float(np.exp(shares @ np.log(stiffnesses) / shares.sum())), self._period)
        felt = np.searchsorted(depths, FELT * hbar * self._saddle.rate).clip(1, len(depths) - 1)
        if abs(exponents[felt] / depths[felt] * abs(self._saddle.curvature) ** 0.5 / (2 * math.pi) - 1) > NO_PARABOLA:
            notes += (FLAT_TOP,)
        return Share(self.log_classical(beta, hbar) + math.log(beta) + total, error, notes), left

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
        if self._is_lost:
            return False
        if not (found := self._next_instanton()):
            self._is_lost = True
            return False
        gain, error, softest, around = 0.0, 0.0, 1e150, cache(partial(Fluctuations, found))
        if found.system.size > 1:

            def logarithm(parts: int) -> float:
                return around(parts).log_transverse - log_partition(self._frequencies, around(parts).period)

            gain, error = settled(found, logarithm, aim=3e-3)
            softest = max(around(1).softest, 1e-150)
        step = replace(self.step, energy=found.energy, solution=found)
        self._members.append(Member(step, gain / found.period, (error + 1e-2 * abs(gain)) / found.period, softest))
        return True

    def _next_instanton(self) -> Instanton | None:
        saddle, depth = self._saddle, self._span * math.sin(ANGLES[count := len(self._members)]) ** 2
        if self._is_alone and count < len(SHARES) - 1:
            sampled = [step.instanton for step in self._channels.steps(saddle.energy - depth) if step.solution]
            if len(sampled) == 1:
                return sampled[0]
        if count:
            return self._members[-1].step.instanton.whole_at(saddle.energy - depth)
        line = saddle.y + np.outer(np.linspace(-1, 1, 33), saddle.negative_mode) * math.sqrt(2 * depth) / saddle.rate
        found = instantons_along(saddle.system, line, saddle.energy - depth)
        return max(found, key=lambda own: own.exponent, default=None)

    def _with_lowest_level(self, members: list[Member], lengths: Array, heights: Array, hbar: float) -> Array:
        """A cold well has no states below its zero-point energy, so the first quantum's weight is moved up to that.

        The quantum follows from how T grows toward the bottom, as `-ln E / w`.
        """
        higher = max(self.step.wells, key=self._channels.wells.level)
        if len(members) < len(ANGLES) or not is_a_well(self._channels, higher):
            return lengths
        upper, lower = (member.step.instanton for member in members[-2:])
        rate = math.log((upper.energy - self._bottom) / (lower.energy - self._bottom)) / (lower.period - upper.period)
        if not 2 * heights[-1] < hbar * rate < self._span:
            return lengths
        moved = np.where(heights < hbar * rate, 0, lengths)
        moved[np.argmin(np.abs(heights - hbar * rate / 2))] = FURRY * hbar * rate
        return moved

    def _exponents(self, members: list[Member], angles: Array) -> Array:
        """W, by way of the mean period `W / (E_sph - E)`, which is the pass's own on the top."""
        known = ANGLES[: len(members)]
        means = np.array([member.step.exponent for member in members]) / (self._span * np.sin(known) ** 2)
        slopes = 2 * ([member.step.instanton.period for member in members] - means) / np.tan(known)
        curve = CubicHermiteSpline(np.r_[0, known], np.r_[self._period, means], np.r_[0, slopes])
        return curve(angles) * self._span * np.sin(angles) ** 2

    def _between(self, members: list[Member], depths: Array) -> list[Array]:
        """The gain, its error and the least stiffness at these depths below the pass."""
        known = [0, *(self.step.energy - member.step.energy for member in members)]
        columns = np.array([(0, 0, members[0].softest), *(member[1:] for member in members)]).T
        return [np.interp(depths, known, column) for column in columns]

    def _holds(self, orbit: Step, is_only: bool) -> bool:
        if not self._bottom <= orbit.energy < self.step.energy:
            return False
        if self._is_alone and orbit.wells == self.step.wells and is_only:
            return True
        nearest = min((member.step for member in self._members), key=lambda step: abs(step.energy - orbit.energy))
        moved = orbit.instanton.whole_at(nearest.energy)
        return bool(moved and self._channels.are_one(nearest, replace(nearest, solution=moved)))


def _basin(actions: Array, place: int) -> tuple[slice, float]:
    """The stretch around a minimum of the action, and its lower rim. The actions run from the top to the bottom."""
    peaks = 1 + np.flatnonzero((actions[1:-1] > actions[:-2]) & (actions[1:-1] >= actions[2:]))
    first, later = peaks[peaks < place].max(initial=0), peaks[peaks >= place][:1]
    if place == len(actions) - 1 and actions[-1] > actions[-2]:  # it lies below all that was followed
        return slice(0), math.inf
    return slice(first, int(later[0]) if len(later) else None), float(actions[[first, *later]].min())
