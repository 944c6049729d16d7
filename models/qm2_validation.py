"""qm2's semiclassical exponent against its exact one, on both sides of E_1(N)."""

import logging
from collections.abc import Iterator

import bvpframe
from bvpframe import Comparison, Model
from bvpframe_models.qm2_exact import ROUND_OFF_FLOOR, exact_exponent

# For each region: the power of hbar in the prefactor, and the agreement that is asked for.
REGIONS = {"direct": (0.5, 0.002), "sphaleron": (1.0, 0.005)}
BELOW = ((0.9, 0.55), (0.8, 0.45), (0.9, 0.3), (0.85, 0.65))  # E, and N over N_sph
ABOVE = ((0.38, 0.11), (0.5, 0.11), (0.4, 0.22))  # the share of the way from E_1(N) to E_0(N), and N over N_sph
CHANNELS = 80  # open ones per unit of energy, at the smallest hbar

logger = logging.getLogger("bvpframe.validation")


def compare_with_exact(model: Model, omega: float) -> Iterator[Comparison]:
    """The points follow the model's own landmarks, and keep away from E_1(N), where the prefactor changes."""
    most = bvpframe.sphaleron_particles(model)
    for energy, share in BELOW:
        yield _compare(model, omega, energy, share * most)
    for way, share in ABOVE:
        particles = _whole_level(share * most, CHANNELS * omega / 4)
        low = bvpframe.direct_boundary(model, particles=particles)
        high = bvpframe.classical_boundary(model, particles=particles)
        yield _compare(model, omega, round(low + way * (high - low), 2), particles)


def _compare(model: Model, omega: float, energy: float, roughly: float) -> Comparison:
    nearby = bvpframe.solve(model, energy=energy, particles=roughly)
    unit = min(CHANNELS * omega, 0.8 * ROUND_OFF_FLOOR / nearby.F) / 4
    particles = _whole_level(roughly, unit)
    point = bvpframe.solve(model, energy=energy, particles=particles)
    power, tolerance = REGIONS[point.region]
    label = f"F({energy:g}, {particles:.4g}), {point.region}"
    logger.info("solving the Schroedinger equation for %s", label)
    exact = exact_exponent(omega, energy, particles, [unit * k for k in (1, 2, 3, 4)], power)
    return Comparison(label, point.F, exact, tolerance)


def _whole_level(particles: float, unit: float) -> float:
    """The nearest N that is a whole level at `1 / hbar = unit` and at its multiples."""
    return max(1, round(particles * unit)) / unit
