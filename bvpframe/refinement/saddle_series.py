"""One saddle on a table of lattices, along which the box doubles or the spacing halves."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.resolution import interpolate
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel
from bvpframe.model.grid import widened
from bvpframe.model.memory import slice_size
from bvpframe.model.system import System
from bvpframe.refinement.richardson import Limit, by_power
from bvpframe.statics.mountain_pass import lattice_saddle
from bvpframe.statics.saddle import Saddle, saddle_near
from bvpframe.statics.vacuum import polished

Place = tuple[int, int]  # how often the box has doubled, and how often the spacing has halved
STEPS = {"box": (1, 0), "spacing": (0, 1)}
LARGEST, SEARCHED = 40_000, 2000  # variables: of any lattice, and of one that is searched from `beyond`
CLOSE = 0.03  # relative: a larger change of the energy is no part of a series that can be extrapolated
STEEPEST = 12  # the power of the box that stands for an exponential tail
CROSS = 6  # times the first mixed difference: 4 if both series are of first order, and room
ROUND_OFF = 1e-10  # relative


def values_of(saddle: Saddle) -> Array:
    """The energy and `w_-^2`, in the model's units."""
    scale = saddle.system.scale
    return np.array([scale.of("energy") * saddle.energy, scale.of("frequency") ** 2 * saddle.curvature])


def enlarged(model: LatticeModel, doublings: int, halvings: int) -> LatticeModel:
    wide = widened(model, 2**doublings) if doublings else model
    return wide.replace(box=wide.box, sites=wide.sites * 2**halvings)


class SaddleSeries:
    """A series for the box and one for the spacing, from a common base. How far they fail to add up is measured."""

    def __init__(self, own: Saddle) -> None:
        self._own, self._base = own, (0, 0)
        self._saddles: dict[Place, Saddle | None] = {self._base: own}

    @property
    def finest(self) -> Saddle:
        return self._series("spacing")[-1]

    def begin(self) -> str | None:
        """Solve the three lattices of each series that show its power. Returns the source that lacks them, if any."""
        return next((source for source in STEPS if not all(self._solve(self._place(source, k)) for k in (1, 2))), None)

    def settle(self, aim: float) -> str | None:
        """Move the base out to where both series are regular and add up, and `begin` there."""
        while self._has_room(8) and (source := self._unsettled(aim)):
            further = (self._place(source, k) for k in (1, 2))
            if not (base := next(filter(self._solve, further), None)):
                return source
            self._base = base
        return self.begin() or (None if self._solve(self._corner) else "spacing")

    def lattices(self, aim: float) -> Iterator[None]:
        """Lengthens each series until its relative error is below `aim`, and yields before each solve."""
        for source in STEPS:
            while self.limits()[source][1][0] > aim * values_of(self._own)[0] + self._round_off(
                self._place(source, len(self._series(source)) - 1)
            ):
                if slice_size(self._model(place := self._place(source, len(self._series(source))))) > LARGEST:
                    break
                yield
                if not self._solve(place):
                    break

    def limits(self) -> dict[str, Limit]:
        """What each source adds to the values of the base, and the errors of that."""
        limits = {}
        for source, order in (("box", STEEPEST), ("spacing", self._own.system.grid.order)):
            rows = np.array([values_of(saddle) for saddle in self._series(source)])
            limits[source] = by_power(0.5 ** np.arange(len(rows)), rows, order)
        return limits

    def estimate(self) -> tuple[list[float], dict[str, Array]]:
        """The values in an infinite box and the continuum, and their errors by source."""
        (box, box_error), (spacing, spacing_error) = self.limits().values()
        values, finest = self._values(self._base) + box + spacing, self.finest
        # An eigenvalue is known no better than the largest entries of its matrix.
        stiffest = abs(finest.hessian).max() * finest.system.scale.of("frequency") ** 2
        noise = ROUND_OFF * np.abs(values) + [
            self._round_off(self._place("box", len(self._series("box")) - 1)),
            4 * np.finfo(float).eps * stiffest,
        ]
        return values.tolist(), {"box": box_error + CROSS * np.abs(self._mixed), "spacing": spacing_error + noise}

    def _unsettled(self, aim: float) -> str | None:
        """The source along which the base should move."""
        energy = self._values(self._base)[0]
        for source in STEPS:
            places = (self._place(source, k) for k in (1, 2))
            changes = (self._values(place)[0] / energy - 1 if self._solve(place) else np.inf for place in places)
            if any(abs(change) > CLOSE for change in changes):
                # A lattice that has lost the saddle in a larger box is more likely too coarse.
                return source if any(self._solve(self._place(source, k)) for k in (1, 2)) else self._other(source)
        if not self._solve(self._corner):
            return "spacing"
        return (
            "box"
            if self._has_room(32) and CROSS * (abs(self._mixed[0]) - self._round_off(self._corner)) > aim * energy
            else None
        )

    def _round_off(self, place: Place) -> float:
        """Of the energy, which is a difference from the vacuum's. A constant in V makes that grow with the volume."""
        saddle = self._saddles[place]
        assert saddle
        return 8 * float(np.finfo(float).eps) * abs(saddle.system.potential.origin) * saddle.system.scale.of("energy")

    def _other(self, source: str) -> str:
        return next(other for other in STEPS if other != source)

    def _has_room(self, factor: int) -> bool:
        return factor * slice_size(self._model(self._base)) <= LARGEST

    @property
    def _corner(self) -> Place:
        return self._base[0] + 1, self._base[1] + 1

    @property
    def _mixed(self) -> Array:
        box, spacing = (self._values(self._place(source, 1)) for source in STEPS)
        return self._values(self._corner) - box - spacing + self._values(self._base)

    def _place(self, source: str, number: int) -> Place:
        return self._base[0] + number * STEPS[source][0], self._base[1] + number * STEPS[source][1]

    def _series(self, source: str) -> list[Saddle]:
        series: list[Saddle] = []
        while saddle := self._saddles.get(self._place(source, len(series))):
            series.append(saddle)
        return series

    def _values(self, place: Place) -> Array:
        saddle = self._saddles[place]
        assert saddle
        return values_of(saddle)

    def _model(self, place: Place) -> LatticeModel:
        return enlarged(self._own.system.grid.lattice, *place)

    def _solve(self, place: Place) -> Saddle | None:
        if place not in self._saddles:
            nearest = min(
                (known for known, saddle in self._saddles.items() if saddle),
                key=lambda known: abs(known[0] - place[0]) + abs(known[1] - place[1]),
            )
            self._saddles[place] = _carried(self._saddles[nearest] or self._own, self._model(place))
        return self._saddles[place]


def _carried(known: Saddle, model: LatticeModel) -> Saddle | None:
    """From itself on another lattice. If that moves it far it may have been the lattice's own, so it is sought anew."""
    old, saddle = known.system, None
    with suppress(InputError):
        system = polished(System.of(model))
        smooth = old.unpack(old.in_smooth_gauge(known.y[None]))
        with suppress(InputError):
            saddle = saddle_near(system, interpolate(smooth, old.grid.positions, system)[0].real)
        is_cheap = system.size <= SEARCHED or not np.array_equal(system.rough_sphaleron, system.declared_vacuum)
        if is_cheap and (not saddle or abs(saddle.energy / known.energy - 1) > CLOSE):
            saddle = lattice_saddle(system)
    return saddle
