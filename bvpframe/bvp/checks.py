"""The tests that a converged state must pass before it counts as a solution."""

import numpy as np

from bvpframe.approximations.table import MARGIN, Fit
from bvpframe.arrays import Array
from bvpframe.bvp.equations import residual_norm, round_off
from bvpframe.bvp.evolution import share_tunneled
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.resolution import spacing_error
from bvpframe.bvp.state import Goal, State
from bvpframe.bvp.time_rule import evolve
from bvpframe.model.system import System
from bvpframe.results.points import Check
from bvpframe.statics.saddle import Saddle

OF_RESOLUTION, OF_TABLES = ("resolution", "energy"), ("range", "fit")
LIMITS = {"outcome": 0.25, "linearity": 0.05, "gauss": 1e-6, "delta": 0.05, "regulator": 1e-3}
FIT_LIMIT = 0.005
RESIDUAL_LIMIT = 1e-6
DEEP_SCALE = 0.2  # of E_sph: on BC alone, the gap between the energies is measured against no less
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


def consistency(state: State, measured: Observables, saddle: Saddle, better: System | None) -> dict[str, Check]:
    """The checks that need no further solving. On a lattice, `better` is its `better_system`."""
    system, contour, energy = state.system, state.contour, abs(measured.energy)
    gap = abs(measured.initial_energy - measured.energy)
    values = {"energy": gap / max(energy, 0 if contour.b else DEEP_SCALE * saddle.energy)}
    if contour.b and not contour.ramp and state.modes.count:
        values["linearity"] = abs(measured.linear_energy - measured.energy) / energy
    if system.gauge.count:
        charges = [system.gauge.generators(state.y[j]) @ state.momentum(j) for j in (0, -1)]
        values["gauss"] = np.abs(charges).max()
    values["delta"] = abs(state.delta)
    if state.epsilon and system.regulator:
        values["regulator"] = state.epsilon * float(abs(system.regulator.value(state.y[-1]))) / energy
    limits = LIMITS | {"energy": system.kind.energy_limit}
    checks = {name: Check(float(value), limits[name]) for name, value in values.items()}
    checks = of_tables(system, state.y[contour.ramp :]) | checks
    if better is None:
        return checks
    unit, limit = system.scale.of("F"), resolution_limit(measured.exponent, saddle.energy * 2 * np.pi / saddle.rate)
    return {"resolution": Check(abs(spacing_error(state, better)) * unit, limit * unit)} | checks


def of_tables(system: System, y: Array) -> dict[str, Check]:
    """Whether these slices stay where the fitted functions of the potential can be trusted."""
    return of_fits([(fit, argument.cell_values(y)[0]) for fit, argument in system.fits])


def of_fits(uses: list[tuple[Fit, Array]]) -> dict[str, Check]:
    """The same, from the arguments that each function takes."""
    doubts = [fit._doubts(argument) for fit, argument in uses]
    if not doubts:
        return {}
    outside, error = np.max(doubts, axis=0).tolist()
    return {"range": Check(outside, MARGIN), "fit": Check(error, FIT_LIMIT)}


def passage(state: State, duration: float, step: float) -> Check:
    """Where a transition is allowed, the real part of the incoming state gets through by itself, with no regulator."""
    system, contour = state.system, state.contour
    steps, strengths = contour.incoming.real, contour.strengths()[: contour.b + 1]
    slices, p = evolve(system, state.y[0].real, state.momentum(0).real, steps, strengths)
    duration += contour.outgoing.sum()
    through = len(slices) == len(steps) and share_tunneled(system, slices[-1], p, duration, step)
    return Check(1.0 - through, LIMITS["outcome"])
