"""What lies between the vacuum of a mechanical model and the far side: the two ends, and the valleys that join them."""

from functools import cached_property

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.plugin import location
from bvpframe.model.system import System
from bvpframe.statics.paths import SAMPLES, Valley, bumps, distinct, is_same, valley_along
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.sheets import sheets_through
from bvpframe.statics.slopes import named_valley, slopes
from bvpframe.statics.surface import ABYSS, WALL, drain, heights, round_off, spaced
from bvpframe.statics.vacuum import describe_place
from bvpframe.statics.ways import apart_by_a_hill, mirror_image

EQUAL = 1e-6  # relative: two channels whose heights or actions differ by less are mirror images
CLOSEST = 5  # times that `beyond` may be moved closer
LISTED = 3  # rivals that a note names


class Landscape:
    """`valleys` are in the order of their highest passes. `named` is the one that a `rough` sphaleron lies in."""

    def __init__(self, system: System, rough: Array | None = None) -> None:
        self.system, self.start = system, system.vacuum.copy()
        self.start[system.free] = system.declared_vacuum[system.free]
        self.named = None if rough is None else named_valley(system, self.start, rough)
        beyond = self._finite(self.named.path[-1] if self.named else system.beyond)
        for closer in range(CLOSEST, -1, -1):
            self._guessed_height = self.named.sphaleron.energy if self.named else self._height_toward(beyond)
            self.exit = self._exit(beyond)
            self.length = float(np.linalg.norm(self.exit[0] - self.start))
            self._require_two_sides()
            self.sheets = sheets_through(system, self.start, self.exit[0], self._guessed_height)
            found = self._search()
            # A barrier that is tiny beside the way to `beyond` is looked for again, short of the first low ground.
            empty = [valley for valley in found if not valley.saddles and valley.unsolved is None]
            if self.named or not closer or not empty or len(system.free):
                break
            beyond = empty[0].path[1 + np.argmax(heights(system, empty[0].path[1:]) < 0)]
        self.valleys = self._ranked(found)
        self.height = self.valleys[0].sphaleron.energy

    @property
    def chosen(self) -> Valley:
        return self.named or self.valleys[0]

    @cached_property
    def products(self) -> float:
        """V at the lowest place that the far side leads down to."""
        return float(heights(self.system, self.exit[-1:])[0])

    @property
    def forward(self) -> Array:
        """The direction in which the chosen valley crosses its highest pass."""
        path = spaced(self.chosen.path, 2001)
        k = int(np.argmin(np.linalg.norm(path - self.chosen.sphaleron.y, axis=1)))
        return path[min(k + 1, 2000)] - path[max(k - 1, 0)]

    def whole(self, way: Array) -> Array:
        """A way between the two ends, led on to the lowest ground on both sides."""
        return np.vstack([self.system.vacuum, way, self.exit])

    def bottom(self, y: Array, floor: float = -np.inf) -> Array:
        return drain(self.system, y, self.length / 50, self._guessed_height, floor)[-1]

    def falls_for_ever(self, bottom: Array) -> bool:
        return bool(heights(self.system, bottom[None])[0] < -ABYSS * self._guessed_height)

    def passes_of(self, way: Array, height: float) -> list[Saddle]:
        """Those of the valley that a way lies in."""
        return valley_along(self.system, way, height, [s for valley in self.valleys for s in valley.saddles]).saddles

    def describe(self, saddle: Saddle) -> str:
        height = saddle.energy * self.system.scale.of("energy")
        return f"one of height {height:.5g} at {describe_place(self.system, saddle.y)}"

    @property
    def notes(self) -> list[str]:
        """Of the chosen pass among the others."""
        saddles, own, notes = self.chosen.saddles, self.chosen.sphaleron, []
        if len(saddles) > 1:
            listed = "; ".join(map(self.describe, saddles))
            notes.append(f"{len(saddles)} barriers stand in a row: {listed}. The sphaleron is on the highest.")
        others = [valley.sphaleron for valley in self.valleys if not is_same(valley.sphaleron, own)]
        lower, higher = (
            [other for other in others if sign * (other.energy - own.energy) > EQUAL * own.energy] for sign in (-1, 1)
        )
        if lower:
            notes.append(
                f"The `sphaleron` guess chooses this pass, but another is lower, and so cheaper: "
                f"{self.describe(lower[0])}. Give `beyond` with no guess to get that one."
            )
        if equal := [other for other in others if other not in (*lower, *higher)]:
            places = "; ".join(describe_place(self.system, other.y) for other in equal[:LISTED])
            more = " or more" if np.linalg.eigvalsh(own.hessian.toarray())[1] < -1e-6 * own.curvature else ""  # a ring
            notes.append(f"{len(equal) + 1}{more} passes are equal, as mirror images are. Besides this one: {places}.")
        if higher:
            notes.append(f"Another channel has a higher pass: {'; '.join(map(self.describe, higher[:LISTED]))}.")
        return notes

    @cached_property
    def sides(self) -> tuple[Array, Array]:
        """Slices on both sides of the last barrier of each valley, and whether each is beyond it."""
        near, far = [self.start[None]], []
        for valley in dict.fromkeys([self.chosen, *self.valleys]):
            *earlier, last = valley.saddles
            back, forth = slopes(self.system, last, earlier[-1].y if earlier else self.start)
            near += [back, *(saddle.y[None] for saddle in earlier)]
            far.append(forth)
        return np.vstack([*near, *far]), np.arange(sum(map(len, near + far))) >= sum(map(len, near))

    def _finite(self, beyond: Array) -> Array:
        """A formula may overflow on the way to a place far out."""
        if np.abs(heights(self.system, beyond[None]))[0] < WALL:
            return beyond
        line = np.linspace(self.start, beyond, SAMPLES)
        return line[int(0.9 * np.flatnonzero(np.abs(heights(self.system, line)) < WALL)[-1])]

    def _height_toward(self, beyond: Array) -> float:
        """A first idea of the barrier's height, from the straight line. One that is tiny shows only near the vacuum."""
        shares = np.union1d(np.linspace(0, 1, SAMPLES), np.geomspace(1e-9, 1, 200))
        values = heights(self.system, self.start + np.outer(shares, beyond - self.start))
        values = values[np.abs(values) < WALL]
        tops = values[bumps(values, max(values.max(), 1e-300))] if values.max() > 0 else values[:0]
        return float(tops.max() if len(tops) and tops.max() > 0 else np.abs(values).max()) or 1.0

    def _exit(self, beyond: Array) -> Array:
        """The trail down from `beyond`, from where it has come down nearly all the way or is below the vacuum."""
        system, height = self.system, self._guessed_height
        line = self.start + np.outer(np.geomspace(1e-9, 1, 600), beyond - self.start)
        # Where it falls far below the vacuum and never rises to it again, the rest is of no account.
        values = np.maximum.accumulate(heights(system, line)[::-1])[::-1]
        beyond = line[np.argmax(values < -3 * height)] if values[-1] < -3 * height else beyond
        trail = drain(system, beyond, float(np.linalg.norm(beyond - self.start)) / 50, height)
        values = heights(system, trail)
        return trail[np.argmax(values <= max(-0.1 * height, values[-1] + 1e-3 * min(height, values[0] - values[-1]))) :]

    def _require_two_sides(self) -> None:
        system, end = self.system, self.exit[-1]
        values = heights(system, np.linspace(system.vacuum, end, SAMPLES))
        noise = 250 * round_off(system, self._guessed_height)
        if self.named or values.max() > max(values[-1], 0) + noise or heights(system, self.exit[:1])[0] < -noise:
            return
        where = f"The place `beyond` of {location(system.model.fields)}"
        if values[-1] > noise:
            raise InputError(
                f"{where} has no barrier before it: the potential only rises on the way there, to a level of "
                f"{values[-1] * system.scale.of('energy'):.5g}. Nothing tunnels through a step."
            )
        raise InputError(
            f"{where} lies on the vacuum's own side: downhill from it is the vacuum, with no barrier between. Move it "
            "past the barrier's top."
        )

    def _search(self) -> list[Valley]:
        system, line = self.system, np.array([self.start, self.exit[0]])
        ways = [way for sheet in self.sheets for way in sheet.ways_over_passes(self._guessed_height)] + [line]
        found = [self.named] if self.named else []
        for way in apart_by_a_hill(system, [*(valley.path for valley in found), *ways]):
            if self.named and (way is self.named.path or not self.sheets):
                continue
            height = min(self._guessed_height, heights(system, spaced(way, 500)).max())
            known = [saddle for valley in found for saddle in valley.saddles]
            found.append(valley_along(system, way, height if height > 0 else self._guessed_height, known))
        if best := min((v for v in found if v.saddles), key=lambda v: v.sphaleron.energy, default=None):
            found += [valley_along(system, way, best.sphaleron.energy) for way in mirror_image(system, best.path)]
        return [v for v in found if v is self.named or not self._leaves_by_another_exit(v)] or found

    def _ranked(self, found: list[Valley]) -> list[Valley]:
        system = self.system
        sound = [valley for valley in found if valley.saddles and valley.unsolved is None]
        sound.sort(key=lambda valley: valley.sphaleron.energy)
        lowest = sound[0].sphaleron.energy if sound else np.inf
        for valley in found if not self.named else ():
            if valley not in sound and heights(system, valley.path).max() < (1 - 1e-3) * lowest:
                raise self._without_a_pass(valley)
        # Of equal ones, the first that was found is kept first, whatever round-off says.
        sound.sort(key=lambda valley: found.index(valley) if valley.sphaleron.energy < (1 + EQUAL) * lowest else np.inf)
        tops = distinct([valley.sphaleron for valley in sound])
        return [next(valley for valley in sound if valley.sphaleron is top) for top in tops]

    def _leaves_by_another_exit(self, valley: Valley) -> bool:
        """Nothing comes back from a slope that falls for ever."""
        if len(valley.saddles) < 2:
            return False
        values = heights(self.system, valley.path)
        last = np.argmin(np.linalg.norm(valley.path - valley.saddles[-1].y, axis=1))
        return self.falls_for_ever(self.bottom(valley.path[np.argmin(values[: last + 1])]))

    def _without_a_pass(self, valley: Valley) -> InputError:
        system, values = self.system, heights(self.system, valley.path)
        ends = f"the vacuum and the place `beyond` of {location(system.model.fields)}"
        top = describe_place(system, valley.path[np.argmax(values)])
        if valley.unsolved is None:
            return InputError(
                f"No barrier stands between {ends}: a way was found on which the potential has no top above the "
                "vacuum. Check the signs of the potential, and that `beyond` lies past the barrier."
            )
        return InputError(
            f"The lowest way between {ends} is highest near {top}, but Newton found no saddle with one negative mode "
            "there. If the potential has a kink or a pole there, smooth it; or give rough `sphaleron` values."
        )
