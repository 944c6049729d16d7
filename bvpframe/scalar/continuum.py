"""A bubble in the continuum: Romberg's limit as the cells of its profile are halved, with the errors that are left."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bvpframe.arrays import Array
from bvpframe.scalar.descent import settled
from bvpframe.scalar.potential import UniformPotential
from bvpframe.scalar.profile import Profile

AIM = 1e-8  # of the action
FEWEST, MOST = 3, 6  # halvings
LARGEST = 30_000  # variables, from which no more are made
THIN = 0.01  # of the largest curvature: with a smaller `w_-^2`, the negative mode only moves the wall
ROUND_OFF = 1e-11  # of the action: the least error that is stated


@dataclass(frozen=True, eq=False)
class Bubble:
    """Its action and the errors of that are for a unit solid angle."""

    profiles: tuple[Profile, ...]  # each with half the cells' width of the one before
    action: float
    errors: dict[str, float]
    negative_mode: float
    negative_mode_error: float
    centre: Array  # the step from the vacuum at r = 0

    @property
    def nodes(self) -> Array:
        """Radii that resolve it. The profiles differ by a stretch, which has its limit too."""
        coarse, fine = self.profiles[-2:]
        return (4 * fine.r[::2] - coarse.r) / 3

    def __call__(self, r: Array) -> Array:
        """The step from the vacuum at these radii, as rows."""
        coarse, fine = self.profiles[-2:]
        shares = np.minimum(r / self.nodes[-1], 1)
        steps = (4 * fine.curve(shares * fine.r[-1]) - coarse.curve(shares * coarse.r[-1])) / 3
        return np.where(r[:, None] == 0, self.centre, steps)

    @cached_property
    def approximation_errors(self) -> tuple[dict[str, float], float]:
        """From tables and numerical functions: those of the action by source, and that of `w_-^2`."""
        finest = self.profiles[-1]
        uses, vacuum = finest.potential.uses, finest.potential.vacuum
        if not uses:
            return {}, 0.0
        errors = uses.errors(vacuum + finest.y, finest.volumes, vacuum)
        # A thin wall's follows its radius, which the action gives far better than the curvature does.
        by_radius = 10 * abs(self.negative_mode) * sum(errors.values()) / self.action
        if abs(self.negative_mode) < THIN * np.abs(finest.local[2]).max():
            return errors, by_radius
        mode = finest.mode(1.01 * self.negative_mode, finest.slopes)
        shares = finest.volumes / (finest.volumes @ np.sum(mode**2, axis=1))
        return errors, by_radius + uses.curvature_error(vacuum + finest.y, shares, mode, vacuum, self.negative_mode)

    def change(self, other: UniformPotential) -> float:
        """Of the action in a slightly different potential, to first order, in which the steps stay as they are."""
        # The other may lie just past the critical temperature, and have no way of its own.
        changes = [
            own.volumes @ (other.around_vacuum(own.y, own.potential)[0] - own.local[0]) for own in self.profiles[-2:]
        ]
        return float(_romberg(np.array(changes))[0])


def in_the_continuum(solution: Profile) -> Bubble | None:
    """None if Newton loses it on finer cells."""
    profiles, (lowest, second) = [solution], solution.lowest_squares
    shift = lowest - 0.01 * (second - lowest)
    rows = [_measured(solution, shift)]
    for halvings in range(1, MOST + 1):
        if not (finer := settled(profiles[-1].halved())):
            return None
        profiles.append(finer)
        rows.append(_measured(finer, shift))
        limit, error = _romberg(np.array(rows))
        if halvings >= FEWEST and (error[0] < max(AIM * limit[0], _round_off(finer)) or finer.y.size > LARGEST):
            break
    # The wall at L raises S by the integral of r^(d-1) y'^2 / 2 from there on, which falls faster than 1 / sqrt(L).
    finest = profiles[-1]
    box = 2 * finest.tensions[-1] * finest.r[-1] / finest.widths[-1]
    errors = {"box": float(box), "spacing": float(error[0] + ROUND_OFF * limit[0] + _round_off(finest))}
    mode_error = error[1] + abs(limit[1]) * 10 * sum(errors.values()) / limit[0]
    return Bubble(tuple(profiles), float(limit[0]), errors, float(limit[1]), float(mode_error), limit[2:])


def _measured(profile: Profile, shift: float) -> Array:
    """The action, `w_-^2`, and the centre.

    A thin wall's `w_-^2` is far below the error of an eigenvalue. But y' obeys the modes' equation with
    `-(d - 1) / r^2` in place of `w^2`, and its product with the negative mode u gives, with no cancellation,

        w_-^2 integral r^(d-1) u y' = -(d - 1) integral r^(d-3) u y' - (r^(d-1) u y'' at r = 0).
    """
    d, mode = profile.dimensions, profile.mode(shift, profile.slopes)
    on_faces = replace(profile, y=mode).middles
    overlaps = profile.areas * profile.widths * np.sum(on_faces * profile.slopes, axis=1)
    at_origin = mode[0] @ profile.local[1][0] if d == 1 else 0
    square = -((d - 1) * overlaps @ profile.faces**-2 + at_origin) / overlaps.sum()
    return np.r_[profile.action, square, profile.y[0]]


def _round_off(profile: Profile) -> float:
    """That of V, over the bubble's volume."""
    return float(profile.potential.round_off * profile.radius**profile.dimensions / profile.dimensions)


def _romberg(rows: Array) -> tuple[Array, Array]:
    """The limit of a series in the square of the width, and how far it is from the limit without the last row."""
    before = rows[0]
    for order in range(1, len(rows)):
        before, rows = rows[0], rows[1:] + np.diff(rows, axis=0) / (4**order - 1)
    return rows[0], np.abs(rows[0] - before)
