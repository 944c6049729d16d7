"""The point on one lattice after another, each with what it tells of the continuum by itself."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.state import Targets
from bvpframe.evaluation.slopes import evaluated
from bvpframe.model.base import LatticeModel, Model
from bvpframe.search.records import Arrival, Converged, Failure
from bvpframe.search.route import Route

NEARBY = 0.03  # relative: a lattice's own last point is then a better start than this point on another lattice

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Sample:
    """All have the base's CD, whose error is the base's alone."""

    arrival: Arrival
    start: Converged  # for other lattices
    shifts: dict[str, Array]  # of the values, by source: those that have been evaluated
    scatter: Array  # of the shifts

    @classmethod
    def of(cls, route: Route, found: Arrival, evaluates: bool = True) -> "Sample":
        solved = found.converged
        start = solved if solved.state.window or not route.latest.trail else route.latest.here
        evaluates = evaluates and solved.state.system.grid.is_lattice and found.region != "allowed"
        known = evaluated(solved.problem, solved.state, solved.goal) if evaluates else None
        return cls(found, start, *known or ({}, np.zeros_like(found.values.array)))

    @property
    def solved(self) -> Converged:
        return self.arrival.converged

    @property
    def values(self) -> Array:
        """With the shifts. A lattice's error can make W negative, and that must be carried along too."""
        own = self.arrival.values if self.arrival.region == "allowed" else self.solved.measured
        return sum(self.shifts.values(), own.array)

    @property
    def lattice(self) -> LatticeModel:
        return self.solved.state.system.grid.lattice

    def size_of(self, source: str) -> Array:
        return np.abs(self.shifts.get(source, 0 * self.values))

    def announce(self, varied: str) -> None:
        problem, values = self.solved.problem, Observables.of(self.values)
        scale = problem.scale
        lattice = {name: value for name, value in problem.model.parameters.items() if name in ("sites", "box")}
        row: dict[str, object] = {"varied": varied, **lattice, "time step": problem.contours.step * scale.time}
        row |= {"F": values.exponent * scale.of("F"), "T": values.period * scale.time, "theta": values.theta}
        logger.info("%s", ", ".join(f"{name} {value}" for name, value in row.items()), extra={"row": row})


@dataclass(frozen=True)
class Sampler:
    route: Route
    targets: Targets
    known: dict[str, Converged]  # the last solution on each lattice, which serves the next point on a line

    def on(self, model: Model, neighbour: Sample) -> Sample | None:
        """It has the same shifts as its neighbour, or the two could not be compared."""
        known = self.known.pop(repr(model), None)
        start = known if known and known.measured.is_near(self.targets, NEARBY) else neighbour.start
        route = self.route.on(model, start, compares=True)
        if isinstance(found := route.reach(self.targets), Failure):
            logger.info("a lattice failed (%s)", found.name)
            return None
        sample = Sample.of(route, found, bool(neighbour.shifts))
        self.known[repr(model)] = sample.start
        if not neighbour.shifts.keys() <= sample.shifts.keys():
            return None
        return replace(sample, shifts={source: sample.shifts[source] for source in neighbour.shifts})
