"""The residual of the T/theta problem and its Jacobian, on one rank's slices.

With S the action of `time_rule` and `G_j = dS/dy_j`, the rows are, in order: the phase condition, the two targets, the
conditions on slice 0, `G_j` on the inner slices, and `Im y_M + i (Im G_M - lambda xi)`, with the kick of `window`.

A periodic instanton may also aim at its `initial_energy`, V on its first turning point, and a landing at its `kick`.
"""

import numpy as np
from mpi4py import MPI
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.bvp.conditions import IncomingWaves, TurningPoint
from bvpframe.bvp.state import Goal, State
from bvpframe.bvp.time_rule import Action, velocities, weights
from bvpframe.bvp.window import Window
from bvpframe.linear.bordered import BorderedSystem, Head
from bvpframe.linear.layout import PARAMETERS, Layout
from bvpframe.runtime.profiling import logged

PHASE_WINDOW = 2 / 3  # slices on each side of BC, per slice of BC


class Equations:
    """`reference` gives the contour. It also fixes the time origin, unless the model has a phase condition."""

    def __init__(self, layout: Layout, reference: State, goal: Goal) -> None:
        self._layout, self._goal = layout, goal
        self._system, self._contour = reference.system, reference.contour
        has_legs = self._contour.b > 0
        self._start = IncomingWaves(reference) if has_legs else TurningPoint(reference)
        self._reference = reference.y[layout.own]
        self._shift = _time_shift(reference)[layout.own] if has_legs and not self._system.phase else None
        self._strengths = self._contour.strengths(goal.epsilon, goal.seed)
        self._last: tuple[Array, Array, Action, Window | None] | None = None  # what residual and Jacobian share

    def residual(self, vector: Array, result: Array) -> None:
        layout = self._layout
        with logged("Residual"):
            parameters, at, window = self._evaluate(vector)
            rows = layout.split(result)[1]
            rows[:] = at.gradient
            if layout.is_last:
                rows[-1] = at.y[-1].imag + 1j * rows[-1].imag
            kick = 0.0
            if window:
                kick = window.kick
                rows[-1] -= 1j * kick * window.mode
            drift = 0.0 if self._shift is None else np.sum(self._shift * (at.y - self._reference)).real
            energy = at.energy() if "energy" in self._goal.targets else 0.0
            drift, energy, kick = layout.comm.allreduce(np.array([drift, energy, kick]))
            if layout.is_first:
                y, p = at.y[0], -at.gradient[0]
                period, theta = parameters[:2]
                values = {
                    "energy": energy,
                    "period": period + self._contour.excess(theta),
                    "theta": theta,
                    "kick": kick,
                }
                if "particles" in self._goal.targets and isinstance(self._start, IncomingWaves):
                    values["particles"] = self._start.particles(y, p)[0]
                if "initial_energy" in self._goal.targets:
                    values["initial_energy"] = self._system.potential_energy(at.y[:1], self._strengths[:1])[0].real
                result[0] = self._start.phase(y, p)[0] if self._shift is None else drift
                result[1:PARAMETERS] = [(values[name] - aim) * _weight(name, aim) for name, aim in self._targets()]
                result[PARAMETERS : PARAMETERS + 2 * len(y)] = self._start.residual(y, p, *parameters[1:])

    def jacobian(self, vector: Array) -> BorderedSystem:
        layout, system = self._layout, self._system
        with logged("Jacobian"):
            parameters, at, window = self._evaluate(vector)
            (stiffness, coupling), column = at.hessian(), at.gradient_rate()
            rows = {} if self._shift is None else {0: self._shift}
            energy_rate, multiples = 0.0, {}
            for k, (name, value) in enumerate(self._targets(), 1):
                if name == "energy":
                    multiples[k] = -2j * _weight(name, value)
                    rows[k] = multiples[k] * column
                    energy_rate = layout.comm.allreduce(at.energy_rate())
                if name == "kick":
                    rows[k] = np.zeros_like(column)
                    if window:
                        rows[k][-1] = -window.stiffness * window.mode
            spring = window and window.stiffness**0.5 * window.mode
            spring = layout.comm.bcast(spring, root=layout.workers - 1) if self._goal.window else None
            head = self._head(at, parameters, energy_rate) if layout.is_first else None
            return BorderedSystem(layout, system.pattern, stiffness, coupling, column, rows, head, multiples, spring)

    def _targets(self) -> list[tuple[str, float]]:
        return sorted(self._goal.targets.items())

    def _head(self, at: Action, parameters: Array, energy_rate: float) -> Head:
        y, p = at.y[0], -at.gradient[0]
        top, top_parameters = np.zeros((PARAMETERS, 4 * len(y)), complex), np.zeros((PARAMETERS, PARAMETERS))
        if self._shift is None:
            top[0] = self._start.phase(y, p)[1]
        for k, (name, value) in enumerate(self._targets(), 1):
            slopes = {"energy": (energy_rate, 0), "period": (1, -self._contour.tie), "theta": (0, 1)}
            top_parameters[k, :2] = slopes.get(name, 0)
            if name == "particles" and isinstance(self._start, IncomingWaves):
                top[k] = self._start.particles(y, p)[1]
            if name == "initial_energy":
                top[k, 2 * len(y) : 3 * len(y)] = at.force[0]
            top[k] *= _weight(name, value)
            top_parameters[k] *= _weight(name, value)
        matrix, on_parameters = self._start.jacobian(y, p, *parameters[1:])
        whole = sparse.vstack([sparse.csr_array(top), matrix.tocsr()], format="csr")
        return Head(self._start.basis, whole, np.vstack([top_parameters, on_parameters]))

    def _evaluate(self, vector: Array) -> tuple[Array, Action, Window | None]:
        layout = self._layout
        if not self._last or not all(layout.comm.allgather(np.array_equal(self._last[0], vector))):
            parameters, padded = layout.parameters(vector), layout.with_neighbours(layout.split(vector)[1])
            action = Action(self._system, self._contour, parameters[0], self._strengths, padded, layout.own)
            window = Window.at(self._system, action.y[-1]) if self._goal.window and layout.is_last else None
            self._last = vector.copy(), parameters, action, window
        return self._last[1:]


def _weight(name: str, target: float) -> float:
    """Of a target's row: a small E or N must be met to a share of itself."""
    return 1.0 if name in ("period", "theta", "kick") else float(np.clip(1e-2 / target, 1, 1e4))


def _time_shift(state: State) -> Array:
    """The row that makes a correction orthogonal to dy/dt, on and around BC."""
    contour, slice_weights = state.contour, weights(state.steps)
    margin = round(PHASE_WINDOW * len(contour.euclidean))
    window = np.arange(max(1, contour.b - margin), min(len(state.y) - 1, contour.c + margin))
    velocity = velocities(state.y, state.steps, window)
    weighted = np.abs(slice_weights[window, None]) * velocity.conj()
    row = np.zeros_like(state.y)
    row[window] = weighted / np.sum(weighted * velocity).real
    return row


def round_off(state: State) -> float:
    """The size of the residual that rounding the fields leaves, since it is divided by the time steps."""
    sizes: Array = np.linalg.norm(state.y[1:], axis=1)
    return float(4 * np.finfo(float).eps * np.linalg.norm(sizes / np.abs(state.steps)))


def residual_norm(state: State, goal: Goal) -> float:
    """Of the whole state, on this rank alone and with no solver involved."""
    layout = Layout(MPI.COMM_SELF, [0, len(state.y) - 1], state.system.size)
    vector = state.vector
    result = np.empty_like(vector)
    Equations(layout, state, goal).residual(vector, result)
    return float(np.linalg.norm(result))
