"""A lattice's sphaleron from a place beyond the barrier, by the string method: a path to there sags onto the pass."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bvpframe.arrays import Array
from bvpframe.model.plugin import location
from bvpframe.model.system import System
from bvpframe.statics.modes import gauge_fixed_hessian
from bvpframe.statics.saddle import NoSaddle, Saddle, saddle_near

IMAGES = 40  # on a path
ROUNDS = (10, 20, 40, 80, 160, 320)  # of sagging, after which Newton's method starts from the top
ABOVE = 1.1  # no pass is higher than the top of a path, but that may lie between two images


def lattice_saddle(system: System) -> Saddle:
    """From the plugin's rough sphaleron, or else from its place beyond. Raises `NoSaddle`."""
    if not np.array_equal(system.rough_sphaleron, system.declared_vacuum):
        return saddle_near(system, system.rough_sphaleron)
    for path in _first_paths(system):
        for top in _tops(system, path):
            with suppress(NoSaddle):
                if (saddle := saddle_near(system, top)).energy < ABOVE * system.potential_energy(top).real:
                    return saddle
    with suppress(NoSaddle):  # the place may itself be a bubble of about the right shape
        return saddle_near(system, system.beyond)
    raise NoSaddle(
        f"No sphaleron was found on the way to the place `beyond` of {location(system.model.fields)}. Either that is "
        "not past the barrier, or this lattice cannot hold the sphaleron and needs a larger box or more sites."
    )


def _first_paths(system: System) -> Iterator[Array]:
    """A bubble of the far side grows until it fills the box: from r = 0, or else from the middle."""
    grid, places, growth = system.grid, np.empty(system.size), np.linspace(0, 1, IMAGES)[:, None]
    for field in grid.fields:
        places[grid.index[field.name]] = grid.geometry(field)[0] / grid.lattice.box
    for distances in (places, np.abs(2 * places - 1)):
        yield system.vacuum + (system.beyond - system.vacuum) * (9 * growth - 8 * distances).clip(0, 1)


def _tops(system: System, path: Array) -> Iterator[Array]:
    """The highest image of the path as it sags. Distances are those of V_2, so no step depends on the spacing."""
    metric = gauge_fixed_hessian(system, system.vacuum)
    factors, steps = splu(sparse.csc_array(metric)), np.full(IMAGES, 0.5)

    def heights_of(slices: Array) -> Array:
        return np.nan_to_num(system.potential_energy(slices).real, nan=np.inf, posinf=np.inf)

    def lengths_of(changes: Array) -> Array:
        return np.sqrt(np.abs(np.sum(changes.T * (metric @ changes.T), axis=0)))

    for number in range(1, ROUNDS[-1] + 1):
        heights, downhill = heights_of(path), -factors.solve(np.nan_to_num(system.potential_gradient(path).real).T).T
        slopes, gap = lengths_of(downhill), lengths_of(np.diff(path, axis=0)).mean()
        steps = np.minimum(steps, gap / np.maximum(slopes, 1e-9 * gap))  # or it would tear where V has no floor
        lowered = heights_of(moved := path + steps[:, None] * downhill)
        falls = lowered <= heights - steps * slopes**2 / 4
        path, heights = np.where(falls[:, None], moved, path), np.where(falls, lowered, heights)
        steps = np.where(falls, 1.5 * steps, steps / 3).clip(1e-6, 1)
        # Whatever lies below the vacuum, by more than round-off, is beyond the barrier. The path may end there.
        end = next((k for k in range(1, IMAGES) if heights[k] < -1e-6 * gap**2), IMAGES - 1)
        if number in ROUNDS and 0 < (top := int(np.argmax(heights[: end + 1]))) < end:
            yield path[top]
        arc, harmonic = np.r_[0, lengths_of(np.diff(path[: end + 1], axis=0)).cumsum()], lengths_of(path - path[0]) ** 2
        if not 0 < arc[-1] < np.inf or np.allclose(2 * heights, harmonic, rtol=0, atol=0.05 * harmonic[-1]):
            return  # it has slid back into the vacuum's well
        even = np.interp(np.linspace(0, arc[-1], IMAGES), arc, np.arange(end + 1))
        before = even.astype(int).clip(max=end - 1)
        path = path[before] + (even - before)[:, None] * (path[before + 1] - path[before])
