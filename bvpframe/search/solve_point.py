"""Going on with a better lattice than the model's own, where that has failed."""

from bvpframe.bvp.checks import OF_RESOLUTION
from bvpframe.bvp.state import Targets
from bvpframe.model.base import Model
from bvpframe.model.memory import slice_size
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
    on_lattice = route.ladder.first.system.grid.is_lattice
    may_change = refine or (not on_lattice and route.ladder.asked.time_resolution == 1)
    mend = _better_lattice if on_lattice else _shorter_steps
    while True:
        route.ladder.is_provisional = refine and on_lattice and slice_size(route.ladder.model) < COSTLY / 1.5
        found = route.reach(targets)
        was_provisional, route.ladder.is_provisional = route.ladder.is_provisional, False
        if not isinstance(found, Failure) or not may_change:
            return route, found
        trail = route.latest.trail
        if trail and trail[-1].problem.model == route.ladder.model and (better := mend(route, found)):
            route = resumed(route, better, trail[-1 if was_provisional else -3 :][0])
        else:
            early = was_provisional and found.check in OF_RESOLUTION
            return route, route.reach(targets) if early else found


def resumed(old: Route, model: Model, converged: Converged, is_comparing: bool = False) -> Route:
    """A route on another lattice, which starts from a state of the old one."""
    route = old.on(old.ladder.of(model))
    route.is_comparing = is_comparing
    route.start_from(converged.configuration)
    return route


def _shorter_steps(route: Route, failure: Failure) -> Model | None:
    model, finest = route.ladder.model, FINEST_TIME if route.latest.here.measured.theta >= 0 else 2
    coarse = failure.check == "energy" and model.time_resolution < finest
    return model.replace(time_resolution=2 * model.time_resolution) if coarse else None


def _better_lattice(route: Route, failure: Failure) -> Model | None:
    here, grid = route.latest.here, route.latest.here.state.system.grid
    model, better = grid.lattice, None
    if here.measured.theta < 0:
        return None
    if failure.check in ("linearity", "delta") and model.box < LARGEST_BOX * model._usual[0]:
        better = model._in_box(1.5 * model.box)
    elif failure.name in (*OF_RESOLUTION, "convergence") and "period" not in here.goal.targets:
        better = model.replace(**finer_lattice_for(here, route.ladder, room=10))
        if failure.check == "energy" and grid.order > 2:  # there the time step is the likelier cause
            better = better.replace(time_resolution=1.3 * model.time_resolution)
    return better if better and slice_size(better) <= COSTLY else None
