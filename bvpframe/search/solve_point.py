"""Going on with a better lattice than the model's own, where that has failed."""

from bvpframe.bvp.checks import OF_RESOLUTION
from bvpframe.bvp.resample import configuration_of
from bvpframe.bvp.state import Targets
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.memory import slice_size
from bvpframe.search.ladder import in_box
from bvpframe.search.records import Arrival, Converged, Failure
from bvpframe.search.recovery import finer_lattice_for
from bvpframe.search.route import Route

FINEST_TIME = 16  # the time_resolution at which a mechanical model gives up
LARGEST_BOX = 3.0  # times a model's default
COSTLY = 1400  # variables in a slice, above which a solve takes many minutes


def solve_point(route: Route, targets: Targets, refine: bool = False) -> tuple[Route, Arrival | Failure]:
    """`route.reach(targets)`, and the route that it ended on.

    A mechanical model's time steps are cheap, so they are shortened unless the user has set them. A lattice is changed
    only with `refine`.
    """
    model = route.ladder.model
    may_change = refine or (not isinstance(model, LatticeModel) and route.ladder.asked.time_resolution == 1)
    while True:
        route.ladder.is_provisional = refine and isinstance(model, LatticeModel) and slice_size(model) < COSTLY / 1.5
        found = route.reach(targets)
        was_provisional, route.ladder.is_provisional = route.ladder.is_provisional, False
        if not isinstance(found, Failure) or not may_change:
            return route, found
        if better := _better_lattice(route, found):
            route, model = resumed(route, better, route.latest.trail[-1 if was_provisional else -3 :][0]), better
        else:
            early = was_provisional and found.check in OF_RESOLUTION
            return route, route.reach(targets) if early else found


def resumed(old: Route, model: Model, converged: Converged, is_comparing: bool = False) -> Route:
    """A route on another lattice, which starts from a state of the old one."""
    route = old.on(old.ladder.of(model))
    route.is_comparing = is_comparing
    route.start_from(configuration_of(converged.state, converged.measured))
    return route


def _better_lattice(route: Route, failure: Failure) -> Model | None:
    model, converged = route.ladder.model, route.latest.here if route.latest.trail else None
    if converged is None or converged.problem.model != model:
        return None
    if not isinstance(model, LatticeModel):
        coarse = failure.check == "energy" and model.time_resolution < (
            FINEST_TIME if converged.measured.theta >= 0 else 2
        )
        return model.replace(time_resolution=2 * model.time_resolution) if coarse else None
    better: LatticeModel | None = None
    if converged.measured.theta < 0:
        return None
    if failure.check in ("linearity", "delta") and model.box < LARGEST_BOX * model._usual[0]:
        better = in_box(model, 1.5 * model.box)
    elif failure.name in (*OF_RESOLUTION, "convergence") and "period" not in converged.goal.targets:
        better = finer_lattice_for(converged, route.ladder, room=10)
        if (
            failure.check == "energy" and converged.state.system.grid.order > 2
        ):  # there the time step is the likelier cause
            better = better.replace(time_resolution=1.3 * model.time_resolution)
    return better if better and slice_size(better) <= COSTLY else None
