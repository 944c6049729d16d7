"""What initial value problems tell: the outcome of a state, and the legs that it lacks."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import spsolve

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import evolve, stepped_frequencies
from bvpframe.bvp.window import Window
from bvpframe.model.system import System
from bvpframe.results.contour import Contour
from bvpframe.statics.modes import Modes

VOTES = 12
LOOKS = 16  # at the distance from the sphaleron
NEAR = 0.1  # of the swing: there its motion is still linear


def ramp_strengths(ramp: Array) -> Array:
    return Contour(ramp, ramp=len(ramp)).strengths()


def ramped_energy(system: System, modes: Modes, quanta: Array, ramp: Array) -> Array:
    """Of a real state with these quanta in its oscillators, or of rows of them, after the ramp; inf if one blows up."""
    y = system.vacuum + np.sqrt(2 * quanta / stepped_frequencies(modes, ramp[0])) @ modes.basis[:, : modes.count].T
    slices, p = evolve(system, y, 0 * y, ramp, ramp_strengths(ramp))
    if len(slices) < len(ramp):
        return np.full(y.shape[:-1], np.inf)
    return (np.sum(p**2, axis=-1) / 2 + system.potential_energy(slices[-1])).real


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


def departure(system: System, y: Array, p: Array, steps: Array, reach: float) -> Array:
    """Where a real evolution first is this far along the negative mode and on its way out; or else furthest."""
    window, slices = Window.at(system, y), np.vstack([y, evolve(system, y, p, steps)[0].real])
    gaps = np.abs(window.offset + (slices - y) @ window.mode)
    leaving = np.flatnonzero((gaps[1:] > reach) & (np.diff(gaps) > 0))
    return slices[leaving[0] + 1 if len(leaving) else np.argmax(gaps)]


def with_outgoing(state: State, steps: Array) -> State | None:
    """The state with these steps added after D, or None if it blows up along them.

    One that has landed on the sphaleron goes on without its growing mode.
    """
    y, p = state.y[-1].real, state.momentum(-1).real
    if state.window:
        window = Window.at(state.system, y)
        p = p - window.mode * (window.mode @ p + window.rate * window.offset)
    after = evolve(state.system, y, p, steps)[0]
    longer = replace(state.contour, outgoing=np.append(state.contour.outgoing, steps))
    return replace(state, contour=longer, y=np.vstack([state.y, after])) if len(after) == len(steps) else None


def without_outgoing(state: State, kept: int = 0) -> State:
    """With only so many steps of CD."""
    contour = replace(state.contour, outgoing=state.contour.outgoing[:kept])
    return replace(state, contour=contour, y=state.y[: contour.c + kept + 1], window=False)


def lingering(state: State, steps: Array, swing: float) -> State:
    """A guess at a landing. CD is the state's own or else its real evolution, cut where it last is near the sphaleron.

    Nearness is in the phase space of the negative mode, and `swing` is the barrier's size along it.
    """
    if not len(state.contour.outgoing):
        after = evolve(state.system, state.y[-1].real, state.momentum(-1).real, steps)[0]
        state = replace(
            state, contour=replace(state.contour, outgoing=steps[: len(after)]), y=np.vstack([state.y, after])
        )
    counts = np.unique(np.linspace(1, min(len(steps), len(state.contour.outgoing)), LOOKS).astype(int))
    windows = [Window.at(state.system, state.y[state.contour.c + count]) for count in counts]
    momenta = state.momenta(state.contour.c + counts).real
    gaps = np.array([np.hypot(own.offset, own.mode @ p / own.rate) for own, p in zip(windows, momenta, strict=True)])
    near = gaps <= max(np.nanmin(gaps), NEAR * swing)
    return without_outgoing(state, counts[near][-1])


def with_incoming(state: State, incoming: Array, ramp: int, kept: int) -> State | None:
    """The state on another AB, of which the last `kept` steps are its own and the rest is evolved backwards."""
    cut, new = state.contour.b - kept, len(incoming) - kept
    contour = replace(state.contour, incoming=incoming, ramp=ramp)
    strengths = contour.strengths(state.epsilon, state.seed)[new::-1]
    before = evolve(state.system, state.y[cut], state.momentum(cut), -incoming[:new][::-1], strengths)[0][::-1]
    return replace(state, contour=contour, y=np.vstack([before, state.y[cut:]])) if len(before) == new else None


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
