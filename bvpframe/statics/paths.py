"""The barriers of a mechanical model, in the order in which they stand between its vacuum and the far side."""

from contextlib import suppress

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.plugin import location
from bvpframe.model.system import System
from bvpframe.statics.saddle import Saddle, saddle_near, stationary_point

SAMPLES, NODES = 4001, 61  # on a straight line, and on a string
PROMINENCE = 1e-6  # of the highest point: a smaller bump is no barrier


def saddles_of(system: System, rough: Array | None) -> list[Saddle]:
    """Those on the way from the vacuum to the place `beyond`, or through the saddle that is near `rough`."""
    start, aimed = _start(system), not np.array_equal(system.beyond, system.declared_vacuum)
    if rough is not None:
        if not aimed:
            return _through(system, saddle_near(system, rough), None)
        with suppress(InputError):
            return _through(system, saddle_near(system, rough), system.beyond)
    if found := _between(system, start, system.beyond):
        return found
    raise InputError(
        f"No barrier was found between the vacuum and the place `beyond` of {location(system.model.fields)}. It must "
        "lie on the far side of one. If it does, give rough `sphaleron` values too."
    )


def sides_of(system: System, saddles: list[Saddle]) -> tuple[Array, Array]:
    """Slices on both sides of the last barrier, and whether each is beyond it."""
    back, forth = _slopes(system, saddles[-1], saddles[-2].y if len(saddles) > 1 else _start(system))
    near = np.vstack([back, _start(system), *(saddle.y for saddle in saddles[:-1])])
    return np.vstack([near, forth]), np.arange(len(near) + len(forth)) >= len(near)


def _start(system: System) -> Array:
    start = system.vacuum.copy()
    start[system.free] = system.declared_vacuum[system.free]
    return start


