"""How far E, N, T and theta move along with W, from its shifts at neighbouring solutions."""

from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.observables import Observables, measure
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Goal, State
from bvpframe.evaluation.shifts import Shifts
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank

NAMES = ("energy", "particles", "period", "theta")
STEP = 1e-5  # relative, in a target. The differences are one-sided, and T can be steep
WIDER = 4  # see `Shifts`


def shifts_of_all(problem: Problem, state: State, goal: Goal) -> dict[str, Array] | None:
    """The `Observables` of a solution move by these, by source. It is collective.

    None if a target is none of E, N, T and theta, or if there is no neighbour. The factorisation in hand finds those.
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
        return on_first_rank(problem.comm, lambda: _moves(Shifts(problem, state, WIDER), states, goal))


def _moves(shifts: Shifts, states: list[State], goal: Goal) -> dict[str, Array]:
    """`dW = -T dE - theta dN` holds on every lattice. So if W has the shift w, the shifts D of the others obey

        D_E dT - D_T dE + D_N dtheta - D_theta dN = dw

    toward each neighbour, and those of the targets vanish. Without AB there are only E and T.
    """
    values, *beside = np.nan_to_num([[getattr(own, name) for name in NAMES] for own in map(measure, states)])
    names = NAMES if states[0].contour.b else NAMES[::2]
    moving = [NAMES.index(name) for name in names if name not in goal.targets]
    matrix = (np.roll(beside - values, 2, axis=1) * [1, 1, -1, -1])[:, moving]
    own, *others = map(shifts.of, states)
    result = {}
    for source, shift in own.items():
        moves = np.zeros(len(NAMES))
        moves[moving] = np.linalg.solve(matrix, [other[source] - shift for other in others])
        named = dict(zip(NAMES, moves, strict=True)) | dict.fromkeys(("initial_energy", "linear_energy"), moves[0])
        if np.isfinite(shift := shift - values[2:] @ moves[:2]):
            result[source] = Observables(**named, exponent=shift).array
    return result
