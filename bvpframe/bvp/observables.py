"""The energies, the particle number and the exponent of a state, in our units."""

import math
from dataclasses import astuple, dataclass, fields, replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.state import State, Targets
from bvpframe.bvp.window import Window


@dataclass(frozen=True, kw_only=True)
class Observables:
    """For arithmetic they go to an `array`, and come back through `of` before any one of them is read."""

    energy: float  # d(2 Im S)/dT at fixed fields: the one that is targeted, and that enters W
    initial_energy: float  # the Hamiltonian on slice 0, or where the ramp ends
    linear_energy: float  # sum w f g*, with the free coordinate's kinetic energy
    particles: float  # NaN without AB
    period: float
    theta: float
    exponent: float  # W = 2 Im S + Im(z . p) - N theta - E T
    kick: float = 0.0  # lambda, of a solution that lands on the sphaleron

    @classmethod
    def of(cls, array: Array) -> "Observables":
        return cls(**{entry.name: value for entry, value in zip(fields(cls), array.tolist(), strict=True)})

    @property
    def array(self) -> Array:
        return np.array(astuple(self))

    def is_near(self, targets: Targets, share: float) -> bool:
        return all(abs(getattr(self, name) - value) <= share * abs(value) for name, value in targets.items())


def measure(state: State) -> Observables:
    system, modes, action, ramp = state.system, state.modes, state.action, state.contour.ramp
    energy, switched_on = action.energy(), state.momentum(ramp)
    potential = system.potential_energy(state.y[ramp : ramp + 1], state.strengths[ramp : ramp + 1])[0]
    initial = float((switched_on @ switched_on / 2 + potential).real)
    exponent = float(2 * action.value.imag - energy * state.period)
    known = {"energy": energy, "initial_energy": initial, "period": state.period, "theta": state.theta}
    on_bc = Observables(**known, linear_energy=math.nan, particles=math.nan, exponent=exponent)
    if not state.contour.b:
        return on_bc

    p, occupations = state.momentum(0), state.occupations
    z, momentum = modes.project(state.y[0], p)
    boundary = (z[: modes.count] @ momentum[: modes.count]).imag
    contour, tau = state.contour, state.contour.tau(state.theta)
    period = state.period + contour.excess(state.theta)
    boundary -= occupations @ (state.theta + tau * modes.frequencies) + tau * np.sum(p[system.free].real ** 2)
    linear = float(modes.frequencies @ occupations + np.sum(p[system.free] ** 2).real / 2)
    exponent = float(exponent + boundary - energy * (period - tau - state.period))
    on_bc = replace(on_bc, kick=Window.at(system, state.y[-1]).kick) if state.window else on_bc
    return replace(on_bc, linear_energy=linear, particles=float(occupations.sum()), period=period, exponent=exponent)
