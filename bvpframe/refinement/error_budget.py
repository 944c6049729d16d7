"""The limit of a point from its base lattice. The box, the spacing and the time step add nearly independent errors.

So each is varied alone, where that is cheap, and the largest is worked on until all are small.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bvpframe.answers.estimates import first_guess
from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.state import Targets
from bvpframe.bvp.time_rule import TIME_ORDER
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.refinement import richardson
from bvpframe.refinement.lattice_series import LatticeSeries, TimeSeries
from bvpframe.search.records import Arrival, Converged, Failure
from bvpframe.search.route import Route

SLOPES = 150  # times the aim for W: the relative error that is enough for T and theta
AFFORDABLE = 1e8  # over the aim: the most work of one factorisation
NEARBY = 0.03  # relative: a lattice's own last point is then a better start than this point on another lattice

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sample:
    """The point on one lattice. All have the base's CD, whose error is the base's alone."""

    model: Model
    arrival: Arrival
    start: Converged  # for other lattices

    @classmethod
    def of(cls, route: Route, found: Arrival) -> "Sample":
        start = found.converged if found.converged.state.window or not route.latest.trail else route.latest.here
        return cls(route.plan.ladder.model, found, start)

    @property
    def values(self) -> Array:
        return self.arrival.values.array


class ErrorBudget:
    """`aim` is the error of W that is enough, over E_sph T_sph. `known` keeps the last solution on each lattice."""

    def __init__(self, route: Route, found: Arrival, targets: Targets, aim: float, known: dict[str, Converged]) -> None:
        self._route, self._base, self._targets = route, Sample.of(route, found), targets
        on_lattice, self._aim, self._known = found.converged.state.system.grid.is_lattice, aim, known
        self._lattices = (LatticeSeries if on_lattice else TimeSeries)(found.converged)
        self._series: dict[str, list[Sample]] = {source: [] for source in self._lattices.sources}
        self._open = list(self._series) if found.region != "allowed" else []
        self.notes: list[str] = []
        _announce("base", self._base)

    def lattices(self) -> Iterator[None]:
        """Does the work, and yields before each solve."""
        while source := self._neediest():
            series = self._series[source]
            model = self._lattices.member(source, len(series), AFFORDABLE / self._aim)
            if model is None:
                self._open.remove(source)
            elif model == self._base.model:
                series.append(self._base)
            else:
                yield
                if sample := self._sample(source, model, series[-1] if series else self._base):
                    series.append(sample)
                    _announce(source, sample)
                elif self._lattices.retry(source, len(series)):
                    series.clear()
                else:
                    self._open.remove(source)

    def result(self) -> Arrival:
        """With the fields of the largest box, and the worst checks of the best lattice of each series."""
        base, (change, errors) = self._base.arrival, self._estimate()
        values = Observables.of(self._base.values + change)
        ends = [series[-1].arrival.converged for series in self._series.values() if series] or [base.converged]
        worst = {
            name: max((end.checks[name] for end in ends if name in end.checks), key=lambda c: c.value / c.limit)
            for name in dict.fromkeys(name for end in ends for name in end.checks)
        }
        guessed = [source for source, series in self._series.items() if len(series) < 2 and base.region != "allowed"]
        notes = [f"The error from the {source} is only estimated, from one lattice." for source in guessed]
        return replace(
            base,
            values=replace(values, exponent=max(values.exponent, 0)),
            converged=replace(ends[0], checks=worst),
            errors={source: Observables.of(error) for source, error in errors.items()},
            refined=True,
            notes=(*base.notes, *self.notes, *notes),
        )

    def _neediest(self) -> str | None:
        if unmeasured := [source for source in self._open[::-1] if len(self._series[source]) < 2]:
            return unmeasured[0]
        (change, errors), problem = self._estimate(), self._base.arrival.converged.problem
        period, theta, _ = _aimed_at(np.abs(self._base.values + change))
        # T and theta may be small, and then need no more than a share of their natural sizes.
        slopes = SLOPES * max(period, 0.005 * problem.sphaleron_period), SLOPES * max(theta, 1)
        aims = self._aim * np.array([*slopes, self._route.plan.ladder.natural_exponent])
        shares = {source: _aimed_at(error) / aims for source, error in errors.items()}
        over = np.sum([*shares.values()], axis=0) > 1
        needs = {}
        for source in self._open:  # it is not worth lowering far below an error that can no longer be lowered
            stuck = np.sum([0 * aims, *(share for other, share in shares.items() if other not in self._open)], axis=0)
            needs[source] = float((shares[source] * over * (shares[source] > np.maximum(0.15, stuck / 4))).max())
        return max((source for source in needs if needs[source]), key=needs.__getitem__, default=None)

    def _estimate(self) -> tuple[Array, dict[str, Array]]:
        """What to add to the base's values, and the errors by source."""
        base, lattices, zero = self._base.arrival, self._lattices, 0 * np.nan_to_num(self._base.values)
        parts = {
            source: (zero, first_guess(base.converged, source) * (base.region != "allowed")) for source in self._series
        }
        rows = {source: np.array([sample.values for sample in series]) for source, series in self._series.items()}
        steps = {
            source: np.array([sample.arrival.converged.problem.contours.step for sample in series])
            for source, series in self._series.items()
        }
        time = lattices.sources[-1]
        if len(rows[time]) > 1:
            parts[time] = richardson.in_time(steps[time], rows[time])
        if time != "spacing" and len(rows["spacing"]) > 1:  # a finer lattice may have had shorter time steps too
            shorter = np.outer(1 - (steps["spacing"] / steps["spacing"][0]) ** TIME_ORDER, parts[time][0])
            spacings = np.array([1 / sample.model.parameters["sites"] for sample in self._series["spacing"]])
            parts["spacing"] = richardson.by_power(
                spacings, rows["spacing"] - shorter, lattices.order, lattices.least_order
            )
        if len(rows.get("box", ())) > 1:
            change, error = richardson.in_box(rows["box"])
            parts["box"] = change, error + lattices.box_doubt * np.abs(change)
        errors = {source: error for source, (_, error) in parts.items()} | {"regulator": zero}
        errors |= {source: error.array for source, error in base.errors.items()}
        errors = {source: np.nan_to_num(error) for source, error in errors.items()}
        return np.sum([change for change, _ in parts.values()], axis=0), errors

    def _sample(self, source: str, model: Model, neighbour: Sample) -> Sample | None:
        known = self._known.pop(repr(model), None)
        start = known if known and known.measured.is_near(self._targets, NEARBY) else neighbour.start
        try:
            route = self._route.on(model, start, compares=True)
            found = route.reach(self._targets)
        except (InputError, MemoryError) as limit:
            self.notes.append(f"The {source} was not refined further. {str(limit) or 'Memory ran out.'}")
            return None
        if isinstance(found, Failure):
            logger.info("a lattice for the %s failed (%s)", source, found.name)
            return None
        sample = Sample.of(route, found)
        self._known[repr(model)] = sample.start
        return sample


def _aimed_at(array: Array) -> Array:
    values = Observables.of(array)
    return np.array([values.period, values.theta, values.exponent])


def _announce(source: str, sample: Sample) -> None:
    problem, values = sample.arrival.converged.problem, Observables.of(sample.values)
    scale = problem.scale
    lattice = {name: value for name, value in sample.model.parameters.items() if name in ("sites", "box")}
    row: dict[str, object] = {"varied": source, **lattice, "time step": problem.contours.step * problem.scale.time}
    row |= {"F": values.exponent * scale.of("F"), "T": values.period * scale.time, "theta": values.theta}
    logger.info("%s", ", ".join(f"{name} {value}" for name, value in row.items()), extra={"row": row})
