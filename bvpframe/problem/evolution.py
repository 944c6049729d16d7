"""Initial value problems, with the same time stepping as the action."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import spsolve

from bvpframe.arrays import Array
from bvpframe.model.system import System
from bvpframe.problem.state import State

VOTES = 12


def evolve(system: System, y: Array, p: Array, steps: Array, epsilon: float = 0) -> tuple[Array, Array]:
    """The slice after each step, and the last momentum. It stops short if the fields blow up."""
    slices = np.empty((len(steps), system.size), complex)
    force = system.potential_gradient(y, epsilon)
    for j, step in enumerate(steps):
        flux = p - step / 2 * force
        y = y + system.step_with_slope(step * flux)
        force = system.potential_gradient(y, epsilon)
        if not np.abs(force).max() < 1e30:
            return slices[:j], p
        slices[j], p = y, flux - step / 2 * force
    return slices, p


def share_tunneled(system: System, y: Array, p: Array, duration: float, step: float) -> float:
    """The share of the last third of a real evolution that is spent beyond the barrier.

    Waves that the box reflects can flip the verdict for a moment, so one look is not enough.
    """
    count = max(3, round(duration / step))
    slices = np.vstack([y.real, evolve(system, y.real, p.real, np.full(count, step))[0]])
    if len(slices) <= count:
        # A runaway: the last few steps before the overflow are noise, so judge where the force first became large.
        forces = np.linalg.norm(system.potential_gradient(slices) * step**2, axis=1)
        calm = np.flatnonzero(forces < np.linalg.norm(slices - system.vacuum, axis=1) / 10)
        return float(system.tunneled(slices[calm[-1] if len(calm) else 0]))
    return float(np.mean([system.tunneled(slices[j]) for j in np.linspace(2 * count / 3, count, VOTES).astype(int)]))


def with_longer_legs(state: State, incoming: Array, outgoing: Array) -> State | None:
    """The state with these steps added before A and after D, or None if it blows up along them."""
    system, contour = state.system, state.contour
    before = evolve(system, state.y[0], state.momentum(0), -incoming[::-1], state.strengths[0])[0][::-1]
    after = evolve(system, state.y[-1].real, state.momentum(-1).real, outgoing)[0]
    if len(before) < len(incoming) or len(after) < len(outgoing):
        return None
    longer = replace(
        contour, incoming=np.append(incoming, contour.incoming), outgoing=np.append(contour.outgoing, outgoing)
    )
    return replace(state, contour=longer, y=np.vstack([before, state.y, after]))


def in_initial_gauge(state: State) -> State:
    """The state after the real rotation that removes the real part of every gauge mode from slice 0."""
    system, y = state.system, state.y
    if not system.gauge.count:
        return state
    modes = system.gauge.generators(system.vacuum).real
    first, angles = y[0], np.zeros(system.gauge.count)
    for _ in range(6):
        angles -= spsolve((modes @ system.gauge.generators(first).real.T).tocsc(), modes @ (first.real - system.vacuum))
        first = system.gauge.transform(y[0], angles)
    return replace(state, y=system.gauge.transform(y, angles))
