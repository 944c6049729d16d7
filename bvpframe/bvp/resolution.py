"""Interpolation in space, and the estimate of the lattice's error that it allows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.model.system import System
from bvpframe.statics.saddle import stationary_point
from bvpframe.statics.vacuum import polished

GRADINGS = 4  # that are tried, each twice the last
SLOWER = 0.35  # a smaller ratio of two changes, as the spacing is halved, is that of the second order or more
FELT = 1e-5  # relative: a smaller change shows no order
WORTHWHILE = 0.5  # doubling the grading nearly halves the time step, so it must at least halve the error


def interpolate(fields: Mapping[str, Array], positions: Array, system: System) -> Array:
    """Slices of `system`, from fields on the sites `positions`. Space beyond the last of those is vacuum."""
    new, vacuum, moved = system.grid.positions, system.unpack(system.vacuum), {}
    for field in system.grid.fields:
        # A link variable is a line integral, so what is interpolated is its running sum, of the opposite parity.
        parity = (field.parity or 0) * (-1 if field.on_links else 1) * (system.grid.order > 2)
        values = fields[field.name].T
        if field.on_links:
            values = np.insert(values.cumsum(axis=0), 0, 0, axis=0)
        values = _spline(positions, values, parity)(np.minimum(new, positions[-1]))
        beyond = new[:-1] >= positions[-1] if field.on_links else new > positions[-1]
        values = np.diff(values, axis=0) if field.on_links else values
        moved[field.name] = np.where(beyond, vacuum[field.name], values.T)
    return system.pack(moved)


def _spline(places: Array, values: Array, parity: int) -> BSpline:
    """A cubic one; or with a parity, one of degree seven through the sites and their mirror images."""
    if parity:
        places, values = np.r_[-places[:0:-1], places], np.concatenate([parity * values[:0:-1], values])
    return make_interp_spline(places, values, k=7 if parity and len(places) > 8 else 3, check_finite=False)


def moved_to(system: System, state: State) -> State:
    y = interpolate(state.system.unpack(state.y), state.system.grid.positions, system)
    return replace(state, system=system, y=y)


def _tunneling_action(state: State) -> float:
    """2 Im S. It is stationary, so its change from one lattice to another on the same fields is the change of W."""
    return 2 * state.action.value.imag


def better_system(system: System) -> System:
    """With a far smaller error from the spacing: one of the next order, or where that cannot be, of twice the sites."""
    model, order = system.model, system.grid.order
    if order > 2:
        return polished(System.of(model, system.scale, order=order + 2))
    return with_more_sites(system, 2)


def least_order(system: System, y: Array) -> int:
    """2; or 1 if a lattice converges as slowly as that, as an end of the line can make it.

    The energy and the inertia of this saddle on two finer lattices show which.
    """
    fields, rows = system.unpack(system.in_smooth_gauge(y[None])), []
    for factor in (1, 2, 4):
        own = system if factor == 1 else with_more_sites(system, factor)
        moved = y if factor == 1 else interpolate(fields, system.grid.positions, own)[0].real
        moved = moved if (settled := stationary_point(own, moved)) is None else settled
        moved = own.in_smooth_gauge(moved[None] + 0j)[0].real
        rows.append([own.potential_energy(moved).real, np.sum((moved - own.vacuum) ** 2)])
    first, second = np.abs(np.diff(rows, axis=0))
    return 1 if np.any((second > SLOWER * first) & (second > FELT * np.abs(rows[0]))) else 2


def with_more_sites(system: System, factor: int) -> System:
    return polished(System.of(system.model.replace(sites=factor * system.model._cells), system.scale))


def spacing_error(state: State, better: System, order: int = 2) -> float:
    """How far W would move in the continuum, at this `least_order`. Up to half is left on the `better_system`."""
    if state.system.grid.order == 2:
        return (_tunneling_action(moved_to(better, state)) - _tunneling_action(state)) / (1 - 0.5**order)
    same_fields = replace(state, system=better, y=state.y * better.root_mass / state.system.root_mass)
    return 2 * (_tunneling_action(same_fields) - _tunneling_action(state))


def best_grading(state: State) -> tuple[float, float]:
    """The grading at which as many sites would serve this state best, and the error of W that it would leave."""
    model = state.system.grid.lattice
    best = model.grading, np.inf
    for grading in model.grading * 2.0 ** np.arange(GRADINGS):
        system = polished(System.of(model.replace(grading=grading), state.system.scale))
        better = better_system(system)
        if system.grid.order == 2:
            finer, own = (_tunneling_action(moved_to(lattice, state)) for lattice in (better, system))
            error = 4 / 3 * abs(finer - own)
        else:
            error = abs(spacing_error(moved_to(system, state), better))
        if error > WORTHWHILE * best[1]:
            break
        best = float(grading), error
    return best


def resolving_lattice(state: State, error: float) -> dict[str, float]:
    """The sites and the grading with which the error of W from the spacing is at most `error`, and less than now."""
    model = state.system.grid.lattice
    grading, left = best_grading(state)
    power = 1 + state.system.grid.order / 2  # a higher order shows itself in full only once the error is small
    least = 1 if grading > model.grading else 1.5 ** (2 / power)
    return {"sites": round(model.sites * np.clip((left / error) ** (1 / power), least, 3)), "grading": grading}
