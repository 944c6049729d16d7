"""Wells, the steps between them, and the chain of steps from the vacuum to the far side whose highest is least."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.instanton import Instanton
from bvpframe.statics.landscape import Landscape
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import heights

VACUUM, FAR_SIDE = 0, 1
RANKED = 8  # chains at most


@dataclass(frozen=True, eq=False)
class Step:
    """From one well to another: through the barrier, over a pass, or with no `solution` by moving freely."""

    wells: tuple[int, int]
    energy: float
    solution: Instanton | Saddle | None = None

    @property
    def exponent(self) -> float:
        return self.solution.exponent if isinstance(self.solution, Instanton) else 0.0

    @property
    def instanton(self) -> Instanton:
        assert isinstance(self.solution, Instanton)
        return self.solution

    @property
    def top(self) -> Array:
        """Its highest place."""
        return self.solution.y if isinstance(self.solution, Saddle) else self.instanton.top


Cost = Callable[[Step], float]


@dataclass(frozen=True, eq=False)
class Chain:
    """The steps on which something has to be crossed. The `highest` sets the `action`."""

    steps: tuple[Step, ...]
    highest: Step
    action: float


class Wells:
    """Numbers the wells as they are met."""

    def __init__(self, landscape: Landscape) -> None:
        self._landscape = landscape
        self.bottoms = [landscape.system.vacuum, landscape.exit[-1]]

    def chain(self, wells: tuple[int, int], instantons: Sequence[Instanton], free_at: float) -> list[Step]:
        """Instantons in a row, with the free motion around them; nothing if they leave by another exit on the way."""
        steps, last = [], wells[0]
        for instanton in instantons:
            near, far = (self.at(instanton.nodes[-end], instanton.energy, (last, wells[1])[end]) for end in (0, 1))
            if near not in (*wells, VACUUM, FAR_SIDE) and self._landscape.falls_for_ever(self.bottoms[near]):
                return []
            steps += [Step((last, near), free_at), Step((near, far), instanton.energy, instanton)]
            last = far
        steps = [step for step in (*steps, Step((last, wells[1]), free_at)) if step.wells[0] != step.wells[1]]
        # Below the lowest pass no free motion joins the two sides, so such a chain has lost a step.
        return [] if any({*step.wells} == {VACUUM, FAR_SIDE} and not step.solution for step in steps) else steps

    def at(self, y: Array, energy: float, *likely: int) -> int:
        """A well that can be reached from y with this energy; one of the `likely` ones if it is in sight."""
        order = sorted(range(len(self.bottoms)), key=lambda number: number not in likely)
        for number in likely:
            if self._sees(y, number, energy):
                return number
        # The way down a flat valley is long, and most of the drop will usually bring its well into sight.
        for number in likely[:1]:
            y = self._landscape.bottom(y, self.level(number) + 0.03 * (energy - self.level(number)))
            if self._sees(y, number, energy):
                return number
        bottom = self._landscape.bottom(y)
        if seen := [number for number in order if self._sees(bottom, number, energy)]:
            return seen[0]
        self.bottoms.append(bottom)
        return len(self.bottoms) - 1

    def level(self, number: int) -> float:
        return float(heights(self._landscape.system, self.bottoms[number][None])[0])

    def _sees(self, y: Array, number: int, energy: float) -> bool:
        landscape = self._landscape
        others = {VACUUM: [landscape.start], FAR_SIDE: [landscape.exit[0]]}.get(number, [])
        shares = np.union1d(np.linspace(0, 1, 129), np.geomspace(1e-7, 1, 200))[1:, None]
        lines = y + shares * (np.array([self.bottoms[number], *others])[:, None] - y)
        return bool(heights(landscape.system, lines).max(axis=1).min() <= energy)


def ranked(steps: Sequence[Step], cost: Cost) -> list[Chain]:
    """The best chain, then the best that does without its highest step, and so on."""
    left, chains = list(steps), list[Chain]()
    while len(chains) < RANKED and (chain := _best(left, cost)):
        chains.append(chain)
        left.remove(chain.highest)
    return chains


def _best(steps: Sequence[Step], cost: Cost) -> Chain | None:
    """By Prim's algorithm. Free motion goes both ways."""
    moves = [(step, *step.wells) for step in steps] + [(s, *s.wells[::-1]) for s in steps if s.solution is None]
    reached: dict[int, tuple[Step, ...]] = {VACUUM: ()}
    while FAR_SIDE not in reached:
        if not (onward := [move for move in moves if move[1] in reached and move[2] not in reached]):
            return None
        step, start, end = min(onward, key=lambda move: cost(move[0]))
        reached[end] = (*reached[start], step)
    highest = max(reached[FAR_SIDE], key=cost)
    return Chain(tuple(step for step in reached[FAR_SIDE] if step.solution), highest, cost(highest))
