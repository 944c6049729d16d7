"""The strategy of one attempt at a point, and the table that turns a failure into the next strategy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bvpframe.bvp.checks import OF_RESOLUTION, resolution_limit
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resolution import resolving_lattice
from bvpframe.bvp.steering import amplifies_noise
from bvpframe.model.base import Model
from bvpframe.model.memory import slice_size
from bvpframe.results.points import Configuration
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.homotopy import Via
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import STUCK, Cause, Converged, Failure

LONGEST_RAMP = 8  # to travel on, over the first
FINEST_TIME = 16  # the time_resolution at which a mechanical model gives up
LARGEST_BOX = 3.0  # times a model's default
GROWTH = 1.5  # of a box
DENSEST = 3.0  # times a model's default density of sites: beyond it only a refinement goes on, as that takes minutes
COSTLY = 1400  # variables in a slice, above which a solve takes many minutes

Trail = Sequence[Converged]


@dataclass(frozen=True)
class Plan:
    ladder: LatticeLadder  # the result is that of its last lattice
    first: Problem  # the one of them on which to begin
    epsilon: float | None = None  # None lands on the sphaleron, 0 stays direct, and any other is the regulator's
    energy: float = math.inf  # that is asked for, if any is
    ramp: float = 1  # to travel on, over the first
    steers: bool = False  # the contour away from singularities, from the start
    detours: bool = False  # crosses E_1(N) with fewer particles, and then follows E_0(N) if need be
    excites: int | None = None  # the one mode that the seed pushes, of those that tunneling leaves at rest
    refines: bool = False  # may go on with a better lattice
    compares: bool = False  # this lattice with others, so it changes neither that nor the length of CD
    start: Configuration | None = None  # a solution on any lattice, to begin at in place of an instanton
    via: Via | None = None  # leads from the model of the start, at 0, to ours, at 1

    @classmethod
    def of(cls, ladder: LatticeLadder, epsilon: float | None = None, start: Configuration | None = None) -> "Plan":
        first = ladder.first
        on_lattice, seeded_well = first.system.grid.is_lattice, first.is_well and first.system.seed is not None
        steers = first.system.kind.steers and (on_lattice or seeded_well)
        return cls(ladder, first, epsilon, steers=steers, start=start)

    def on(self, model: Model, start: Converged) -> "Plan":
        """For the same physics on another lattice."""
        ladder = self.ladder.of(model)
        return replace(self, ladder=ladder, first=ladder.first, start=start.configuration, via=None)

    def afresh(self, **changes: Any) -> "Plan":
        return replace(self, start=None, via=None, **changes)

    def may_change(self, parameter: str) -> bool:
        """Of a lattice. Without `refines`, only what the user has left unset may."""
        return self.refines or (not self.compares and parameter in self.ladder.asked._unset)

    def is_last(self, model: Model) -> bool:
        """Whether no finer lattice will take over from this one."""
        may_grow = self.refines and self.first.system.grid.is_lattice and slice_size(model) < COSTLY / 1.5
        return model == self.ladder.model and not may_grow


def _next_lattice(plan: Plan, failure: Failure, trail: Trail) -> Plan | None:
    """A coarse lattice only leads the way, and never has the last word."""
    return plan.afresh(first=finer) if (finer := plan.ladder.after(failure.model)) else None


def _steering(plan: Plan, failure: Failure, trail: Trail) -> Plan | None:
    """A singularity is easier to keep away from than to get away from."""
    singular = _is_singular(failure) and failure.at and failure.at.state.theta and plan.first.system.kind.steers
    return plan.afresh(steers=True, detours=False) if singular and not plan.steers else None


def _detour(plan: Plan, failure: Failure, trail: Trail) -> Plan | None:
    """Next to the sphaleron's own N no waves go out, and with more, direct solutions turn singular before real ones."""
    crowded = _is_singular(failure) and failure.at and failure.at.state.theta < 0
    may_help = failure.cause is Cause.NO_LANDING or (crowded and not plan.first.system.seed)
    is_above = plan.energy > plan.first.sphaleron_energy
    return plan.afresh(detours=True) if may_help and is_above and not plan.detours else None


