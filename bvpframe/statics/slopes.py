"""The two ways down from a saddle, and the valley that a plugin names by a guess at one."""

from contextlib import suppress

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.system import System
from bvpframe.statics.paths import Valley, distinct, valley_between
from bvpframe.statics.saddle import Saddle, saddle_near
from bvpframe.statics.surface import downhill, heights


def slopes(system: System, saddle: Saddle, origin: Array) -> tuple[Array, Array]:
    """The two ways down from a saddle. The first is the one that leads toward `origin`."""
    reach = min(np.sqrt(2 * saddle.energy) / saddle.rate, float(np.linalg.norm(saddle.y - origin))) / 8
    trail = [saddle.y + np.outer([-1, 1], reach * saddle.negative_mode / 2)]
    for _ in range(60):
        high = system.potential_energy(trail[-1]).real > -30 * saddle.energy
        trail.append(trail[-1] + high[:, None] * downhill(system, trail[-1], np.full(2, reach)))
        if np.abs(trail[-1] - trail[-2]).max() < 1e-6 * reach:
            trail += trail[-1:] * len(trail)  # so that the second half of a way that has ended stands still
            break
    first, second = sorted(np.swapaxes(trail, 0, 1), key=lambda way: float(np.linalg.norm(way[-1] - origin)))
    return first, second


def named_valley(system: System, start: Array, rough: Array) -> Valley | None:
    """A guess that leads to no pass is passed over, if there is a place `beyond`."""
    if np.array_equal(system.beyond, system.declared_vacuum):
        return _through(system, start, saddle_near(system, rough), None)
    with suppress(InputError):
        return _through(system, start, saddle_near(system, rough), system.beyond)
    return None


def _through(system: System, start: Array, saddle: Saddle, beyond: Array | None) -> Valley:
    height = saddle.energy
    back, forth = slopes(system, saddle, start)
    falls_for_ever = heights(system, forth[-1:])[0] < -20 * height
    short = system.states_its_sides and not system.tunneled(forth[-1])
    if beyond is None and not falls_for_ever and (len(system.free) or short):
        onward = forth[-1] - forth[len(forth) // 2 if len(system.free) else 0]
        in_a_well = np.linalg.norm(onward) < 1e-3 * np.linalg.norm(forth[-1] - saddle.y)
        if len(system.free) and in_a_well:
            onward = np.where(np.arange(system.size) == system.free[0], saddle.y - start, 0)
        beyond = forth[-1] + 4 * np.linalg.norm(saddle.y - start) * onward / (np.linalg.norm(onward) or 1)
    before = valley_between(system, start, back[-1], height)
    after = valley_between(system, forth[-1], forth[-1] if beyond is None else beyond, height)
    # Without another barrier, to look further than the first low ground would only blur the search for rivals.
    if not after.saddles and len(low := np.flatnonzero(heights(system, forth) < 1e-3 * height)):
        forth, after = forth[: low[0] + 1], Valley(forth[low[:1]], [])
    path = np.vstack([before.path, back[::-1], saddle.y, forth, after.path])
    return Valley(path, distinct([*before.saddles, saddle, *after.saddles]))
