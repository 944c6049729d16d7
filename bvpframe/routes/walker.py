"""A solution that is led from goal to goal, and moved to finer lattices, while its checks are watched."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from bvpframe.errors import NoSolution
from bvpframe.model.base import LatticeModel
from bvpframe.problem.checks import OF_RESOLUTION, explain, resolution, resolution_limit, suggest
from bvpframe.problem.contour import even_steps
from bvpframe.problem.evolution import with_longer_legs
from bvpframe.problem.observables import Observables
from bvpframe.problem.results import Check
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import Goal, State, Targets
from bvpframe.problem.targets import SYMBOLS, describe, values_of
from bvpframe.problem.transfer import configuration_of, resample
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.solving import follow, relax
from bvpframe.runtime.profiling import logged

FIRST_CHANGE = 0.12  # relative, in a continuation's first step
SAFELY_BELOW = 0.95  # of the sphaleron's energy: below it a solution cannot have turned to the wrong vacuum
HOPELESS = 1.3  # times the limit of a check of resolution: going on would waste time
TIME_FOR_FINER = 0.3  # the same on a lattice that only leads to a finer one, while the jump is still easy
INTERACTION_AT_A = 1e-8  # relative to E, above which a free coordinate is given a longer AB
LONGEST_LEG = 40_000  # steps
TRAIL = 8
NOT_CARRIED = "The solution could not be carried to the finer lattice."
TOO_MANY_PARTICLES = (
    "The state has more particles than the periodic instanton (theta < 0), and such solutions turn singular before "
    "the kinematic limit. Lower N or raise E; the least F at this E is at theta = 0."
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stop:
    """A converged state, with the goal that it solves."""

    state: State
    goal: Goal
    measured: Observables


class Walker:
    def __init__(self, lattices: Lattices, trail: Iterable[Stop]) -> None:
        self.lattices, self.trail = lattices, list(trail)

    @classmethod
    def starting_from(cls, lattices: Lattices, guess: State, goal: Goal) -> "Walker":
        walker = cls(lattices, [])
        walker._record(relax(lattices.of(guess), guess, goal), goal)
        return walker

    @property
    def here(self) -> Stop:
        return self.trail[-1]

    @property
    def setting(self) -> Setting:
        return self.lattices.of(self.here.state)

    def branch(self) -> "Walker":
        return Walker(self.lattices, self.trail)

    def go(self, targets: Targets, try_finer: Callable[[NoSolution], bool] = lambda _: True) -> None:
        """Continue to `targets`. Where a lattice fails, go on from the last good state on the next finer one."""
        while True:
            try:
                if self._walk(targets):
                    return
            except NoSolution as failure:
                if self.lattices.is_final(self.here.state) or not try_finer(failure):
                    raise
                self._retreat_to_finer(failure)

    def finish(self, targets: Targets) -> None:
        """Move to the model's own lattice and stand on `targets` there."""
        while not self.lattices.is_final(self.here.state):
            self._retreat_to_finer(NoSolution(NOT_CARRIED))
        self.go(targets)

    def extend_outgoing(self, length: float) -> None:
        """Lengthen CD to `length`, if it is shorter."""
        state, goal, setting = self.here.state, self.here.goal, self.setting
        missing = length - state.contour.outgoing.sum()
        if missing > setting.step:
            longer = with_longer_legs(state, np.empty(0), even_steps(missing, setting.step))
            if longer is None:
                raise NoSolution("The fields blow up after tunneling, so the regulator cannot be used.", "outcome")
            self._record(relax(setting, longer, goal), goal)

    def set_epsilon(self, epsilon: float, beside: State | None = None) -> None:
        """Change the regulator's strength at fixed targets. A solution `beside` this one gives the first tangent."""
        state, goal, setting = self.here.state, self.here.goal, self.setting
        start, history = state.epsilon, [(0.0, state)]
        if beside:
            history.insert(0, (math.log(beside.epsilon / start) / math.log(epsilon / start), beside))

        def goal_at(s: float) -> Goal:
            geometric = start * epsilon > 0 and s < 1
            return replace(goal, epsilon=start * (epsilon / start) ** s if geometric else (1 - s) * start + s * epsilon)

        try:
            for s, reached in follow(setting, history, goal_at, 1.0):
                self._record(reached, goal_at(s))
        except NoSolution:
            raise NoSolution(
                f"The solution at {describe(goal.targets, setting.model)} could not be followed from epsilon = "
                f"{self.here.state.epsilon:.3g} to {epsilon:.3g}. Try a finer lattice, or a point nearby."
            ) from None

    def converge(self) -> dict[str, Check]:
        """Bring the current state to the full tolerance, and return all of its checks."""
        stop, setting = self.here, self.setting
        with logged("Continuation"):
            state = setting.newton(stop.state).solve(stop.state, stop.goal).state
        if state is None:
            raise NoSolution(
                f"Newton did not reach its tolerance at {describe(stop.goal.targets, setting.model)}. Run with "
                "-snes_monitor -ksp_converged_reason to see why, and remove any option that limits the solver."
            )
        self.trail[-1] = Stop(state, stop.goal, setting.measure(state))
        with logged("Checks"):
            own = {
                "residual": setting.residual(state, stop.goal, self.here.measured),
                "outcome": setting.outcome(state),
            }
            return own | self._consistency(state, self.here.measured)

    def verify(self) -> dict[str, Check]:
        """As `converge`, but refuse a state that fails a check."""
        checks = self.converge()
        for name, check in checks.items():
            if not check.passed:
                raise self._refusal(name, check, self.here.state, self.here.measured)
        return checks

    def finer_lattice(self, state: State, measured: Observables) -> LatticeModel | None:
        """One that would resolve the state with room to go on, if the state is on a lattice model's own lattice."""
        if not state.system.grid.is_lattice or not self.lattices.is_final(state):
            return None
        limit = resolution_limit(measured.exponent, self.lattices.natural_exponent)
        return self.lattices.final.finer_lattice(state, limit / 3)

    def _walk(self, targets: Targets) -> bool:
        """Whether it arrived; if not, the contour has changed and the walk must start afresh."""
        here, setting = self.here, self.setting
        start = (
            dict(here.goal.targets) if here.goal.targets.keys() == targets.keys() else values_of(here.measured, targets)
        )
        origin, end = _coordinates(start), _coordinates(targets)
        length = float(np.linalg.norm(end - origin))
        if length < 1e-12 and start == here.goal.targets:
            self.trail[-1] = replace(here, goal=replace(here.goal, targets=targets))
            return True

        def goal_at(s: float) -> Goal:
            between = {name: _between(name, start[name], targets[name], s) for name in targets}
            return Goal(targets if s == 1 else between, here.state.epsilon)

        history = self._history(targets, origin, end)
        step = 1.5 * -history[-2][0] if len(history) > 1 else 0
        try:
            for s, state in follow(setting, history, goal_at, max(step, FIRST_CHANGE / max(length, 1e-12))):
                self._record(state, goal_at(s), watch=True)
                if self._lengthen_incoming():
                    return False
        except NoSolution as failure:
            if failure.cause in ("convergence", "period"):
                raise self._stall(targets, failure.cause) from None
            raise
        return True

    def _history(self, targets: Targets, origin: np.ndarray, end: np.ndarray) -> list[tuple[float, State]]:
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

    def _consistency(self, state: State, measured: Observables) -> dict[str, Check]:
        setting, checks = self.lattices.of(state), {}
        if state.system.grid.is_lattice:
            error, size = setting.spacing_error(state), self.lattices.natural_exponent
            checks["resolution"] = resolution(error, measured.exponent, size, setting.model)
        return checks | setting.consistency(state, measured)

    def _record(self, state: State, goal: Goal, watch: bool = False) -> None:
        setting = self.lattices.of(state)
        measured, model = setting.measure(state), setting.model
        if watch:
            tolerance = HOPELESS if self.lattices.is_final(state) else TIME_FOR_FINER
            for name, check in self._consistency(state, measured).items():
                if name in OF_RESOLUTION and check.value > tolerance * check.limit:
                    raise self._refusal(name, check, state, measured)
            if not state.epsilon and measured.energy > SAFELY_BELOW * self.lattices.first.sphaleron_energy:
                outcome = setting.outcome(state)
                if not outcome.passed:
                    raise self._refusal("outcome", outcome, state, measured)
        self.trail = [*self.trail[1 - TRAIL :], Stop(state, goal, measured)]
        lattice = f"{model.sites} sites: " if isinstance(model, LatticeModel) else ""
        regulator = f", epsilon = {state.epsilon:.3g}" if state.epsilon else ""
        place = describe(values_of(measured, tuple(SYMBOLS)), model)
        logger.info("%s%s%s, F = %.5f", lattice, place, regulator, measured.exponent / model.units.exponent_scale)

    def _lengthen_incoming(self) -> bool:
        """A slow free coordinate needs longer to get clear of the barrier."""
        here, setting = self.here, self.setting
        state, system = here.state, here.state.system
        if not len(system.free) or state.contour.b > LONGEST_LEG:
            return False
        z = state.modes.project(state.y[0], state.y[0])[0][: state.modes.count]
        interaction = system.potential_energy(state.y[0]) - np.sum((state.modes.frequencies * z) ** 2) / 2
        if setting.comm.bcast(abs(interaction) < INTERACTION_AT_A * here.measured.energy):
            return False
        longer = with_longer_legs(state, np.full(state.contour.b // 2, state.first_step), np.empty(0))
        if longer is None:
            return False
        self._record(relax(setting, longer, here.goal), here.goal)
        return True

    def _retreat_to_finer(self, failure: NoSolution) -> None:
        """Carry the latest state that will go to the next lattice, at fixed E and N, where the jump is smallest."""
        model = self.here.state.system.model
        finer = self.lattices.after(self.here.state)
        candidates = [stop for stop in self.trail if stop.state.system.model == model]
        for stop in candidates[:-6:-2]:
            held = ("energy", "theta") if stop.goal.targets.get("theta") == 0 else ("energy", "particles")
            same = stop.goal.targets.keys() == set(held)
            goal = stop.goal if same else replace(stop.goal, targets=values_of(stop.measured, held))
            try:
                self._record(relax(finer, resample(configuration_of(stop.state, stop.measured), finer), goal), goal)
            except NoSolution:
                continue
            return
        if failure.cause in OF_RESOLUTION:  # its limit was that of a lattice on the way, which the user never chose
            raise NoSolution(f"{NOT_CARRIED} Give --start a solution nearby.", failure.cause)
        raise failure

    def _refusal(self, name: str, check: Check, state: State, measured: Observables) -> NoSolution:
        model = self.lattices.model
        finer = self.finer_lattice(state, measured) if name in OF_RESOLUTION else None
        place = describe(values_of(measured, ("energy", "particles")), model)
        crowded = f" {TOO_MANY_PARTICLES}" if measured.theta < 0 else ""
        return NoSolution(f"At {place}: {explain(name, check, model, finer)}{crowded}", name)

    def _stall(self, targets: Targets, cause: str) -> NoSolution:
        measured, model = self.here.measured, self.lattices.model
        reached = f"{describe(values_of(measured, tuple(SYMBOLS)), model)}, on the way to {describe(targets, model)}"
        if cause == "period":
            return NoSolution(
                f"The period T falls to zero just beyond {reached}. There more energy has stopped helping: F is at "
                "its least for this N, and no solution with T > 0 lies beyond. Lower E, or change N.",
                cause,
            )
        checks = self._consistency(self.here.state, measured)
        name = max(checks.keys() - {"gauss"}, key=lambda name: checks[name].value / checks[name].limit)
        if measured.theta < 0:
            advice = TOO_MANY_PARTICLES
        elif not checks[name].passed:
            return self._refusal(name, checks[name], self.here.state, measured)
        elif "period" in targets:
            advice = "T has a maximum at E_1(N), so it may never take that value. Ask for energy and particles instead."
        elif finer := self.finer_lattice(self.here.state, measured):
            advice = f"That is usually where the lattice stops resolving the incoming waves. {suggest(finer)}"
        else:
            advice = "Try a larger time_resolution, or --start from a solution nearby."
        return NoSolution(f"Continuation stalled at {reached}. {advice}", cause)


def _coordinates(targets: Targets) -> np.ndarray:
    """Paths are straight in these: theta / 4, and the logarithms of the rest."""
    return np.array([value / 4 if name == "theta" else math.log(value) for name, value in sorted(targets.items())])


def _between(name: str, start: float, end: float, s: float) -> float:
    return start + s * (end - start) if name == "theta" else start * (end / start) ** s
