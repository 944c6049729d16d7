"""The tests that a converged state must pass before it counts as a solution."""

import numpy as np

from bvpframe.model.system import System
from bvpframe.problem.equations import residual_norm, round_off
from bvpframe.problem.evolution import share_tunneled
from bvpframe.problem.observables import Observables
from bvpframe.problem.resolution import spacing_error
from bvpframe.problem.results import Check
from bvpframe.problem.state import Goal, State

OF_RESOLUTION = ("resolution", "energy")
LIMITS = {"outcome": 0.25, "energy": 0.02, "linearity": 0.05, "gauss": 1e-6, "delta": 0.05, "regulator": 1e-3}
RESIDUAL_LIMIT = 1e-6
MECHANICAL_ENERGY_LIMIT = 1e-3  # time steps are cheap there, and a larger gap already moves T by percents
# The spacing may cost this share of E_sph T_sph, the natural size of W, or else this share of W itself.
RESOLUTION_LIMITS = 0.0125, 0.04


def resolution_limit(exponent: float, natural_size: float) -> float:
    return max(RESOLUTION_LIMITS[0] * natural_size, RESOLUTION_LIMITS[1] * exponent)


def outcome(state: State, duration: float, step: float) -> Check:
    """Evolve the final slice on in real time, to see which vacuum it ends in."""
    duration = max(duration - state.contour.outgoing.sum(), duration / 2)
    return Check(1 - share_tunneled(state.system, state.y[-1], state.momentum(-1), duration, step), LIMITS["outcome"])


def residual(state: State, goal: Goal, measured: Observables) -> Check:
    """Whether the state solves its equations and has the E, N, T and theta that were asked, whatever a solver said."""
    misses = [abs(getattr(measured, name) - value) / max(abs(value), 1) for name, value in goal.targets.items()]
    return Check(float(np.max([residual_norm(state, goal), *misses])), max(RESIDUAL_LIMIT, 2 * round_off(state)))


def consistency(state: State, measured: Observables, doubled: System | None, natural_size: float) -> dict[str, Check]:
    """The checks that need no further solving. On a lattice, `doubled` has twice the sites."""
    system, energy = state.system, abs(measured.energy)
    values = {"energy": abs(measured.initial_energy - measured.energy) / energy}
    if system.size > 1:  # a single coordinate has no particles to count, and in a well it never becomes free
        values["linearity"] = abs(measured.linear_energy - measured.energy) / energy
    if system.gauge.count:
        charges = [system.gauge.generators(state.y[j]) @ state.momentum(j) for j in (0, -1)]
        values["gauss"] = np.abs(charges).max()
    values["delta"] = abs(state.delta)
    if state.epsilon and system.regulator:
        values["regulator"] = state.epsilon * float(abs(system.regulator.value(state.y[-1]))) / energy
    limits = LIMITS if system.grid.is_lattice else LIMITS | {"energy": MECHANICAL_ENERGY_LIMIT}
    checks = {name: Check(float(value), limits[name]) for name, value in values.items()}
    if doubled is None:
        return checks
    scale, limit = system.model.units.exponent_scale, resolution_limit(measured.exponent, natural_size)
    return {"resolution": Check(abs(spacing_error(state, doubled)) / scale, limit / scale)} | checks
