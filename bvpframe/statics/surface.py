"""The potential of a mechanical model at real places, which are rows, and the way downhill on it."""

import numpy as np
from scipy.linalg import lapack

from bvpframe.arrays import Array
from bvpframe.model.system import System

WALL = 1e100  # stands for V where that is not a real number
ABYSS = 1e3  # times the barrier's height: a slope that falls so far below the vacuum is taken to fall for ever
SHARES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 4, 6, 8])  # of a step downhill, that are tried
FEW = 12  # coordinates, up to which diagonalising all places at once is faster than factorising each
ENTRIES = 2_000_000  # of Hessians that are evaluated at once


def heights(system: System, y: Array) -> Array:
    """For any shape of array whose last axis holds the coordinates."""
    values = system.potential_energy(y.reshape(-1, system.size)).reshape(y.shape[:-1])
    is_real = np.abs(values.imag) <= 1e-9 * (np.abs(values.real) + abs(system.potential.origin))
    return np.where(is_real & np.isfinite(values), values.real.clip(-WALL, WALL), WALL)


def round_off(system: System, height: float) -> float:
    """That of V, which is a difference from its value at the vacuum."""
    return 4e-16 * (abs(system.potential.origin) + height) + system.noise


def gradients(system: System, y: Array) -> Array:
    return _finite(system.potential_gradient(y).real)


def curvatures(system: System, y: Array) -> Array:
    result, count = np.empty((len(y), system.size**2)), max(1, ENTRIES // system.size**2)
    for start in range(0, len(y), count):
        result[start : start + count] = _finite(system.potential_hessian(y[start : start + count]).real)
    return result.reshape(len(y), system.size, system.size)


def downhill(system: System, nodes: Array, reach: Array, tangents: Array | None = None) -> Array:
    """Newton's step with the curvatures made positive, damped to `reach`, and orthogonal to the tangents."""
    force, curvature = gradients(system, nodes), curvatures(system, nodes)
    damping = np.linalg.norm(force, axis=1) / reach + 1e-300
    if tangents is not None:
        force = force - tangents * np.sum(tangents * force, axis=1, keepdims=True)
        pull = np.einsum("kij,kj->ki", curvature, tangents)
        along = np.sum(tangents * pull, axis=1) + np.abs(curvature).max(axis=(1, 2))
        mixed = tangents[:, :, None] * (pull - along[:, None] * tangents / 2)[:, None, :]
        curvature -= mixed + np.swapaxes(mixed, 1, 2)
    if system.size > FEW:
        return -np.array([*map(_damped, curvature, force, damping, reach)])
    squares, vectors = np.linalg.eigh(curvature)
    shares = np.einsum("kij,ki->kj", vectors, force) / (np.abs(squares) + damping[:, None])
    return -np.einsum("kij,kj->ki", vectors, shares)


def drain(system: System, y: Array, reach: float, height: float, floor: float = -np.inf) -> Array:
    """The trail on which V falls from y: to a minimum, to where it is flat, into an `ABYSS` or below the `floor`."""
    trail, level, gain = [y], heights(system, y[None])[0], np.inf
    for _ in range(400):
        if level < max(floor, -ABYSS * height):
            break
        stride = max(reach, float(np.linalg.norm(trail[-1] - y)) / 8)
        step = downhill(system, trail[-1][None], np.array([stride]))[0]
        is_safe = 8 * np.linalg.norm(step) < stride or level < 0 or gain < 1e-3 * height
        shares = SHARES if is_safe else SHARES[SHARES <= 1]
        places = trail[-1] + shares[:, None] * step
        values = heights(system, places)
        last = int(np.argmin(np.r_[np.diff(values) < 0, False]))  # so that no step hops over a ridge
        if (gain := level - values[last]) > 1e-16 * height and last:
            trail.append(places[last])
            level = values[last]
        elif not last and np.linalg.norm(step) > 1e-6 * stride and values[1] - level > 1e-13 * height:
            reach, y = float(np.linalg.norm(step)) / 64, trail[-1]
        elif (aside := _off_a_saddle(system, trail[-1], stride, height)) is not None:
            trail.append(aside)
            level = heights(system, aside[None])[0]
        else:
            break
    return np.array(trail)


def spaced(path: Array, count: int) -> Array:
    """So many places, evenly along a polygon."""
    marks = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    return at_marks(path, marks, np.linspace(0, marks[-1], count))


def at_marks(path: Array, marks: Array, wanted: Array) -> Array:
    """The places on a polygon where a rising function, which has these values at the corners, has those."""
    places = np.interp(wanted, marks, np.arange(len(path)))
    before = np.minimum(places.astype(int), len(path) - 2)
    return path[before] + (places - before)[:, None] * (path[before + 1] - path[before])


def _damped(curvature: Array, force: Array, damping: float, reach: float) -> Array:
    """The damping is raised until it outweighs any negative curvature."""
    while True:
        _, step, fault = lapack.dposv(curvature + damping * np.eye(len(force)), force)
        if not fault and np.linalg.norm(step) <= 1.01 * reach:
            return step
        damping = max(4 * damping, 1e-4 * np.abs(curvature).max())


def _off_a_saddle(system: System, y: Array, reach: float, height: float) -> Array | None:
    """A line of symmetry may have led to one. Of two ways down, that which leads away from the vacuum."""
    squares, vectors = np.linalg.eigh(curvatures(system, y[None])[0])
    if squares[0] * reach**2 > -1e-8 * height:
        return None
    mode = vectors[:, 0] * (np.sign(vectors[:, 0] @ (y - system.vacuum)) or 1)
    places = y + np.outer([0, 0.01 * reach, 0.1 * reach], mode)
    best = int(np.argmin(heights(system, places)))
    return places[best] if best else None


def _finite(values: Array) -> Array:
    return values if np.abs(values).max(initial=0) < WALL else np.where(np.abs(values) < WALL, values, 0)
