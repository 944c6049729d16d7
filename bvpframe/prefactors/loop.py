"""Fluctuations around a scatterer's solution, on the closed contour.

It runs from A to D, back along the conjugate contour, and closes through `f -> exp(-theta) f`, `g* -> exp(theta) g*`.
Its tangent map M has the eigenvalue 1 twice, for a shift in time and for the energy, and pairs `exp(+-u_j)`. With
`D = product of |2 - 2 cosh u_j|`, the oscillators contribute

    Z = exp(sum_j (theta + w_j T) / 2) / sqrt(D),

where the exponential is the share of their zero-point motion. M itself is never formed: the changes of `(y, p)` at A,
at D and at the conjugate of A are the unknowns of one linear system, whose determinant is proportional to D.
"""

from functools import cached_property, reduce

import numpy as np
from scipy.linalg import block_diag, lu_factor, lu_solve

from bvpframe.arrays import Array
from bvpframe.bvp.state import NO_PARTICLES, State
from bvpframe.bvp.time_rule import amplitudes, stepped_phases, tangent_maps
from bvpframe.prefactors.tangent import Relation

REACH = 2  # slices on each side, of a derivative in time
GROWTH = 4.0  # e-folds that the fastest mode may gain along one run of slices


class OpenContour:
    """The way from A to D. `frequencies` are the vacuum's, which a tuned state does not hold."""

    def __init__(self, state: State, frequencies: Array) -> None:
        assert state.system.sphaleron is not None
        self.state, self.frequencies = state, frequencies
        size, ramp = state.system.size, state.contour.ramp
        fastest = max(frequencies.max(), state.system.sphaleron[2])
        run = max(1, int(GROWTH / fastest / np.abs(state.steps[ramp:]).max()))
        # Only after the ramp is the motion that of V, so a shift in time is carried back from there. It is taken
        # from the slices themselves, since an anharmonic ramp would multiply the error of `(p, -V')` by its length.
        around = ramp + np.arange(2 * REACH + 1)
        times, motion = state.contour.times(state.period)[around], np.hstack([state.y[around], state.momenta(around)])
        unit = times[REACH + 1] - times[REACH]
        shift = np.linalg.solve(np.vander((times - times[REACH]) / unit, increasing=True), motion)[1] / unit

        def maps(first: int, last: int) -> Array:
            own = slice(first, last + 1)
            return tangent_maps(state.system, state.y[own], state.steps[first:last], state.strengths[own], run)

        early, later = reduce(np.matmul, maps(0, ramp + REACH)[::-1]), maps(ramp + REACH, len(state.y) - 1)
        self.relation = reduce(Relation.then, later, Relation(early, np.eye(2 * size)))
        self.shift, self.energy = np.linalg.solve(early, shift), np.r_[-shift[size:], shift[:size]] @ early

    @cached_property
    def amplitudes(self) -> Array:
        """The matrix that takes `(y, p)` at A to all f, all g*, X and its momentum."""
        modes, size = self.state.modes, self.state.system.size
        z, momentum = np.hsplit(block_diag(modes.basis, modes.basis), 2)
        f, g = amplitudes(modes, z, momentum, self.state.first_step)
        return np.vstack([f.T, g.T, np.eye(2 * size)[self.state.system.free[0] + np.array([0, size])]])

    def free_exponents(self, theta: float) -> Array:
        """`theta + w T` of each oscillator, as time stepping has it, so that its error cancels against that of D."""
        phases = stepped_phases(self.frequencies, self.state.steps)
        return theta + self.frequencies * self.state.contour.tau(self.state.theta) - 2 * phases.imag


