"""The condition that ends the contour on the sphaleron y_s, whose negative mode xi points beyond the barrier:

    Im y = 0,        Im p = lambda xi,        lambda = -K xi . (y - y_s)

on the last slice. It is that of a final state in a Gaussian window of stiffness K across the top of the barrier. The
*kick* lambda falls exponentially with the length of CD, and is positive where the system has to be held on the top.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bvpframe.arrays import Array
from bvpframe.model.system import System

STIFFNESS = 3.0  # K, over the sphaleron's decay rate. The limit of a long CD does not depend on it
ALIGNMENTS = 3  # steps of Gauss-Newton. A fixed number keeps the window a smooth function of the slice
NUDGE = 1e-3  # along xi, for its image under a gauge rotation


class Window(NamedTuple):
    """As one real slice sees it, in that slice's gauge."""

    mode: Array  # xi
    offset: float  # xi . (y - y_s)
    rate: float  # |w_-|

    @classmethod
    def at(cls, system: System, y: Array) -> "Window":
        assert system.sphaleron is not None
        centre, mode, rate = system.sphaleron
        if system.gauge.count and np.abs(y).max() < 1e6:  # or else a Newton step has failed already
            centre, mode = _aligned(system, centre, mode, y.real)
        return cls(mode, float(mode @ system.reduced(y.real - centre)), rate)

    @property
    def stiffness(self) -> float:
        return STIFFNESS * self.rate

    @property
    def kick(self) -> float:
        return -self.stiffness * self.offset


def _aligned(system: System, centre: Array, mode: Array, y: Array) -> tuple[Array, Array]:
    """The sphaleron rotated to be near y, and its mode without y's gauge modes, so that the kick obeys Gauss' law.

    The first rotation matches the link variables from the outer end inward.
    """
    gauge = system.gauge
    angles = np.zeros(gauge.count)
    if links := [system.grid.index[field.name][1:] for field in system.grid.link_fields]:
        outer = np.concatenate(links)
        angles = _fitted(gauge.generators(centre).real[:, outer], (y - centre)[outer])
    for _ in range(ALIGNMENTS):
        rotated = gauge.transform(centre, angles).real
        angles = angles + _fitted(gauge.generators(rotated).real, system.reduced(y - rotated))
    behind, rotated, ahead = gauge.transform(centre + np.outer([-NUDGE, 0, NUDGE], mode), angles).real
    generators = gauge.generators(y).real
    mode = ahead - behind - _fitted(generators, ahead - behind) @ generators
    return rotated, mode / np.linalg.norm(mode)


def _fitted(generators: sparse.csr_array, change: Array) -> Array:
    """The angles that come nearest to making this change, at first order."""
    return spsolve(sparse.csc_array(generators @ generators.T), generators @ change)
