"""The mirror images of a scatterer's solution, which a potential has that is even in some of its normal modes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import weights

AT_REST = 1e-4  # of the solution's extent: a mode that moves less has only what the seed left in it
MOST_MIXED = 6  # moving modes, up to which every set of them is reflected
NEARLY_EVEN = 0.3  # the most that the odd part of the force may be of the rest, for an image to be near a solution
SAMPLES = 150  # slices


def images_of(state: State) -> list[tuple[float, float]]:
    """By how much the W of each exceeds the solution's, to first order; and the share of the force that is odd."""
    system, strengths = state.system, state.strengths
    slices = np.linspace(0, state.contour.c, SAMPLES).astype(int)
    slices = np.union1d(slices, np.linspace(state.contour.b, state.contour.c, SAMPLES // 5).astype(int))

    def force(y: Array) -> Array:
        return system.potential_gradient(y[slices], strengths[slices]) - system.harmonic.gradient(y[slices])

    def action(y: Array) -> float:
        return float(-2 * (weights(state.steps) @ system.potential_energy(y, strengths)).imag)

    own, found = force(state.y), []
    for modes in _reflections(state):
        image = state.y - 2 * (state.y - system.vacuum) @ modes @ modes.T
        with np.errstate(all="ignore"):
            odd = np.linalg.norm((force(image) + own) @ modes) / 2
        share = float(odd / (np.linalg.norm(own @ modes) + 1e-10 * np.linalg.norm(own)))
        if share < NEARLY_EVEN:
            found.append((action(image) - action(state.y), share))
    return found


def _reflections(state: State) -> Iterator[Array]:
    """Each as the modes that change their sign, in columns."""
    system, basis = state.system, state.modes.basis[:, :-1]
    assert system.sphaleron is not None
    # The sphaleron's share tells apart modes that have the same frequency in the vacuum.
    at_rest, on_top = (system.potential.hessian_matrix(y).real for y in (system.vacuum, system.sphaleron[0]))
    modes = basis @ np.linalg.eigh(basis.T @ (at_rest + 1e-7 * on_top) @ basis)[1]
    sizes = np.abs((state.y - system.vacuum) @ modes).max(axis=0)
    extent = np.linalg.norm(np.ptp(state.y[state.contour.b :].real, axis=0))
    moving = modes[:, sizes > AT_REST * extent]
    if (count := moving.shape[1]) > MOST_MIXED:
        return iter([moving, *np.hsplit(moving, count)])
    return (moving[:, np.array(chosen)] for chosen in product((False, True), repeat=count) if any(chosen))
