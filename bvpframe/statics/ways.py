"""Which rough ways lead to different channels."""

import numpy as np

from bvpframe.arrays import Array
from bvpframe.model.system import System
from bvpframe.statics.surface import heights, spaced

SAMPLES = 260  # on each way: four for each node of a sheet


def apart_by_a_hill(system: System, ways: list[Array], energy: float | None = None) -> list[Array]:
    """The cheapest way, and each other that would meet a hill on being pulled straight to any cheaper one."""

    def slides(path: Array, other: Array) -> bool:
        """With each place drawn to the nearest of the other, or else to that which is as far along."""
        squares = np.sum((other - path[0]) ** 2, axis=1) - 2 * (path - path[0]) @ (other - path[0]).T
        nearest = np.argmin(squares, axis=1)
        covers = np.abs(np.diff(nearest)).max() < len(other) / 8
        for goal in (other[nearest], other)[not covers :]:
            costs = _costs(system, [path + share * (goal - path) for share in np.linspace(0, 1, 10) ** 1.4], energy)
            rims = np.maximum(np.minimum.accumulate(costs), np.minimum.accumulate(costs[::-1])[::-1])
            if (costs <= (1 + 5e-4) * rims).all():
                return True
        return False

    if len(ways) < 2:
        return ways
    paths, kept = [spaced(way, SAMPLES) for way in ways], list[int]()
    for k in np.argsort(_costs(system, paths, energy), kind="stable"):
        if not any(slides(paths[k], paths[other]) for other in kept):
            kept.append(k)
    return [ways[k] for k in sorted(kept)]


def mirror_image(system: System, way: Array, energy: float | None = None) -> list[Array]:
    """That in the line between its ends, if it costs about the same. No sheet tells two apart that have just split."""
    along = (way[-1] - way[0]) / np.linalg.norm(way[-1] - way[0])
    aside = way - way[0] - np.outer((way - way[0]) @ along, along)
    if np.abs(aside).max() < 1e-3 * np.linalg.norm(way[-1] - way[0]):
        return []
    own, other = _costs(system, [way, way - 2 * aside], energy)
    return [way - 2 * aside] if other < 1.05 * own else []


def _costs(system: System, ways: list[Array], energy: float | None) -> Array:
    """Their lengths at this energy, or without one their highest points."""
    paths = np.array([spaced(way, SAMPLES) for way in ways])
    values = heights(system, paths)
    if energy is None:
        return values.max(axis=1)
    excess = (values - energy).clip(min=0)
    return np.sum(np.linalg.norm(np.diff(paths, axis=1), axis=2) * np.sqrt(excess[:, 1:] + excess[:, :-1]), axis=1)
