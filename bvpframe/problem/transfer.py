"""Carrying fields to another lattice, box or contour, as a guess for Newton there."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from bvpframe.arrays import Array
from bvpframe.problem.contour import Contour, distances
from bvpframe.problem.evolution import in_initial_gauge, with_longer_legs
from bvpframe.problem.observables import Observables
from bvpframe.problem.resolution import interpolate
from bvpframe.problem.results import Configuration
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import State


def configuration_of(state: State, measured: Observables) -> Configuration:
    system = state.system
    return Configuration(
        contour=state.contour,
        positions=system.grid.positions if system.grid.is_lattice else np.empty(0),
        fields=system.unpack(state.y),
        energy=measured.energy * system.model.units.energy_scale,
        particles=measured.particles,
        period=state.period,
        theta=state.theta,
        delta=state.delta,
        epsilon=state.epsilon,
    )


def resample(source: Configuration, setting: Setting, contour: Contour | None = None) -> State | None:
    """`source` on the setting's lattice and on `contour`, which by default is the setting's own.

    Space beyond the old box starts as vacuum, and times before the old A are filled by evolving backwards. It is
    None if they blow up there.
    """
    system, old = setting.system, source.contour
    if contour is None:
        needed = 0 if system.grid.is_lattice else old.incoming.real.sum()
        contour = replace(setting.contour(needed, old.outgoing.sum()), regulated_throughout=old.regulated_throughout)
    y = interpolate(source.fields, source.positions, system) if system.grid.is_lattice else system.pack(source.fields)

    reach = distances(contour.incoming.real[::-1])
    covered = np.count_nonzero(reach[1:] <= old.incoming.real.sum() * (1 + 1e-9))
    missing, incoming = np.split(contour.incoming, [contour.b - covered])
    legs = [
        _on_steps(y[old.b :: -1], old.incoming.real[::-1], incoming.real[::-1])[::-1],
        _on_steps(y[old.b : old.c + 1], old.euclidean, contour.euclidean)[1:],
        _on_steps(y[old.c :], old.outgoing, contour.outgoing)[1:],
    ]
    short = replace(contour, incoming=incoming)
    state = State(
        system, setting.modes, short, np.vstack(legs), source.period, source.theta, source.delta, source.epsilon
    )
    whole = with_longer_legs(state, missing, np.empty(0))
    return whole and in_initial_gauge(whole)


def _on_steps(y: Array, old: Array, new: Array) -> Array:
    return CubicSpline(distances(old), y)(distances(new)) if len(new) else y[:1]
