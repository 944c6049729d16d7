"""The channels from the vacuum to the far side at one energy, in the units of the landscape's system."""

from functools import cached_property

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.heavy import UNSETTLED, unjammed
from bvpframe.channels.instanton import Instanton, instantons_along
from bvpframe.channels.limits import Limit, at_the_bottom, in_links
from bvpframe.channels.network import FAR_SIDE, VACUUM, Chain, Step, Wells, ranked
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.system import System
from bvpframe.statics.landscape import Landscape
from bvpframe.statics.paths import is_same
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import WALL, heights, round_off
from bvpframe.statics.vacuum import describe_place
from bvpframe.statics.ways import apart_by_a_hill, mirror_image

OFFSET = 1e-10  # of the barrier's height: paths are cut this far above the bottom, unless round-off asks for more
NOISIEST = 1e-6  # the same: with more noise they would be cut too high to extrapolate to the bottom
TOO_THIN = 0.97  # of the lowest pass: above this no sheet resolves the barrier, and the valleys are the better starts
CLOSE = 0.03  # relative: a rival within this may yet win when both are refined


class Channels:
    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.system, self.wells = landscape, landscape.system, Wells(landscape)
        self._steps: dict[float, list[Step]] = {}
        self._passes: dict[Step, list[Saddle]] = {}  # of the valley that each lies in
        self._limits: dict[Step, Limit] = {}

    @cached_property
    def doubt(self) -> float:
        """Of the vacuum's level: from round-off, and from what a free coordinate would lose by going further out."""
        system, further = self.system, self.system.vacuum.copy()
        further[system.free] += (system.vacuum - self.landscape.chosen.sphaleron.y)[system.free]
        lost = abs(float(heights(system, further[None])[0]))
        return round_off(system, self.landscape.height) + 2 * lost * (lost < WALL)

    @cached_property
    def offset(self) -> float:
        height, noise = self.landscape.height, self.system.noise
        if noise > NOISIEST * height:
            finding = (
                f"V scatters by {noise / height:.1g} of the barrier's height, too much to follow a path into a well."
            )
            raise NoSolution(finding + self.system.uses.remedy, "numerical")
        return max(float(np.clip(1e3 * self.doubt / height, OFFSET, 1e-6) * height), 20 * noise)

    @property
    def floor(self) -> float:
        """The least energy at which both sides are open."""
        return max(self.landscape.products, 0.0)

    @cached_property
    def tilt(self) -> float:
        """By how much approximations leave the far side's level in doubt."""
        system = self.system
        return sum(system.uses.errors(self.landscape.exit[-1:], np.ones(1), system.vacuum).values())

    def require_open(self, energy: float) -> None:
        if energy < self.floor - self.offset - self.tilt:
            asked, floor = (value * self.system.scale.of("energy") for value in (energy, self.floor))
            raise InputError(
                f"At E = {asked:.6g} the channel is closed: the far side lies {floor:.6g} above the vacuum, so nothing "
                "gets there with less. Raise E, ask `thermal` for a rate, or exchange `vacuum` and `beyond` for the "
                "reverse reaction."
            )

    def steps(self, energy: float) -> list[Step]:
        """All that the search finds."""
        energy, landscape = max(energy, self.floor + self.offset), self.landscape
        near = 1e-6 * min(energy - self.floor, landscape.height - energy)  # a solution meets its target to round-off
        energy = next((known for known in self._steps if abs(known - energy) < near), energy)
        if energy not in self._steps:
            sheets = landscape.sheets if energy < TOO_THIN * landscape.height else []
            ways = [way for sheet in sheets for way in sheet.ways_at(energy, landscape.height)]
            ways += [valley.path for valley in landscape.valleys]
            self._steps[energy] = []
            for way in [*apart_by_a_hill(self.system, ways, energy), *self._stepwise(energy)]:
                self._follow(way, energy)
            for chain in ranked(self._steps[energy], lambda step: step.exponent)[:1]:
                for way in mirror_image(self.system, self.way(chain), energy):
                    self._follow(way, energy)
        return self._steps[energy]

    def known(self, step: Step) -> Step:
        """This one, which joins those of its energy, or the one among them that it repeats."""
        steps = self._steps.setdefault(step.energy, [])
        for k, other in enumerate(steps):
            if other.wells == step.wells and not other.solution and not step.solution:
                return other
            if other.solution and step.solution and self.are_one(step, other):
                steps[k] = step if step.exponent < (1 - 1e-4) * other.exponent else other
                return steps[k]
        steps.append(step)
        return step

    def chains(self, energy: float) -> list[Chain]:
        """By rising W, below the lowest pass. Where that is close, it is refined."""
        require_settled(self.system, steps := self.steps(energy))
        chains = ranked(steps, lambda step: step.exponent)
        if not chains:
            raise NoSolution("No shortest path was found from the vacuum to the far side, though a pass was.")
        close = [chain.highest for chain in chains if chain.action <= (1 + CLOSE) * chains[0].action]
        refined = {step: self.limit(step).exponent for step in close if len(close) > 1}
        return ranked(steps, lambda step: refined.get(step, step.exponent))

    def limit(self, step: Step) -> Limit:
        if step not in self._limits:
            instanton, lowest = step.instanton, self.is_lowest(step)
            self._limits[step] = at_the_bottom(instanton, self.offset, self.doubt) if lowest else in_links(instanton)
        return self._limits[step]

    def bottom(self, step: Step) -> float:
        """The least energy at which both of its wells, and the far side, are open."""
        return max(self.floor, *map(self.wells.level, step.wells))

    def is_lowest(self, step: Step) -> bool:
        """Whether one of its ends lies at the bottom of its well."""
        return step.energy < self.bottom(step) + 1.5 * self.offset

    def far_end(self, step: Step) -> Array:
        """The pass or the far turning point. A path that was cut just above a minimum ends in it."""
        if not isinstance(step.solution, Instanton):
            return step.top
        at_rest = self.wells.level(step.wells[1]) > step.energy - 1.5 * self.offset and not len(self.system.free)
        return self.wells.bottoms[step.wells[1]] if at_rest else step.solution.nodes[-1]

    def is_beyond(self, y: Array, energy: float) -> bool:
        """Whether this energy is enough to reach the far side from y, and not enough to return."""
        if not self.floor < energy < self.landscape.height:
            return False
        free = [set(step.wells) for step in self.steps(energy) if not step.solution]
        reached = {self.wells.at(y, energy + 1e-3 * (self.landscape.height - energy), FAR_SIDE)}
        for _ in free:
            reached = reached.union(*(pair for pair in free if pair & reached))
        return FAR_SIDE in reached

    def avoids_the_guess(self, chain: Chain) -> bool:
        """Whether the plugin's `sphaleron` values name a pass in another channel."""
        named = self.landscape.named
        rivals = sum(1 for step in self._steps.get(chain.highest.energy, ()) if step.solution) > 1
        if not named or not (rivals or self.landscape.valleys[1:]):
            return False
        if chain.highest not in self._passes:
            self._passes[chain.highest] = self.landscape.passes_of(self.way(chain), named.sphaleron.energy)
        own = self._passes[chain.highest]
        return bool(own) and not any(is_same(named.sphaleron, saddle) for saddle in own)

    def way(self, chain: Chain) -> Array:
        parts = [np.atleast_2d(getattr(step.solution, "nodes", step.top)) for step in chain.steps]
        return np.vstack([self.landscape.start, *parts, self.landscape.exit[0]])

    def _stepwise(self, energy: float) -> list[Array]:
        """On each sheet, the best way through the wells that are open."""
        ways = []
        for sheet, wells in zip(self.landscape.sheets, self._wells_on_sheets, strict=True):
            if is_open := {node: self.wells.bottoms[k] for k, node in wells.items() if self.wells.level(k) < energy}:
                ways += sheet.stepwise(energy, self.landscape.height, is_open)
        return ways

    @cached_property
    def _wells_on_sheets(self) -> list[dict[int, int]]:
        """For each sheet, a node in each intermediate well that it crosses."""
        found: list[dict[int, int]] = []
        for sheet in self.landscape.sheets:
            found.append({})
            for node, y in sheet.hollows(self.landscape.height).items():
                well = self.wells.at(y, max(float(heights(self.system, y[None])[0]), 0) + self.offset, VACUUM, FAR_SIDE)
                if well not in (VACUUM, FAR_SIDE) and not self.landscape.falls_for_ever(self.wells.bottoms[well]):
                    found[-1].setdefault(well, node)
        return found

    def are_one(self, step: Step, other: Step) -> bool:
        """Along a heavy or a soft coordinate, two paths of one channel may come to rest far apart."""
        if step.instanton.is_like(other.instanton):
            return True
        is_close = step.wells == other.wells and abs(step.exponent / other.exponent - 1) < CLOSE
        paths = [step.instanton.nodes, other.instanton.nodes]
        return is_close and not apart_by_a_hill(self.system, paths, step.energy)[1:]

    def _follow(self, way: Array, energy: float) -> None:
        """A path that passes by an open well is tried again with a stop there, however small that well is."""
        found = instantons_along(self.system, self.landscape.whole(way), energy)
        found = [part for step in found for part in unjammed(step, self.landscape.valleys[0].sphaleron.rate)]
        for step in self.wells.chain((VACUUM, FAR_SIDE), found, energy) if found else ():
            if self.known(step) is step and step.solution:
                self._turn_in(step, energy)

    def _turn_in(self, step: Step, energy: float) -> None:
        nodes, dips = step.instanton.nodes, step.instanton.dips
        bottoms = np.reshape([self.landscape.bottom(nodes[k]) for k in dips], (-1, self.system.size))
        is_open = heights(self.system, bottoms) < energy if len(dips) else ()
        stops = [k for k in np.flatnonzero(is_open) if self.wells.at(bottoms[k], energy) not in step.wells]
        if stops := [k for k in stops if not self.landscape.falls_for_ever(bottoms[k])]:
            way = np.insert(nodes, dips[stops], bottoms[stops], axis=0)
            for part in self.wells.chain(step.wells, instantons_along(self.system, way, energy), energy):
                self.known(part)


def require_settled(system: System, steps: list[Step]) -> None:
    if step := next((step for step in steps if step.solution and step.instanton.residual > UNSETTLED), None):
        raise NoSolution(
            f"The path through {describe_place(system, step.top)} could not be brought to its least length, and might "
            "be the cheapest."
        )
