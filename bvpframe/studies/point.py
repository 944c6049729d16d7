"""One checked point in the model's units, refined if that is asked, or the refusal."""

import logging
from dataclasses import dataclass, replace

from bvpframe.bvp.kinematics import require_kinematics
from bvpframe.bvp.state import Targets
from bvpframe.decay.zero_energy import at_no_energy
from bvpframe.errors import NoSolution
from bvpframe.refinement.refiner import Refiner, working_ladder
from bvpframe.results.points import Solution
from bvpframe.search.allowed import over_the_barrier
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Cause, Failure
from bvpframe.search.refusals import refusal
from bvpframe.search.report import model_record, passing_freely, solution_of
from bvpframe.search.route import Route
from bvpframe.search.solve_point import solve_point

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Question:
    targets: Targets  # in the model's units
    epsilon: float | None
    refine: bool | float  # or the error of F that is enough
    impatient: bool = True  # a refinement that is stopped returns what it has

    def route(self, ladder: LatticeLadder) -> Route:
        """A new one, once the question is known to make sense there."""
        final = ladder.final
        require_kinematics(final.scale.internal(self.targets), final)
        final.contours.contour()  # refuses a time step or a size that cannot work, before the long run
        return Route(
            working_ladder(ladder) if self.refine else ladder,
            self.epsilon and self.epsilon / final.scale.of("epsilon"),
        )

    def answer(self, route: Route, with_last_good: bool = True) -> Solution | NoSolution:
        ladder = route.ladder.of(route.ladder.asked)
        final = ladder.final
        targets = final.scale.internal(self.targets)
        if targets.get("energy") == 0:
            decay = at_no_energy(ladder, model_record(final.barriers))
            return refusal(decay, ladder, refine=True) if isinstance(decay, Failure) else decay.solution
        if final.system.size == 1 and targets.get("energy", 0) >= final.sphaleron_energy:
            passage = over_the_barrier(final, targets["energy"])
            return (
                refusal(passage, ladder)
                if isinstance(passage, Failure)
                else passing_freely(final, self.targets["energy"], passage)
            )
        route, arrival = (
            Refiner(self.refine, self.impatient).refine(route, targets) if self.refine else solve_point(route, targets)
        )
        if not isinstance(arrival, Failure):
            solution = solution_of(arrival, final, self.targets)
            return replace(solution, epsilon=self.epsilon) if solution.epsilon and self.epsilon else solution
        require_kinematics(targets, final, closely=True)
        failure = refusal(arrival, ladder, bool(self.refine))
        if with_last_good and arrival.cause is not Cause.NOT_ADIABATIC:
            logger.info("looking for the last solution that passes its checks")
            failure.last_good = (good := route.last_good()) and solution_of(good, final, {})
        return failure
