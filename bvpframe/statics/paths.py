"""From a rough way to the valley that it lies in, and to the passes in that valley."""

from dataclasses import dataclass

import numpy as np

from bvpframe.arrays import Array
from bvpframe.model.system import System
from bvpframe.statics.saddle import Saddle, stationary_point
from bvpframe.statics.surface import FEW, WALL, at_marks, curvatures, downhill, heights, spaced

SAMPLES, NODES = 4001, 61  # on a rough way, and on a string
PROMINENCE = 1e-6  # of the highest point: a smaller bump is no barrier


@dataclass(frozen=True, eq=False)
class Valley:
    """A way along the lowest ground, and its passes in their order. `unsolved` is a top that led to no pass."""

    path: Array
    saddles: list[Saddle]
    unsolved: Array | None = None

    @property
    def sphaleron(self) -> Saddle:
        return max(self.saddles, key=lambda saddle: saddle.energy)


def valley_along(system: System, way: Array, height: float, known: list[Saddle] | None = None) -> Valley:
    """`height` is about that of its barrier. Passes that are `known` are not solved for again."""
    path = spaced(way, SAMPLES)
    path = _string(system, path, height, known or []) if system.size > 1 else path
    values = _levels(system, path)
    if not values.max() > 0:
        return Valley(path, [])
    saddles, unsolved = list[Saddle](), None
    for k in bumps(values, min(height, values.max())):
        if values[k] <= PROMINENCE * values.max():
            continue
        if saddle := _pass_near(system, path[k - 1 : k + 2], [*saddles, *(known or ())]):
            saddles.append(saddle)
            if np.linalg.norm(saddle.y - path[k]) < np.linalg.norm(path[k + 1] - path[k - 1]) / 2:
                path[k] = saddle.y
        elif values[k] == values.max():
            unsolved = path[k]
    return Valley(path, distinct([s for s in saddles if s.energy > PROMINENCE * values.max()]), unsolved)


def valley_between(system: System, start: Array, end: Array, height: float) -> Valley:
    """A straight line without a bump will do."""
    line = np.array([start, end])
    values = _levels(system, spaced(line, SAMPLES))
    is_open = not values.max() > 0 or not len(bumps(values, height))
    return Valley(line, []) if is_open else valley_along(system, line, height)


def bumps(values: Array, height: float) -> Array:
    """The places of the local maxima, with changes that are small beside `height` left out of account."""
    levels = np.round(values / (PROMINENCE * height))
    starts = np.flatnonzero(np.r_[True, np.diff(levels) != 0])
    slopes = np.sign(np.diff(levels[starts]))
    peaks = 1 + np.flatnonzero(slopes[:-1] > slopes[1:])
    return np.array([a + np.argmax(values[a:b]) for a, b in zip(starts[peaks], starts[peaks + 1], strict=True)], int)


def distinct(saddles: list[Saddle]) -> list[Saddle]:
    kept: list[Saddle] = []
    for saddle in saddles:
        if not any(is_same(saddle, other) for other in kept):
            kept.append(saddle)
    return kept


def is_same(saddle: Saddle, other: Saddle) -> bool:
    return bool(np.linalg.norm(saddle.y - other.y) <= 0.02 * np.sqrt(saddle.energy) / saddle.rate)


def _levels(system: System, path: Array) -> Array:
    """A formula that overflows far out is flat there."""
    values = heights(system, path)
    return np.where(np.abs(values) < WALL, values, 0)


