"""One line of a scan: each point continued from its neighbour, with the boundaries that the line crosses."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from bvpframe.answers.refusals import refusal
from bvpframe.answers.report import passing_freely
from bvpframe.bvp.kinematics import require_kinematics
from bvpframe.bvp.targets import describe
from bvpframe.decay.at_rest import at_rest
from bvpframe.errors import InputError, NoSolution
from bvpframe.refinement.refiner import Refiner, working_ladder
from bvpframe.results.points import Solution
from bvpframe.results.table import Missing, ScanGrid
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.periodic import stand_on_instanton
from bvpframe.search.plan import Plan
from bvpframe.search.records import Arrival, Failure
from bvpframe.search.route import Route
from bvpframe.search.walker import Walker
from bvpframe.studies.boundaries import direct_boundary_from, least_allowed
from bvpframe.studies.constant_exponent import reach_exponent
from bvpframe.studies.free_passage import over_the_barrier
from bvpframe.studies.trajectories import is_turned_back, second_opinion

FIRST_TRIES = 4  # points at which a line tries to begin


@dataclass(frozen=True)
class Report:
    """What became of one point. The boundaries, in the model's units, lie between it and the point before."""

    step: int
    result: Arrival | Solution | Missing
    direct_boundary: float | None = None
    classical_boundary: float | None = None


class Line:
    """Begins where the line is easiest, near the periodic instantons, and runs from there to both of its ends."""

    def __init__(self, ladder: LatticeLadder, grid: ScanGrid, number: int) -> None:
        self._ladder, self._grid = working_ladder(ladder, hurried=True) if grid.refine else ladder, grid
        self._refiner = Refiner(grid.refine)
        self._asked, scale = grid.line(number), ladder.final.scale
        self._plan = Plan.of(self._ladder, grid.epsilon and grid.epsilon / scale.of("epsilon"))
        vacuum = {"energy": 0, "particles": 0}
        self._targets = [scale.internal({"energy": 0, "theta": 0} if own == vacuum else own) for own in self._asked]
        self._at_fixed_particles = self._asked[0].keys() == {"energy", "particles"}
        self._particles = self._asked[0].get("particles", 0) / scale.of("particles")

    def reports(self, done: Collection[int]) -> Iterator[Report]:
        """A report on every point that is not `done`."""
        left = [step for step in range(len(self._asked)) if step not in done]
        seed = self._seed()
        upward, downward = [step for step in left if step >= seed], [step for step in left if step < seed][::-1]
        yield from self._run(upward, 1, FIRST_TRIES if seed in left else 1)
        yield from self._run(downward, -1, 1 if seed in done or self._begun else FIRST_TRIES)

    def _seed(self) -> int:
        if self._grid.moving != "energy":
            return len(self._targets) // 2
        best = self._ladder.first.system.kind.anchor * self._ladder.first.sphaleron_energy
        walker = Walker(self._plan)
        if self._at_fixed_particles and not stand_on_instanton(walker, best):
            # N is nearly proportional to E along the periodic instantons.
            best *= self._particles / max(walker.here.measured.particles, 1e-12)
        return next((k for k, targets in enumerate(self._targets) if targets["energy"] >= best), len(self._targets) - 1)

    def _run(self, steps: list[int], direction: int, tries: int) -> Iterator[Report]:
        self._begun = False
        route, previous = Route(self._plan), None
        resumed = steps and tries == 1 and direction > 0 and steps[0]
        if resumed and self._targets[steps[0] - 1].get("energy") != 0 and not self._nothing_to_solve(steps[0] - 1):
            # A resumed line needs the point before, to place the boundaries.
            before = self._reach(route, steps[0] - 1, None)[1]
            previous = before if isinstance(before, Arrival) else None
        ending: tuple[str, str] | None = None
        for step in steps:
            if known := self._nothing_to_solve(step) or self._at_rest(step):
                yield Report(step, known)
                continue
            targets, refine, final = self._targets[step], bool(self._grid.refine), self._ladder.final
            if ending and not (ending[0] == "allowed" and is_turned_back(final, targets)):
                yield Report(step, Missing(self._asked[step], *ending))
                continue
            place = describe(targets, self._ladder.final.scale)
            route, found = self._reach(route, step, previous, refine)
            result = found if self._plan.epsilon is not None else second_opinion(final, targets, found)
            if result is None:
                yield Report(step, passing_freely(final, self._asked[step]))
                previous, self._begun = None, True
                continue
            if isinstance(result, Failure):
                reason = refusal(result, self._ladder, refine)
                gap = Missing(self._asked[step], result.name, str(reason))
                yield Report(step, self._nothing_to_solve(step, closely=True) or gap)
                if result.name == "passage":  # the branch itself goes on
                    previous = found if isinstance(found, Arrival) else previous
                    continue
                tries = 0 if self._begun else tries - 1
                ending = None if tries > 0 else (result.name, f"The line stopped at {place}. {reason}")
                route, previous = Route(self._plan), None
                continue
            crossing = self._at_fixed_particles and direction > 0
            yield Report(step, result, *(self._boundaries(route, previous, result) if crossing else ()))
            if crossing and result.region == "allowed":
                ending = "allowed", f"Beyond E_0(N): the transition is classically allowed from {place} on, with F = 0."
            previous, self._begun = result, True

    def _reach(
        self, route: Route, step: int, previous: Arrival | None, refine: bool = False
    ) -> tuple[Route, Arrival | Failure]:
        targets = self._targets[step]
        if refine:
            return self._refiner.refine(route, targets)
        if "F" in targets:
            return route, reach_exponent(route, targets["energy"], targets["F"], previous)
        return route, route.reach(targets)

    def _at_rest(self, step: int) -> Solution | Missing | None:
        if self._targets[step].get("energy") != 0:
            return None
        try:
            return at_rest(self._ladder.as_asked)
        except NoSolution as error:
            return Missing(self._asked[step], error.cause, str(error))

    def _nothing_to_solve(self, step: int, closely: bool = False) -> Solution | Missing | None:
        targets, final = self._targets[step], self._ladder.final
        above = final.system.size == 1 and targets.get("energy", 0) >= final.sphaleron_energy
        if above and not over_the_barrier(final, targets["energy"]):
            if final.model.units.hbar and len(final.system.free):  # some of the wave is still reflected
                return passing_freely(final, self._asked[step])
            return Missing(self._asked[step], "allowed", "Above the barrier the transition is allowed, with F = 0.")
        try:
            require_kinematics(targets, final, closely)
        except InputError as error:
            return Missing(self._asked[step], "kinematics", str(error))
        except NoSolution as error:
            return Missing(self._asked[step], error.cause, str(error))
        return None

    def _boundaries(self, route: Route, before: Arrival | None, now: Arrival) -> list[float | None]:
        # A first point that was landed on a coarser lattice already has left E_1(N) far behind.
        is_carried = route.plan.start and route.plan.start._lands
        crossed = now.region != "direct" and (before.region == "direct" if before else not is_carried)
        direct = direct_boundary_from(route.walker, self._particles) if crossed else None
        classical = least_allowed(now) if now.region == "allowed" and now.onset else None
        scale = self._ladder.final.scale.of("energy")
        return [scale * found if isinstance(found, float) else None for found in (direct, classical)]
