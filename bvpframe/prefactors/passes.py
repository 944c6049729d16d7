"""The thermal rate over a pass and through the barrier below it, which stays finite at the crossover.

Times the reactants' partition function, it is

    integral dE / (2 pi hbar)   exp(-E beta / hbar) Z(E) / (1 + exp(W(E) / hbar))

W is that of the pass's `Family`, continued above the pass as that of a parabola. Z is the
partition function of the motion across the path. Far above the crossover this is the parabolic barrier's rate. Far
below, it is a Gaussian around the instanton with `T = beta`, which the caller then takes exactly.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import digamma, log_expit, logsumexp

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.network import Step
from bvpframe.prefactors.doubts import of_a_motion, softness
from bvpframe.prefactors.family import STIFF, Curves, Family
from bvpframe.prefactors.orbits import Share
from bvpframe.prefactors.trust import FELT, FLAT, FLAT_TOP, NEGLIGIBLE, NO_PARABOLA, Withheld
from bvpframe.prefactors.wells import log_partition

ROUGH = 2e-4  # the relative error of a member's W
BLEND = (1.0, 4.0)  # the depths over hbar of an instanton's minimum, between which its Gaussian takes over
FURRY = math.sqrt(math.pi / math.e)  # the lowest level's weight, over what Stirling's formula gives it
TINY = 1e-300  # stands for a weight of zero


class Pass:
    def __init__(self, channels: Channels, step: Step, is_alone: bool) -> None:
        self.step, self._channels, self._family = step, channels, Family(channels, step, is_alone)

    def log_classical(self, beta: float, hbar: float) -> float:
        """Harmonic transition state theory, with quantum partition functions. Raises `Withheld`."""
        if not self._family.frequencies.all():
            raise Withheld(FLAT)
        return (
            log_partition(self._family.frequencies, beta)
            - math.log(2 * math.pi * beta)
            - self.step.energy * beta / hbar
        )

    def share(self, beta: float, hbar: float, least: float, orbits: Sequence[Step]) -> tuple[Share, dict[Step, float]]:
        """The integral; and for those of the `orbits` that belong to the family, the weight that it leaves to each.

        `least` is the action that sets the rate.
        """
        family, classical = self._family, self.log_classical(beta, hbar)
        curves = family.down_to(beta, least + NEGLIGIBLE * hbar)
        widths, energies = self._with_lowest_level(curves, hbar), self.step.energy - curves.depths
        weights = beta * (curves.depths / hbar + curves.gains) + log_expit(-curves.exponents / hbar)
        weights += np.log(widths / hbar + TINY)
        left = {}
        for orbit in (orbit for orbit in orbits if family.holds(orbit, len(orbits) == 1)):
            basin, rim = _basin(curves.exponents + energies * beta, int(np.argmin(np.abs(energies - orbit.energy))))
            x = float(np.clip(((rim - orbit.exponent - orbit.energy * beta) / hbar - BLEND[0]) / np.ptp(BLEND), 0, 1))
            left[orbit] = x**2 * (3 - 2 * x)
            weights[basin] += math.log1p(-left[orbit]) if left[orbit] < 1 else -math.inf

        ratio = beta / family.period
        above = (digamma((ratio + 1) / 2) - digamma(ratio / 2)) / (2 * family.period)
        # Once the pass is the rim of an instanton's minimum, the flux over it is no channel of its own.
        above *= 1 - max(left.values(), default=0) * float(np.clip(10 * ratio - 9, 0, 1))
        total = float(logsumexp([*weights, math.log(above + TINY)]))
        shares = np.exp(weights - total)
        error = float(shares @ (ROUGH * curves.exponents / hbar + curves.errors * beta))
        if family.is_lost:  # it ends somewhere before the next member would stand
            beyond = min(family.span / 5, family.span - curves.depths[-1])
            error += math.log1p(shares[-1] / curves.widths[-1] * beyond)
        return Share(classical + math.log(beta) + total, error, self._notes(curves, shares, beta, hbar)), left

    def _with_lowest_level(self, curves: Curves, hbar: float) -> Array:
        """A cold well has no states below its zero-point energy, so the first quantum's widths are moved to that."""
        heights, quantum = self._family.span - curves.depths, hbar * self._family.lowest_frequency
        if not 2 * heights[-1] < quantum < self._family.span:
            return curves.widths
        widths = np.where(heights < quantum, 0, curves.widths)
        widths[np.argmin(np.abs(heights - quantum / 2))] = FURRY * quantum
        return widths

    def _notes(self, curves: Curves, shares: Array, beta: float, hbar: float) -> tuple[str, ...]:
        family, saddle = self._family, self._family.saddle
        softest = family.frequencies.min(initial=STIFF)
        notes = softness(self._channels, softest * math.tanh(softest * family.period / 4), family.period)
        shape = family.modes.T[1:2] / (softest * math.sqrt(beta / 2))
        notes += of_a_motion(saddle.system, saddle.y[None], np.array([beta]), shape, hbar) if len(shape) else ()
        if shares.sum() > 0.1:
            mean = float(np.exp(shares @ np.log(curves.stiffnesses) / shares.sum()))
            notes += softness(self._channels, mean, family.period)
        felt = np.searchsorted(curves.depths, FELT * hbar * saddle.rate).clip(1, len(shares) - 1)
        over_parabolas = curves.exponents[felt] / curves.depths[felt] * abs(saddle.curvature) ** 0.5 / (2 * math.pi)
        return notes + (FLAT_TOP,) * bool(abs(over_parabolas - 1) > NO_PARABOLA)


def _basin(actions: Array, place: int) -> tuple[slice, float]:
    """The stretch around a minimum of the action, and its lower rim. The actions run from the top to the bottom."""
    peaks = 1 + np.flatnonzero((actions[1:-1] > actions[:-2]) & (actions[1:-1] >= actions[2:]))
    first, later = peaks[peaks < place].max(initial=0), peaks[peaks >= place][:1]
    if place == len(actions) - 1 and actions[-1] > actions[-2]:  # it lies below all that was followed
        return slice(0), math.inf
    return slice(first, int(later[0]) if len(later) else None), float(actions[[first, *later]].min())
