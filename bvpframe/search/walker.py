"""A solution that is led from goal to goal on one lattice, while its checks are watched.

Every move returns its failure, or None, so that `first() or second()` runs moves in turn until one fails.
"""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.checks import OF_APPROXIMATIONS, OF_RESOLUTION, residual
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Goal, State, Targets
from bvpframe.bvp.steering import stress
from bvpframe.bvp.targets import SYMBOLS, between, coordinates, describe, solvable, values_of
from bvpframe.continuation.steps import End
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.homotopy import History, Homotopy, Via, relax
from bvpframe.search.plan import Plan
from bvpframe.search.records import Cause, Converged, Failure

FIRST_CHANGE = 0.12  # relative, in a continuation's first step
SAFELY_BELOW = 0.95  # of the sphaleron's energy: below it a solution cannot have turned to the wrong vacuum
HOPELESS = 1.3  # times the limit of a check of resolution: going on would waste time
TIME_FOR_FINER = 0.3  # the same on a lattice that only leads to a finer one, while the jump is still easy
CALM = 4.0  # the stress up to which a straight AB will do
TRAIL = 8

Until = Callable[[], bool]

logger = logging.getLogger(__name__)


class Walker:
    """Its trail of the last few states grows by `record`, and in no other way."""

    def __init__(self, plan: Plan, trail: Iterable[Converged] = ()) -> None:
        self.plan, self.ladder, self._trail = plan, plan.ladder, tuple(trail)
        self.safe = self._trail[-1] if self._trail else None  # the last state that is safely below the sphaleron
        self.landed: Converged | None = None  # the first one that ends on the sphaleron
        self.tolerated = 0.0 if plan.steers else CALM

    @property
    def trail(self) -> tuple[Converged, ...]:
        return self._trail

    @property
    def here(self) -> Converged:
        return self.trail[-1]

    def stress(self) -> float:
        return self.here.problem.comm.bcast(stress(self.here.state, self.here.problem.saddle))

    def branch(self, plan: Plan | None = None) -> "Walker":
        other = Walker(plan or self.plan, self.trail)
        other.safe, other.landed, other.tolerated = self.safe, self.landed, self.tolerated
        return other

    def failure(self, cause: Cause, heading: Targets | None = None) -> Failure:
        return Failure(cause, self.here.problem.model, self.here, heading or self.here.goal.targets)

    def record(self, converged: Converged) -> Failure | None:
        """A state that has only been checked, or solved more exactly, takes the place of its earlier form."""
        last = self.here if self.trail else None
        is_new = not last or last.goal != converged.goal or last.state.contour is not converged.state.contour
        self._trail, measured = (*self.trail[1 - TRAIL : None if is_new else -1], converged), converged.measured
        if not self.safe or measured.energy < SAFELY_BELOW * self.ladder.first.sphaleron_energy:
            self.safe = converged
        if converged.state.window and not self.landed:
            self.landed = converged
        if not is_new:
            return None
        radii, scale, epsilon = converged.state.system.grid.radii, converged.problem.scale, converged.state.epsilon
        lattice = f"{len(radii) - 1} sites: " if len(radii) else ""
        place = describe(values_of(measured, tuple(SYMBOLS)) | {"F": measured.exponent}, scale)
        logger.info("%s%s%s", lattice, place, f", epsilon = {epsilon * scale.of('epsilon'):.3g}" if epsilon else "")
        return None

    def settle(self, problem: Problem, guess: State | None, goal: Goal, via: Via | None = None) -> Failure | None:
        """Stand on the solution that is near a guess, or that the guess becomes as the model changes `via` others."""
        if guess and (
            state := Homotopy(problem, [(0.0, guess)], lambda _: goal, 1.0, via).last()
            if via
            else relax(problem, guess, goal)
        ):
            return self.record(Converged(problem, state, goal, problem.measure(state)))
        return Failure(Cause.NOT_CONVERGED, problem.model, None, goal.targets)

    def walk(self, targets: Targets, until: Until = lambda: False) -> Failure | None:
        """Continue to `targets`, along a path that is straight in `coordinates`, or `until` that holds."""
        here, targets = self.here, solvable(targets)
        start = here.goal.targets if here.goal.targets.keys() == targets.keys() else values_of(here.measured, targets)
        origin, end = coordinates(start), coordinates(targets)
        length = float(np.linalg.norm(end - origin))
        if length < 1e-12 and start == here.goal.targets:
            if here.problem.still_interacts(here.state, here.measured):
                return self.failure(Cause.STILL_INTERACTING)
            return self._on_its_side(replace(here, goal=replace(here.goal, targets=targets)), targets)

        def goal_at(s: float) -> Goal:
            return replace(here.goal, targets=targets if s == 1 else between(start, targets, s))

        history = self._history(targets, origin, end)
        step = max(1.5 * -history[-2][0] if len(history) > 1 else 0, FIRST_CHANGE / max(length, 1e-12))
        if here.state.seed and here.problem.is_well and here.state.theta == 0:
            step *= 1e-4  # N hardly moves until the seed has grown
        return self._take(Homotopy(here.problem, history, goal_at, step), targets, until)

    def set_strength(self, name: str, strength: float) -> Failure | None:
        """Change `epsilon` or the `seed` at fixed targets."""
        here, start = self.here, getattr(self.here.state, name)
        if start == strength:
            return None

        def goal_at(s: float) -> Goal:
            share = start * (strength / start) ** s if start * strength else (1 - s) * start + s * strength
            changes: dict[str, Any] = {name: strength if s == 1 else share}
            return replace(here.goal, **changes)

        return self._take(Homotopy(here.problem, [(0.0, here.state)], goal_at, 1.0), here.goal.targets)

    def converge(self) -> Failure | None:
        """Bring the current state to the full tolerance."""
        here = self.here
        with logged("Continuation"):
            state = here.problem.newton(here.state).solve(here.state, here.goal).state
        if state is None:
            return self.failure(Cause.NOT_CONVERGED)
        return self.record(replace(here, state=state, measured=here.problem.measure(state)))

    def verify(self) -> Failure | None:
        """`converge`, and make all of the checks. What is left of a seed counts as residual."""
        if failure := self.converge():
            return failure
        here, problem, state = self.here, self.here.problem, self.here.state
        with logged("Checks"):
            own = on_first_rank(problem.comm, lambda: residual(state, replace(here.goal, seed=0), here.measured))
            checks = {"residual": own, "outcome": problem.outcome(state)} | problem.consistency(state, here.measured)
        self.record(here.with_checks(**checks))
        # A table that has run out explains whatever else fails.
        return _failed_check(self.here, here.goal.targets, [*OF_APPROXIMATIONS, *checks, "regulator"])

    def _take(self, homotopy: Homotopy, heading: Targets, until: Until | None = None) -> Failure | None:
        """With `until`, the states are watched."""
        problem, watch = self.here.problem, until is not None
        for state, goal in homotopy:
            converged = Converged(problem, state, goal, problem.measure(state))
            if failure := self._watch(converged, heading) if watch else self.record(converged):
                return failure
            if watch and problem.still_interacts(state, converged.measured):
                return self.failure(Cause.STILL_INTERACTING, heading)
            if watch and self.stress() > self.tolerated:
                return self.failure(Cause.NEAR_SINGULARITY, heading)
            if until and until():
                return None
        if homotopy.end is End.ARRIVED:
            return None
        # A check that was failing already, though not yet hopelessly, is the likely cause.
        stall = self.failure(Cause.TURNED_BACK if homotopy.end is End.TURNED_BACK else Cause.STALLED, heading)
        failing = watch and self.here.measured.theta >= 0 and _failed_check(self.here, heading, self.here.checks)
        return failing or stall

    def _watch(self, new: Converged, heading: Targets) -> Failure | None:
        """Record a state on the way, unless its checks make it pointless to go on from there."""
        problem, measured = new.problem, new.measured
        checks = problem.consistency(new.state, measured)
        # A seed does work on the system, so the energies differ.
        new = new.with_checks(**{name: c for name, c in checks.items() if name != "energy" or not new.state.seed})
        tolerance = HOPELESS if self.plan.is_last(problem.model) else TIME_FOR_FINER
        failure = _failed_check(new, heading, OF_APPROXIMATIONS)
        if failure := failure or _failed_check(new, heading, OF_RESOLUTION, tolerance):
            return failure
        # In a well, more energy at fixed N can mean fewer quanta in the mode that tunnels, and so T < 0.
        if measured.period <= 0 and not (problem.is_well and measured.energy < problem.sphaleron_energy):
            return self.failure(Cause.PERIOD_VANISHES, heading)
        return self._on_its_side(new, heading)

    def _on_its_side(self, new: Converged, heading: Targets) -> Failure | None:
        """Of E_1(N). A direct solution beyond it is not recorded, since it ends in the wrong vacuum."""
        state, low = new.state, new.measured.energy <= SAFELY_BELOW * self.ladder.first.sphaleron_energy
        if state.contour.b and not (low or len(state.contour.outgoing) or "outcome" in new.checks):
            new = new.with_checks(outcome=new.problem.outcome(state))
        takes_off = state.window and "kick" not in heading and new.problem.takes_off(new.measured)
        failure = _failed_check(new, heading, ["outcome"]) or self.record(new)
        return failure or (self.failure(Cause.TAKES_OFF, heading) if takes_off else None)

    def _history(self, targets: Targets, origin: Array, end: Array) -> History:
        """The states just behind that lie on the same straight path, which give the predictor a start."""
        here, direction = self.here.state, end - origin
        history = [(0.0, here)]
        for converged in self.trail[-2:-4:-1]:
            same_problem = converged.state.contour is here.contour and converged.state.epsilon == here.epsilon
            if not same_problem or converged.goal.targets.keys() != targets.keys() or not direction.any():
                break
            offset = coordinates(converged.goal.targets) - origin
            s = float(offset @ direction / (direction @ direction))
            if s > history[0][0] - 1e-3 or np.linalg.norm(offset - s * direction) > 1e-9:
                break
            history.insert(0, (s, converged.state))
        return history


def _failed_check(at: Converged, heading: Targets, names: Iterable[str], tolerance: float = 1) -> Failure | None:
    """The first of these checks that has been made and is above `tolerance` times its limit."""
    failed = (name for name in names if (c := at.checks.get(name)) and not c.value <= tolerance * c.limit)
    return next((Failure(Cause.CHECK, at.problem.model, at, heading, name) for name in failed), None)
