"""The conditions on the first slice, each the real part of a holomorphic function of its fields y and momenta p.

Derivatives are taken with respect to `[B^T y, -B^T p, y, -p]`, with B the `basis`; see `linear.bordered.Head`.
"""

import numpy as np
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import amplitudes, occupations, stepped_frequencies
from bvpframe.statics.modes import unit_generators

THETA, DELTA = 1, 2  # places among the parameters, after T
STIFFNESS = 1e4


class IncomingWaves:
    """Free particles come in: `f = exp(-theta + i delta) conj(g*)` for each oscillator.

    A gauge mode has `Re z = 0` and the real part of Gauss' law. A free coordinate has `Im X = 0` and `Im p = delta`,
    and then the oscillators do without delta. `Contour.tau` shifts these in imaginary time.
    """

    def __init__(self, state: State) -> None:
        self._system, self._modes, self._step = state.system, state.modes, state.first_step
        self.basis, self._contour = state.modes.basis, state.contour
        self._twist = 0 if len(state.system.free) else 1j
        self._gauge = slice(state.modes.count, state.modes.count + state.modes.gauge_count)

    def residual(self, y: Array, p: Array, theta: float, delta: float) -> Array:
        z, momentum = self._modes.project(y, p)
        f, g = amplitudes(self._modes, z, momentum, self._step)
        damped = np.exp(-theta - self._modes.frequencies * self._contour.tau(theta) - self._twist * delta) * g
        charge = self._system.gauge.generators(y) @ p if self._system.gauge.count else np.empty(0)
        free = slice(self._gauge.stop, None)
        drift = self._contour.tau(theta) / 2 * momentum[free].real
        first = [(f - damped).real, z[self._gauge].real, z[free].imag + drift]
        return np.concatenate([*first, (f + damped).imag, charge.real, momentum[free].imag - delta])

    def jacobian(self, y: Array, p: Array, theta: float, delta: float) -> tuple[sparse.coo_array, Array]:
        n, count, gauge = len(y), self._modes.count, self._system.gauge
        h = np.exp(-theta - self._modes.frequencies * self._contour.tau(theta) - self._twist * delta)
        on_z = np.sqrt(stepped_frequencies(self._modes, self._step) / 2)
        on_p = -0.5j / on_z
        k, gauged, free = np.split(np.arange(n), [count, self._gauge.stop])
        entries = [
            (k, k, (1 - h) * on_z),
            (k, n + k, (1 + h) * on_p),
            (n + k, k, -1j * (1 + h) * on_z),
            (n + k, n + k, -1j * (1 - h) * on_p),
            (gauged, gauged, np.ones(len(gauged))),
            (free, free, np.full(len(free), -1j)),
            (free, n + free, np.full(len(free), -self._contour.tau(theta) / 2)),
            (n + free, n + free, np.full(len(free), 1j)),
        ]
        if gauge.count:
            for block, part in ((2, gauge.charge_gradient(y, p).tocoo()), (3, -gauge.generators(y).tocoo())):
                entries.append((n + count + part.row, block * n + part.col, part.data))
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))

        damped = h * amplitudes(self._modes, *self._modes.project(y, p), self._step)[1]
        parameters = np.zeros((2 * n, 3))
        rates = 1 - self._contour.tie * self._modes.frequencies
        parameters[free, THETA] = -self._contour.tie / 2 * p[self._system.free].real
        for place, change in ((THETA, rates * damped), (DELTA, self._twist * damped)):
            parameters[k, place], parameters[n + k, place] = change.real, -change.imag
        parameters[n + free, DELTA] = -1
        return sparse.coo_array((values, (rows, columns)), shape=(2 * n, 4 * n)), parameters

    def phase(self, y: Array, p: Array) -> tuple[float, Array]:
        """The model's own phase condition and its derivatives."""
        assert self._system.phase is not None
        zero = np.zeros_like(y)
        return float(self._system.phase.value(y).real), np.r_[zero, zero, self._system.phase.gradient(y), zero]

    def particles(self, y: Array, p: Array) -> tuple[float, Array]:
        """`N = Re sum f g*` and its derivatives."""
        z, momentum = (part[: self._modes.count] for part in self._modes.project(y, p))
        frequencies = stepped_frequencies(self._modes, self._step)
        gradient = np.zeros((4, len(y)), complex)
        gradient[:2, : len(z)] = frequencies * z, -momentum / frequencies
        return occupations(self._modes, y, p, self._step).sum(), gradient.ravel()


class TurningPoint:
    """The first slice of a periodic instanton is real and at rest.

    With G the gauge generators and d the force at a nearby real slice y', the rows are
    `Im y + G^T G Re(y - y') = delta d` and `Im p + K G^T G Re p = 0`. The G terms fix the gauge and impose Gauss' law.
    Off a solution, a Newton step turns the gauge by `1 / K (G^T G)^2`, so K is large.
    The sphaleron's zero modes are among the G, which keeps a solution that could slide in its place and at rest.
    """

    def __init__(self, nearby: State) -> None:
        system = nearby.system
        self._nearby = nearby.y[0].real
        self.basis = np.eye(system.size)
        sliding = np.reshape(system.zero_modes, (-1, system.size))
        generators = sparse.vstack([unit_generators(system, self._nearby), sparse.csr_array(sliding)])
        fixing, imaginary = generators.T @ generators, -1j * sparse.eye_array(system.size)
        self._on_y, self._on_p = (sparse.csr_array(weight * fixing + imaginary) for weight in (1, STIFFNESS))
        force = system.potential_gradient(self._nearby).real
        self._direction = force / np.linalg.norm(force)

    def residual(self, y: Array, p: Array, theta: float, delta: float) -> Array:
        return np.concatenate([self._on_y @ (y - self._nearby) - delta * self._direction, self._on_p @ p]).real

    def jacobian(self, y: Array, p: Array, theta: float, delta: float) -> tuple[sparse.coo_array, Array]:
        n = len(y)
        parameters = np.zeros((2 * n, 3))
        parameters[:n, DELTA] = -self._direction
        direct = sparse.block_diag([self._on_y, -self._on_p])
        return sparse.hstack([sparse.coo_array((2 * n, 2 * n)), direct], format="coo"), parameters

    def phase(self, y: Array, p: Array) -> tuple[float, Array]:
        """`Re p . d = 0` keeps the turning point on the first slice."""
        return (self._direction @ p).real, np.pad(-self._direction, (3 * len(y), 0))
