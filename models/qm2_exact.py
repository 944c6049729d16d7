"""The exact transmission of qm2, from its Schroedinger equation. It shares no code with the framework.

Expanding in the oscillator's levels gives coupled channels, `psi'' = Q(X) psi`, with
`Q = (2 / hbar^2) (hbar omega n + U_nm(X) - E)`. The zero-point energy is left out of E. Numerov's rule makes this
block tridiagonal, and one sweep of Gaussian elimination carries the incoming wave to the far side.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh_tridiagonal

from bvpframe import Array

CLOSED_MARGIN = 1.3  # channels are kept up to this far above E
PHASE_PER_STEP = 0.6  # of the fastest wave
BARRIER_WIDTH = 6.0  # in X + y, beyond which U is below 2e-8
ROUND_OFF_FLOOR = 50.0  # of -ln P


def suppression(omega: float, energy: float, level: int, hbar: float) -> float:
    """`-ln P`, with P the total probability of transmission from this level of the oscillator."""
    count = math.ceil((energy + CLOSED_MARGIN) / (hbar * omega))
    # U_nm by Gauss-Hermite quadrature: the nodes are the eigenvalues of y in a larger basis.
    ladder = np.sqrt(np.arange(1, count + count // 2 + 10) * hbar / (2 * omega))
    nodes, vectors = eigh_tridiagonal(np.zeros(len(ladder) + 1), ladder)
    levels = vectors[:count]
    reach = BARRIER_WIDTH + math.sqrt(2 * (energy + CLOSED_MARGIN)) / omega
    step = PHASE_PER_STEP * hbar / math.sqrt(2 * max(energy, CLOSED_MARGIN + 1))
    scale = step**2 / (6 * hbar**2)
    free = 1 - scale * (hbar * omega * np.arange(count) - energy)  # Numerov's weight, 1 - step^2 Q / 12
    factor = _outgoing_factor(6 / free - 5)

    # With f = weight psi, f[i-1] + f[i+1] = (12 / weight - 10) f[i]. Elimination keeps f[i] = ratio f[i+1] + source.
    ratio = np.diag(factor)
    source = np.where(np.arange(count) == level, 1 / factor - factor, 0)
    for x in np.arange(-reach, reach, step):
        weight = np.diag(free) - scale * (levels * np.exp(-((x + nodes) ** 2) / 2)) @ levels.T
        ratio = np.linalg.inv(12 * np.linalg.inv(weight) - 10 * np.eye(count) - ratio)
        source = ratio @ source
    transmitted = np.linalg.solve(np.eye(count) - ratio * factor, source)
    return -math.log(factor.imag @ np.abs(transmitted) ** 2 / factor.imag[level])


def exact_exponent(
    omega: float, energy: float, particles: float, inverse_hbars: Sequence[float], power: float
) -> float:
    """F from the fit `-ln P = F / hbar + power ln(1 / hbar) + a + b hbar`. Each `particles / hbar` must be whole."""
    x = np.array(inverse_hbars, float)
    measured = np.array([suppression(omega, energy, round(particles * value), 1 / value) for value in x])
    if measured.max() > ROUND_OFF_FLOOR:
        raise ValueError(f"-ln P = {measured.max():.0f} is lost in round-off. Use a larger hbar.")
    return float(np.linalg.lstsq(np.column_stack([x, x**0, 1 / x]), measured - power * np.log(x), rcond=None)[0][0])


def _outgoing_factor(cosine: Array) -> Array:
    """What one step multiplies a free wave by: `exp(i k step)` in an open channel, and a decay in a closed one."""
    root = np.sqrt(np.abs(1 - cosine**2))
    return np.where(cosine < 1, cosine + 1j * root, cosine - root)
