"""A table of the periodic instantons, which grows down from the sphaleron as far as a question needs."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.optimize import brentq

from bvpframe.answers.refusals import refusal
from bvpframe.answers.report import point_of
from bvpframe.arrays import Array
from bvpframe.bvp.state import State, Targets
from bvpframe.decay.zero_energy import aim_for
from bvpframe.errors import NoSolution
from bvpframe.refinement.refiner import Refiner
from bvpframe.results.points import Point
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.plan import Plan
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.route import Route

# Each is ln(E_sph / E).
DEPTHS = (0.01, 0.04, 0.1, 0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2, 2.6, 3.3, 4.1, 5, 6, 7, *np.arange(8.5, 21, 1.5))
SHALLOWEST, DEEP, DEEPEST_FALLING = 1e-3, 4.0, 6.5  # the least that is solved; from where T is taken to keep its trend
BLURRED = 0.01  # of E T: the most error from the spacing at which a falling T is followed


class Instantons:
    """In the model's units, by falling E. They are solved on one lattice, which is enough to choose among them."""

    def __init__(self, ladder: LatticeLadder, sphaleron_period: float) -> None:
        self._ladder, self._sphaleron_period, self._scale = ladder, sphaleron_period, ladder.final.scale
        self._height = ladder.final.sphaleron_energy * self._scale.of("energy")
        self._unit = self._scale.units._action
        self._route, self._refiner = Route(Plan.of(ladder)), Refiner(aim_for(ladder))
        self._members: list[Arrival] = []
        self._end: Failure | None = None

    def __len__(self) -> int:
        return len(self._members)

    @property
    def energies(self) -> Array:
        return self._height * np.exp(-np.array(DEPTHS[: len(self)]))

    @property
    def periods(self) -> Array:
        return self._scale.time * np.array([member.values.period for member in self._members])

    @property
    def F(self) -> Array:
        return self._scale.of("F") * np.array([member.values.exponent for member in self._members])

    @property
    def means(self) -> Array:
        """Of T, over the energies above each."""
        return self.F * self._unit / (self._height - self.energies)

    @property
    def is_deep(self) -> bool:
        return len(self) > 1 and DEPTHS[len(self) - 1] > DEEP

    @property
    def refusal(self) -> NoSolution:
        """Why the table goes no further."""
        return refusal(self._end or self._lost(DEPTHS[-1]), self._ladder, refine=True)

    def deepen(self, shallow: bool = False) -> bool:
        if self._end or len(self) == len(DEPTHS) or (shallow and self.is_deep):
            return False
        found = self._route.reach(self._targets(DEPTHS[len(self)]))
        if isinstance(found, Failure):
            self._end = found
            return False
        # Instantons that shrink turn around on the lattice's own scale, which must not be taken for physics.
        check, values = found.converged.checks.get("resolution"), found.values
        at_stake = BLURRED * values.energy * values.period * self._scale.of("F")
        if check and check.value > at_stake and len(self) > 2 and self.periods[-1] < self.periods[-2]:
            self._end = self._lost(DEPTHS[len(self)])
            return False
        self._members.append(found)
        return True

    def stays_above(self, period: float) -> bool:
        """Whether T has passed this period for good, as far as can be told."""
        before, last = self.periods[-2:]
        return bool((self.is_deep or self._end) and last > max(before, 1.01 * period))

    def settles(self, period: float, rival: float) -> bool:
        """Whether no lower energy can have less action than the rival or these. W only rises as E falls."""
        if len(self) < 3:
            return False
        best = min([rival, *(action for _, action in self.least(period))])
        return bool(self.F[-1] > best) or self.stays_above(period)

    def is_exhausted(self, period: float) -> bool:
        """Whether what is left is as good as the vacuum."""
        if not self.is_deep:
            return False
        if self.periods[-1] < self.periods[-2]:
            return bool(DEPTHS[len(self) - 1] > DEEPEST_FALLING)
        return period > self.periods[-1] and self.gain_beyond(period, math.inf) < aim_for(self._ladder)

    def gain_beyond(self, period: float, at_rest: float) -> float:
        """By how much an instanton below the last may have less action than the vacuum's, which is `at_rest`."""
        energy, (before, last) = self.energies[-1], self.periods[-2:]
        power = math.log(last / before) / (DEPTHS[len(self) - 1] - DEPTHS[len(self) - 2])
        if self.is_deep and 0 < power < 0.9:  # T = E^-p falls short of a well's logarithm, so this errs upward
            return float(energy * last / self._unit * power / (1 - power) * min(last / period, 1) ** (1 / power - 1))
        return float(max(at_rest - self.F[-1] - energy * min(last, period) / self._unit, 0))

    def least(self, period: float) -> list[tuple[float, float]]:
        """The energy and the action of the best instanton with this period, if there is one."""
        curve, depths = self._curve, np.r_[0, DEPTHS[: len(self)]]
        knots = np.r_[self._height, self.energies], np.r_[0, self.F], -np.r_[curve(0), self.periods] / self._unit
        exponent = CubicHermiteSpline(*(column[::-1] for column in knots))
        misses = curve(depths) - period
        rising = np.flatnonzero((misses[:-1] < 0) & (misses[1:] >= 0))
        energies = [self._height * math.exp(-brentq(lambda x: curve(x) - period, *depths[k : k + 2])) for k in rising]
        found = [(energy, float(exponent(energy)) + energy * period / self._unit) for energy in energies]
        return sorted(found, key=lambda pair: pair[1])[:1]

    def refined_near(self, period: float, energy: float) -> tuple[Point, State, float]:
        """In the continuum, at about this period, from a guess at its energy. With its state, and with dT/dE."""
        depth = max(math.log(self._height / energy), SHALLOWEST)
        for _ in range(3):
            near = self._members[int(np.abs(np.array(DEPTHS[: len(self)]) - depth).argmin())].converged
            route = Route(Plan.of(self._route.plan.ladder, start=near.configuration))
            _, found = self._refiner.refine(route, self._targets(depth))
            if isinstance(found, Failure):
                raise refusal(found, self._ladder, refine=True)
            point, state, slope = point_of(found, {}), found.converged.state, float(self._curve(depth, 1))
            step = (period - point.period) / slope if slope > 0 else 0
            if abs(step) < 0.02 or depth + step < SHALLOWEST:
                break
            depth += float(np.clip(step, -0.5, 0.5))
        return point, state, -slope / point.energy

    @property
    def _curve(self) -> CubicSpline:
        """T against the depth, scaled to start from the true T_sph, which takes out most of a lattice's error."""
        depths = np.array(DEPTHS[: len(self)])
        factor = self._sphaleron_period / CubicSpline(depths, self.periods)(0)
        return CubicSpline(depths, self.periods * (factor if abs(factor - 1) < 0.02 else 1))  # a flat top has none

    def _targets(self, depth: float) -> Targets:
        return {"initial_energy": self._ladder.final.sphaleron_energy * math.exp(-depth), "theta": 0.0}

    def _lost(self, depth: float) -> Failure:
        return Failure(Cause.NO_INSTANTON, self._ladder.model, None, self._targets(depth))
