"""The energies, the particle number and the exponent of a state, in the action's units."""

from dataclasses import dataclass

import numpy as np

from bvpframe.problem.contour import weights
from bvpframe.problem.state import State


@dataclass(frozen=True)
class Observables:
    energy: float  # d(2 Im S)/dT at fixed fields: the one that is targeted, and that enters W
    initial_energy: float  # the Hamiltonian on slice 0
    linear_energy: float  # sum w f g*, with the free coordinate's kinetic energy
    particles: float
    period: float
    theta: float
    exponent: float  # W = 2 Im S + Im(z . p) - N theta - E T


def measure(state: State) -> Observables:
    system, modes, steps = state.system, state.modes, state.steps
    kinetic = system.kinetic(np.diff(state.y, axis=0)).sum(axis=1)
    potential = system.potential_energy(state.y, state.strengths)
    action = np.sum(kinetic / steps) - weights(steps) @ potential
    rates = state.contour.per_period
    energy = -2 * (np.sum(kinetic * rates / steps**2) + weights(rates) @ potential).imag

    p = state.momentum(0)
    z, momentum = modes.project(state.y[0], p)
    occupations = modes.occupations(state.y[0], p, state.first_step)
    boundary = (z[: modes.count] @ momentum[: modes.count]).imag
    particles = occupations.sum()
    return Observables(
        energy=float(energy),
        initial_energy=float((p @ p / 2 + potential[0]).real),
        linear_energy=float(modes.frequencies @ occupations + np.sum(p[system.free] ** 2).real / 2),
        particles=float(particles),
        period=state.period,
        theta=state.theta,
        exponent=float(2 * action.imag + boundary - particles * state.theta - energy * state.period),
    )