def _string(system: System, line: Array, height: float, known: list[Saddle]) -> Array:
    """Let nodes slide down across the path until it lies in the valleys, and keep them spread along it."""
    nodes = _spread(system, line, height)
    # A path along a ridge of symmetry would never slide off it.
    aside = np.sin(np.arange(1, system.size + 1)) / system.size**0.5
    nodes[1:-1] += 0.01 * np.linalg.norm(nodes[2:] - nodes[1:-1], axis=1)[:, None] * aside
    earlier = _levels(system, nodes)
    # Among many coordinates the softest drift for long, and Newton's method settles them faster.
    for count in range(1, 400 if system.size <= FEW else 80):
        values, links = _levels(system, nodes), np.diff(nodes, axis=0)
        lengths = np.linalg.norm(links, axis=1) + 1e-300
        # The tangent is taken toward the higher neighbour, which keeps the string from forming kinks.
        upward = np.arange(NODES - 2) + (values[2:] > values[:-2])
        reach = np.minimum(lengths[1:], lengths[:-1]) / 2
        step = downhill(system, nodes[1:-1], reach, links[upward] / lengths[upward, None])
        step *= (values[1:-1] > -height / 10)[:, None]
        nodes = _spread(system, nodes + np.pad(step, ((1, 1), (0, 0))), height)
        if np.max(np.linalg.norm(step, axis=1) / reach) < 0.02:
            break
        joined = (any(np.linalg.norm(s.y - nodes[k]) < lengths[k] for s in known) for k in bumps(values, height))
        if known and count > 2 and all(joined):
            break
        if count % 10 == 0:  # it may go on drifting where the ground is flat
            if np.abs(values - earlier)[values > 0].max(initial=0) < 3e-4 * values.max():
                break
            earlier = values
    return nodes


def _spread(system: System, path: Array, height: float) -> Array:
    """Evenly in a length that counts the change of V too, so that a narrow barrier far out gets its share."""
    # A link across the top has no rise between its ends, and would grow ever longer. Its middle shows the rise.
    path = np.insert(path, np.arange(1, len(path)), (path[1:] + path[:-1]) / 2, axis=0)
    values = _levels(system, path).clip(-height, 3 * height)
    lengths, rises = np.linalg.norm(np.diff(path, axis=0), axis=1), np.abs(np.diff(values))
    marks = np.r_[0, np.cumsum(np.hypot(lengths / (lengths.sum() or 1), rises / (rises.sum() or 1)))]
    return at_marks(path, marks, np.linspace(0, marks[-1], NODES))


def _pass_near(system: System, top: Array, known: list[Saddle]) -> Saddle | None:
    """From the three nodes around a bump. Newton alone may leap away, as from an avoided crossing's sharp ridge."""
    link = float(np.linalg.norm(np.diff(top, axis=0), axis=1).max())
    if near := [saddle for saddle in known if np.linalg.norm(saddle.y - top[1]) < link]:
        return near[0]
    for guess, leeway in ((lambda: top[1], 2 * link), (lambda: _down_the_ridge(system, top, link), np.inf)):
        y = stationary_point(system, start := guess())
        if y is not None and np.linalg.norm(y - start) < leeway and not (saddle := Saddle(system, y)).fault:
            return saddle
    return None


def _down_the_ridge(system: System, top: Array, link: float) -> Array:
    """Each step goes down along the ridge, and is followed by a climb back to its crest."""
    across = (top[2] - top[0]) / np.linalg.norm(top[2] - top[0])
    (y, level), reach = _crest(system, top[1], link * across), link
    aside = np.sin(np.arange(1, system.size + 1)) / system.size**0.5
    for _ in range(100 if system.size > 1 else 0):
        squares, vectors = np.linalg.eigh(curvatures(system, y[None])[0])
        overlaps = np.abs(across @ vectors) * (squares < 0)
        across = vectors[:, np.argmax(overlaps)] if overlaps.max() > 0.3 else across
        step = downhill(system, y[None], np.array([reach]), across[None])[0]
        if np.count_nonzero(squares < 0) > 1:  # a hilltop has no slope to go by
            step = step + 0.1 * reach * (aside - across * (across @ aside))
        moved, lower = _crest(system, y + step, link * across)
        (y, level), reach = ((moved, lower), min(2 * reach, link)) if lower < level else ((y, level), reach / 4)
        if np.linalg.norm(step) < 1e-7 * link:
            break
    return y


def _crest(system: System, y: Array, span: Array) -> tuple[Array, float]:
    """The highest place on the line from `y - span` to `y + span`, and V there."""
    for zoom in range(7):
        line = y + np.outer(np.linspace(-1, 1, 33), span / 16**zoom)
        values = _levels(system, line)
        y = line[np.argmax(values)]
    return y, float(values.max())
