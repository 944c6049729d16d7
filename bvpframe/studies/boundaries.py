"""The landmarks of the (E, N) plane, in the action's units."""

import numpy as np
from scipy.optimize import brentq

from bvpframe.errors import NoSolution
from bvpframe.model.base import LatticeModel, Model
from bvpframe.problem.evolution import evolve
from bvpframe.problem.setting import Setting
from bvpframe.problem.targets import lightest_frequency
from bvpframe.routes.instanton import forward_swing
from bvpframe.routes.lattices import Lattices, in_box
from bvpframe.routes.route import ANCHOR, Arrival, Route

STRIDE = 1.12  # in energy, while a boundary is being bracketed
HIGHEST = 10.0  # times the sphaleron's energy
DECAY_BOX = 5.0  # times a model's default box: room for the sphaleron's debris to become linear
FIRST_PUSH = 0.01  # of the swing that would use up the sphaleron's energy


def bisect_direct_boundary(route: Route, particles: float, high: float, accuracy: float) -> float:
    """E_1(N), between the route's last direct solution and an energy that is known to lie beyond."""
    assert route.direct is not None
    walker = route.direct.branch()
    low = walker.here.measured.energy
    if abs(walker.here.measured.particles - particles) > 1e-3 * particles:
        raise NoSolution("No state with this many particles tunnels directly, so E_1(N) does not exist. Lower N.")
    while high - low > 2 * accuracy * low:
        middle = (low + high) / 2
        try:
            walker.finish({"energy": middle, "particles": particles})
            low = middle
        except NoSolution as failure:
            if failure.cause not in ("outcome", "convergence"):
                raise
            low, high = max(low, walker.here.measured.energy), middle
    return (low + high) / 2


def find_direct_boundary(lattices: Lattices, particles: float, accuracy: float) -> float:
    route, top = Route(lattices, epsilon=0), lattices.first.sphaleron_energy
    energy = _first_energy(lattices, particles, ANCHOR)
    while energy < HIGHEST * top:
        try:
            route.reach({"energy": energy, "particles": particles})
        except NoSolution as failure:
            if failure.cause != "outcome":
                raise
            return bisect_direct_boundary(route, particles, energy, accuracy)
        energy *= STRIDE
    raise NoSolution(f"Tunneling is still direct at {HIGHEST:g} times the sphaleron's energy. Raise N.")


def bisect_classical_boundary(route: Route, particles: float, below: Arrival, above: Arrival, accuracy: float) -> float:
    """E_0(N), as the root of the margin that removing the regulator gives, between points on its two sides."""
    known = {arrival.values.energy: arrival for arrival in (below, above)}

    def margin(energy: float) -> float:
        arrival = known.get(energy) or route.reach({"energy": energy, "particles": particles})
        direct = arrival.values.period * energy + arrival.values.theta * particles
        return direct if arrival.margin is None else arrival.margin

    return float(brentq(margin, *known, rtol=accuracy))


def find_classical_boundary(lattices: Lattices, particles: float, accuracy: float) -> float:
    route, energy = Route(lattices), _first_energy(lattices, particles, 0.98)
    below = route.reach({"energy": energy, "particles": particles})
    if below.region == "allowed":
        raise NoSolution("With this many particles the transition is allowed from the sphaleron's energy on. Lower N.")
    while energy < HIGHEST * lattices.first.sphaleron_energy:
        energy *= STRIDE
        above = route.reach({"energy": energy, "particles": particles})
        if above.region == "allowed":
            return bisect_classical_boundary(route, particles, below, above, accuracy)
        below = above
    raise NoSolution(f"Tunneling is still suppressed at {HIGHEST:g} times the sphaleron's energy. Raise N.")


def decay_model(model: Model) -> Model:
    return in_box(model, max(model.box, DECAY_BOX * type(model).box)) if isinstance(model, LatticeModel) else model


def count_decay_particles(setting: Setting) -> float:
    """N_sph: the particles in the waves that the sphaleron decays into, on the vacuum's side."""
    system, modes, step = setting.system, setting.modes, setting.step
    push = -FIRST_PUSH * forward_swing(setting)
    duration = 0.85 * system.grid.positions[-1] if system.grid.is_lattice else 2 * setting.outgoing_length
    y = evolve(system, setting.saddle.y + push, setting.decay_rate * push, np.full(round(duration / step), step))[0]
    # Each sample is rotated on its own, as the waves are small only in the vacuum's gauge.
    counts = []
    for j in np.linspace(0.8 * len(y), len(y) - 2, 12).astype(int):
        before, now, after = system.in_vacuum_gauge(y[j - 1 : j + 2], unitary_on=1)
        counts.append(modes.occupations(now, (after - before) / (2 * step), step).sum())
    return float(np.mean(counts))


def _first_energy(lattices: Lattices, particles: float, share: float) -> float:
    return max(share * lattices.first.sphaleron_energy, 1.3 * particles * lightest_frequency(lattices.first))
