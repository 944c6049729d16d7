"""The boundaries of the regions of the (E, N) plane, and the sphaleron's N, in our units."""

from dataclasses import replace

import numpy as np

from bvpframe.bvp.evolution import ramp_strengths
from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.time_rule import evolve, occupations, velocities
from bvpframe.model.base import LatticeModel, Model
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.landing import concluded, land
from bvpframe.search.line_end import line_end
from bvpframe.search.plan import Plan
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.repairs import finish
from bvpframe.search.route import Route
from bvpframe.search.walker import Walker
from bvpframe.studies.trajectories import crossings

STRIDE = 1.06  # in energy, until E_1(N) has been crossed
ACCURACY = 2e-4  # relative: what the time step may leave between a trajectory and a solution
HIGHEST = 10.0  # times the sphaleron's energy
DECAY_BOX = 5.0  # times a model's default box: room for the sphaleron's debris to become linear
FIRST_PUSH = 0.01  # of the swing that would use up the sphaleron's energy


def find_direct_boundary(ladder: LatticeLadder, particles: float) -> float | Failure:
    walker, found = _past_direct(ladder, particles)
    return direct_boundary_from(walker, particles) if walker.landed or isinstance(found, Arrival) else found


def direct_boundary_from(start: Walker, particles: float) -> float | Failure:
    """E_1(N), where a landing needs no kick. `start` has landed on its way, or stands on the last direct solution."""
    walker = Walker(replace(start.plan, epsilon=None, refines=False), [start.landed] if start.landed else start.trail)
    if not start.landed and not land(walker, replace(walker.failure(Cause.CHECK), check="outcome")):
        return walker.failure(Cause.NO_LANDING)
    found = finish(walker, {"particles": particles, "kick": 0.0}) or concluded(walker)
    return found if isinstance(found, Failure) else found.values.energy


def find_classical_boundary(ladder: LatticeLadder, particles: float) -> float | Failure:
    """E_0(N), where T and theta vanish together."""
    walker, found = _past_direct(ladder, particles)
    if walker.landed and not (isinstance(found, Arrival) and found.onset):
        found = line_end(walker, particles)[1]
    if isinstance(found, Failure):
        return found
    return (
        least_allowed(found)
        if found.region == "allowed"
        else Failure(Cause.NEVER_ALLOWED, ladder.model, found.converged)
    )


def least_allowed(found: Arrival) -> float | Failure:
    """The energy at which the branch of an allowed point turned real, unless real trajectories get through below."""
    assert found.onset is not None
    (energy, error), problem = found.onset, found.converged.problem
    if not len(problem.system.free) or not problem.modes.count:
        return energy
    reach = ((1 - ACCURACY) * energy - 3 * error - problem.sphaleron_energy) / 2
    particles, ramp = found.converged.measured.particles, found.converged.state.contour.ramp_length
    if (
        reach <= 0
        or not (below := crossings(problem, max(particles, 0), problem.sphaleron_energy + reach, reach, ramp)).size
    ):
        return energy
    facts = energy * problem.scale.of("energy"), min(below) * problem.scale.of("energy")
    return Failure(Cause.SEVERAL_PARTS, problem.model, facts=facts)


def _past_direct(ladder: LatticeLadder, particles: float) -> tuple[Walker, Arrival | Failure]:
    """The first point of a line of rising energy that is not direct, or its failure."""
    route, height = Route(Plan.of(ladder)), ladder.first.sphaleron_energy
    quanta = 1.3 * particles * lightest_frequency(ladder.first)
    energy = STRIDE * height + quanta if len(ladder.first.system.free) else max(STRIDE * height, quanta)
    while energy < HIGHEST * height:
        found = route.reach({"energy": energy, "particles": particles})
        if isinstance(found, Failure) or found.region != "direct":
            return route.walker, found
        energy *= STRIDE
    return route.walker, Failure(Cause.NO_BOUNDARY, ladder.model, None, {"energy": HIGHEST * height})


def decay_model(model: Model) -> Model:
    return model._in_box(max(model.box, DECAY_BOX * type(model).box)) if isinstance(model, LatticeModel) else model


def count_decay_particles(problem: Problem) -> float:
    """N_sph: the particles in the waves that the sphaleron decays into, on the vacuum's side."""
    system, modes, step = problem.system, problem.modes, problem.contours.step
    push = -FIRST_PUSH * problem.swing
    duration = 0.85 * system.crossing_time or 2 * problem.contours.outgoing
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