class Loop:
    """`spring` is the window's `K xi xi`, for a landing. Without `particles`, it is the limit of the ground state."""

    def __init__(self, way: OpenContour, particles: bool, spring: Array | None = None) -> None:
        state, (before, after, log_det) = way.state, way.relation
        size, count, tau = state.system.size, state.modes.count, state.contour.tau(state.theta)
        self._way, self._particles, self._width = way, particles, 2 * size
        theta = state.theta if particles else NO_PARTICLES - min(tau * state.modes.frequencies.max(), 0)
        twists = theta + tau * state.modes.frequencies
        damped, ones = np.diag(np.exp(-twists)), np.eye(count)
        arriving = block_diag(damped, ones, [[1, -1j * tau], [0, 1]]) @ way.amplitudes
        self._leaving = leaving = block_diag(ones, damped, np.eye(2)) @ way.amplitudes
        kicked = np.eye(2 * size, dtype=complex)
        kicked[size:, :size] = 0 if spring is None else 2j * spring

        # The border holds the energy, and where free motion would put X at the time of C. The loop may then fail to
        # close, in time and in energy.
        place, momentum = way.amplitudes[-2:]
        slack = leaving @ np.column_stack([way.shift, momentum / (way.energy @ momentum)])
        place = place + state.steps[: state.contour.c].real.sum() * momentum
        held, zero = np.array([place / (place @ way.shift), way.energy]), np.zeros((2 * size, 2 * size))
        matrix = np.block(
            [
                [before, -after, zero, zero[:, :2]],
                [zero, after.conj() @ kicked, -before.conj(), zero[:, :2]],
                [-leaving, zero, arriving, slack],
                [held, zero[:2], zero[:2], zero[:2, :2]],
            ]
        )
        self._factors = lu_factor(matrix, check_finite=False)
        self._log_d = np.log(np.abs(np.diag(self._factors[0]))).sum() - 2 * log_det + twists.sum()
        self.log_z = float(way.free_exponents(theta).sum() - self._log_d) / 2

    @cached_property
    def particle_slope(self) -> float:
        """`dN / d theta` at fixed E."""
        return float((self._count @ self._twisted[: self._width]).real)

    @cached_property
    def stabilities(self) -> Array:
        """`|2 - 2 cosh u_j|`, rising. Only the small ones are accurate."""
        if self._width == 4:  # the determinant itself suffers less from a long ramp
            return np.exp([min(self._log_d, 700)])
        inverses = np.linalg.eigvals(self._response(2, self._leaving)[: self._width])  # of exp(+-u) - 1, and two zeros
        each = 1 / np.abs(inverses * (1 + inverses)).clip(min=1e-150)
        pairs = np.argsort(each)[:-2].reshape(-1, 2)
        # A small one is taken from both of its eigenvalues, as it stands in the determinant.
        both = 1 / np.abs(inverses[pairs].prod(axis=1)).clip(min=1e-150)
        return np.where(each[pairs[:, 0]] < 1, both, each[pairs[:, 0]])

    def energy_slopes(self) -> tuple[Array, float]:
        """Those of y at D and of T, at fixed N."""
        change = self._at_fixed_particles(self._response(3, np.array([0, 1])))
        return change[self._width : 3 * self._width // 2].real, float(abs(change[-2].imag))

    @cached_property
    def covariance(self) -> Array:
        """Of `(y, p)` in the final state, over hbar."""
        width, turn = self._width, np.kron([[0, -1], [1, 0]], np.eye(self._width // 2))
        response = self._at_fixed_particles(self._response(1, -self._way.relation.after.conj() @ turn))
        covariance = (response[width : 2 * width] + turn / 2).imag
        return (covariance + covariance.T) / 2

    @cached_property
    def _waves(self) -> tuple[Array, Array]:
        """f and g* at A."""
        state = self._way.state
        return amplitudes(state.modes, *state.modes.project(state.y[0], state.momentum(0)), state.first_step)

    @cached_property
    def _count(self) -> Array:
        """The gradient of N."""
        return np.r_[*self._waves[::-1]] @ self._way.amplitudes[:-2]

    @cached_property
    def _twisted(self) -> Array:
        """The change of the solution with theta."""
        f, g = self._waves
        return self._response(2, -self._leaving @ np.linalg.solve(self._way.amplitudes, np.r_[-f, g, 0, 0]))

    def _at_fixed_particles(self, change: Array) -> Array:
        if not self._particles:
            return change
        return change - np.multiply.outer(self._twisted, self._count @ change[: self._width]) / self.particle_slope

    def _response(self, block: int, source: Array) -> Array:
        whole = np.zeros((3 * self._width + 2, *source.shape[1:]), complex)
        whole[block * self._width : (block + 1) * self._width] = source
        return lu_solve(self._factors, whole, check_finite=False)
