"""How far E, N, T and theta move along with W, from its shifts at neighbouring solutions."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables, measure
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Goal, State
from bvpframe.evaluation.shifts import UNEVALUABLE, Shifts, scatter
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank

NAMES = ("energy", "particles", "period", "theta")
STEP = 1e-5  # relative, in a target. The differences are one-sided, and T can be steep
WIDER = 4  # see `Shifts`
STEEPER = 6  # the slope of the scatter against ln E and ln N, over the scatter: measured on a quartic field


class Evaluated(NamedTuple):
    """Each array is laid out as `Observables`."""

    shifts: dict[str, Array]  # by source
    scatter: Array


def evaluated(problem: Problem, state: State, goal: Goal) -> Evaluated | None:
    """None if a target is none of E, N, T and theta, or if the solution has no neighbour. It is collective.

    The factorisation in hand finds the neighbours, one for each target.
    """
    if not goal.targets.keys() <= {*NAMES}:
        return None
    states, floors = [state], {"theta": 1, "period": 0.01 * problem.sphaleron_period}
    with logged("Evaluation"):
        for name, value in goal.targets.items():
            if state.contour.b or name != "theta":
                targets = {**goal.targets, name: value + STEP * max(abs(value), floors.get(name, 0))}
                if not (found := problem.newton(state).solve(state, replace(goal, targets=targets), insist=True).state):
                    return None
                states.append(found)

        def evaluate() -> Evaluated | None:
            with suppress(*UNEVALUABLE):
                return _with_slopes(Shifts(problem, state, WIDER), states, goal)
            return None

        return on_first_rank(problem.comm, evaluate)


def _with_slopes(shifts: Shifts, states: list[State], goal: Goal) -> Evaluated:
    """`dW = -T dE - theta dN` holds on every lattice. So if W has the shift w, the shifts D of the others obey

        D_E dT - D_T dE + D_N dtheta - D_theta dN = dw

    toward each neighbour, and those of the targets vanish. Without AB there are only E and T.
    """
    rows = np.nan_to_num([[getattr(own, name) for name in NAMES] for own in map(measure, states)])
    values, changes = rows[0], rows[1:] - rows[0]
    moving = [NAMES.index(name) for name in (NAMES if states[0].contour.b else NAMES[::2]) if name not in goal.targets]
    response = np.zeros((len(NAMES), len(changes)))
    response[moving] = np.linalg.inv((np.roll(changes, 2, axis=1) * [1, 1, -1, -1])[:, moving])

    def moved(shift: float, rises: Array) -> Array:
        moves = response @ rises
        named = dict(zip(NAMES, moves, strict=True)) | dict.fromkeys(("initial_energy", "linear_energy"), moves[0])
        return Observables(**named, exponent=shift - values[2:] @ moves[:2]).array

    own, *others = map(shifts.of, states)
    by_source = {name: moved(w, np.array([other.get(name, np.nan) - w for other in others])) for name, w in own.items()}
    size, relative = scatter(states[0]), changes[:, :2] / np.maximum(np.abs(values[:2]), 1e-300)
    parts = [moved(size, 0 * relative[:, 0]), *(moved(0, STEEPER * size * column) for column in relative.T)]
    return Evaluated(
        {name: row for name, row in by_source.items() if np.isfinite(row).all()}, np.abs(parts).sum(axis=0)
    )
