"""A plain ring-polymer instanton, in atomic units: Newton's method on banded matrices, with the beads doubled in turn.

Half a ring and the kink of a double well are both a chain with free ends. Every coordinate has the same mass.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvals_banded, solve_banded

Array = NDArray[np.float64]
FIRST_BEADS = 12  # of a chain: a coarser one stalls Newton's method
TOLERANCE, LONGEST_STEP = 1e-3, 0.2  # in bohr; the error after Newton's last step is about the square of that step
# The springs on an end bead, for the ring's modes that are even and odd under reversal, and between fixed ends.
EVEN, ODD, FIXED = 1, 3, 2


@dataclass
class Surface:
    """A potential as a rival gets it. Its functions take one argument for each coordinate."""

    mass: float
    slopes: Callable[..., list[Any]]  # the value and the gradient, at one point
    curvatures: Callable[..., list[Any]]  # those and the Hessian, at many
    start: list[float]  # the reactants, or one well
    end: list[float]  # a guess of the saddle, or the other well
    free_mass: float | None  # of the first coordinate, if there is a barrier to scatter on
    calls: int = 0

    def at(self, places: Array) -> tuple[Array, Array, Array]:
        count, size = places.shape
        self.calls += count
        rows = np.empty((1 + size + size**2, count))
        for row, values in zip(rows, self.curvatures(*places.T), strict=True):
            row[:] = values
        return rows[0], rows[1 : 1 + size].T, rows[1 + size :].T.reshape(count, size, size)


@dataclass
class Chain:
    places: Array
    energies: Array
    hessians: Array


def bands(hessians: Array, step: float, ends: int) -> Array:
    """The upper bands of a chain's Hessian, from its beads' over the mass. Neighbours are `step` apart in time."""
    count, size, _ = hessians.shape
    upper = np.zeros((size + 1, count, size))
    for offset in range(size):
        upper[size - offset, :, offset:] = np.diagonal(hessians, offset, 1, 2)
    if count > 1:
        upper[0, 1:] = -1 / step**2
        upper[size] += 2 / step**2
        upper[size, [0, -1]] += (ends - 2) / step**2
    return upper.reshape(size + 1, -1)


def relax(surface: Surface, places: Array, step: float) -> Array:
    """The nearest saddle of a chain over a barrier, or its least action between wells."""
    size = places.shape[1]
    for _ in range(200):
        _, gradients, hessians = surface.at(places)
        gradients, pulls = gradients / surface.mass, np.diff(places, axis=0) / step**2
        gradients[:-1] -= pulls
        gradients[1:] += pulls
        upper = bands(hessians / surface.mass, step, EVEN)
        lowest, second = eigvals_banded(upper, select="i", select_range=(0, 1), check_finite=False)
        if surface.free_mass is None:
            upper[size] += max(0, -2 * lowest) + 1e-6 * abs(second)  # the kink is nearly free to slide
        elif not lowest < 0 < second:
            upper[size] -= (lowest + second) / 2  # uphill along the softest mode only
        whole = np.vstack([upper, *(np.roll(upper[size - offset], -offset) for offset in range(1, size + 1))])
        move = solve_banded((size, size), whole, -gradients.ravel(), check_finite=False).reshape(places.shape)
        length = np.abs(move).max()
        places = places + move * LONGEST_STEP / max(length, LONGEST_STEP)
        if length < TOLERANCE:
            return places
    raise ArithmeticError("The chain does not converge.")


def resampled(values: Array, count: int) -> Array:
    new, old = ((np.arange(number) + 0.5) / number for number in (count, len(values)))
    columns = [np.interp(new, old, column) for column in values.reshape(len(values), -1).T]
    return np.stack(columns, axis=1).reshape(count, *values.shape[1:])


def doublings(count: int) -> list[int]:
    return [*doublings(count // 2), count] if count >= 2 * FIRST_BEADS else [count]


def straight_kink(surface: Surface, count: int) -> Array:
    start, end = np.array(surface.start), np.array(surface.end)
    return start + np.outer(1 + np.tanh(np.linspace(-4, 4, count)), end - start) / 2


def log_determinant(surface: Surface, hessians: Array, step: float, ends: int, zero_modes: int = 0) -> float:
    """Half the logarithm of the product of the modes' `(step * frequency)^2`."""
    squares = eigvals_banded(bands(hessians / surface.mass, step, ends), check_finite=False)
    return float(np.log(np.abs(squares[zero_modes:]) * step**2).sum() / 2)


def answer(surface: Surface, chain: Chain, beta: float) -> float:
    """The rate per unit density from half a ring, or the splitting from a kink."""
    (floor,), _, hessian = surface.at(np.array([surface.start]))
    count = len(chain.places)
    step = beta / count / (1 if surface.free_mass is None else 2)
    stretch = surface.mass * (np.diff(chain.places, axis=0) ** 2).sum() / step
    action = stretch / 2 + step * (chain.energies - floor).sum()
    if surface.free_mass is None:
        well = log_determinant(surface, np.repeat(hessian, count, axis=0), step, FIXED)
        kink = log_determinant(surface, chain.hessians, step, FIXED, zero_modes=1)
        return 2 * math.sqrt(action / (2 * math.pi)) * math.exp(well - kink - action) / step
    # The reactants have as many beads as the ring, so that the errors of their vibrations largely cancel.
    reactants = sum(log_determinant(surface, np.repeat(hessian[:, 1:, 1:], count, 0), step, e) for e in (EVEN, ODD))
    ring = sum(log_determinant(surface, chain.hessians, step, *kind) for kind in ((EVEN, 0), (ODD, 1)))
    return math.sqrt(2 * stretch * beta / surface.free_mass) * math.exp(reactants - ring - 2 * action) / step


def job(surface: Surface, beta: float, beads: int) -> float:
    """From the guesses to the answer. `beads` counts the whole ring, or the kink."""
    if surface.free_mass is None:
        counts, duration = doublings(beads), beta
        places = straight_kink(surface, counts[0])
    else:
        counts, duration = doublings(beads // 2), beta / 2
        saddle = relax(surface, np.array([surface.end]), 1.0)
        unstable = np.linalg.eigh(surface.at(saddle)[2][0])[1][:, 0]
        places = saddle + 0.3 * np.outer(np.cos(np.linspace(0, np.pi, counts[0])), unstable)
    for count in counts:
        places = relax(surface, resampled(places, count), duration / count)
    energies, _, hessians = surface.at(places)
    return answer(surface, Chain(places, energies, hessians), beta)
