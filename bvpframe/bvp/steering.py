"""Moving the contour in complex time, away from the singularities of a solution. F does not depend on its path."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_banded

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import weights
from bvpframe.results.contour import distances
from bvpframe.statics.saddle import Saddle

REACH = 0.5  # of a move, over the largest local rate; a pole is about 2.5 of those away
LEVEL_STEPS = 4  # after the ramp, that stay level with it
MOST_GROWTH = 9.0  # e-folds: beyond it, more sites have made a bubble stall sooner
PASSES = 3  # of smoothing. A lattice's long steps must not bend at the peak: after one pass that moved T by 3%


def local_rates(state: State) -> Array:
    """`sqrt |V'' - V''(vacuum)|` on each slice that can move, which goes as one over the distance to a singularity."""
    return np.sqrt(np.abs(_excess_curvature(state)).max(axis=1))


def stress(state: State, saddle: Saddle) -> float:
    """The largest local rate, over the fastest of the vacuum and the sphaleron.

    A lattice's fastest is its cutoff, so there it is over the local rate of real fields: the sphaleron, or those at C.
    """
    system = state.system
    if not system.kind.steers or not state.contour.b or not state.modes.count:
        return 0.0
    real = np.array([saddle.y, state.y[state.contour.c].real])
    own = np.abs(system.potential_hessian(real) - system.harmonic.hessian(system.vacuum)).max() ** 0.5
    usual = max(saddle.rate, own if system.grid.is_lattice else state.modes.frequencies[-1])
    return float(local_rates(state).max() / usual)


def steered(state: State) -> State:
    """A guess on a contour that has moved down the gradient of the integral of the local rate's sixth power.

    The ramp moves as a whole, since its conditions assume that it runs in real time. On a lattice it stays, for lifting
    A costs F the lift times the gap between the linear and the true energy. AB then gets a bump between A and B, and BC
    moves in real time.
    """
    contour, b, on_lattice = state.contour, state.contour.b, state.system.grid.is_lattice
    curvature, peak = _excess_curvature(state), float(local_rates(state).max())
    steps, level, width = state.steps[: len(curvature) - 1], contour.ramp + LEVEL_STEPS, 2 / peak
    # A holomorphic function changes along Im t by i times its derivative along the contour.
    slopes = np.sum(curvature.conj() * _derivative(curvature, distances(steps)), axis=1)
    pull = np.linalg.norm(curvature, axis=1) * slopes * np.abs(weights(steps))
    rises = _smoothed(pull[: b + 1].imag, np.abs(steps[:b]), level, width, pinned=on_lattice)
    delay = -pull[b:].real.sum() / (2 * width) if on_lattice and not state.system.phase else 0.0
    size = REACH / peak / max(np.abs(rises).max(), abs(delay), np.finfo(float).tiny)
    rises, delay = size * rises, size * delay

    whole = np.r_[rises, rises[-1] * (1 - distances(contour.euclidean)[1:]), np.zeros(len(contour.outgoing))]
    shifts, slices = delay + 1j * whole[:, None], np.arange(len(state.y))
    force = state.system.potential_gradient(state.y, state.strengths)
    y = state.y + shifts * state.momenta(slices) - shifts**2 / 2 * force
    moved = replace(contour, incoming=contour.incoming + 1j * np.diff(rises), lift=contour.lift - 2 * float(rises[0]))
    return replace(state, contour=moved, y=y, period=state.period + 2 * rises[-1])


def amplifies_noise(state: State) -> bool:
    """Whether the bump is too high for a finer lattice: a mode's errors grow across it as `exp(w height)`."""
    heights = distances(state.contour.incoming).imag
    return bool(np.abs(heights).max() * state.modes.frequencies[-1] > MOST_GROWTH)


def tied_to_main_mode(state: State) -> State:
    """The same solution, on a contour that keeps its most energetic mode as real as it is, whatever theta becomes."""
    frequencies = state.modes.frequencies
    main = np.argmax(frequencies * state.occupations)
    tie = 1 / float(frequencies[main])
    lift = state.contour.tau(state.theta) + tie * state.theta
    return replace(state, contour=replace(state.contour, lift=lift, tie=tie))


def _excess_curvature(state: State) -> Array:
    system, own = state.system, slice((state.contour.c if state.system.grid.is_lattice else state.contour.b) + 1)
    return system.potential_hessian(state.y[own], state.strengths[own]) - system.harmonic.hessian(system.vacuum)


def _derivative(values: Array, times: Array) -> Array:
    return np.gradient(values, axis=0) / np.gradient(times)[:, None]


def _smoothed(pull: Array, lengths: Array, level: int, width: float, pinned: bool) -> Array:
    """Solve `(1 - width^2 d^2/dt^2) h = pull`, with the first `level` slices as one of weight `width`.

    If `pinned`, h vanishes on those and on the last, and the operator is cubed.
    """
    springs, masses = width**2 / lengths[level:], weights(lengths[level:])
    masses[0] += width
    bands = np.array([np.r_[0, -springs], masses + np.r_[0, springs] + np.r_[springs, 0], np.r_[-springs, 0]])
    if pinned:
        rises = pull[level + 1 : -1] / masses[1:-1]
        for _ in range(PASSES):
            rises = solve_banded((1, 1), bands[:, 1:-1], masses[1:-1] * rises)
        return np.pad(rises, (level + 1, 1))
    level_pull = pull[: level + 1].sum() * min(1, 10 * width / lengths[:level].sum())
    rises = solve_banded((1, 1), bands, np.r_[level_pull, pull[level + 1 :]])
    return np.r_[np.full(level + 1, rises[0]), rises[1:]]
