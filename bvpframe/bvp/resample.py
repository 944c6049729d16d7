"""Carrying fields to another lattice, box or contour, as a guess for Newton there."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from bvpframe.arrays import Array
from bvpframe.bvp.evolution import in_initial_gauge, with_incoming
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resolution import interpolate
from bvpframe.bvp.state import State
from bvpframe.bvp.steering import LEVEL_STEPS
from bvpframe.results.contour import Contour, distances
from bvpframe.results.points import Configuration


def resample(source: Configuration, problem: Problem, same_ramp: bool = False, sparing: bool = False) -> State | None:
    """`source` on the problem's lattice and contour. `sparing` is as for `ContourDefaults.euclidean_count`.

    Space beyond the old box starts as vacuum. The ramp, and times before the old A, are filled by evolving backwards;
    the result is None if the fields blow up there.
    """
    system, scale, contours = problem.system, problem.scale, problem.contours
    old, period = source.contour.stretched(1 / scale.time), source.period / scale.time
    known = old.incoming[old.ramp :].real[::-1]
    needed, ramp = known.sum() if len(system.free) else 0, old.ramp_length if same_ramp else None
    contour = (
        contours.contour(needed, old.outgoing.sum(), ramp, period, sparing) if old.b else contours.bare(period, sparing)
    )
    y = interpolate(source.fields, source.positions, system) if system.grid.is_lattice else system.pack(source.fields)

    if system.grid.is_lattice and old.incoming.imag.any():
        contour = _bent_like(old, contour)

    wanted = contour.incoming[contour.ramp :].real[::-1]
    kept = int(np.count_nonzero(distances(wanted)[1:] <= known.sum() * (1 + 1e-9)))
    legs = [
        _on_steps(y[old.ramp : old.b + 1][::-1], known, wanted[:kept])[::-1],
        _on_steps(y[old.b : old.c + 1], old.euclidean, contour.euclidean)[1:],
        _on_steps(y[old.c :], old.outgoing, contour.outgoing)[1:],
    ]
    short = replace(contour, incoming=contour.incoming[contour.b - kept :], ramp=0)
    epsilon = source.epsilon / scale.of("epsilon")
    state = State(system, problem.modes, short, np.vstack(legs), period, source.theta, source.delta, epsilon)
    state = replace(state, window=source._lands)
    whole = with_incoming(state, contour.incoming, contour.ramp, kept)
    return whole and in_initial_gauge(whole) if contour.b else state


def evolved_from_b(state: State) -> State | None:
    """With all of AB evolved backwards anew, so that its oscillations have the frequencies of the state's own model."""
    whole = with_incoming(state, state.contour.incoming, state.contour.ramp, kept=1)
    return whole and in_initial_gauge(whole)


def euclidean_part(source: Configuration) -> Configuration:
    """Of a periodic instanton."""
    contour = source.contour
    fields = {name: values[contour.b : contour.c + 1] for name, values in source.fields.items()}
    return replace(source, contour=Contour(euclidean=contour.euclidean), fields=fields, delta=0)


def on_euclidean_steps(instanton: State, contour: Contour) -> State:
    return replace(instanton, contour=contour, y=_on_steps(instanton.y, instanton.contour.euclidean, contour.euclidean))


def _bent_like(old: Contour, contour: Contour) -> Contour:
    """With the old one's bump, at the same times before B. It ends before A, or where the ramp does."""
    before_b, clear = distances(old.incoming[::-1]), contour.incoming[contour.ramp + LEVEL_STEPS :]
    heights = CubicSpline(before_b.real, before_b.imag)(distances(clear[::-1]).clip(max=before_b[-1].real))
    heights -= np.linspace(0, heights[-1], len(heights))
    bend = np.pad(np.diff(heights)[::-1], (contour.b - len(clear), 0))
    return replace(contour, incoming=contour.incoming + 1j * bend)


def _on_steps(y: Array, old: Array, new: Array) -> Array:
    return CubicSpline(distances(old), y)(distances(new)) if len(new) else y[:1]
