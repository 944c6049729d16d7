"""The lattices that differ from a base lattice in one respect."""

from typing import cast

from bvpframe.bvp.resolution import best_grading
from bvpframe.linear.cost import work
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.grid import widened
from bvpframe.model.memory import slice_size
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Converged

BOXES = (1, 1.5, 2, 3, 4, 6, 8)  # times the base's
SPACING_RATIO, TIME_RATIO = 1.3, 1.5


def member(first: Converged, source: str, number: int, affordable: float) -> Model | None:
    """Of the series that begins with `first`. It ends before a third or later one whose factorisation is more work.

    A mechanical model has only its time step to refine, whose error goes by the name of `spacing`.
    """
    if not first.state.system.grid.is_lattice:
        model = first.problem.model
        return model.replace(time_resolution=model.time_resolution * 2**number) if number < 3 else None
    known = first.state.system.grid.lattice
    if number >= len(BOXES):
        return None
    if source == "time step":
        model = known.replace(time_resolution=known.time_resolution * TIME_RATIO**number)
    elif source == "spacing":
        model = known.replace(sites=round(known.sites * SPACING_RATIO**number))
    else:
        model = widened(known, BOXES[number])
    return model if number < 2 or work_on(model, first) <= affordable else None


def work_on(model: Model, near: Converged) -> float:
    """Of a factorisation on another lattice."""
    known, other, state = near.state.system.grid.lattice, cast(LatticeModel, model), near.state
    size, finer = slice_size(model), known.spacing / other.spacing
    slices = len(state.y) + state.contour.b * (other.box / known.box - 1)
    slices *= model.time_resolution / known.time_resolution * finer
    growth = finer * state.modes.frequencies[-1] * abs(state.period) / 2
    return work(size, size * state.system.pattern.nnz / state.system.size, slices, growth)


def better_base(converged: Converged, region: str) -> Model | None:
    """A graded lattice, if the solution is steep at the origin. An allowed point is confirmed in a larger box."""
    model, check = converged.state.system.grid.lattice, converged.checks["resolution"]
    if region == "allowed":
        return model._in_box(2 * model.box)
    if check.value <= 0.03 * check.limit:
        return None
    grading = on_first_rank(converged.problem.comm, lambda: best_grading(converged.state))[0]
    return model.replace(grading=grading) if grading > model.grading else None
