"""A solution that is led from goal to goal on one lattice, while its checks are watched.

Every move returns its failure, or None, so that `first() or second()` runs moves in turn until one fails.
"""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.continuation.steps import End
from bvpframe.model.base import LatticeModel
from bvpframe.problem.checks import OF_RESOLUTION, consistency, residual
from bvpframe.problem.contour import even_steps
from bvpframe.problem.evolution import with_longer_legs
from bvpframe.problem.results import Check
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import Goal, State, Targets
from bvpframe.problem.targets import SYMBOLS, describe, values_of
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.path import History, Path, relax
from bvpframe.routes.records import Cause, Failure, Stop
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank

FIRST_CHANGE = 0.12  # relative, in a continuation's first step
SAFELY_BELOW = 0.95  # of the sphaleron's energy: below it a solution cannot have turned to the wrong vacuum
HOPELESS = 1.3  # times the limit of a check of resolution: going on would waste time
TIME_FOR_FINER = 0.3  # the same on a lattice that only leads to a finer one, while the jump is still easy
TRAIL = 8

logger = logging.getLogger(__name__)


class Walker:
    def __init__(self, lattices: Lattices, trail: Iterable[Stop] = ()) -> None:
        self.lattices, self.trail = lattices, list(trail)
        self.safe = self.trail[-1] if self.trail else None  # the last stop that is safely below the sphaleron

    @property
    def here(self) -> Stop:
        return self.trail[-1]

    def branch(self) -> "Walker":
        return Walker(self.lattices, self.trail)

    def failure(self, cause: Cause, heading: Targets | None = None) -> Failure:
        return Failure(cause, self.here.setting.model, self.here, heading or self.here.goal.targets)

    def settle(self, setting: Setting, guess: State | None, goal: Goal) -> Failure | None:
        """Stand on the solution that is near a guess."""
        if state := guess and relax(setting, guess, goal):
            return self._record(Stop(setting, state, goal, setting.measure(state)))
        return Failure(Cause.NOT_CONVERGED, setting.model, None, goal.targets)

    def walk(self, targets: Targets) -> Failure | None:
        """Continue to `targets`, along a path that is straight in `_coordinates`."""
        here = self.here
        start = here.goal.targets if here.goal.targets.keys() == targets.keys() else values_of(here.measured, targets)
        origin, end = _coordinates(start), _coordinates(targets)
        length = float(np.linalg.norm(end - origin))
        if length < 1e-12 and start == here.goal.targets:
            self.trail[-1] = replace(here, goal=replace(here.goal, targets=targets))
            return None

        def goal_at(s: float) -> Goal:
            between = {name: _between(name, start[name], targets[name], s) for name in targets}
            return replace(here.goal, targets=targets if s == 1 else between)

        history = self._history(targets, origin, end)
        step = max(1.5 * -history[-2][0] if len(history) > 1 else 0, FIRST_CHANGE / max(length, 1e-12))
        return self._take(Path(here.setting, history, goal_at, step), targets, watch=True)

    def set_epsilon(self, epsilon: float, beside: State | None = None) -> Failure | None:
        """Change the regulator's strength at fixed targets. A solution `beside` this one gives the first tangent."""
        here, start = self.here, self.here.state.epsilon
        history = [(math.log(beside.epsilon / start) / math.log(epsilon / start), beside)] if beside else []

        def goal_at(s: float) -> Goal:
            between = start * (epsilon / start) ** s if start * epsilon else (1 - s) * start + s * epsilon
            return replace(here.goal, epsilon=epsilon if s == 1 else between)

        return self._take(Path(here.setting, [*history, (0.0, here.state)], goal_at, 1.0), here.goal.targets)

    def extend_outgoing(self, length: float) -> Failure | None:
        """Lengthen CD to `length`, if it is shorter."""
        here, step = self.here, self.here.setting.step
        if (missing := length - here.state.contour.outgoing.sum()) <= step:
            return None
        longer = with_longer_legs(here.state, np.empty(0), even_steps(missing, step))
        return self.settle(here.setting, longer, here.goal) if longer else self.failure(Cause.RUNS_AWAY)

    def verify(self) -> Failure | None:
        """Bring the current state to the full tolerance, and make all of its checks."""
        setting, goal = self.here.setting, self.here.goal
        with logged("Continuation"):
            state = setting.newton(self.here.state).solve(self.here.state, goal).state
        if state is None:
            return self.failure(Cause.NOT_CONVERGED)
        with logged("Checks"):
            stop = Stop(setting, state, goal, setting.measure(state))
            checks = {
                "residual": on_first_rank(setting.comm, lambda: residual(state, goal, stop.measured)),
                "outcome": setting.outcome(state),
            }
            self.trail[-1] = stop = replace(stop, checks=checks | self._consistency(stop))
        return _failed_check(stop, goal.targets, stop.checks)

    def _take(self, path: Path, heading: Targets, watch: bool = False) -> Failure | None:
        setting = self.here.setting
        for state, goal in path:
            stop = Stop(setting, state, goal, setting.measure(state))
            if failure := (watch and self._alarm(stop, heading)) or self._record(stop):
                return failure
            if watch and setting.still_interacts(state, stop.measured):
                return self.failure(Cause.STILL_INTERACTING, heading)
        if path.end is End.ARRIVED:
            return None
        # A check that was failing already, though not yet hopelessly, is the likely cause.
        stall = self.failure(Cause.TURNED_BACK if path.end is End.TURNED_BACK else Cause.STALLED, heading)
        failing = watch and self.here.measured.theta >= 0 and _failed_check(self.here, heading, self.here.checks)
        return failing or stall

    def _alarm(self, stop: Stop, heading: Targets) -> Failure | None:
        """What makes it pointless to go on from a state on the way."""
        stop.checks.update(self._consistency(stop))
        tolerance = HOPELESS if stop.setting.model == self.lattices.model else TIME_FOR_FINER
        watched = {
            name: Check(c.value, tolerance * c.limit) for name, c in stop.checks.items() if name in OF_RESOLUTION
        }
        if failure := _failed_check(stop, heading, watched):
            return failure
        if stop.state.period <= 0:
            return self.failure(Cause.PERIOD_VANISHES, heading)
        if stop.state.epsilon or stop.measured.energy <= SAFELY_BELOW * self.lattices.first.sphaleron_energy:
            return None
        stop.checks["outcome"] = stop.setting.outcome(stop.state)
        return _failed_check(stop, heading, {"outcome": stop.checks["outcome"]})

    def _consistency(self, stop: Stop) -> dict[str, Check]:
        setting, state, size = stop.setting, stop.state, self.lattices.natural_exponent
        doubled = setting.doubled if setting.comm.rank == 0 and state.system.grid.is_lattice else None
        return on_first_rank(setting.comm, lambda: consistency(state, stop.measured, doubled, size))

    def _history(self, targets: Targets, origin: Array, end: Array) -> History:
        """The states just behind that lie on the same straight path, which give the predictor a start."""
        here, direction = self.here.state, end - origin
        history = [(0.0, here)]
        for stop in self.trail[-2:-4:-1]:
            same_problem = stop.state.contour is here.contour and stop.state.epsilon == here.epsilon
            if not same_problem or stop.goal.targets.keys() != targets.keys() or not direction.any():
                break
            offset = _coordinates(stop.goal.targets) - origin
            s = float(offset @ direction / (direction @ direction))
            if s > history[0][0] - 1e-3 or np.linalg.norm(offset - s * direction) > 1e-9:
                break
            history.insert(0, (s, stop.state))
        return history

    def _record(self, stop: Stop) -> Failure | None:
        self.trail, model = [*self.trail[1 - TRAIL :], stop], stop.setting.model
        if not self.safe or stop.measured.energy < SAFELY_BELOW * self.lattices.first.sphaleron_energy:
            self.safe = stop
        lattice = f"{model.sites} sites: " if isinstance(model, LatticeModel) else ""
        regulator = f", epsilon = {stop.state.epsilon:.3g}" if stop.state.epsilon else ""
        place = describe(values_of(stop.measured, tuple(SYMBOLS)) | {"F": stop.measured.exponent}, model)
        logger.info("%s%s%s", lattice, place, regulator)
        return None


def _failed_check(stop: Stop, heading: Targets, checks: dict[str, Check]) -> Failure | None:
    name = next((name for name, check in checks.items() if not check.passed), None)
    return Failure(Cause.CHECK, stop.setting.model, stop, heading, name) if name else None


def _coordinates(targets: Targets) -> Array:
    """Paths are straight in these: theta / 4, and the logarithms of the rest."""
    return np.array([value / 4 if name == "theta" else math.log(value) for name, value in sorted(targets.items())])


def _between(name: str, start: float, end: float, s: float) -> float:
    return start + s * (end - start) if name == "theta" else start * (end / start) ** s
