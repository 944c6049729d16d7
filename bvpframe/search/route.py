"""The way to one checked point after another: attempt it by a plan, and on failure take the next from the table."""

import logging
import math
from dataclasses import replace

from bvpframe.bvp.state import Targets
from bvpframe.bvp.targets import is_instanton
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.search.attempt import attempt
from bvpframe.search.choice import changes_channel, least_of_modes, obstacle, rival_modes
from bvpframe.search.landing import concluded
from bvpframe.search.plan import REMEDIES, Plan
from bvpframe.search.records import Arrival, Converged, Failure, explaining
from bvpframe.search.regulator import regulated_attempt
from bvpframe.search.repairs import finish
from bvpframe.search.walker import Walker

logger = logging.getLogger(__name__)


class Route:
    """Its walker stays at the last point, for the next. A given epsilon has a second one, which is regulated."""

    def __init__(self, plan: Plan) -> None:
        if plan.epsilon and not plan.first.system.regulator:
            raise InputError(f"{plan.ladder.model.name} has no regulator(), which epsilon needs. Leave epsilon out.")
        self.walker, self._regulated = Walker(plan), Walker(plan)

    @property
    def plan(self) -> Plan:
        return self.walker.plan

    @property
    def latest(self) -> Walker:
        return self._regulated if self._regulated.trail else self.walker

    def on(self, model: Model, start: Converged, compares: bool = False) -> "Route":
        """A new route on another lattice, which keeps what this one has learnt."""
        return Route(replace(self.plan.on(model, start), compares=compares, refines=False))

    def reach(self, targets: Targets, refine: bool = False) -> Arrival | Failure:
        """With `refine`, it may end on a better lattice than the plan's."""
        plan = replace(self.plan, refines=refine, energy=targets.get("energy", math.inf))
        if failure := obstacle(plan.first, targets.get("energy")):
            return failure
        if changes_channel(self.latest, targets.get("energy")):
            self._begin(plan.afresh())
        else:
            self.walker, self._regulated = self.walker.branch(plan), self._regulated.branch(plan)
        found = self._by_plans(targets)
        if modes := rival_modes(found, targets):
            # Where the mixture of modes has failed, a refusal is likely, and must not be long in coming.
            workspace, patience = plan.ladder.workspace, plan.first.system.kind.patience
            with workspace.allowing(patience / 2 if isinstance(found, Failure) else math.inf):
                rivals = [Route(self.plan.afresh(excites=k, ramp=1))._by_plans(targets) for k in modes]
                found = found if workspace.is_spent else least_of_modes([found, *rivals], targets)
        return found if isinstance(found, Failure) else obstacle(plan.first, found.values.energy) or found

    def last_good(self) -> Arrival | None:
        """The latest state on the way that passes every check on the model's own lattice."""
        with self.plan.ladder.workspace.allowing(self.plan.first.system.kind.patience / 8):
            for converged in self.latest.trail[::-2]:
                walker = Walker(replace(self.plan, refines=False), [converged])
                if isinstance(found := finish(walker, converged.goal.targets) or concluded(walker), Arrival):
                    return found
        return None

    def _by_plans(self, targets: Targets) -> Arrival | Failure:
        workspace, failures = self.plan.ladder.workspace, []
        with workspace.allowing(self.plan.first.system.kind.patience):
            while isinstance(found := self._attempt(targets), Failure):
                failures.append(found)
                if workspace.is_spent or not (following := self._after(found)):
                    return explaining(failures, workspace.is_spent)
                self._begin(following)
        return found

    def _begin(self, plan: Plan) -> None:
        self.walker, self._regulated = Walker(plan), Walker(plan)

    def _attempt(self, targets: Targets) -> Arrival | Failure:
        if self.plan.epsilon and not is_instanton(targets):
            return regulated_attempt(self.walker, self._regulated, targets)
        return attempt(self.walker, targets)

    def _after(self, failure: Failure) -> Plan | None:
        for doing, remedy in REMEDIES.items():
            if plan := remedy(self.plan, failure, self.latest.trail):
                logger.info("%s", doing)
                return plan
        return None
