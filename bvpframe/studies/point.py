"""One checked point in the model's units, refined if that is asked, or the refusal."""

import logging
from dataclasses import dataclass, replace

from mpi4py import MPI

from bvpframe.answers.refusals import refusal
from bvpframe.answers.report import passing_freely, solution_of
from bvpframe.bvp.kinematics import require_kinematics
from bvpframe.bvp.state import Targets
from bvpframe.bvp.targets import is_instanton
from bvpframe.decay.at_rest import at_rest
from bvpframe.decay.zero_energy import Keeper
from bvpframe.errors import NoSolution
from bvpframe.model.base import Model
from bvpframe.model.complex_fields import for_complex_fields
from bvpframe.refinement.refiner import Refiner, working_ladder
from bvpframe.results.points import Configuration, Solution
from bvpframe.search.homotopy import Via
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.plan import Plan
from bvpframe.search.records import Arrival, Failure
from bvpframe.search.route import Route
from bvpframe.studies.free_passage import over_the_barrier
from bvpframe.studies.trajectories import second_opinion

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Question:
    targets: Targets  # in the model's units
    epsilon: float | None
    refine: bool | float  # or the error of F that is enough

    def settle(
        self, ladder: LatticeLadder, origin: Solution | None = None, keep: Keeper | None = None
    ) -> Solution | NoSolution:
        """From `origin` or from nothing. The vacuum's decay needs no route, and none of the modes that one counts."""
        if not self.is_at_rest:
            return self.answer(self.route(ladder, origin.configuration if origin else None), keep=keep)
        try:
            return at_rest(ladder, keep)
        except NoSolution as error:
            return error

    @property
    def is_at_rest(self) -> bool:
        return self.targets == {"energy": 0, "theta": 0}

    def suited(self, model: Model, comm: MPI.Comm) -> Model:
        return model if self.targets.get("theta") == 0 else for_complex_fields(model, comm)

    def route(self, ladder: LatticeLadder, origin: Configuration | None = None, via: Via | None = None) -> Route:
        """A new one from `origin` or from nothing, once the question is known to make sense there."""
        final = ladder.final
        require_kinematics(final.scale.internal(self.targets), final)
        # This refuses a time step or a size that cannot work, before the long run.
        final.contours.bare() if is_instanton(self.targets) else final.contours.contour()
        epsilon = self.epsilon and self.epsilon / final.scale.of("epsilon")
        ladder = working_ladder(ladder, hurried=True) if self.refine else ladder
        return Route(replace(Plan.of(ladder, epsilon, origin), via=via))

    def answer(self, route: Route, with_last_good: bool = True, keep: Keeper | None = None) -> Solution | NoSolution:
        """`keep` gets the best solution so far, before each further lattice of a refinement."""
        ladder = route.plan.ladder.as_asked
        final, targets = ladder.final, ladder.final.scale.internal(self.targets)

        def solution(arrival: Arrival) -> Solution:
            found = solution_of(arrival, final, self.targets)
            return replace(found, epsilon=self.epsilon) if found.epsilon and self.epsilon else found

        if final.system.size == 1 and targets.get("energy", 0) >= final.sphaleron_energy:
            back = over_the_barrier(final, targets["energy"])
            return refusal(back, ladder) if back else passing_freely(final, self.targets)
        refiner = Refiner(self.refine, keep and (lambda best: keep(solution(best))))
        route, found = refiner.refine(route, targets) if self.refine else (route, route.reach(targets))
        arrival = found if self.epsilon is not None else second_opinion(final, targets, found)
        if arrival is None:
            return passing_freely(final, self.targets)
        if not isinstance(arrival, Failure):
            return solution(arrival)
        require_kinematics(targets, final, closely=True)
        failure = refusal(arrival, ladder, bool(self.refine))
        if with_last_good and arrival.name not in ("ramp", "passage"):
            logger.info("looking for the last solution that passes its checks")
            failure.last_good = (good := route.last_good()) and solution_of(good, final, {})
        return failure
