"""The boundaries of the regions of the (E, N) plane, and the sphaleron's N, in our units."""

import numpy as np
from scipy.optimize import brentq

from bvpframe.bvp.evolution import ramp_strengths
from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.time_rule import evolve, occupations, velocities
from bvpframe.model.base import LatticeModel, Model
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.recovery import finish
from bvpframe.search.route import ANCHOR, Route

STRIDE = 1.12  # in energy, while a boundary is being bracketed
HIGHEST = 10.0  # times the sphaleron's energy
DECAY_BOX = 5.0  # times a model's default box: room for the sphaleron's debris to become linear
FIRST_PUSH = 0.01  # of the swing that would use up the sphaleron's energy


def bisect_direct_boundary(route: Route, particles: float, high: float, accuracy: float) -> float | Failure:
    """E_1(N), between the route's last direct solution and an energy that is known to lie beyond."""
    walker = route.direct.branch()
    if not walker.trail or abs(walker.here.measured.particles - particles) > 1e-3 * particles + 1e-9:
        return Failure(Cause.NEVER_DIRECT, route.ladder.model)
    low = walker.here.measured.energy
    while high - low > 2 * accuracy * low:
        middle = (low + high) / 2
        failure = finish(walker, {"energy": middle, "particles": particles})
        if failure and failure.name not in ("outcome", "convergence"):
            return failure
        low, high = (max(low, walker.here.measured.energy), middle) if failure else (middle, high)
    return (low + high) / 2


def find_direct_boundary(ladder: LatticeLadder, particles: float, accuracy: float) -> float | Failure:
    route = Route(ladder, epsilon=0)
    for energy in _rising_energies(ladder, particles, ANCHOR):
        found = route.reach({"energy": energy, "particles": particles})
        if isinstance(found, Failure):
            return bisect_direct_boundary(route, particles, energy, accuracy) if found.name == "outcome" else found
    return Failure(Cause.NO_BOUNDARY, ladder.model, None, {"energy": HIGHEST * ladder.first.sphaleron_energy})


def bisect_classical_boundary(
    route: Route, particles: float, below: Arrival, above: Arrival, accuracy: float
) -> float | Failure:
    """E_0(N), as the root of the margin that removing the regulator gives, between points on its two sides."""
    known: dict[float, Arrival | Failure] = {arrival.values.energy: arrival for arrival in (below, above)}

    def margin(energy: float) -> float:
        found = known[energy] = known.get(energy) or route.reach({"energy": energy, "particles": particles})
        if isinstance(found, Failure):
            return 0.0  # which ends the search
        return found.values.period * energy + found.values.theta * particles if found.margin is None else found.margin

    if margin(below.values.energy) <= 0:  # within its error of the boundary, where no real trajectory showed it allowed
        return below.values.energy
    root = float(brentq(margin, *known, rtol=accuracy))
    return next((found for found in known.values() if isinstance(found, Failure)), root)


def find_classical_boundary(ladder: LatticeLadder, particles: float, accuracy: float) -> float | Failure:
    route, below = Route(ladder), None
    for energy in _rising_energies(ladder, particles, 0.98):
        found = route.reach({"energy": energy, "particles": particles})
        if isinstance(found, Failure):
            return found
        if found.region == "allowed":
            if below is None:
                return Failure(Cause.ALWAYS_ALLOWED, ladder.model)
            return bisect_classical_boundary(route, particles, below, found, accuracy)
        below = found
    return Failure(Cause.NO_BOUNDARY, ladder.model, None, {"energy": HIGHEST * ladder.first.sphaleron_energy})


def decay_model(model: Model) -> Model:
    return model._in_box(max(model.box, DECAY_BOX * type(model).box)) if isinstance(model, LatticeModel) else model


def count_decay_particles(problem: Problem) -> float:
    """N_sph: the particles in the waves that the sphaleron decays into, on the vacuum's side."""
    system, modes, step = problem.system, problem.modes, problem.contours.step
    push = -FIRST_PUSH * problem.swing
    duration = 0.85 * system.grid.radii.max(initial=0) / system.scale.time or 2 * problem.contours.outgoing
    steps = np.full(round(duration / step), step)
    y = evolve(system, problem.saddle.y + push, problem.decay_rate * push, steps)[0]
    if problem.contours.first_ramp and not system.grid.is_lattice:  # the interaction must be switched off to count
        ramp = problem.contours.ramp(16 * problem.contours.first_ramp, step)
        j = len(y) - 2 if len(system.free) else int(np.argmin(np.linalg.norm(y[: len(y) // 8] - system.vacuum, axis=1)))
        slices, p = evolve(system, y[j], velocities(y, steps, j), ramp[::-1], ramp_strengths(ramp)[::-1])
        return float(occupations(modes, slices[-1], p, ramp[0]).sum())
    # Each sample is rotated on its own, as the waves are small only in the vacuum's gauge.
    counts = []
    for j in np.linspace(0.8 * len(y), len(y) - 2, 12).astype(int):
        three = system.in_vacuum_gauge(y[j - 1 : j + 2], unitary_on=1)
        counts.append(occupations(modes, three[1], velocities(three, steps, 1), step).sum())
    return float(np.mean(counts))


def _rising_energies(ladder: LatticeLadder, particles: float, share: float) -> list[float]:
    height = ladder.first.sphaleron_energy
    first = max(share * height, 1.3 * particles * lightest_frequency(ladder.first))
    return np.exp(np.arange(np.log(first), np.log(HIGHEST * height), np.log(STRIDE))).tolist()
