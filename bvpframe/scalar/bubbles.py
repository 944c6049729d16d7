"""The critical bubbles of a potential, the cheapest first: `y'' + (d - 1) y' / r = V'(y)`, at rest at r = 0."""

from dataclasses import replace

import numpy as np

from bvpframe.errors import InputError, NoSolution
from bvpframe.scalar.continuum import Bubble, in_the_continuum
from bvpframe.scalar.descent import ALIKE, are_alike, descend, on_a_line, settled, without_core
from bvpframe.scalar.potential import UniformPotential
from bvpframe.scalar.profile import Profile
from bvpframe.scalar.starts import starts

FEWEST_DIMENSIONS = 2.1  # of a descent. At two the reduced action is infinite or flat, and Newton goes on from here
# Of the most negative V''. A second mode above the first is a zero mode; up to the second it may be the nodes' error.
ZERO, SOFT = 1e-5, 1e-3
EQUAL = 1e-7  # of the action, between mirror images
MOST_DESCENTS = 200
RESOLUTIONS = (60, 240, 960, 3840)  # cells. The first give S to 1e-3, too little to place walls that barely attract


class NotFound(NoSolution, InputError):
    """Whatever asks a model for its lattice or its rough sphaleron is prepared for an `InputError` alone."""


def find_bubbles(potential: UniformPotential, dimensions: int, noun: str) -> list[Bubble]:
    """Raises unless every descent has ended on a bubble, or surely above the cheapest. `noun` is for messages."""
    with np.errstate(all="ignore"):
        bubbles, lost = _search(potential, dimensions)
        least = bubbles[0].action if bubbles else np.inf
        lost = [own for own in lost if not _levels_off(own) or own.action < (1 + ALIKE) * least]
        if lost or not bubbles:
            raise _refusal(potential, dimensions, noun, lost, bubbles)
    potential.require_real(potential.vacuum + bubbles[0].profiles[0].y)
    # Round-off must not choose among mirror images, so the way does, and then a direction with no special property.
    way, generic = potential.way.step, np.sin(np.arange(1, len(potential.vacuum) + 1))
    aside = generic - way * (way @ generic) / (way @ way)
    images = [bubble for bubble in bubbles if are_equal(bubble, bubbles[0])]
    ahead = max(bubble.centre @ way for bubble in images)
    images.sort(key=lambda bubble: (bubble.centre @ way < ahead - 1e-4 * abs(ahead), -bubble.profiles[0].wall @ aside))
    return images + bubbles[len(images) :]


def are_equal(one: Bubble, other: Bubble) -> bool:
    return abs(one.action - other.action) < EQUAL * one.action


def akin(bubbles: list[Bubble], rank: int, bounces: list[Bubble]) -> int:
    """The rank of the first bounce whose fields are the nearest to this bubble's, or to which this bubble's are."""
    own, others = (np.array([np.r_[b.centre, b.profiles[0].wall] for b in kind]) for kind in (bubbles, bounces))
    gaps = np.linalg.norm(own[:, None] - others, axis=2)
    return int(min([gaps[rank].argmin(), *np.flatnonzero(gaps.argmin(axis=0) == rank)]))


def _search(potential: UniformPotential, dimensions: int) -> tuple[list[Bubble], list[Profile]]:
    """The solutions with one negative mode by rising action, and the last profiles of the descents that led to none."""
    pending = starts(potential, max(dimensions, FEWEST_DIMENSIONS))
    bubbles: list[Bubble] = []
    ridges: list[Profile] = []
    lost: list[Profile] = []
    minima: list[Profile] = []  # where descents to bubbles with no soft mode have ended
    for _ in range(MOST_DESCENTS):
        if not pending:
            break
        last = pending.pop(0)
        for cells in RESOLUTIONS:
            last, found = _solved(last, dimensions, cells, minima)
            if last in minima:
                break
            if not found:
                if (dimensions > 2 and _runs_away(last)) or _leaves_a_table(last):
                    lost.append(last)
                    break
            elif any(are_alike(found, other) for other in (*ridges, *(own.profiles[0] for own in bubbles))):
                break
            elif _instability(found) > SOFT:
                ridges.append(found)
                pending += _off_the_ridge(found, last)
                break
            elif bubble := in_the_continuum(found):
                bubbles.append(bubble)
                pending += _off_the_ridge(found, last) if _instability(found) > ZERO else []
                minima += [last] if dimensions > 1 and _instability(found) < -ALIKE else []
                break
        else:
            lost.append(last)
    # Descents that came back to a ridge have found nothing below it.
    least = min((bubble.profiles[0].action for bubble in bubbles), default=np.inf)
    return sorted(bubbles, key=lambda own: own.action), lost + pending + [own for own in ridges if own.action < least]


