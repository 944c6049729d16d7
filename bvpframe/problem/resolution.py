"""Interpolation in space, and the estimate of the lattice's error that it allows."""

from collections.abc import Mapping

import numpy as np
from scipy.interpolate import CubicSpline

from bvpframe.arrays import Array
from bvpframe.linear.bordered import real_product
from bvpframe.model.system import System
from bvpframe.problem.contour import weights
from bvpframe.problem.state import State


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


def spacing_error(state: State, doubled: System) -> float:
    """How far W would move in the continuum, to first order.

    The action is stationary, so its change on the same fields is the change of W. `doubled` has twice the sites, and
    removes three quarters of a second-order error.
    """
    steps = state.steps

    def action(system: System, y: Array) -> complex:
        kinetic = system.kinetic(np.diff(y, axis=0)).sum(axis=1)
        return complex(np.sum(kinetic / steps) - weights(steps) @ system.potential_energy(y, state.strengths))

    finer = interpolate(state.system.unpack(state.y), state.system.grid.positions, doubled)
    return 4 / 3 * 2 * (action(doubled, finer) - action(state.system, state.y)).imag
