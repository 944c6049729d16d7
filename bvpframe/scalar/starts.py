"""Where the search for bubbles begins: a trial profile for each lower vacuum, and for each valley that leads to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import filterfalse, product

import numpy as np

from bvpframe.arrays import Array
from bvpframe.scalar.potential import DEGENERATE, SAMPLES, UniformPotential, dips
from bvpframe.scalar.profile import Profile

BENDS = np.linspace(-1, 1, 41)  # how far a path bulges, over the length of its bent part
SKEWS = (1.0, 0.5, 2.0)  # its bulge is halfway, at a quarter, or at 0.7 of that part
RIDGE = 1e-3  # of a wall's tension: the least rise between two paths that parts their valleys
# A trial profile goes as 1 / (1 + r^p) along its path: Fubini's at p = 2, and a wall of width 1 / p at large p.
POWERS = np.geomspace(2, 100 / DEGENERATE, 90)
LOGITS = np.linspace(-18, 18, 73)  # p ln r
FALL = 1e20  # times the length of a path: how far it is continued while V falls
ONWARD = np.geomspace(1, FALL, 200)
HOPELESS = np.log(10)  # of the action, between two trials on one path: far more than their errors
HUGE = 1e150  # of V: its square is still a number
# `beyond` may stop short of the best vacuum: how many times as far, and for how many more, we look on.
FURTHER, PAST = 4.0, 2
STRIDE = 0.1  # of a descent to a vacuum: as far as its starts lie apart
DEEP = 1e3  # times the range of V on the way to `beyond`: what falls further is taken to have no bottom


@dataclass(frozen=True)
class Path:
    """From the vacuum at s = 0 to the step `end` at s = 1, with a bulge over `0 < s < span`."""

    end: Array
    bulge: Array
    span: float = 1.0
    skew: float = 1.0

    def __call__(self, s: Array) -> Array:
        share = np.minimum(s / self.span, 1)[..., None] ** self.skew
        return s[..., None] * self.end + 4 * share * (1 - share) * self.bulge


def starts(potential: UniformPotential, dimensions: float) -> list[Profile]:
    """For more than two dimensions."""
    return [profile for path in _paths(potential) for profile in _trials(potential, path, dimensions)]


def reduced_action(kinetic: Array, potential: Array, d: float) -> Array:
    """The greatest value of `R^(d-2) T + R^d U`. It is infinite unless U < 0."""
    with np.errstate(all="ignore"):
        return np.where(potential < 0, 2 / d * kinetic * ((2 - d) * kinetic / (d * potential)) ** (d / 2 - 1), np.inf)


def _paths(potential: UniformPotential) -> list[Path]:
    """To the lower vacua into which the fields roll from the line through `beyond`, or from the valleys beside it."""
    vacuum, way = potential.vacuum, potential.way
    aims = np.array([way.end, potential.beyond])
    floor = potential.vacuum_energy - DEEP * max(way.height, -potential.heights(aims).min())
    ends: list[Array] = []

    def dips_along(path: Path) -> Array:
        line = vacuum + path(_shares(potential, path.end, SAMPLES))
        return line[dips(potential.heights(line), DEGENERATE * way.height)]

    def places_on(path: Path) -> Array:
        """With several fields, a path may pass through the basin of a vacuum with no dip."""
        return np.vstack([dips_along(path), vacuum + path(np.linspace(0.1, 0.9, 9 * (len(vacuum) > 1)))])

    def paths_to(places: Array) -> list[Path]:
        known = len(ends)
        for end in places[potential.heights(places) < -DEGENERATE * way.height] - vacuum:
            if not any(_are_one_vacuum(potential, end, other) for other in ends):
                ends.append(end)
        return [path for end in ends[known:] for path in _valleys(potential, end)]

    line = Path(potential.beyond - vacuum, 0 * vacuum)
    reach = max(np.linalg.norm(aims - vacuum, axis=1))
    further = dips_along(Path(FURTHER * reach * line.end / np.linalg.norm(line.end), line.bulge))
    further = further[: np.count_nonzero(np.linalg.norm(further - vacuum, axis=1) < reach) + PAST]
    bottoms, rests = potential.descents(np.vstack([aims, places_on(line), further]), floor, STRIDE)
    paths = paths_to(bottoms[rests])
    if not rests[: len(aims)].all():  # a slope with no bottom
        paths += paths_to(aims[[np.argmin(potential.heights(aims))]])
    if bent := [places_on(path) for path in paths if path.bulge.any()]:
        bottoms, rests = potential.descents(np.vstack(bent), floor, STRIDE)
        paths += paths_to(bottoms[rests])
    return paths


def _are_one_vacuum(potential: UniformPotential, one: Array, other: Array) -> bool:
    """They are at one place, or on a ring of minima that a continuous symmetry makes."""
    places = potential.vacuum + np.array([one, other])
    squares, depths = np.abs(np.linalg.eigvalsh(potential.derivative(places[:1], 2)[0])), potential.heights(places)
    on_a_ring = squares.min() < 1e-8 * squares.max() and abs(depths[0] / depths[1] - 1) < 1e-8
    return bool(on_a_ring or np.linalg.norm(one - other) < 1e-4 * np.linalg.norm(one))


def _shares(potential: UniformPotential, end: Array, count: int) -> Array:
    """Even steps, and geometric ones from the barrier on where that is far nearer than the end."""
    nearest = min(float(np.linalg.norm(potential.way.step) / np.linalg.norm(end)), 1)
    strides = int(-8 * np.log(nearest))
    steps = nearest ** (1 - np.arange(strides + 1) / max(strides, 1))
    return np.sort(np.concatenate([np.arange(count + 1) / count, steps[steps < 8 / count]]))


def _valleys(potential: UniformPotential, end: Array) -> list[Path]:
    """The paths to this end whose walls have less tension than their neighbours', with a ridge between any two."""
    straight = Path(end, 0 * end)
    if len(end) == 1:
        return [straight]
    s = _shares(potential, end, 48)
    # A thick bubble ends long before a deep vacuum, and sees only the hills that are near.
    near = 1.5 * s[np.argmax(potential.heights(potential.vacuum + straight(s)) < -DEGENERATE * potential.way.height)]
    spans = [1.0, near] if 0 < near < 0.7 else [1.0]
    s = np.unique(np.concatenate([np.linspace(0, span, 49) for span in spans]))
    across = np.linalg.svd(end[None])[2][1:]
    heights = potential.heights(potential.vacuum + straight(s))
    top = potential.vacuum + straight(s)[np.argmax(heights)]
    directions = np.linalg.eigh(across @ np.nan_to_num(potential.derivative(top[None], 2)[0]) @ across.T)[1].T @ across

    def is_symmetry(bulge: Array) -> bool:
        """If a turn toward it leaves V as it is, a path gains nothing by bending that way."""
        turned = potential.heights(potential.vacuum + np.outer(s, 0.8 * end + 0.6 * bulge))
        return bool(np.abs(turned - heights).max() < 1e-10 * np.abs(heights).max())

    def tensions(lines: Array) -> Array:
        middles = potential.vacuum + (lines[:, 1:] + lines[:, :-1]) / 2
        heights = potential.heights(middles.reshape(-1, len(end))).reshape(len(lines), -1)
        return np.sum(np.sqrt(heights.clip(min=0)) * np.linalg.norm(np.diff(lines, axis=1), axis=2), axis=1)

    found = [(float(tensions(straight(s)[None])[0]), straight)]
    for span, skew, bulge in product(spans, SKEWS, filterfalse(is_symmetry, np.linalg.norm(end) * directions)):
        costs = tensions(straight(s) + BENDS[:, None, None] * Path(0 * end, span * bulge, span, skew)(s))
        found += [(costs[k], Path(end, BENDS[k] * span * bulge, span, skew)) for k in dips(costs)]
    chosen: list[Path] = []
    mix = np.linspace(0, 1, 13)[1:-1, None, None]
    for cost, path in sorted(found, key=lambda pair: pair[0]):
        if all(tensions(mix * path(s) + (1 - mix) * other(s)).max() > (1 + RIDGE) * cost for other in chosen):
            chosen.append(path)
    return chosen


