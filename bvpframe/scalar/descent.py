"""From a trial profile down to a bubble.

In more than two dimensions the action has one maximum as a profile is stretched, the *reduced action*. Its local minima
are the solutions with one negative mode, and its least value is the least action (Coleman, Glaser and Martin). So every
step can be made to go downhill, and every profile on the way bounds the least action from above.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError

from bvpframe.arrays import Array
from bvpframe.scalar.profile import Profile
from bvpframe.scalar.starts import HUGE, reduced_action

ALIKE = 0.01  # of a profile's size and action: closer ones are the same bubble, on other nodes
MOST_STEPS = 200
LONGEST = 0.3  # of the profile's size: one step
MOVED = 0.1  # the same: the sum of the steps after which the nodes are placed anew
LEAST_DAMPING = 1e-10  # keeps a step finite along a continuous symmetry
FLAT = 1e-8  # of the action: a long step that gains less is on a plateau
COLLAPSED = 1e-6  # the same: how far it may fall while the centre rises as far, before the descent is given up


def descend(start: Profile, cells: int, known: Sequence[Profile] = ()) -> tuple[Profile, bool]:
    """The last profile, and whether it is at a minimum. The steps are Levenberg's and Marquardt's.

    One that closes in on a `known` minimum ends on that.
    """
    here, damping, moved = _balanced(start) or start, 0.1, np.inf
    first = here
    for _ in range(MOST_STEPS):
        if moved > MOVED:
            here, moved = _balanced(here.remeshed(cells)) or here, 0.0
        step, length = _step(here, damping)
        if length < ALIKE and damping < ALIKE and (same := [own for own in known if are_alike(here, own)]):
            return same[0], True
        there = _balanced(replace(here, y=here.y + step[0] * min(1, LONGEST / length))) if step else None
        if length < 1e-4 and damping < 1e-5:
            if moved < MOVED / 5:
                return here, True
            moved = np.inf
        elif there and there.action < here.action:
            moved += min(length, LONGEST) + abs(np.log(there.radius / here.radius)) / 3
            levels_off = there.action > (1 - FLAT) * here.action and there.size > 1.05 * here.size
            if levels_off or (there.action < COLLAPSED * first.action and COLLAPSED * there.size > first.size):
                return there, False
            here, damping = there, max(damping / (5 if length > 1e-2 else 100), LEAST_DAMPING)
        elif length < 1e-6:  # round-off hides what is left to gain
            damping /= 1e3
        elif (damping := max(8 * damping, 1e-5)) > 1e6:
            break
    return here, False


def are_alike(one: Profile, other: Profile) -> bool:
    gaps = np.linalg.norm([one.y[0] - other.y[0], one.wall - other.wall], axis=1) / one.size
    return bool(max(*gaps, abs(one.action / other.action - 1)) < ALIKE)


def settled(guess: Profile, cells: int | None = None) -> Profile | None:
    """The solution nearby, in any dimension, by Newton's method. Without `cells` to place anew, it must be close."""
    here, moved, last = guess, 0.0, np.inf
    for _ in range(40):
        step, length = _step(here, LEAST_DAMPING)
        if not step:
            return None
        length = max(length, abs(step[1]))
        share = min(1, MOVED / length) if length else 1
        here = replace(here, r=here.r * np.exp(share * step[1]), y=here.y + share * step[0])
        if length < 1e-6 or last / 2 < length < 1e-4:  # the second is the floor of round-off
            return here if np.isfinite(here.action) else None
        last, moved = length, moved + share * length
        if moved > MOVED:
            if not cells:
                return None
            here, moved = here.remeshed(cells), 0.0
    return None


def without_core(profile: Profile) -> Profile | None:
    """Flat inside the radius at which that lowers the reduced action most, if it does anywhere.

    A wall that comes apart leaves a bubble within a bubble, and the inner one shrinks by only its width at each step.
    """
    heights, volumes = profile.local[0], profile.volumes
    outside = (np.cumsum(part[::-1])[::-1] for part in (profile.tensions, volumes * heights))
    actions = reduced_action(
        next(outside), next(outside) + heights * (np.cumsum(volumes) - volumes), profile.dimensions
    )
    node = int(np.argmin(actions))
    flat = profile.y[np.maximum(np.arange(len(profile.y)), node)]
    return replace(profile, y=flat) if actions[node] < (1 - 1e-6) * actions[0] else None


def on_a_line(profile: Profile) -> Profile:
    """The motion in one dimension along the path of this profile, from where V is first as low as in the vacuum."""
    potential, count = profile.potential, len(profile.r)
    # Finely, since a vacuum may be barely lower.
    radii = np.interp(np.linspace(0, count - 1, 32 * count), np.arange(count), profile.r)
    steps = profile.curve(radii)
    far = np.linalg.norm(steps, axis=1) > np.linalg.norm(potential.way.step) / 1e3  # nearer, V may be round-off
    outermost = int(np.flatnonzero(far & (potential.heights(potential.vacuum + steps) < 0)).max(initial=0))
    low, high = radii[outermost : outermost + 2]
    for _ in range(4):
        radii = np.linspace(low, high, 100)
        k = int(np.flatnonzero(potential.heights(potential.vacuum + profile.curve(radii))[:-1] < 0).max(initial=0))
        low, high = radii[k : k + 2]
    path = np.vstack([profile.curve(high), profile.y[profile.r[:-1] > high], 0 * profile.y[0]])
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    marks = lengths[-1] * np.r_[0, 1 / (1 + np.exp(np.linspace(16, -12, 300)))]
    y = np.column_stack([np.interp(marks, lengths, values) for values in path.T])
    speeds = np.sqrt(2 * np.abs(potential.around_vacuum(y)[0]))
    r = np.r_[0, np.cumsum(2 * np.diff(marks) / (speeds[1:] + speeds[:-1]))]
    return Profile(potential, 1, r, y[:-1])


def _balanced(profile: Profile) -> Profile | None:
    """Stretched to its reduced action."""
    d, (kinetic, potential) = profile.dimensions, profile.parts
    if not -HUGE < potential < 0 or profile.local[0].min() < -HUGE or not np.isfinite(profile.local[2]).all():
        return None
    return profile.stretched(np.sqrt((2 - d) * kinetic / (d * potential)))


def _step(profile: Profile, damping: float) -> tuple[tuple[Array, float] | None, float]:
    """With its length, as a share of the profile's size."""
    with suppress(LinAlgError, ValueError):  # singular, or not finite
        step = profile.newton_step(damping)
        if np.isfinite(length := np.abs(step[0]).max() / profile.size + 0 * step[1]):
            return step, float(length) + 1e-300
    return None, np.inf
