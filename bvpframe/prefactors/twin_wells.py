"""Whether two level wells are mirror images. Any difference between them shifts their levels by more than tunneling."""

from collections.abc import Sequence

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.instanton import Instanton
from bvpframe.model.system import System
from bvpframe.statics.surface import curvatures, heights, spaced

ALIKE = 1e-4  # relative, of the curvatures around the wells
ALONG = 3e-3  # relative, of V along two paths, whose nodes are less exact
REACH = 0.1  # of the barrier's height: how far up the wells are compared
MOST_MODES = 8


def are_twins(channels: Channels, paths: Sequence[Instanton]) -> bool:
    """The first of the `paths` is the shortest. Its reverse must be among them."""
    system, height = channels.system, channels.landscape.height
    slack = (channels.tilt / height) ** 0.5
    near, far = (_shape(system, bottom, REACH * height) for bottom in channels.wells.bottoms[:2])
    if near.shape != far.shape or not np.allclose(near, far, ALIKE + slack, (ALIKE + slack) * near[0, -1] * 1e-2):
        return False
    own, *_ = profiles = [heights(system, spaced(path.nodes, 101)) for path in paths]
    return any(np.abs(own[::-1] - other).max() < (ALONG + slack) * own.max() for other in profiles)


def _shape(system: System, bottom: Array, energy: float) -> Array:
    """The curvatures at the bottom, and on both sides of it along its softest modes, in a form that no mirror changes.

    Modes of equal frequency have no direction of their own, and are left out.
    """
    squares, modes = np.linalg.eigh(curvatures(system, bottom[None])[0])
    gaps = np.diff(np.r_[-np.inf, squares, np.inf])
    apart = np.flatnonzero(np.minimum(gaps[:-1], gaps[1:]) > 1e-2 * squares)[:MOST_MODES]
    steps = (modes * np.sqrt(2 * energy / squares)).T[apart]
    up, down = (np.linalg.eigvalsh(curvatures(system, bottom + sign * steps)) for sign in (1, -1))
    return np.vstack([squares, np.maximum(up, down), np.minimum(up, down)])