@cache
def _measures(d: float) -> tuple[Array, Array]:
    """The weights of T and of U in each cell of a trial, with a column for each power."""
    faces = np.exp((LOGITS[1:] + LOGITS[:-1])[:, None] / 2 / POWERS)
    links = faces ** (d - 1) / np.diff(np.expm1(LOGITS[:, None] / POWERS), axis=0)
    return links, np.diff(faces**d, axis=0, prepend=0) / d


def _trials(potential: UniformPotential, path: Path, d: float) -> Iterator[Profile]:
    """At the centres on this path whose trials have the least action: locally, or between two shoulders of V."""
    s = _shares(potential, path.end, 64)
    for count in (4, 20, len(ONWARD)):  # a numerical function is spared the far places, unless V keeps falling
        if not (falls := np.diff(potential.heights(potential.vacuum + path(ONWARD[:count]))) < 0).all():
            break
    s = np.r_[s, ONWARD[1 : 1 + np.argmin(np.append(falls, False))]]
    heights = potential.heights(potential.vacuum + path(s))
    with np.errstate(all="ignore"):
        shoulders = s[dips(-np.diff(heights) / np.diff(s))]
    centres = s[(heights < 0) & (heights <= np.minimum.accumulate(heights)) & (heights > -HUGE / FALL)]
    if not len(centres):
        return
    shape = 1 / (1 + np.exp(LOGITS))
    y = path(np.outer(centres, shape))
    values = potential.heights(potential.vacuum + y.reshape(-1, y.shape[2])).reshape(y.shape[:2])
    values[np.abs(values) < 10 * potential.round_off] = 0  # the vast volume of a tail would multiply it
    links, volumes = _measures(d)
    with np.errstate(all="ignore"):
        kinetic = np.sum(np.diff(y, axis=1) ** 2, axis=2) @ links / 2
        actions = reduced_action(kinetic, values[:, :-1] @ volumes, d)
        least = np.log(actions.min(axis=1))
    stretches = np.where(centres <= 1, np.searchsorted(shoulders, centres), -1)
    best = [int(np.argmin(np.where(stretches == k, least, np.inf))) for k in np.unique(stretches[stretches >= 0])]
    # The powers come in steps, which make dips of their own.
    local = [k for k in dips(least, 1e-9) if least[k] == least[max(k - 4, 0) : k + 5].min() < least.min() + HOPELESS]
    for k in sorted({*best, *local}):
        if np.isfinite(least[k]):
            power = POWERS[np.argmin(actions[k])]
            # Cells grow gradually into a thin wall's flat core, or a spline would overshoot there.
            logits = np.r_[LOGITS[0] + 2 - 2 * 1.25 ** np.arange(int(np.log(power) / np.log(1.25)), 0, -1), LOGITS]
            shares = centres[k] / (1 + np.exp(np.r_[-np.inf, logits[:-1]]))
            yield Profile(potential, d, np.r_[0, np.exp(logits / power)], path(shares))
