"""The limit of a point from its base lattice. The box, the spacing and the time step add nearly independent errors.

So each is varied alone, where that is cheap, and the largest is worked on until all are small.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.refinement.lattice_series import member, work_on
from bvpframe.refinement.samples import Sample, Sampler
from bvpframe.refinement.series_limits import interplay, junction, limits, mixed_error
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Arrival

SLOPES = 200  # times the aim for W: the relative error that is enough for T and theta
PRICE = 3e6  # over the aim: the most work of one factorisation, for an error of the size of the aim
LEAST = 0.1  # of the aim. Work ends with the first few lattices that meet it, which may agree far better by accident


class ErrorBudget:
    """`aim` is the error of W that is enough, over E_sph T_sph."""

    def __init__(self, sampler: Sampler, found: Arrival, aim: float) -> None:
        self._sampler, self._aim, self._base = sampler, aim, Sample.of(sampler.route, found)
        self._natural = sampler.route.plan.ladder.natural_exponent
        problem, self._on_lattice = found.converged.problem, found.converged.state.system.grid.is_lattice
        self._least_order = on_first_rank(problem.comm, lambda: problem.least_order) if self._on_lattice else 2
        sources = ("box", "spacing", "time step") if self._on_lattice else ("spacing",)
        self._series: dict[str, list[Sample]] = {source: [] for source in sources}
        self._open = list(sources) if found.region != "allowed" else []
        # The time step is evaluated so well that it needs a second lattice only for a very small error.
        self._required = [source for source in self._open if source != "time step" or not self._base.shifts]
        self.notes: list[str] = []
        self._base.announce("base")

    def lattices(self) -> Iterator[None]:
        """Does the work, and yields before each solve."""
        yield from self._lengthen()
        while self._on_lattice and (yield from self._wider_spacings()):
            yield from self._lengthen()

    def _lengthen(self) -> Iterator[None]:
        while need := self._neediest():
            source, share = need
            series, affordable = self._series[source], PRICE * share / self._aim
            series[:] = series or [self._first_of(source)]
            if source == "box" and self._is_blurred() and (yield from self._finer_boxes(affordable)):
                continue
            if model := member(series[0].solved, source, len(series), affordable):
                yield
                if sample := self._sample(source, model, series[-1]):
                    series.append(sample)
                    continue
                # Waves travel further in a larger box, and may outgrow the base's spacing.
                if source == "box" and series[0] is self._base and len(series) < 3 and (yield from self._finer_boxes()):
                    continue
            self._open.remove(source)

    def result(self) -> Arrival:
        """With the fields of the largest box, and the worst checks of the best lattice of each series."""
        base, (change, errors) = self._base.arrival, self._estimate()
        values = Observables.of(self._base.values + change)
        ends = [series[-1].solved for series in self._series.values() if series] or [base.converged]
        worst = {
            name: max((end.checks[name] for end in ends if name in end.checks), key=lambda c: c.value / c.limit)
            for name in dict.fromkeys(name for end in ends for name in end.checks)
        }
        guessed = [source for source in self._required if len(self._series[source]) < 2]
        notes = [f"The error from the {source} is only estimated, from one lattice." for source in guessed]
        if values.exponent < 0 < values.period:
            doubt = "classically allowed" if values.theta else "above the sphaleron, with no periodic instanton"
            negative = values.exponent * base.converged.problem.scale.of("F")
            notes.append(f"F tends to {negative:.2g}, and is given as 0. In the continuum this point may be {doubt}.")
        return replace(
            base,
            region=(self._series.get("box") or [self._base])[-1].arrival.region,
            values=replace(values, exponent=max(values.exponent, 0)),
            converged=replace(ends[0], checks=worst),
            errors={source: Observables.of(error) for source, error in errors.items()},
            refined=True,
            notes=(*base.notes, *self.notes, *notes),
        )

    def _neediest(self) -> tuple[str, float] | None:
        """A source, and its error in aims."""
        for source in self._required:
            if source in self._open and len(self._series[source]) < 2:
                return source, np.inf
        shares = {source: self._in_aims(error) for source, error in self._estimate()[1].items()}
        over = np.sum([*shares.values()], axis=0) > 1
        # It is not worth lowering an error far below those that can no longer be lowered.
        stuck = np.sum([share for source, share in shares.items() if source not in self._open], axis=0)
        worth = ((name, shares[name] * over * (shares[name] > np.maximum(0.15, stuck / 4))) for name in self._open)
        needs = ((source, float(share.max())) for source, share in worth if share.any())
        return max(needs, key=lambda need: need[1], default=None)

    def _in_aims(self, error: Array) -> Array:
        """Of T, theta and W. The first two may be small, and then need no more than a share of their natural sizes."""
        finest = (self._series["spacing"] or [self._base])[-1]
        errors, values = Observables.of(error), Observables.of(np.abs(finest.values))
        period = max(values.period, 0.002 * self._base.solved.problem.sphaleron_period)
        sizes = SLOPES * period, SLOPES * max(values.theta, 1), self._natural
        return np.array([errors.period, errors.theta, errors.exponent]) / sizes / self._aim

    def _estimate(self) -> tuple[Array, dict[str, Array]]:
        """What to add to the base's values, and the errors by source."""
        parts = limits(self._base, self._series, self._least_order)
        errors = {source: error for source, (_, error) in parts.items()} | {"regulator": 0 * self._base.values}
        errors |= {source: error.array for source, error in self._base.arrival.errors.items()}
        errors = {source: np.nan_to_num(error) for source, error in errors.items()}
        if self._base.shifts:
            box = Observables.of(errors["box"])
            errors["box"] = replace(box, exponent=max(box.exponent, LEAST * self._aim * self._natural)).array
        return np.sum([change for change, _ in parts.values()], axis=0), errors

    def _first_of(self, source: str) -> Sample:
        """The base. But the spacing is varied in the second box if that lowers the error, and is not too dear."""
        boxes = self._series.get("box", [])
        if source != "spacing" or len(boxes) < 2 or boxes[0] is not self._base:
            return self._base
        share = self._in_aims(np.nan_to_num(mixed_error(boxes, [self._base], self._base))).max()
        third = member(boxes[1].solved, source, 2, np.inf)
        is_cheap = third and work_on(third, boxes[1].solved) < PRICE * share / self._aim
        return boxes[1] if share > 0.3 and is_cheap else self._base

    def _is_blurred(self) -> bool:
        """Whether the shifts scatter so much that no larger box would lower the error from the box."""
        boxes = self._series["box"]
        if len(boxes) < 2 or len(self._series["spacing"]) < 2:
            return False
        before, last = boxes[-2:]
        solved = last.solved.measured.exponent - before.solved.measured.exponent
        if boxes[0].shifts and abs(Observables.of(last.values - before.values).exponent) > 2 * abs(solved):
            return True
        return self._in_aims(4 * last.scatter).max() > self._in_aims(self._estimate()[1]["box"]).max()

    def _finer_boxes(self, affordable: float = np.inf) -> Generator[None, None, bool]:
        """Begins the series of boxes again at a finer spacing, if its first two lattices can be had."""
        boxes, spacings = self._series["box"], self._series["spacing"]
        spacings[:] = spacings or [self._base]
        if junction(boxes, spacings) is spacings[-1]:
            model = member(spacings[0].solved, "spacing", len(spacings), affordable)
            yield
            if not (finer := model and self._sample("spacing", model, spacings[-1])):
                return False
            spacings.append(finer)
        model = member(spacings[-1].solved, "box", 1, affordable)
        if not model or work_on(model, spacings[-1].solved) > affordable:
            return False
        yield
        if wider := self._sample("box", model, spacings[-1]):
            boxes[:] = spacings[-1], wider
        return bool(wider)

    def _wider_spacings(self) -> Generator[None, None, bool]:
        """Begins the series of spacings again in the largest box that is cheap, if the two may not add up."""
        boxes, spacings = self._series["box"], self._series["spacing"]
        if len(boxes) < 2 or len(spacings) < 2:
            return False
        share = self._in_aims(np.nan_to_num(interplay(boxes, spacings))).max()
        for wide in boxes[: boxes.index(junction(boxes, spacings)) : -1]:
            model = member(wide.solved, "spacing", 1, np.inf)
            if model and share > 0.3 and work_on(model, wide.solved) < PRICE / 4 * share / self._aim:
                yield
                if finer := self._sample("spacing", model, wide):
                    spacings[:], self._open = (wide, finer), [*dict.fromkeys([*self._open, "spacing"])]
                return bool(finer)
        return False

    def _sample(self, source: str, model: Model, neighbour: Sample) -> Sample | None:
        try:
            sample = self._sampler.on(model, neighbour)
        except (InputError, MemoryError) as limit:
            self.notes.append(f"The {source} was not refined further. {str(limit) or 'Memory ran out.'}")
            return None
        if sample:
            sample.announce(source)
        return sample
