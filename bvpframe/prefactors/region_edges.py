"""Whether quantum fluctuations reach from a scatterer's solution to E_1(N) or E_0(N), where its prefactor changes."""

import math

import numpy as np

from bvpframe.bvp.contour_defaults import even_steps
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import evolve
from bvpframe.bvp.window import Window
from bvpframe.prefactors.loop import Loop

NEAR = 2.0  # standard deviations
CLOSE_TO_E1 = (
    "The point is close to E_1(N), where the prefactor changes its form. The true probability is lower than this, "
    "which is not to be trusted."
)
CLOSE_TO_E0 = (
    "The point is close to E_0(N), where the transition becomes allowed, so the prefactor is not to be trusted."
)


def notes_on_edges(problem: Problem, state: State, loop: Loop, hbar: float) -> list[str]:
    if not state.window:
        return [CLOSE_TO_E1] * _may_fall_back(problem, state, loop, hbar)
    # The kick vanishes on both lines, and `sqrt(hbar / |dT/dE|)` is the width over which E is felt.
    window, (place, period) = Window.at(state.system, state.y[-1]), loop.energy_slopes()
    above = window.offset / (window.mode @ place)
    return [CLOSE_TO_E1 if above > 0 else CLOSE_TO_E0] * bool(abs(above) < NEAR * math.sqrt(hbar / period))


def _may_fall_back(problem: Problem, state: State, loop: Loop, hbar: float) -> bool:
    """Whether a likely fluctuation of a direct solution's final state returns over the barrier."""
    system, y, p = state.system, state.y[-1].real, state.momentum(-1).real
    if p @ p / 2 + system.potential_energy(y).real + hbar * problem.decay_rate < problem.sphaleron_energy:
        return False
    variances, axes = np.linalg.eigh(hbar * loop.covariance)
    spread = NEAR * (axes * np.abs(variances) ** 0.5).T
    places, momenta = np.hsplit(np.r_[y, p] + np.vstack([spread, -spread]), 2)
    steps = even_steps(problem.contours.outgoing / 2, problem.contours.outcome_step)
    slices = evolve(system, places, momenta, steps)[0]
    return not len(slices) or not all(map(system.tunneled, slices[-1]))
