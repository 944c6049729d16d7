"""The tests that a converged state must pass before it counts as a solution."""

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.equations import residual_norm, round_off
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.resolution import spacing_error
from bvpframe.bvp.state import Goal, State
from bvpframe.bvp.time_rule import weights
from bvpframe.formulas.uses import Uses
from bvpframe.model.system import System
from bvpframe.results.points import Check
from bvpframe.statics.saddle import Saddle

OF_RESOLUTION, OF_APPROXIMATIONS = ("resolution", "energy"), ("range", "fit", "table", "numerical")
LIMITS = {"outcome": 0.25, "linearity": 0.05, "gauss": 1e-6, "delta": 0.05, "regulator": 1e-3}
APPROXIMATION_LIMIT = 0.05  # of the action: beyond it, the first order would no longer give its error
RESIDUAL_LIMIT = 1e-6
DEEP_SCALE = 0.2  # of E_sph: on BC alone, the gap between the energies is measured against no less
# The spacing may cost this share of E_sph T_sph, the natural size of W, or else this share of W itself.
RESOLUTION_LIMITS = 0.0125, 0.04
# Of E_sph. A thin wall's T moves by 15 times that share. A massless tail falls slowly, and gets the sphaleron's limit.
BOX_LIMITS = 1e-4, 0.02
SWING = 10.0  # times the limit of the gap: how far the energy may stray on the way, since most of that comes back
NEGATIVE = 1e-3  # of E_sph T_sph: the errors of a lattice can make an F that should vanish this negative


def resolution_limit(exponent: float, natural_size: float) -> float:
    return max(RESOLUTION_LIMITS[0] * natural_size, RESOLUTION_LIMITS[1] * exponent)


def residual(state: State, goal: Goal, measured: Observables) -> Check:
    """Whether the state solves its equations and has the E, N, T and theta that were asked, whatever a solver said."""
    misses = [abs(getattr(measured, name) - value) / max(abs(value), 1) for name, value in goal.targets.items()]
    return Check(float(np.max([residual_norm(state, goal), *misses])), max(RESIDUAL_LIMIT, 2 * round_off(state)))


def consistency(
    state: State, measured: Observables, saddle: Saddle, better: tuple[System, int] | None
) -> dict[str, Check]:
    """The checks that need no further solving. On a lattice, `better` has its `better_system` and `least_order`."""
    system, contour, energy = state.system, state.contour, abs(measured.energy)
    gap = abs(measured.initial_energy - measured.energy)
    if system.kind.is_watched and contour.b and not state.epsilon:
        gap = max(gap, _largest_swing(state, measured.energy) / SWING)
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
    action = max(measured.exponent, 0) + energy * abs(measured.period) + 1e-3 * saddle.energy / saddle.rate
    checks = of_approximations(system.uses, state.y[contour.ramp :], approximation_errors(state), action) | checks
    unit, natural = system.scale.of("F"), saddle.energy * 2 * np.pi / saddle.rate
    if (state.window or system.kind.is_watched) and measured.exponent < 0 <= measured.period:
        checks["sign"] = Check(-measured.exponent * unit, NEGATIVE * natural * unit)
    if better is None:
        return checks
    limit = resolution_limit(measured.exponent, natural)
    resolution = Check(abs(spacing_error(state, *better)) * unit, limit * unit)
    return of_the_box(state, saddle) | {"resolution": resolution} | checks


def _largest_swing(state: State, energy: float) -> float:
    """Of the complex Hamiltonian about E, after the ramp. It jumps where a singularity lies on the contour."""
    slices = np.arange(state.contour.ramp, len(state.y))
    kinetic = np.sum(state.momenta(slices) ** 2, axis=1) / 2
    return float(np.abs(kinetic + state.system.potential_energy(state.y[slices]) - energy).max())


def of_the_box(state: State, saddle: Saddle) -> dict[str, Check]:
    """The most energy that the wall of the box adds to a slice of BC, over E_sph.

    The fields press on it with `P = (dy/dr)^2 / 2` per length. That falls as `exp(-2 m r)`, so the work is `P / 2 m`.
    """
    system, grid = state.system, state.system.grid
    if not system.kind.is_watched:
        return {}
    fields, mass = system.unpack(state.y[state.contour.b : state.contour.c + 1]), state.modes.frequencies[0]
    drops = [system.root_mass[index[-1]] * np.diff(fields[name])[:, -1] for name, index in grid.index.items()]
    link, box = np.array([grid.link_lengths[-1], grid.radii[-1]]) / system.scale.time
    pressure = np.sum(np.abs(drops) ** 2, axis=0).max() / (2 * link**3)
    return {"box": Check(float(pressure / (2 * mass) / saddle.energy), BOX_LIMITS[bool(mass * box < 1.5 * np.pi)])}


def approximation_errors(state: State) -> dict[str, float]:
    """Of W, by source. The ramp is left out, since the potential is hardly felt there."""
    system, ramp = state.system, state.contour.ramp
    if not system.uses:
        return {}
    return system.uses.errors(state.y[ramp:], 2j * weights(state.steps[ramp:]), system.vacuum)


def of_approximations(
    uses: Uses, y: Array, errors: dict[str, float] | None = None, action: float = 1
) -> dict[str, Check]:
    """Whether these slices stay where tables and numerical functions can be trusted, and their errors are small."""
    checks = {name: Check(float(value), float(limit)) for name, (value, limit) in uses.checks(y).items()}
    return checks | {
        source: Check(float(error / action), APPROXIMATION_LIMIT) for source, error in (errors or {}).items()
    }
