"""Choosing the lattices from which a point is extrapolated to the continuum, and carrying it through them."""

import logging
from dataclasses import replace

from mpi4py import MPI

from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import LatticeModel, Model
from bvpframe.problem.budget import slice_size
from bvpframe.problem.checks import OF_RESOLUTION
from bvpframe.problem.resolution import best_grading, tunneling_action
from bvpframe.problem.state import Targets
from bvpframe.problem.transfer import configuration_of, resample
from bvpframe.routes.lattices import Lattices, in_box
from bvpframe.routes.route import Arrival, Route
from bvpframe.routes.walker import Stop
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.studies.richardson import continuum_limit

RATIO = 1.5  # of the two spacings
BOXES = (1.5, 2.0, 3.0)  # times a model's default box; a larger box of the user's is grown by the first alone
BOX_TOLERANCE = 1e-3  # of E_sph T_sph
# Variables in a slice. Below the first, a finer lattice costs seconds; above the second, many minutes.
CHEAP, COSTLY = 300, 1400
FINEST_TIME = 32  # the time_resolution at which a mechanical model gives up
CHEAP_AIM = 0.02  # of the resolution check's limit, which cheap lattices are refined to

Solved = tuple[Route, Arrival]
logger = logging.getLogger(__name__)


class Refiner:
    """Keeps each lattice's modes for the next point. Close it when done."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._known: dict[str, Lattices] = {}

    def close(self) -> None:
        for lattices in self._known.values():
            lattices.close()

    def reach(self, route: Route, targets: Targets) -> Solved:
        """`route.reach(targets)`, on a better lattice if the route's own fails. Returns the route that arrived."""
        while True:
            try:
                return route, route.reach(targets)
            except NoSolution as failure:
                better = self._better_lattice(route, failure)
                if better is None or route.latest is None:
                    raise
                route.lattices.close()
                try:
                    route = self._resumed(route, better, route.latest.trail[-3:][0])
                except NoSolution:  # a solution at the limit of its lattice can be too poor a guess
                    route = Route(self._lattices(better), route.epsilon)

    def refine(self, solved: Solved, targets: Targets) -> Arrival:
        """The continuum limit of a point that has been solved on one lattice."""
        coarse, fine = self._pair(solved, targets)
        try:
            return self._in_growing_boxes([coarse], [fine], targets)
        except NoSolution as failure:  # waves travel further in a larger box, and may outgrow the coarser spacing
            model = fine[0].lattices.model
            if failure.cause not in OF_RESOLUTION or not isinstance(model, LatticeModel):
                raise
            finer = self._carried(fine, model.replace(sites=round(RATIO * model.sites)), targets)
            return self._in_growing_boxes([fine], [finer], targets)

    def _in_growing_boxes(self, coarse: list[Solved], fine: list[Solved], targets: Targets) -> Arrival:
        model, natural = fine[0][0].lattices.model, fine[0][0].lattices.natural_exponent
        limit = continuum_limit([coarse[0][1]], [fine[0][1]])
        if not isinstance(model, LatticeModel):
            return limit
        usual = type(model).box
        for box in [k * usual for k in BOXES if k * usual > 1.2 * model.box] or [BOXES[0] * model.box]:
            rough, good = (_grown(chain[0][0].lattices.model, box) for chain in (coarse, fine))
            if len(coarse) > 1 and slice_size(rough) > COSTLY:
                break
            coarse.append(self._carried(coarse[-1], rough, targets))
            if slice_size(good) <= COSTLY:
                fine.append(self._carried(fine[-1], good, targets))
            limit = continuum_limit(*([arrival for _, arrival in chain] for chain in (coarse, fine)))
            if len(coarse) > 2 and limit.errors["box"].exponent < BOX_TOLERANCE * natural:
                break
        return limit

    def _pair(self, solved: Solved, targets: Targets) -> tuple[Solved, Solved]:
        """Two spacings in the first box. The finer is at least as fine as the user's, and both pass their checks."""
        route, arrival = solved
        model = route.lattices.model.replace(time_grading=self._time_grading(arrival))
        if not isinstance(model, LatticeModel):
            first = self._carried(solved, model, targets)
            return first, self._carried(first, model.replace(time_resolution=2 * model.time_resolution), targets)
        model = model.replace(grading=on_first_rank(self._comm, lambda: best_grading(arrival.stop.state))[0])
        fine = self._carried(solved, model, targets)
        share = fine[1].checks["resolution"].value / fine[1].checks["resolution"].limit
        while share > CHEAP_AIM and slice_size(model) < CHEAP:
            model, share = model.replace(sites=round(RATIO * model.sites)), share / RATIO**2
            fine = self._carried(fine, model, targets)
        if share * RATIO**2 < 1:
            try:
                return self._carried(fine, model.replace(sites=round(model.sites / RATIO)), targets, insist=False), fine
            except (NoSolution, InputError):
                logger.info("a coarser lattice does not hold this solution, so a finer one is taken")
        return fine, self._carried(fine, model.replace(sites=round(RATIO * model.sites)), targets)

    def _time_grading(self, arrival: Arrival) -> float:
        """The one that leaves the least error for the number of steps, judged by the action on the same fields."""
        setting, stop = arrival.setting, arrival.stop
        source, own = configuration_of(stop.state, stop.measured), setting.model.time_grading

        def burden(grading: float) -> float:
            contour = setting.contour(source.contour.incoming.real.sum(), source.contour.outgoing.sum(), grading)
            halved = {leg: getattr(contour, leg).repeat(2) / 2 for leg in ("incoming", "euclidean", "outgoing")}
            states = (resample(source, setting, legs) for legs in (contour, replace(contour, **halved)))
            rough, good = (tunneling_action(state.system, state.y, state.steps, state.strengths) for state in states)
            return abs(good - rough) * len(contour.fixed) ** 2

        return self._comm.bcast(2 * own if burden(2 * own) < burden(own) / 1.5 else own)

    def _carried(self, solved: Solved, model: Model, targets: Targets, insist: bool = True) -> Solved:
        """The same point on another lattice. With `insist`, it is sought from nothing if it will not be carried."""
        old, arrival = solved
        if model == old.lattices.model:
            return solved
        stop = old.regulated.here if old.regulated and arrival.stop.state.epsilon else arrival.stop
        try:
            route = self._resumed(old, model, stop, targets if arrival.region != "direct" else None)
            return route, route.reach(targets)
        except NoSolution as failure:
            if not insist or failure.cause not in ("outcome", "convergence"):
                raise
            route = Route(self._lattices(model), old.epsilon)
            return route, route.reach(targets)
        finally:
            self.close()

    def _resumed(self, old: Route, model: Model, stop: Stop, crossing: Targets | None = None) -> Route:
        route = Route(self._lattices(model), old.epsilon)
        route.start_from(configuration_of(stop.state, stop.measured), crossing)
        return route

    def _better_lattice(self, route: Route, failure: NoSolution) -> Model | None:
        model, walker = route.lattices.model, route.latest
        if walker is None or not route.lattices.is_final(walker.here.state) or walker.here.measured.theta < 0:
            return None
        if not isinstance(model, LatticeModel):
            coarse = failure.cause == "energy" and model.time_resolution < FINEST_TIME
            return model.replace(time_resolution=2 * model.time_resolution) if coarse else None
        better: LatticeModel | None = None
        if failure.cause in ("linearity", "delta") and model.box < BOXES[-1] * type(model).box:
            better = in_box(model, BOXES[0] * model.box)
        elif failure.cause in (*OF_RESOLUTION, "convergence") and "period" not in walker.here.goal.targets:
            better = walker.finer_lattice(walker.here.state, walker.here.measured)
        return better if better and slice_size(better) <= COSTLY else None

    def _lattices(self, model: Model) -> Lattices:
        logger.info("refining: %s", ", ".join(f"{name} = {value}" for name, value in model.parameters.items()))
        if repr(model) not in self._known:
            self._known[repr(model)] = Lattices(model, self._comm)
        return self._known[repr(model)]


def _grown(model: Model, box: float) -> LatticeModel:
    assert isinstance(model, LatticeModel)
    return in_box(model, box)
