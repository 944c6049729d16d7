"""The mirror images of a scatterer's solution, which a potential has that is even in some of its normal modes.

Their probabilities add. If V is even in all oscillators at once, it also conserves their parity, which is `(-1)^n` for
n quanta. A solution and its image then interfere, by the factor `1 + (-1)^n <parity>`, with the mean taken in the
solution's final state. That matters where the oscillators are left nearly at rest.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import weights
from bvpframe.prefactors.loop import Loop

AT_REST = 1e-4  # of the solution's extent: a mode that moves less has only what the seed left in it
MOST_MIXED = 6  # moving modes, up to which every set of them is reflected
NEARLY_EVEN = 0.3  # the most that the odd part of the force may be of the rest, for an image to be near a solution
PAIRED = 40  # the stiffness for each quantum where they leave in pairs: 150 to 300 there, and up to 22 elsewhere
FELT = 0.05  # the share of the probability from which on a doubt is told
SAMPLES = 150  # slices
NEARLY = "The potential is nearly even. The solution's mirror image is counted with an estimate of its weight."
PARTNER = (
    "The potential is partly even, so a second solution may lie near this one's mirror image. It would add to the "
    "probability and may interfere, so that is not to be trusted."
)
INTERFERES = (
    "The solution interferes with its mirror image, so the prefactor depends on hbar and on whether the level is even. "
    "That is an estimate, and a rough one for the lowest levels."
)


class Images(NamedTuple):
    weight: float  # of the solution with all of them, over its own
    interference: float
    notes: list[str]


class Image(NamedTuple):
    cost: float  # by which its W exceeds the solution's, to first order in the odd part of the potential
    odd: float  # that part's share of the force
    even: float  # the share of the rest


def mirrored(state: State, loop: Loop, quanta: float, stiffness: float, hbar: float) -> Images:
    """`stiffness` is the curvature of `W / hbar` along the oscillators' phase.

    An image that costs more than half of that is the top of the solution's own hollow, and not a second one.
    """
    every, most = _images(state), np.clip(stiffness / 2, 1e-6, 500) * hbar
    images = [image for image in every if image.odd < NEARLY_EVEN and abs(image.cost) < most]
    weights = [math.exp(-image.cost / hbar) for image in images]
    total, overlap = 1 + sum(weights), _parity(state, loop, hbar)
    doubt = 3 * sum(weight * image.odd for weight, image in zip(weights, images, strict=True)) / total
    if not images or images[-1] is not every[-1]:
        # An even force has two ways to take quanta out of an oscillator, and an odd one beside it only shifts them.
        is_even = any(image.even > NEARLY_EVEN for image in every[-1:])
        has_partner = is_even and overlap > FELT and stiffness > PAIRED * quanta > 0
        return Images(total, 1.0, [PARTNER] if has_partner or doubt > FELT else [NEARLY] * (doubt > 1e-3))
    overlap *= 2 * weights[-1] ** 0.5 / (1 + weights[-1])
    # The odd part shifts the phase between the two as well, and that is not estimated.
    notes = [PARTNER] if doubt * (1 + 30 * overlap) > FELT else [NEARLY] * (doubt > 1e-3)
    return Images(total, max(1 + math.cos(math.pi * quanta) * overlap, 1e-300), notes + [INTERFERES] * (overlap > 1e-3))


def _parity(state: State, loop: Loop, hbar: float) -> float:
    """That of a Gaussian state is its Wigner function at the origin, times `pi hbar` for each oscillator."""
    bound = np.kron(np.eye(2), state.modes.basis[:, :-1])
    centre = np.r_[state.y[-1] - state.system.vacuum, state.momentum(-1)].real @ bound
    variances, axes = np.linalg.eigh(bound.T @ loop.covariance @ bound)
    if variances[0] <= 0:  # it is squeezed to a line, as a state of many quanta is
        return 0.0
    purity = min(-np.log(2 * variances).sum() / 2, 0)
    return math.exp(purity - np.sum((centre @ axes) ** 2 / variances) / hbar / 2)


def _images(state: State) -> list[Image]:
    system, strengths = state.system, state.contour.strengths()
    slices = np.linspace(0, state.contour.c, SAMPLES).astype(int)
    slices = np.union1d(slices, np.linspace(state.contour.b, state.contour.c, SAMPLES // 5).astype(int))

    def force(y: Array) -> Array:
        return system.potential_gradient(y[slices], strengths[slices]) - system.harmonic.gradient(y[slices])

    def action(y: Array) -> float:
        return float(-2 * (weights(state.steps) @ system.potential_energy(y, strengths)).imag)

    own, found = force(state.y), []
    for modes in _reflections(_moving_modes(state)):
        image = state.y - 2 * (state.y - system.vacuum) @ modes @ modes.T
        with np.errstate(all="ignore"):
            other, size = force(image), 2 * np.linalg.norm(own @ modes) + 1e-6 * np.linalg.norm(own)
            odd, even = (float(np.linalg.norm((other + sign * own) @ modes) / size) for sign in (1, -1))
            found.append(Image(action(image) - action(state.y), odd, even))
    return found


def _moving_modes(state: State) -> Array:
    """As columns."""
    system, basis = state.system, state.modes.basis[:, :-1]
    assert system.sphaleron is not None
    # The sphaleron's share tells apart modes that have the same frequency in the vacuum.
    at_rest, on_top = (system.potential.hessian_matrix(y).real for y in (system.vacuum, system.sphaleron[0]))
    modes = basis @ np.linalg.eigh(basis.T @ (at_rest + 1e-7 * on_top) @ basis)[1]
    sizes = np.abs((state.y - system.vacuum) @ modes).max(axis=0)
    extent = np.linalg.norm(np.ptp(state.y[state.contour.b :].real, axis=0))
    return modes[:, sizes > AT_REST * extent]


def _reflections(moving: Array) -> Iterator[Array]:
    """Each as the modes that change their sign. That of all comes last."""
    if (count := moving.shape[1]) > MOST_MIXED:
        return iter([*np.hsplit(moving, count), moving])
    return (moving[:, np.array(chosen)] for chosen in product((False, True), repeat=count) if any(chosen))
