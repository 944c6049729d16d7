"""The point with a given exponent at a given energy, by Newton's method in N: dW/dN = -theta."""

import numpy as np

from bvpframe.errors import NoSolution
from bvpframe.routes.route import ANCHOR, Arrival, Route

MOST_STEPS = 15
TOLERANCE = 1e-7  # relative to E_sph T_sph; or else a tenth of the error from the regulator


def reach_level(route: Route, energy: float, exponent: float, neighbour: Arrival | None) -> Arrival:
    top = route.lattices.first.sphaleron_energy
    if neighbour:
        known = neighbour.values
        change = -(energy - known.energy) * known.period / known.theta
        particles = known.particles * np.clip(1 + change / known.particles, 0.7, 1.3)
    else:
        instanton = route.reach({"energy": energy if energy < top else ANCHOR * top, "theta": 0.0}).values
        if energy < top and instanton.exponent > exponent:
            raise NoSolution("Even the periodic instanton, with the least F at this energy, has more. Raise F or E.")
        particles = 0.7 * instanton.particles
    for _ in range(MOST_STEPS):
        arrival = route.reach({"energy": energy, "particles": float(particles)})
        miss, theta = arrival.values.exponent - exponent, arrival.values.theta
        noise = sum(error.exponent for error in arrival.errors.values()) / 10
        if theta > 0 and abs(miss) < max(TOLERANCE * route.lattices.natural_exponent, noise):
            return arrival
        particles *= np.clip(1 + miss / theta / particles, 0.7, 1.3) if theta > 0 else 0.7
    raise NoSolution("No particle number gives this F at this energy. Lower F, or change E.")
