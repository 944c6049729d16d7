"""The exact transmission of examples/three_coordinates.py, by coupled channels in the levels of its two oscillators."""

import math
from typing import Any

import numpy as np

from bvpframe import Array
from bvpframe.exact.channels import PHASE_PER_STEP, transmissions

MARGIN = 0.8  # channels are kept up to this far above E. With 1.1, the probabilities move by less than 1e-4
RANGE = 9.0  # of X, to each side


def by_quanta(model: Any, energy: float, hbar: float, most: int) -> list[float]:
    """For n = 0 to `most`, the sum of the probabilities from all open levels with n quanta."""
    frequencies, cutoff = np.array([model.omega_y, model.omega_z]), energy + MARGIN
    quanta = np.indices((cutoff / (hbar * frequencies) + 1).astype(int)).reshape(2, -1).T
    quanta = np.array(sorted((n for n in quanta if hbar * n @ frequencies < cutoff), key=frequencies.dot))
    # The barrier feels only s = y + coupling z, and is diagonal where s is.
    raising = sum(
        weight * np.sqrt(hbar * quanta[:, [k]] / (2 * frequencies[k])) * (quanta[:, None] == quanta + step).all(axis=2)
        for k, (weight, step) in enumerate([(1, (1, 0)), (model.coupling, (0, 1))])
    )
    places, states = np.linalg.eigh(raising + np.transpose(raising))
    levels = np.diag(hbar * quanta @ frequencies)

    def hamiltonian(x: float) -> Array:
        return levels + (states * np.exp(-((x + places) ** 2) / 2)) @ states.T

    xs = np.linspace(-RANGE, RANGE, math.ceil(2 * RANGE * math.sqrt(2 * (cutoff + 1)) / (PHASE_PER_STEP * hbar)))
    incoming = np.flatnonzero((quanta.sum(axis=1) <= most) & (np.diag(levels) < energy))
    each = transmissions(hamiltonian, xs, energy, hbar, incoming.tolist())
    return np.bincount(quanta[incoming].sum(axis=1), each).tolist()
