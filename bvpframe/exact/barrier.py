"""The transmission of one free coordinate, from its Schroedinger equation by Numerov's rule.

A purely outgoing wave is carried back from the far side, in the direction in which it grows, so no digits are lost.
At both ends the waves are taken as `p^(-1/2) exp(±i integral p dx / hbar)`, which allows for a long tail.
"""

import cmath
import math

import numpy as np

from bvpframe.arrays import Array
from bvpframe.exact.surface import Surface

PHASE_PER_STEP = 0.1  # of the fastest wave
FEWEST_STEPS, MOST_STEPS = 2000, 1_000_000


def barrier_suppression(surface: Surface, energy: float, saddle: float, hbar: float) -> tuple[float, float] | None:
    """`-ln P` and its error. None if no wave can leave on the far side, or if the waves are too short to follow."""
    span = saddle - surface.start[0]
    total = energy + float(surface(saddle - 2 * span))

    def suppression(reach: float, steps: int) -> float:
        xs = saddle + reach * span * np.linspace(-1, 1, steps)
        return _sweep(2 * (total - surface(xs)) * ((xs[1] - xs[0]) / hbar) ** 2)

    excess = surface(saddle + 2 * span * np.linspace(-1, 1, FEWEST_STEPS)) - total
    steps = max(4 * abs(span) * math.sqrt(2 * np.abs(excess).max()) / (PHASE_PER_STEP * hbar), FEWEST_STEPS)
    if not steps < MOST_STEPS or max(excess[: FEWEST_STEPS // 4].max(), excess[-FEWEST_STEPS // 4 :].max()) >= 0:
        return None
    value = suppression(2, round(steps))
    others = suppression(2, round(steps / 1.5)), suppression(1.5, round(0.75 * steps))
    return value, sum(abs(other - value) for other in others) + 1e-9


def _sweep(phases: Array) -> float:
    """From `(p step / hbar)^2` at each point. With `f = (1 + phase / 12) psi`, `f[i-1] + f[i+1] = 2 cosine[i] f[i]`."""
    cosines = 6 / (1 + phases / 12) - 5

    def forward(i: int) -> complex:
        """`f[i+1] / f[i]` of a wave that runs to the far side."""
        here, there = np.arccos(cosines[[i, i + 1]])
        return cmath.rect(math.sqrt(math.sin(here) / math.sin(there)), (here + there) / 2)

    ratio, growth = forward(-2), 0.0
    leaving = ratio.imag
    for cosine in cosines[-2:0:-1].tolist():
        ratio = 1 / (2 * cosine - ratio)
        growth -= math.log(abs(ratio))
    coming = forward(0)
    amplitude = (ratio - coming.conjugate()) / (2j * coming.imag)
    return 2 * growth + math.log(abs(amplitude) ** 2 * coming.imag / leaving)
