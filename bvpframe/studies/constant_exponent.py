"""The point with a given exponent at a given energy, by Newton's method in N: dW/dN = -theta."""

from dataclasses import replace

import numpy as np

from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.route import Route

MOST_STEPS = 15
TOLERANCE = 1e-7  # relative to E_sph T_sph; or else a tenth of the error that is estimated


def reach_exponent(route: Route, energy: float, exponent: float, neighbour: Arrival | None) -> Arrival | Failure:
    height = route.plan.ladder.first.sphaleron_energy
    anchor = route.plan.first.system.kind.anchor * height
    missed = Failure(Cause.NO_SUCH_EXPONENT, route.plan.ladder.model, None, {"energy": energy, "F": exponent})
    found = neighbour or route.reach({"energy": energy if energy < height else anchor, "theta": 0.0})
    if isinstance(found, Failure):
        return found
    known = found.values
    if not neighbour and energy < height and known.exponent > exponent:  # the instanton has the least F at its energy
        return replace(missed, at=found.converged)
    change = -(energy - known.energy) * known.period / known.theta if neighbour else -known.particles
    particles = known.particles * np.clip(1 + change / known.particles, 0.7, 1.3)
    for _ in range(MOST_STEPS):
        found = route.reach({"energy": energy, "particles": float(particles)})
        if isinstance(found, Failure):
            return found
        miss, theta = found.values.exponent - exponent, found.values.theta
        noise = sum(error.exponent for error in found.errors.values()) / 10
        if theta > 0 and abs(miss) < max(TOLERANCE * route.plan.ladder.natural_exponent, noise):
            return found
        particles *= np.clip(1 + miss / theta / particles, 0.7, 1.3) if theta > 0 else 0.7
    return replace(missed, at=found.converged)
