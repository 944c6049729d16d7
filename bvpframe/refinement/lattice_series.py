"""The lattices that differ from a base lattice in one respect."""

from bvpframe.bvp.resolution import best_grading
from bvpframe.bvp.time_rule import TIME_ORDER
from bvpframe.linear.cost import work
from bvpframe.model.base import Model
from bvpframe.model.memory import slice_size
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Converged

BOXES = (1, 1.5, 2, 3, 4, 6, 8)  # times the base's
SPACING_RATIO, TIME_RATIO = 1.3, 1.5
LONGEST = len(BOXES)  # of any series


class TimeSeries:
    """A mechanical model has only its time step to refine, whose error goes by the name of `spacing`."""

    sources: tuple[str, ...] = ("spacing",)
    least_order = 2
    box_doubt = 0.0  # the share of the box's effect that may be wrong for being measured on a coarse lattice

    def __init__(self, base: Converged) -> None:
        self._base, self.order = base, base.state.system.grid.order

    def member(self, source: str, number: int, affordable: float) -> Model | None:
        """None ends the series, as does a member after the second whose factorisation is more work than that."""
        model = self._base.problem.model
        return model.replace(time_resolution=model.time_resolution * 2**number) if number < 3 else None

    def retry(self, source: str, reached: int) -> bool:
        return False


class LatticeSeries(TimeSeries):
    sources = ("box", "spacing", "time step")

    def __init__(self, base: Converged) -> None:
        super().__init__(base)
        self._model = self._box_base = base.state.system.grid.lattice
        self.least_order = on_first_rank(base.problem.comm, lambda: base.problem.least_order)
        self._retried, resolution = False, base.checks["resolution"]
        self.box_doubt = 0.01 + 0.2 * resolution.value / resolution.limit
        # Larger boxes are compared with each other, so they can take the longest time step that is safe.
        energy, fastest = base.checks["energy"], base.problem.modes.frequencies[-1] * base.problem.contours.step
        haste = min(1 / fastest, (0.2 * energy.limit / energy.value) ** (1 / TIME_ORDER))
        if haste > 1.4 and base.state.contour.b:
            self._box_base = self._model.replace(time_resolution=self._model.time_resolution / round(haste, 1))

    def member(self, source: str, number: int, affordable: float) -> Model | None:
        known, state = self._model, self._base.state
        if number >= LONGEST:
            return None
        if source == "time step":
            model = known.replace(time_resolution=known.time_resolution * TIME_RATIO**number)
        elif source == "spacing":
            model = known.replace(sites=round(known.sites * SPACING_RATIO**number))
        else:
            model = self._box_base._in_box(BOXES[number] * known.box) if number else self._box_base
        size, finer = slice_size(model), known.spacing / model.spacing
        slices = len(state.y) + state.contour.b * (model.box / known.box - 1)
        slices *= model.time_resolution / known.time_resolution * finer**0.5
        growth = finer * state.modes.frequencies[-1] * abs(state.period) / 2
        entries = size * state.system.pattern.nnz / state.system.size
        return model if number < 2 or work(size, entries, slices, growth) <= affordable else None

    def retry(self, source: str, reached: int) -> bool:
        """Waves travel further in a larger box, and may outgrow the base's spacing. A finer one then gets one try."""
        if source != "box" or self._retried or reached > 2:
            return False
        self._box_base, self._retried = self._model.replace(sites=round(self._model.sites * SPACING_RATIO)), True
        return True


def better_base(converged: Converged, region: str) -> Model | None:
    """A graded lattice, if the solution is steep at the origin. An allowed point is confirmed in a larger box."""
    model, check = converged.state.system.grid.lattice, converged.checks["resolution"]
    if region == "allowed":
        return model._in_box(2 * model.box)
    if check.value <= 0.03 * check.limit:
        return None
    grading = on_first_rank(converged.problem.comm, lambda: best_grading(converged.state))[0]
    return model.replace(grading=grading) if grading > model.grading else None
