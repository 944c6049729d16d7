"""A continuation of states, corrected by Newton's method."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bvpframe.bvp.newton import Plane
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Goal, State
from bvpframe.continuation.following import Continuation
from bvpframe.continuation.steps import Correction, End, Node
from bvpframe.runtime.profiling import logged

History = Sequence[tuple[float, State]]
Via = Callable[[float], Problem]
SHORT_PERIOD = 0.05  # of the sphaleron's. A longer one does not fall by much in one step, so such a guess is not tried

logger = logging.getLogger(__name__)


class Homotopy:
    """Solves `goal_at(s)` from the end of `history` to s = 1, to a rough tolerance, and yields each state and goal.

    The model may change along the way, as `problem_at(s)`, provided that its slices keep their size.
    """

    def __init__(
        self,
        problem: Problem,
        history: History,
        goal_at: Callable[[float], Goal],
        step: float,
        problem_at: Via | None = None,
        folds: bool = True,
    ) -> None:
        self._problem, self._like, self._goal_at = problem, history[-1][1], goal_at
        self._problem_at = problem_at
        folds = folds and (problem.system.kind.passes_folds or not self._like.contour.b)
        self._run = Continuation(self._correct, [Node(s, state.vector) for s, state in history], step, folds)

    def __iter__(self) -> Iterator[tuple[State, Goal]]:
        return (self._posed(node) for node in self._run)

    @property
    def end(self) -> End | None:
        return self._run.end

    def last(self) -> State | None:
        """The state at s = 1, if the path gets there."""
        reached = deque(self, maxlen=1)
        return reached[0][0] if self.end is End.ARRIVED else None

    def _posed(self, node: Node) -> tuple[State, Goal]:
        own, goal = self._problem_at(node.place) if self._problem_at else self._like, self._goal_at(node.place)
        like = replace(self._like.posed(goal), system=own.system, modes=own.modes)
        return like.with_vector(node.x), goal

    def _correct(self, guess: Node, last: Node, normal: Node | None) -> Correction | None:
        def posed_at(place: float) -> tuple[State, Goal]:
            return self._posed(Node(place, last.x))

        (state, goal), reference = self._posed(guess), posed_at(guess.place)[0]
        if SHORT_PERIOD * self._problem.sphaleron_period < reference.period > 4 * state.period:
            return None
        if self._problem.workspace.is_spent:
            return None
        plane = normal and Plane(posed_at, guess.place, normal.x, normal.place)
        with logged("Continuation" if state.contour.b else "Instantons"):
            found, contraction, place = self._problem.newton(state).solve(state, goal, reference, True, plane=plane)
        if not found:
            logger.info("trying a shorter step")
        return Correction(Node(guess.place if place is None else place, found.vector), contraction) if found else None


def relax(problem: Problem, guess: State, goal: Goal) -> State | None:
    """Solve from a guess that solves nothing. If Newton fails from there, remove its residual a share at a time."""
    problem.newton(guess).record_defect(guess, goal)
    return Homotopy(problem, [(0.0, guess)], lambda s: replace(goal, defect=1 - s), 1.0, folds=False).last()
