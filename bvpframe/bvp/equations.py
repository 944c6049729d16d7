"""The residual of the T/theta problem and its Jacobian, on one rank's slices.

With `S = sum K(y_{j+1} - y_j) / dt_j - sum w_j V(y_j)` and `G_j = dS/dy_j`, the rows are, in order: the phase
condition, the two targets, the conditions on slice 0, `G_j` on the inner slices, and `Im y_M + i Im G_M`.

A periodic instanton may also aim at its `initial_energy`, V on its first turning point.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.bvp.conditions import IncomingWaves, TurningPoint
from bvpframe.bvp.state import Goal, State
from bvpframe.linear.bordered import BorderedSystem, Head
from bvpframe.linear.layout import PARAMETERS, Layout
from bvpframe.results.contour import weights
from bvpframe.runtime.profiling import logged

PHASE_WINDOW = 2 / 3  # slices on each side of BC, per slice of BC


@dataclass(frozen=True)
class _Evaluation:
    """What the residual and the Jacobian share. Arrays over steps run from before the first own slice."""

    vector: Array
    parameters: Array
    y: Array
    differences: Array
    inverse_steps: Array
    weights: Array
    flux: Array
    force: Array
    action_gradient: Array


class Equations:
    """`reference` gives the contour. It also fixes the time origin, unless the model has a phase condition."""

    def __init__(self, layout: Layout, reference: State, goal: Goal) -> None:
        self._layout, self._goal = layout, goal
        self._system, self._contour = reference.system, reference.contour
        has_legs = self._contour.b > 0
        self._start = IncomingWaves(reference) if has_legs else TurningPoint(reference)
        self._reference = reference.y[layout.own]
        self._shift = _time_shift(reference)[layout.own] if has_legs and not self._system.phase else None
        self._strengths = self._contour.strengths(goal.epsilon, goal.seed)[layout.own]
        self._own_steps = slice(layout.start, layout.stop + 1)
        self._step_rates = np.pad(self._contour.per_period, 1)[self._own_steps]
        self._weight_rates = weights(self._contour.per_period)[layout.own]
        self._last: _Evaluation | None = None

    def residual(self, vector: Array, result: Array) -> None:
        layout = self._layout
        with logged("Residual"):
            at = self._evaluate(vector)
            rows = layout.split(result)[1]
            rows[:] = at.action_gradient
            if layout.is_last:
                rows[-1] = at.y[-1].imag + 1j * rows[-1].imag
            drift = 0.0 if self._shift is None else np.sum(self._shift * (at.y - self._reference)).real
            energy = self._energy(at)[0] if "energy" in self._goal.targets else 0.0
            drift, energy = layout.comm.allreduce(np.array([drift, energy]))
            if layout.is_first:
                y, p = at.y[0], -at.action_gradient[0]
                period, theta = at.parameters[:2]
                values = {"energy": energy, "period": period + self._contour.excess(theta), "theta": theta}
                if "particles" in self._goal.targets and isinstance(self._start, IncomingWaves):
                    values["particles"] = self._start.particles(y, p)[0]
                if "initial_energy" in self._goal.targets:
                    values["initial_energy"] = self._system.potential_energy(at.y[:1], self._strengths[:1])[0].real
                result[0] = self._start.phase(y, p)[0] if self._shift is None else drift
                result[1:PARAMETERS] = [
                    (values[name] - value) * _weight(name, value) for name, value in self._targets()
                ]
                result[PARAMETERS : PARAMETERS + 2 * len(y)] = self._start.residual(y, p, *at.parameters[1:])

    def jacobian(self, vector: Array) -> BorderedSystem:
        layout, system = self._layout, self._system
        with logged("Jacobian"):
            at = self._evaluate(vector)
            stiffness = system.potential_hessian(at.y, self._strengths)
            stiffness *= -at.weights[:, None]
            coupling = system.kinetic_curvature(at.differences) * at.inverse_steps[:, None]
            flux_rate = at.flux * (self._step_rates * at.inverse_steps)[:, None]
            column = flux_rate[1:] - flux_rate[:-1] - self._weight_rates[:, None] * at.force

            rows = {} if self._shift is None else {0: self._shift}
            energy_rate, multiples = 0.0, {}
            for k, (name, value) in enumerate(self._targets(), 1):
                if name == "energy":
                    multiples[k] = -2j * _weight(name, value)
                    rows[k] = multiples[k] * column
                    energy_rate = layout.comm.allreduce(self._energy(at, rate_only=True)[1])
            head = self._head(at, energy_rate) if layout.is_first else None
            return BorderedSystem(layout, system.pattern, stiffness, coupling, column, rows, head, multiples)

    def _targets(self) -> list[tuple[str, float]]:
        return sorted(self._goal.targets.items())

    def _head(self, at: _Evaluation, energy_rate: float) -> Head:
        y, p = at.y[0], -at.action_gradient[0]
        top, top_parameters = np.zeros((PARAMETERS, 4 * len(y)), complex), np.zeros((PARAMETERS, PARAMETERS))
        if self._shift is None:
            top[0] = self._start.phase(y, p)[1]
        for k, (name, value) in enumerate(self._targets(), 1):
            top_parameters[k, :2] = {
                "energy": (energy_rate, 0),
                "period": (1, -self._contour.tie),
                "theta": (0, 1),
            }.get(name, 0)
            if name == "particles" and isinstance(self._start, IncomingWaves):
                top[k] = self._start.particles(y, p)[1]
            if name == "initial_energy":
                top[k, 2 * len(y) : 3 * len(y)] = at.force[0]
            top[k] *= _weight(name, value)
            top_parameters[k] *= _weight(name, value)
        matrix, parameters = self._start.jacobian(y, p, *at.parameters[1:])
        whole = sparse.vstack([sparse.csr_array(top), matrix.tocsr()], format="csr")
        return Head(self._start.basis, whole, np.vstack([top_parameters, parameters]))

    def _energy(self, at: _Evaluation, rate_only: bool = False) -> tuple[float, float]:
        """This rank's share of `E = d(2 Im S)/dT` at fixed fields, and of dE/dT."""
        steps, slices = 1 + np.flatnonzero(self._step_rates[1:]), np.flatnonzero(self._weight_rates)
        stretch = self._step_rates[steps] * at.inverse_steps[steps]
        kinetic = self._system.kinetic(at.differences[steps]).sum(axis=1) * at.inverse_steps[steps] * stretch
        potential = 0j
        if not rate_only:
            potential = self._weight_rates[slices] @ self._system.potential_energy(
                at.y[slices], self._strengths[slices]
            )
        return -2 * (kinetic.sum() + potential).imag, 4 * (kinetic @ stretch).imag

    def _evaluate(self, vector: Array) -> _Evaluation:
        layout, system = self._layout, self._system
        if self._last and all(layout.comm.allgather(np.array_equal(self._last.vector, vector))):
            return self._last
        parameters, padded = layout.parameters(vector), layout.with_neighbours(layout.split(vector)[1])
        steps = self._contour.steps(parameters[0])
        inverse_steps, slice_weights = np.pad(1 / steps, 1)[self._own_steps], weights(steps)[layout.own]
        y, differences = padded[1:-1], np.diff(padded, axis=0)
        flux = system.kinetic_slope(differences) * inverse_steps[:, None]
        force = system.potential_gradient(y, self._strengths)
        gradient = flux[:-1] - flux[1:] - slice_weights[:, None] * force
        self._last = _Evaluation(
            vector.copy(), parameters, y, differences, inverse_steps, slice_weights, flux, force, gradient
        )
        return self._last


def _weight(name: str, target: float) -> float:
    """Of a target's row: a small E or N must be met to a share of itself."""
    return 1.0 if name in ("period", "theta") else float(np.clip(1e-2 / target, 1, 1e4))


def _time_shift(state: State) -> Array:
    """The row that makes a correction orthogonal to dy/dt, on and around BC."""
    contour, slice_weights = state.contour, weights(state.steps)
    margin = round(PHASE_WINDOW * len(contour.euclidean))
    window = np.arange(max(1, contour.b - margin), min(len(state.y) - 1, contour.c + margin))
    velocity = (state.y[window + 1] - state.y[window - 1]) / (2 * slice_weights[window, None])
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
