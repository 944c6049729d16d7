"""Moving AB in the complex plane of time, away from the singularities of a solution. F does not depend on its path."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_banded

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import weights
from bvpframe.results.contour import distances

REACH = 0.5  # of a move, over the largest local rate; a pole is about 2.5 of those away
LEVEL_STEPS = 4  # after the ramp, that stay level with it


def local_rates(state: State) -> Array:
    """`sqrt |V'' - V''(vacuum)|` on each slice of AB, which goes as one over the distance to a singularity."""
    return np.sqrt(np.abs(_excess_curvature(state)).max(axis=1))


def steered(state: State) -> State:
    """A guess on a contour that has moved down the gradient of the integral of the local rate's sixth power.

    The ramp moves as a whole, since its conditions assume that it runs in real time.
    """
    contour, b = state.contour, state.contour.b
    steps, level = state.steps[:b], contour.ramp + LEVEL_STEPS
    curvature, times = _excess_curvature(state), distances(steps)
    sizes, peak = np.sum(np.abs(curvature) ** 2, axis=1), float(local_rates(state).max())
    # A holomorphic function changes along Im t by i times its derivative along the contour.
    pull = np.sqrt(sizes) * np.sum(curvature.conj() * _derivative(curvature, times), axis=1).imag
    rises = _smoothed(pull * np.abs(weights(steps)), np.abs(steps), level, 2 / peak)
    rises *= REACH / peak / np.abs(rises).max()

    whole = np.r_[rises, rises[-1] * (1 - distances(contour.euclidean)[1:]), np.zeros(len(contour.outgoing))]
    shifts, slices = 1j * whole[:, None], np.arange(len(state.y))
    force = state.system.potential_gradient(state.y, state.strengths)
    y = state.y + shifts * state.momenta(slices) - shifts**2 / 2 * force
    moved = replace(contour, incoming=contour.incoming + 1j * np.diff(rises), lift=contour.lift - 2 * float(rises[0]))
    return replace(state, contour=moved, y=y, period=state.period + 2 * rises[-1])


def tied_to_main_mode(state: State) -> State:
    """The same solution, on a contour that keeps its most energetic mode as real as it is, whatever theta becomes."""
    frequencies = state.modes.frequencies
    main = np.argmax(frequencies * state.occupations)
    tie = 1 / float(frequencies[main])
    lift = state.contour.tau(state.theta) + tie * state.theta
    return replace(state, contour=replace(state.contour, lift=lift, tie=tie))


def _excess_curvature(state: State) -> Array:
    system, own = state.system, slice(state.contour.b + 1)
    return system.potential_hessian(state.y[own], state.strengths[own]) - system.harmonic.hessian(system.vacuum)


def _derivative(values: Array, times: Array) -> Array:
    return np.gradient(values, axis=0) / np.gradient(times)[:, None]


def _smoothed(pull: Array, lengths: Array, level: int, width: float) -> Array:
    """Solve `(1 - width^2 d^2/dt^2) h = pull`, with the first `level` slices as one of weight `width`."""
    springs, masses = width**2 / lengths[level:], weights(lengths[level:])
    masses[0] += width
    bands = np.array([np.r_[0, -springs], masses + np.r_[0, springs] + np.r_[springs, 0], np.r_[-springs, 0]])
    level_pull = pull[: level + 1].sum() * min(1, 10 * width / lengths[:level].sum())
    rises = solve_banded((1, 1), bands, np.r_[level_pull, pull[level + 1 :]])
    return np.r_[np.full(level + 1, rises[0]), rises[1:]]
