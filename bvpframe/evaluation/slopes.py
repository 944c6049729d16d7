"""How far E, N, T and theta move along with W, from its shifts at neighbouring solutions."""

from dataclasses import fields, replace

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
TRAPPED, STEEPER = 0.015, 6  # of theta N for W, and over E or N for its slopes: as `phi4` shows from E = 12 to 35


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


def scatter(state: State) -> Array:
    """Of the shifts of the `Observables`, from particles that are too hard to leave a graded lattice's fine part.

    They come back to the origin, so W depends on their phases, which a shift follows only to first order.
    """
    if not state.contour.b:
        return np.zeros(len(fields(Observables)))
    system, values = state.system, measure(state)
    cutoff = np.sqrt(abs(system.potential.hessian_matrix(system.vacuum)).sum(axis=1)[3 * system.size // 4 :].max())
    error = TRAPPED * abs(state.theta) * np.abs(state.occupations[state.modes.frequencies > cutoff]).sum()
    slopes = {"period": STEEPER * error / values.energy, "theta": STEEPER * error / max(values.particles, 1e-300)}
    return replace(Observables.of(0 * values.array), exponent=error, **slopes).array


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