def _solved(start: Profile, dimensions: int, cells: int, known: list[Profile]) -> tuple[Profile, Profile | None]:
    """Where the descent ends, and the solution there unless that end is `known`."""
    if dimensions == 2 and cells > RESOLUTIONS[0]:  # its branch may end just above two, so each try goes nearer
        start = replace(start, dimensions=2 + (start.dimensions - 2) / 4)
    last, arrived = descend(start, cells, known)
    if not arrived and (outer := without_core(last)):
        last, arrived = descend(outer, cells, known)
    if last in known:
        return last, None
    if dimensions == 1:  # only the path counts
        last = last if arrived else start
        found = settled(on_a_line(last).remeshed(cells), cells)
    else:
        found = settled(replace(last, dimensions=dimensions), cells) if arrived and not _levels_off(last) else None
    return last, found if found and found.action > 0 else None


def _instability(solution: Profile) -> float:
    """It is positive if there is a second negative mode."""
    return float(solution.lowest_squares[1] / np.linalg.eigvalsh(solution.local[2])[:, 0].min())


def _off_the_ridge(solution: Profile, descended: Profile) -> list[Profile]:
    """A step each way along a second negative mode, which a symmetric start cannot take by itself."""
    generic = np.linalg.norm(solution.slopes, axis=1)[:, None] * np.sin(np.arange(1, solution.y.shape[1] + 1))
    # Either of the two may be the one that leads sideways, and not the stretch.
    modes = [replace(solution, y=solution.mode((1 + 1e-6) * square, generic)) for square in solution.lowest_squares]
    radii = descended.r * solution.radius / descended.radius
    steps = [0.03 * descended.size * mode.on(radii).y for mode in modes]
    sides = [replace(descended, y=descended.y + sign * step) for step in steps for sign in (1, -1)]
    return [side for side in sides if side.parts[1] < 0]


def _power(profile: Profile) -> float:
    """That with which V falls at the centre."""
    return float(profile.y[0] @ profile.local[1][0] / profile.local[0][0])


def _runs_away(profile: Profile) -> bool:
    """Whether V falls so steeply, here and far beyond, that a smaller and higher profile always costs less."""
    d, further = profile.dimensions, replace(profile, y=10 * profile.y)
    beyond = _power(further) if further.local[0][0] > -1e200 else np.inf
    return bool(further.local[0][0] < 0 and min(_power(profile), beyond) > 2 * d / (d - 2) - 1e-3)


def _leaves_a_table(profile: Profile) -> bool:
    return not profile.potential.uses.covers(profile.potential.vacuum + profile.y).all()


def _levels_off(profile: Profile) -> bool:
    """Whether V falls at just the power that has no scale, so that the action is the same at any size."""
    d = profile.dimensions
    if abs(_power(profile) * (d - 2) / (2 * d) - 1) > 1e-5:
        return False
    larger = replace(profile, y=10 * profile.y)
    return bool(abs(larger.parts[1] / profile.parts[1] / 10 ** (2 * d / (d - 2)) - 1) < 1e-5)


def _refusal(potential: UniformPotential, d: int, noun: str, lost: list[Profile], bubbles: list[Bubble]) -> InputError:
    def centre(profile: Profile) -> str:
        return potential.describe(potential.vacuum + profile.y[0])

    where, other = potential.where, f" The {noun} with {centre(bubbles[0].profiles[-1])} at r = 0" if bubbles else ""
    for last in lost if d > 2 else ():
        if _runs_away(last):
            return InputError(
                f"{where} falls too steeply to have a least {noun} in {d} dimensions: as the power {_power(last):.4g} "
                f"of the fields at {centre(last)}, and from {2 * d / (d - 2):.4g} on the action keeps falling as a "
                f"{noun} shrinks to a point.{other and f'{other} is only a local minimum.'} Add the terms that bound "
                "V from below."
            )
    finding = "No trial profile toward the lower vacuum has a negative potential energy, so the search has no start."
    if lost:
        last = min(lost, key=lambda profile: profile.action)
        end = "which is past the end of a table" if _leaves_a_table(last) else "where Newton's method did not converge"
        finding = f"A profile was relaxed as far as {centre(last)} at r = 0, {end}."
    return NotFound(
        f"The least {noun} of {where} in {d} dimensions was not found. {finding}"
        f"{other and f'{other} was solved, but may cost more.'}{potential.remedy}"
    )