def _through(system: System, saddle: Saddle, beyond: Array | None) -> list[Saddle]:
    start = _start(system)
    back, forth = _slopes(system, saddle, start)
    falls_for_ever = system.potential_energy(forth[-1]).real < -20 * saddle.energy
    short = system.states_its_sides and not system.tunneled(forth[-1])
    if beyond is None and not falls_for_ever and (len(system.free) or short):
        onward = forth[-1] - forth[len(forth) // 2 if len(system.free) else 0]
        if len(system.free) and np.linalg.norm(onward) < 1e-3 * np.linalg.norm(
            forth[-1] - saddle.y
        ):  # a well on the way
            onward = np.where(np.arange(system.size) == system.free[0], saddle.y - start, 0)
        beyond = forth[-1] + 4 * np.linalg.norm(saddle.y - start) * onward / (np.linalg.norm(onward) or 1)
    later = [] if beyond is None else _between(system, forth[-1], beyond, saddle.energy)
    return _distinct([*_between(system, start, back[-1], saddle.energy), saddle, *later])


def _slopes(system: System, saddle: Saddle, origin: Array) -> tuple[Array, Array]:
    """The two ways down from a saddle. The first is the one that leads toward `origin`."""
    reach = min(np.sqrt(2 * saddle.energy) / saddle.rate, float(np.linalg.norm(saddle.y - origin))) / 8
    ways = _descents(system, saddle.y + np.outer([-1, 1], reach * saddle.negative_mode / 2), reach, saddle.energy)
    first, second = sorted(ways, key=lambda way: float(np.linalg.norm(way[-1] - origin)))
    return first, second


def _descents(system: System, starts: Array, reach: float, height: float) -> Array:
    trail = [starts]
    for _ in range(60):
        high = system.potential_energy(trail[-1]).real > -30 * height
        trail.append(trail[-1] + high[:, None] * _downhill(system, trail[-1], np.full(len(starts), reach)))
        if np.abs(trail[-1] - trail[-2]).max() < 1e-6 * reach:
            trail += trail[-1:] * len(trail)  # so that the second half of a way that has ended stands still
            break
    return np.swapaxes(trail, 0, 1)


def _between(system: System, start: Array, end: Array, height: float | None = None) -> list[Saddle]:
    """The saddles on a string between two places. With a known `height`, a straight line without a bump will do."""
    line = np.linspace(start, end, SAMPLES)
    values = np.nan_to_num(system.potential_energy(line).real, nan=0, posinf=0, neginf=0)
    bumps = _bumps(values, height or np.abs(values).max())
    if not values.max() > 0 or (height and not len(bumps)):
        return []
    height = height or float(values[bumps].max() if len(bumps) and values[bumps].max() > 0 else values.max())
    if system.size > 1:
        end = _descents(system, end[None], float(np.linalg.norm(end - start)) / 100, height)[0, -1]
        line = _string(system, np.linspace(start, end, SAMPLES), height)
        bumps = _bumps(np.nan_to_num(system.potential_energy(line).real), height)
    saddles = [Saddle(system, y) for k in bumps if (y := stationary_point(system, line[k])) is not None]
    return _distinct([saddle for saddle in saddles if saddle.energy > PROMINENCE * height and not saddle.fault])


def _bumps(values: Array, height: float) -> Array:
    """The places of the local maxima, with changes that are small beside `height` left out of account."""
    levels = np.round(values / (PROMINENCE * height))
    starts = np.flatnonzero(np.r_[True, np.diff(levels) != 0])
    slopes = np.sign(np.diff(levels[starts]))
    peaks = 1 + np.flatnonzero(slopes[:-1] > slopes[1:])
    return (starts[peaks] + starts[peaks + 1] - 1) // 2


def _string(system: System, line: Array, height: float) -> Array:
    """Let nodes slide down across the path until it lies in the valleys, and keep them spread along it."""
    nodes = _spread(system, line, height)
    # A path along a ridge of symmetry would never slide off it.
    aside = np.sin(np.arange(1, system.size + 1))
    nodes[1:-1] += 0.01 * np.linalg.norm(nodes[2:] - nodes[1:-1], axis=1)[:, None] * aside
    for _ in range(600):
        values, links = system.potential_energy(nodes).real, np.diff(nodes, axis=0)
        lengths = np.linalg.norm(links, axis=1) + 1e-300
        # The tangent is taken toward the higher neighbour, which keeps the string from forming kinks.
        upward = np.arange(NODES - 2) + (values[2:] > values[:-2])
        reach = np.minimum(lengths[1:], lengths[:-1]) / 2
        step = _downhill(system, nodes[1:-1], reach, links[upward] / lengths[upward, None])
        step *= (values[1:-1] > -height)[:, None]
        nodes[1:-1] += step
        nodes = _spread(system, nodes, height)
        if np.max(np.linalg.norm(step, axis=1) / reach) < 0.02:
            break
    return nodes


def _spread(system: System, path: Array, height: float) -> Array:
    """Evenly in a length that counts the change of V too, so that a narrow barrier far out gets its share."""
    # A link across the top has no rise between its ends, and would grow ever longer. Its middle shows the rise.
    path = np.insert(path, np.arange(1, len(path)), (path[1:] + path[:-1]) / 2, axis=0)
    values = np.nan_to_num(system.potential_energy(path).real).clip(-height, 3 * height)
    lengths, rises = np.linalg.norm(np.diff(path, axis=0), axis=1), np.abs(np.diff(values))
    marks = np.r_[0, np.cumsum(np.hypot(lengths / (lengths.sum() or 1), rises / (rises.sum() or 1)))]
    return np.transpose([np.interp(np.linspace(0, marks[-1], NODES), marks, column) for column in path.T])


def _downhill(system: System, nodes: Array, reach: Array, tangents: Array | None = None) -> Array:
    """Newton's step with the curvatures made positive, damped to `reach`, and orthogonal to the tangents."""
    force = np.nan_to_num(system.potential_gradient(nodes).real, posinf=0, neginf=0)
    curvature = np.nan_to_num(system.potential_hessian(nodes).real, posinf=0, neginf=0)
    curvature, damping = curvature.reshape(len(nodes), system.size, -1), np.linalg.norm(force, axis=1) / reach
    if tangents is not None:
        across = np.eye(system.size) - tangents[:, :, None] * tangents[:, None, :]
        force, curvature = np.einsum("kij,kj->ki", across, force), across @ curvature @ across
    squares, vectors = np.linalg.eigh(curvature)
    shares = np.einsum("kij,ki->kj", vectors, force) / (np.abs(squares) + damping[:, None])
    return -np.einsum("kij,kj->ki", vectors, np.nan_to_num(shares))


def _distinct(saddles: list[Saddle]) -> list[Saddle]:
    kept: list[Saddle] = []
    for saddle in saddles:
        width = np.sqrt(saddle.energy) / saddle.rate
        if all(np.linalg.norm(saddle.y - other.y) > 0.02 * width for other in kept):
            kept.append(saddle)
    return kept
