"""Interpolation in space, and the estimate of the lattice's error that it allows."""

from collections.abc import Mapping

import numpy as np
from scipy.interpolate import CubicSpline

from bvpframe.arrays import Array
from bvpframe.linear.bordered import real_product
from bvpframe.model.base import LatticeModel
from bvpframe.model.system import System
from bvpframe.problem.contour import weights
from bvpframe.problem.state import State

GRADINGS = 4  # that are tried, each twice the last
WORTHWHILE = 0.5  # doubling the grading nearly halves the time step, so it must at least halve the error


def interpolate(fields: Mapping[str, Array], positions: Array, system: System) -> Array:
    """Slices of `system`, from fields on the sites `positions`. Space beyond the last of those is vacuum."""
    new, vacuum, moved = system.grid.positions, system.unpack(system.vacuum), {}
    on_sites = CubicSpline(positions, np.eye(len(positions)))(np.minimum(new, positions[-1]))
    # A link variable is a line integral, so what is interpolated is its running sum.
    on_links = np.diff(on_sites @ np.tri(len(positions), len(positions) - 1, -1), axis=0)
    for field in system.fields:
        matrix, beyond = (on_links, new[:-1] >= positions[-1]) if field.on_links else (on_sites, new > positions[-1])
        moved[field.name] = np.where(beyond, vacuum[field.name], real_product(matrix, fields[field.name].T).T)
    return system.pack(moved)


def tunneling_action(system: System, y: Array, steps: Array, strengths: Array) -> float:
    """2 Im S. It is stationary, so its change from one lattice to another on the same fields is the change of W."""
    kinetic = system.kinetic(np.diff(y, axis=0)).sum(axis=1)
    return float(2 * (np.sum(kinetic / steps) - weights(steps) @ system.potential_energy(y, strengths)).imag)


def action_on(system: System, state: State) -> float:
    """2 Im S of the state, interpolated to the sites of `system`."""
    y = interpolate(state.system.unpack(state.y), state.system.grid.positions, system)
    return tunneling_action(system, y, state.steps, state.strengths)


def spacing_error(state: State, doubled: System) -> float:
    """How far W would move in the continuum. `doubled` has twice the sites, and so a quarter of the error."""
    return 4 / 3 * (action_on(doubled, state) - tunneling_action(state.system, state.y, state.steps, state.strengths))


def best_grading(state: State) -> tuple[float, float]:
    """The grading at which as many sites would serve this state best, and the error of W that it would leave."""
    model = state.system.model
    assert isinstance(model, LatticeModel)
    best = model.grading, np.inf
    for grading in model.grading * 2.0 ** np.arange(GRADINGS):
        candidate = model.replace(grading=grading)
        own, doubled = (
            action_on(System(candidate.replace(sites=k * model.sites), state.system.scale), state) for k in (1, 2)
        )
        error = 4 / 3 * abs(doubled - own)
        if error > WORTHWHILE * best[1]:
            break
        best = float(grading), error
    return best


def resolving_lattice(state: State, error: float) -> LatticeModel:
    """A lattice on which the error of W from the spacing would be at most `error`, and less than it is now."""
    model = state.system.model
    assert isinstance(model, LatticeModel)
    grading, left = best_grading(state)
    least = 1 if grading > model.grading else 1.5
    return model.replace(sites=round(model.sites * np.clip(np.sqrt(left / error), least, 3)), grading=grading)
