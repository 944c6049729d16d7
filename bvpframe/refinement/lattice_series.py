"""The lattices that differ from a base lattice in one respect."""

from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.resolution import best_grading
from bvpframe.bvp.time_rule import TIME_ORDER
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.memory import slice_size
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.ladder import in_box
from bvpframe.search.records import Converged

BOXES = (1, 1.5, 2, 3, 4, 6, 8)  # times the base's
SPACING_RATIO, TIME_RATIO = 1.3, 1.5
LONGEST = len(BOXES)  # of any series


class LatticeSeries:
    """A mechanical model has only its time step, whose error goes by the name of `spacing`."""

    def __init__(self, base: Converged) -> None:
        self._base, self._model, self.order = base, base.problem.model, base.state.system.grid.order
        self.sources = ("box", "spacing", "time step") if isinstance(self._model, LatticeModel) else ("spacing",)
        self._box_base, self._retried = self._model, False
        if isinstance(self._model, LatticeModel):
            # Larger boxes are compared with each other, so they can take the longest time step that is safe.
            energy, fastest = base.checks["energy"], base.problem.modes.frequencies[-1] * base.problem.contours.step
            haste = min(1 / fastest, (0.2 * energy.limit / energy.value) ** (1 / TIME_ORDER))
            if haste > 1.4 and base.state.contour.b:
                self._box_base = self._model.replace(time_resolution=self._model.time_resolution / round(haste, 1))

    @property
    def box_doubt(self) -> float:
        """The share of the box's effect that may be wrong for being measured on a coarse lattice."""
        resolution = self._base.checks["resolution"]
        return 0.01 + 0.2 * resolution.value / resolution.limit

    def member(self, source: str, number: int) -> Model | None:
        model = self._model
        if number >= LONGEST:
            return None
        if not isinstance(model, LatticeModel):
            return model.replace(time_resolution=model.time_resolution * 2**number) if number < 3 else None
        if source == "time step":
            return model.replace(time_resolution=model.time_resolution * TIME_RATIO**number)
        if source == "spacing":
            return model.replace(sites=round(model.sites * SPACING_RATIO**number))
        assert isinstance(self._box_base, LatticeModel)
        return in_box(self._box_base, BOXES[number] * model.box) if number else self._box_base

    def retry(self, source: str, reached: int) -> bool:
        """Waves travel further in a larger box, and may outgrow the base's spacing. A finer one then gets one try."""
        if source != "box" or self._retried or reached > 2:
            return False
        self._box_base, self._retried = self.member("spacing", 1) or self._model, True
        return True

    def first_guess(self, source: str) -> Array:
        """Of an error that no second lattice has measured, from the check that it shows in."""
        checks, values, problem = self._base.checks, self._base.measured, self._base.problem
        size = abs(values.energy * values.period) + abs(np.nan_to_num(values.particles) * values.theta)
        natural = problem.sphaleron_energy * problem.sphaleron_period
        if source == "box":
            error = 2 * size * (checks["linearity"].value if "linearity" in checks else 0) + 0.003 * natural
        elif source == "spacing" and "resolution" in checks:
            error = 3 * checks["resolution"].value / problem.scale.of("F")
        else:
            error = 2 * size * checks["energy"].value
        share = min(1, 5 * error / (abs(values.exponent) + error))
        return replace(Observables.of(share * np.abs(values.array)), exponent=error).array


def better_base(converged: Converged, region: str) -> Model | None:
    """A graded lattice, if the solution is steep at the origin. An allowed point is confirmed in a larger box."""
    model = converged.problem.model
    assert isinstance(model, LatticeModel)
    if region == "allowed":
        return in_box(model, 2 * model.box)
    check = converged.checks["resolution"]
    grading = (
        on_first_rank(converged.problem.comm, lambda: best_grading(converged.state))[0]
        if check.value > 0.03 * check.limit
        else 0
    )
    return model.replace(grading=grading) if grading > model.grading else None


def work(model: Model, base: Converged) -> float:
    """Of one factorisation, in complex multiplications, scaled from the base lattice."""
    if not isinstance(model, LatticeModel):
        return 0.0
    known, state = base.problem.model, base.state
    assert isinstance(known, LatticeModel)
    size, finer = slice_size(model), known.spacing / model.spacing
    incoming = state.contour.b * (model.box / known.box - 1)
    slices = (len(state.y) + incoming) * model.time_resolution / known.time_resolution * finer**0.5
    leaves = 1 + finer * base.problem.modes.frequencies[-1] * abs(state.period) / 52
    return float(size**3 * (7.4 * leaves + 1) + 3 * size**2 * slices * state.system.pattern.nnz / state.system.size)
