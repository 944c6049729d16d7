"""From a point on one lattice to the continuum: choosing the base lattice, and what to do where the region changes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from bvpframe.bvp.observables import Observables
from bvpframe.bvp.state import Targets
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel
from bvpframe.model.system import declared_fields
from bvpframe.refinement.error_budget import ErrorBudget
from bvpframe.refinement.lattice_series import SPACING_RATIO, better_base
from bvpframe.refinement.samples import Sampler
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.line_end import line_end, on_plateau, onset
from bvpframe.search.records import Arrival, Cause, Converged, Failure
from bvpframe.search.route import Route

AIM = 2.4e-4  # of E_sph T_sph, for the sum of the errors of W
FEWEST = 60  # variables of a base lattice: fewer save no time, and their shifts are wild


def working_ladder(ladder: LatticeLadder, hurried: bool = False) -> LatticeLadder:
    """Where a refinement begins: at order 6 if the model allows it, and about as good as the user's."""
    model = ladder.model
    if not isinstance(model, LatticeModel) or not all(field.parity for field in declared_fields(model)):
        return ladder
    fewest = max(12, FEWEST // len(declared_fields(model)))
    for share in (model.lattice_order / 6, 1):
        with suppress(InputError):  # on so few sites the sphaleron may be lost, or roll to one side only
            fewer = ladder.of(model.replace(lattice_order=6, sites=max(round(share * model.sites), fewest)), hurried)
            if fewer.first.swing.any():
                return fewer
    return ladder


class Refiner:
    """Keeps each lattice's last point, for the next on a line.

    `wanted` is True, or the error of F that is enough. `keep` gets the best result so far, before each lattice.
    """

    def __init__(self, wanted: bool | float, keep: Callable[[Arrival], object] | None = None) -> None:
        self._wanted, self._keep = wanted, keep
        self._known: dict[str, Converged] = {}

    def refine(self, route: Route, targets: Targets) -> tuple[Route, Arrival | Failure]:
        """The continuum limit of a point, and the route of its base lattice."""
        ladder, on_lattice = route.plan.ladder, route.plan.ladder.final.system.grid.is_lattice
        aim = AIM if self._wanted is True else self._wanted / ladder.final.scale.of("F") / ladder.natural_exponent
        found = route.reach(targets, refine=True)
        if on_lattice and not isinstance(found, Failure) and (better := better_base(found.converged, found.region)):
            again = (other := route.on(better, route.latest.here)).reach(targets, refine=True)
            route, found = (route, found) if isinstance(again, Failure) else (other, again)
        if isinstance(found, Failure):
            return route, found

        def short_of_plateau(limit: Arrival) -> Arrival | None:
            if ladder.final.is_well or limit.values.period >= 0:
                return limit
            clearly = limit.values.period <= -sum(errors.period for errors in limit.errors.values())
            flat = clearly and targets.keys() == {"energy", "particles"}
            return None if flat else replace(limit, values=replace(limit.values, period=0.0))

        if found.region != "plateau" and (limit := self._limit(route, found, targets, aim, short_of_plateau)):
            return route, limit
        return self._plateau(route, targets, aim)

    def _plateau(self, route: Route, targets: Targets, aim: float) -> tuple[Route, Arrival | Failure]:
        """A coarse lattice reaches T = 0 too early, so the energy of that is refined, and a finer one may take over."""
        walker, found = line_end(route.latest, targets["particles"])
        if isinstance(found, Failure):
            return route, found
        at_its_onset = onset(walker, targets["particles"])
        base = route.on(route.plan.ladder.model, walker.here, compares=True)
        if flat := self._limit(base, found, at_its_onset, aim, partial(on_plateau, energy=targets["energy"])):
            return route, flat
        model = route.plan.ladder.model
        if not route.plan.ladder.final.system.grid.is_lattice or model._cells > 4 * route.plan.ladder.asked._cells:
            return route, walker.failure(Cause.PERIOD_VANISHES, targets)
        finer = model.replace(sites=round(SPACING_RATIO * model._cells))
        return self.refine(route.on(finer, route.latest.here), targets)

    def _limit(
        self, route: Route, found: Arrival, targets: Targets, aim: float, point: Callable[[Arrival], Arrival | None]
    ) -> Arrival | None:
        """What `point` makes of the limit: the point that was asked for, if the limit is in its region."""
        budget = ErrorBudget(Sampler(route, targets, self._known), found, aim)
        for _ in budget.lattices():
            if self._keep and (best := point(budget.result())):
                # A series that is cut short has not yet shown its rate of convergence, so its error counts twice.
                self._keep(replace(best, errors={key: Observables.of(2 * x.array) for key, x in best.errors.items()}))
        return point(budget.result())
