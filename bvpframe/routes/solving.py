"""Following a solution along a path of problems, with a polynomial predictor and adaptive steps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bvpframe.errors import NoSolution
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import Goal, State
from bvpframe.runtime.profiling import logged

History = Sequence[tuple[float, State]]

AIMED_CONTRACTION = 0.15
WORST_CONTRACTION = 0.7  # a guess this poor may lead to another branch
SMALLEST_STEP = 2e-3  # of the first step
MOST_ATTEMPTS = 400


def follow(
    setting: Setting, history: History, goal_at: Callable[[float], Goal], step: float
) -> Iterator[tuple[float, State]]:
    """Solve `goal_at(s)` from the end of `history` to s = 1, to a rough tolerance, yielding each state on the way."""
    known, smallest, cause = list(history)[-3:], SMALLEST_STEP * min(step, 1), "convergence"
    for _ in range(MOST_ATTEMPTS):
        here, last = known[-1]
        there = 1.0 if here + 1.3 * step >= 1 else here + step
        guess, state, contraction = predict(known, there), None, 1.0
        if guess.period > last.period / 4:
            with logged("Continuation" if last.contour.b else "Instantons"):
                state, contraction = setting.newton(last).solve(guess, goal_at(there), reference=last, rough=True)
        if state is None or state.period <= 0 or contraction > WORST_CONTRACTION:
            step = (there - here) / 2.5
            if step < smallest:
                cause = "period" if predict(known, there + 20 * smallest).period <= 0 else cause
                break
            continue
        yield there, state
        if there == 1:
            return
        # The predictor's error, and so the contraction, grows as this power of the step.
        step = (there - here) * float(
            np.clip((AIMED_CONTRACTION / max(contraction, 1e-9)) ** (1 / len(known)), 0.5, 2.5)
        )
        known = [*known[-2:], (there, state)]
    raise NoSolution("Continuation stalled.", cause)


def predict(history: History, place: float) -> State:
    """The polynomial through the states of `history`, at `place`."""
    places = np.array([s for s, _ in history])
    shares = [np.prod([(place - other) / (s - other) for other in places if other != s]) for s in places]
    values: dict[str, Any] = {
        name: sum(share * getattr(state, name) for share, (_, state) in zip(shares, history, strict=True))
        for name in ("y", "period", "theta", "delta")
    }
    return replace(history[-1][1], **values)


def relax(setting: Setting, guess: State, goal: Goal) -> State:
    """Solve from a guess that solves nothing. If Newton fails from there, remove its residual a share at a time."""
    setting.newton(guess).record_defect(guess, goal)
    try:
        *_, (_, state) = follow(setting, [(0.0, guess)], lambda s: replace(goal, defect=1 - s), 1.0)
    except NoSolution:
        raise NoSolution("Newton did not converge from the starting guess.") from None
    return state
