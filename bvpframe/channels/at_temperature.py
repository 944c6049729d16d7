"""The least thermal action of a mechanical model, in the units of the landscape's system.

At the period beta a step has the action `W + E beta`, with E from the vacuum. Each step takes the energy that suits it:
that of its pass, that of its higher well, or one at which `T = beta`. A chain's highest step sets its action.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from bvpframe.channels.at_energy import CLOSE, Channels, require_settled
from bvpframe.channels.instanton import Instanton
from bvpframe.channels.limits import AIM, continued, in_links
from bvpframe.channels.network import FAR_SIDE, VACUUM, Chain, Step, ranked
from bvpframe.errors import NoSolution
from bvpframe.statics.landscape import EQUAL
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import heights

SHARES = (0, 0.02, 0.1, 0.25, 0.45, 0.65, 0.82, 0.94)  # of the way up to the lowest pass: the energies searched
BELOW_A_PASS = 1e-4  # of its height: one more is searched there
RIVAL = 1.25  # times the least action: no other is looked for above this
KEPT = 32  # solutions


@dataclass(frozen=True)
class Optimum:
    """A step at its best energy, refined."""

    step: Step
    action: float
    error: float


class HeatBath:
    def __init__(self, channels: Channels) -> None:
        self.channels, self._height = channels, channels.landscape.height
        self._partners: dict[tuple[Step, bool], Step | None] = {}
        # A rate asks again for what the competition at its temperature has found.
        self._root, self.refined = lru_cache(KEPT)(self._found_root), lru_cache(KEPT)(self._optimum)

    def competition(self, beta: float) -> tuple[list[Chain], Optimum]:
        """The chains by rising action, and the highest step of the first."""

        def rough(step: Step) -> float:
            return step.exponent + step.energy * beta

        samples = [step for energy in self._energies for step in self.channels.steps(energy)]
        require_settled(self.channels.system, samples)
        seen = ranked([*self.passes, *samples], rough)[0].action
        # A step that is far from the highest may stay as it was sampled.
        spare = [step for step in samples if not step.solution or rough(step) < (1 - CLOSE) * seen]
        steps = [*self.passes, *self.stationary(beta, RIVAL * seen), *spare]
        optima: dict[Step, Optimum] = {}

        def action(step: Step) -> float:
            return optima[step].action if step in optima else rough(step)

        while True:
            chains = ranked(steps, action)
            close = [c.highest for c in chains if c.action <= (1 + CLOSE) * chains[0].action and c.highest not in spare]
            if not (new := [step for step in close if step not in optima]):
                break
            optima |= {step: self.refined(step, beta) for step in new}
        best = optima.get(chains[0].highest) if chains else None
        if not best or best.action - best.error > (1 + EQUAL) * seen:
            raise NoSolution(
                f"A path with the action {seen * self.channels.system.scale.of('F'):.5g} was seen, but it could not be "
                "brought to a solution at this temperature, and every solution that was found has more."
            )
        # Below its crossover a pass is no rival, but the top of the family that has left it.
        rivals = [c for c in chains[1:] if c.highest not in spare and beta <= _period_of(c.highest.solution, beta)]
        return [chains[0], *(chain for chain in rivals if chain.action <= RIVAL * best.action)], best

    def stationary(self, beta: float, below: float = math.inf) -> list[Step]:
        """The instantons whose action is less than that of their neighbours in energy, if it may be `below` this."""
        found, visited = [], set()
        pending = [step for energy in self._energies for step in self.channels.steps(energy) if step.solution]
        while pending:
            step = pending.pop()
            excess = step.instanton.period - beta
            if excess < 0 and self.channels.is_lowest(step):
                found.append(step)
                continue
            gain = abs(excess * (self._next_energy(step.energy, excess > 0) - step.energy))
            if step.exponent + step.energy * beta - gain > below or not (other := self._partner(step, excess > 0)):
                continue
            if (other.instanton.period > beta) == (excess > 0):
                pending += [other] * (other not in visited)
            elif (step, other) not in visited:
                found += self._root(step, other, beta) if excess > 0 else self._root(other, step, beta)
            visited |= {other, (step, other), (other, step)}
        kept: list[Step] = []
        for step in sorted(found, key=lambda step: step.exponent + step.energy * beta):
            if not any(step.instanton.is_like(other.instanton) for other in kept):
                kept.append(step)
        return kept

    def crossover(self) -> tuple[float, int]:
        """The period, and the order. A step beats the lowest pass at periods above `W / (E_sph - E)`."""

        def threshold(step: Step) -> float:
            if step.energy < (1 - EQUAL) * self._height:
                return step.exponent / (self._height - step.energy)
            return _period_of(step.solution, math.inf) if step.energy < (1 + EQUAL) * self._height else math.inf

        samples = [step for energy in self._energies for step in self.channels.steps(energy)]
        first = ranked([*self.passes, *samples], threshold)[0]
        beta = first.action
        if isinstance(first.highest.solution, Saddle):
            return beta, 2
        for _ in range(5):  # Newton's method, since the action's slope is E
            best = self.competition((1 + 1e-5) * beta)[1]
            if best.step.energy > (1 - 10 * BELOW_A_PASS) * self._height:
                break
            exponent = best.action - best.step.energy * (1 + 1e-5) * beta
            beta, before = exponent / (self._height - best.step.energy), beta
            if abs(beta - before) < 1e-4 * beta:
                break
        return beta, 1

    @cached_property
    def _energies(self) -> list[float]:
        floor = self.channels.floor + self.channels.offset
        tops = {float(f"{step.energy:.9g}") for step in self.passes if floor < step.energy <= self._height}
        rising = {floor + share * (self._height - floor) for share in SHARES}
        return sorted(rising | {top - BELOW_A_PASS * (top - floor) for top in tops})

    @cached_property
    def passes(self) -> list[Step]:
        steps, system = [], self.channels.system
        for valley in self.channels.landscape.valleys:
            tops = [int(np.argmin(np.linalg.norm(valley.path - saddle.y, axis=1))) for saddle in valley.saddles]
            wells = [VACUUM]
            for start, end in map(sorted, pairwise(tops)):
                values = heights(system, between := valley.path[start : end + 1])
                wells.append(self.channels.wells.at(between[np.argmin(values)], values.min() + self.channels.offset))
            ends = pairwise([*wells, FAR_SIDE])
            steps += [Step(pair, saddle.energy, saddle) for pair, saddle in zip(ends, valley.saddles, strict=True)]
        return steps

    def _next_energy(self, energy: float, upward: bool) -> float:
        higher, lower = ([e for e in self._energies if sign * (e - energy) > 0] for sign in (1, -1))
        return min(higher, default=energy) if upward else max(lower, default=energy)

    def _partner(self, step: Step, upward: bool) -> Step | None:
        """Its own family at the next energy, or as far toward that as it stays one step."""
        if (step, upward) not in self._partners:
            energy = max(self._next_energy(step.energy, upward), self.channels.bottom(step) + self.channels.offset)
            self._partners[step, upward] = None
            while abs(energy - step.energy) > min(
                1e-3 * self._height, 0.1 * (step.energy - self.channels.bottom(step))
            ):
                if (found := step.instanton.whole_at(energy)) and (other := self._as_step(step, found)):
                    self._partners[step, upward] = self.channels.known(other)
                    break
                energy = (energy + step.energy) / 2
        return self._partners[step, upward]

    def _as_step(self, parent: Step, instanton: Instanton) -> Step | None:
        steps = self.channels.wells.chain(parent.wells, [instanton], max(parent.energy, instanton.energy))
        return next((step for step in steps if step.solution), None)

    def _found_root(self, lower: Step, upper: Step, beta: float) -> list[Step]:
        """T is nearly linear in the logarithm of the energy above the bottom."""
        bottom = self.channels.bottom(lower)
        known = {math.log(step.energy - bottom): step.instanton for step in (lower, upper)}

        def excess(x: float) -> float:
            if x not in known:
                known[x] = continued(known[min(known, key=lambda other: abs(other - x))], bottom + math.exp(x))
            return math.log(known[x].period / beta)

        try:
            x = brentq(excess, min(known), max(known), xtol=1e-3 * min(max(known) - min(known), 1))
        except NoSolution:
            return []
        # Where the path jumps to another family, T jumps too and has no root.
        deep = known[x].energy - bottom < 1e-4 * self._height
        step = self._as_step(lower, known[x]) if deep or abs(excess(x)) < 0.02 else None
        return [step] if step else []

    def _optimum(self, step: Step, beta: float) -> Optimum:
        if isinstance(step.solution, Saddle):
            unseen = BELOW_A_PASS * max(beta - _period_of(step.solution, beta), 0)
            return Optimum(step, step.energy * beta, step.energy * (1e-12 * beta + unseen))
        if self.channels.is_lowest(step):
            limit, bottom = self.channels.limit(step), step.energy - self.channels.offset
            error = sum(limit.errors.values()) + limit.exponent - limit.instanton.exponent
            finest = replace(step, energy=bottom, solution=limit.instanton)
            return Optimum(finest, limit.exponent + bottom * beta, error)
        limit, bottom = in_links(step.instanton), self.channels.bottom(step)
        span = min(step.energy - bottom, self._height - step.energy)
        best, reach = limit.instanton, span / 4
        beside = step.instanton.whole_at(step.energy + span / 100)
        slope = (beside.period - step.instanton.period) / (span / 100) if beside else 0
        for _ in range(10):  # by secants, with shorter steps wherever one does not lower the action
            shift = float(np.clip((beta - best.period) / min(slope, -1e-300), -reach, reach))
            if (gain := abs(shift * (beta - best.period))) < AIM / 100 * limit.exponent:
                break
            tried = best.whole_at(best.energy + shift)
            if tried and tried.exponent + shift * beta < best.exponent:
                best, slope = tried, (tried.period - best.period) / shift
            else:
                reach = abs(shift) / 4
        error = limit.errors["spacing"] + gain
        return Optimum(replace(step, energy=best.energy, solution=best), best.exponent + best.energy * beta, error)


def _period_of(solution: Instanton | Saddle | None, otherwise: float) -> float:
    """That of small oscillations on a pass."""
    if not isinstance(solution, Saddle):
        return otherwise
    return 2 * math.pi / math.sqrt(max(-solution.curvature, 1e-300))