def _longer_ramp(plan: Plan, failure: Failure, trail: Trail) -> Plan | None:
    """A short ramp hurries past resonances, and what travels on it may be far from the adiabatic solution."""
    length = failure.at.state.contour.ramp_length if failure.at else 0
    # Once a ramp has been lengthened twice, a new start on a longer one finds the same solutions.
    early = failure.cause is Cause.NOT_ADIABATIC and length and length < 3 * plan.first.contours.first_ramp
    unsettled = early or (failure.cause in STUCK and length)
    return plan.afresh(ramp=4 * plan.ramp) if unsettled and plan.ramp < LONGEST_RAMP else None


def _shorter_steps(plan: Plan, failure: Failure, trail: Trail) -> Plan | None:
    """A mechanical model's time steps are cheap, so they are shortened unless the user has set them."""
    model, is_free = plan.ladder.model, plan.refines or plan.ladder.asked.time_resolution == 1
    if plan.first.system.grid.is_lattice or plan.compares or not (is_free and trail and failure.check == "energy"):
        return None
    if model.time_resolution >= (FINEST_TIME if trail[-1].measured.theta >= 0 else 2):
        return None
    return plan.on(model.replace(time_resolution=2 * model.time_resolution), trail[-3:][0])


def _wider_box(plan: Plan, failure: Failure, trail: Trail) -> Plan | None:
    """For the solution, or for waves that come back along the ramp. What the old box has spoilt is no start."""
    if not (plan.first.system.kind.is_watched and plan.may_change("box")):
        return None
    model = plan.ladder.final.system.grid.lattice
    if failure.check != "box" and not (failure.cause is Cause.NOT_ADIABATIC and model.box < GROWTH * model._usual[0]):
        return None
    ladder = plan.ladder.of(model._in_box(GROWTH * model.box))
    return plan.afresh(ladder=ladder, first=ladder.first) if slice_size(ladder.model) <= COSTLY else None


def _better_lattice(plan: Plan, failure: Failure, trail: Trail) -> Plan | None:
    """A larger box, or more sites. If neither can be had, a lattice that was to be left early goes on to its limit."""
    if not (plan.first.system.grid.is_lattice and trail):
        return None
    here, grid, better = trail[-1], trail[-1].state.system.grid, None
    model, left_early = grid.lattice, not plan.is_last(plan.ladder.model)
    is_coarse = failure.name in OF_RESOLUTION or (plan.refines and failure.name == "convergence")
    if failure.check in ("linearity", "delta") and plan.may_change("box") and model.box < LARGEST_BOX * model._usual[0]:
        better = model._in_box(GROWTH * model.box)
    elif is_coarse and plan.may_change("sites") and (plan.refines or _may_get_finer(here)):
        if "period" not in here.goal.targets or not plan.refines or here.measured.energy < plan.energy < math.inf:
            better = model.replace(**finer_lattice_for(here, plan.ladder, room=10))
        if better and failure.check == "energy" and grid.order > 2 and plan.may_change("time_resolution"):
            better = better.replace(time_resolution=1.3 * model.time_resolution)  # the likelier cause
    if better and slice_size(better) <= COSTLY and here.measured.theta >= 0 and model == plan.ladder.model:
        return plan.on(better, here if left_early else trail[-3:][0])
    to_its_limit = left_early and failure.check in OF_RESOLUTION
    return replace(plan.on(plan.ladder.model, here), refines=False) if to_its_limit else None


# The first that applies is taken.
REMEDIES: dict[str, Callable[[Plan, Failure, Trail], Plan | None]] = {
    "beginning again in a wider box": _wider_box,
    "beginning again on a finer lattice": _next_lattice,
    "beginning again, to cross E_1(N) with fewer particles": _detour,
    "beginning again, to keep AB away from singularities": _steering,
    "beginning again on a longer ramp": _longer_ramp,
    "going on with shorter time steps": _shorter_steps,
    "going on with a better lattice": _better_lattice,
}


def _may_get_finer(here: Converged) -> bool:
    model = here.state.system.grid.lattice
    is_sparse = model._usual[0] / model._usual[1] < DENSEST * model.spacing
    return here.problem.comm.bcast(is_sparse and not amplifies_noise(here.state))


def finer_lattice_for(converged: Converged, ladder: LatticeLadder, room: float = 3) -> dict[str, float]:
    """The sites and the grading that would resolve this state, with this much room to go on."""
    error = resolution_limit(converged.measured.exponent, ladder.natural_exponent) / room
    return on_first_rank(ladder.comm, lambda: resolving_lattice(converged.state, error))


def _is_singular(failure: Failure) -> bool:
    return failure.cause in (*STUCK, Cause.NEAR_SINGULARITY) or failure.check == "energy"
