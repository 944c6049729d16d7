"""Choosing the lattices from which a point is extrapolated to the continuum, and carrying it through them."""

import logging
from dataclasses import replace

from bvpframe.model.base import LatticeModel, Model
from bvpframe.problem.budget import slice_size
from bvpframe.problem.checks import OF_RESOLUTION
from bvpframe.problem.resolution import best_grading, tunneling_action
from bvpframe.problem.state import Targets
from bvpframe.problem.transfer import configuration_of, resample
from bvpframe.routes.escalation import COSTLY, persist, resumed
from bvpframe.routes.lattices import in_box
from bvpframe.routes.records import Arrival, Failure, Stop
from bvpframe.routes.route import Route
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.studies.richardson import continuum_limit

RATIO = 1.5  # of the two spacings
BOXES = (1.5, 2.0, 3.0)  # times a model's default box; a larger box of the user's is grown by the first alone
BOX_TOLERANCE = 1e-3  # of E_sph T_sph
CHEAP = 300  # variables in a slice, below which a finer lattice costs seconds
CHEAP_AIM = 0.02  # of the resolution check's limit, which cheap lattices are refined to

Solved = tuple[Route, Arrival]
logger = logging.getLogger(__name__)


def refine(route: Route, targets: Targets) -> tuple[Route, Arrival | Failure]:
    """The continuum limit of a point, and the route that reached it: on a better lattice, if its own failed."""
    route, found = persist(route, targets, refine=True)
    if isinstance(found, Failure):
        return route, found
    pair = _pair((route, found), targets)
    if isinstance(pair, Failure):
        return route, pair
    limit, model = _in_growing_boxes(*pair, targets), pair[1][0].lattices.model
    # Waves travel further in a larger box, and may outgrow the coarser spacing.
    if isinstance(limit, Failure) and limit.check in OF_RESOLUTION and isinstance(model, LatticeModel):
        finer = _carried(pair[1], model.replace(sites=round(RATIO * model.sites)), targets)
        limit = finer if isinstance(finer, Failure) else _in_growing_boxes(pair[1], finer, targets)
    return route, limit


def _in_growing_boxes(rough: Solved, good: Solved, targets: Targets) -> Arrival | Failure:
    chains, model = ([rough], [good]), good[0].lattices.model
    limit = continuum_limit([rough[1]], [good[1]])
    if not isinstance(model, LatticeModel):
        return limit
    for box in [k * type(model).box for k in BOXES if k * type(model).box > 1.2 * model.box] or [BOXES[0] * model.box]:
        for chain in chains:
            grown = in_box(chain[0][0].lattices.model, box)  # type: ignore[arg-type]
            if slice_size(grown) <= COSTLY or len(chains[0]) == 1:
                if isinstance(solved := _carried(chain[-1], grown, targets), Failure):
                    return solved
                chain.append(solved)
        limit = continuum_limit(*([arrival for _, arrival in chain] for chain in chains))
        enough = BOX_TOLERANCE * good[0].lattices.natural_exponent
        if isinstance(limit, Failure) or (len(chains[0]) > 2 and limit.errors["box"].exponent < enough):
            break
    return limit


def _pair(solved: Solved, targets: Targets) -> tuple[Solved, Solved] | Failure:
    """Two spacings in the first box. The finer is at least as fine as the user's, and both pass their checks."""
    route, stop = solved[0], solved[1].stop
    model = route.lattices.model.replace(time_grading=_time_grading(stop))
    if isinstance(model, LatticeModel):
        model = model.replace(grading=on_first_rank(stop.setting.comm, lambda: best_grading(stop.state))[0])
    first = _carried(solved, model, targets)
    while isinstance(model, LatticeModel) and not isinstance(first, Failure):
        share = first[1].stop.checks["resolution"].value / first[1].stop.checks["resolution"].limit
        if share <= CHEAP_AIM or slice_size(model) >= CHEAP:
            coarser = model.replace(sites=round(model.sites / RATIO))
            if share * RATIO**2 < 1 and not isinstance(other := _carried(first, coarser, targets), Failure):
                return other, first
            break
        first = _carried(first, model := model.replace(sites=round(RATIO * model.sites)), targets)
    if isinstance(first, Failure):
        return first
    finer = (
        {"sites": round(RATIO * model.sites)}
        if isinstance(model, LatticeModel)
        else {"time_resolution": 2 * model.time_resolution}
    )
    second = _carried(first, model.replace(**finer), targets)
    return second if isinstance(second, Failure) else (first, second)


def _time_grading(stop: Stop) -> float:
    """The one that leaves the least error for the number of steps, judged by the action on the same fields."""
    setting, source = stop.setting, configuration_of(stop.state, stop.measured)
    own = setting.model.time_grading
    if stop.state.contour.ramp or stop.state.contour.is_lifted or not stop.state.contour.b:
        return own

    def burden(grading: float) -> float:
        old = stop.state.contour
        contour = setting.schedule.contour(old.incoming.real.sum(), old.outgoing.sum(), 0, stop.state.period, grading)
        halved = {leg: getattr(contour, leg).repeat(2) / 2 for leg in ("incoming", "euclidean", "outgoing")}
        states = (resample(source, setting, legs) for legs in (contour, replace(contour, **halved)))
        rough, good = (tunneling_action(one.system, one.y, one.steps, one.strengths) for one in states if one)
        return abs(good - rough) * len(contour.fixed) ** 2

    return setting.comm.bcast(2 * own if burden(2 * own) < burden(own) / 1.5 else own)


def _carried(solved: Solved, model: Model, targets: Targets) -> Solved | Failure:
    """The same point on another lattice."""
    old, arrival = solved
    if model == old.lattices.model:
        return solved
    stop = old.latest.here if arrival.stop.state.epsilon else arrival.stop
    route = resumed(old, model, stop, targets if arrival.region != "direct" else None)
    found = route.reach(targets)
    return found if isinstance(found, Failure) else (route, found)
