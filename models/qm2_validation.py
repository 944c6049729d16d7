"""The points at which qm2 is compared with its Schroedinger equation, on both sides of E_1(N)."""

from collections.abc import Iterator

import bvpframe
from bvpframe import Comparison, Model

BELOW = ((0.9, 0.55), (0.8, 0.45), (0.9, 0.3), (0.85, 0.65), (0.9, 0))  # E, and N over N_sph
# The share of the way from E_1(N) to E_0(N), and N over N_sph.
ABOVE = ((0.38, 0.13), (0.5, 0.13), (0.4, 0.22), (0.3, 0))


def compare_with_exact(model: Model) -> Iterator[Comparison]:
    """The points follow the model's own landmarks, and keep away from E_1(N), where the prefactor changes."""
    most = bvpframe.sphaleron_particles(model)
    for energy, share in BELOW:
        yield from bvpframe.validate(model, energy=energy, particles=round(share * most, 2), prefactor=True)
    for way, share in ABOVE:
        particles = round(share * most, 2)
        low = bvpframe.direct_boundary(model, particles=particles)
        high = bvpframe.classical_boundary(model, particles=particles)
        energy = round(low + way * (high - low), 2)
        yield from bvpframe.validate(model, energy=energy, particles=particles, prefactor=True)
