"""The Legendre relations `T = -dW/dE` and `theta = -dW/dN`, tested between neighbouring points of a scan."""

from collections.abc import Iterable
from dataclasses import dataclass

from scipy.integrate import simpson

from bvpframe.results.points import Point
from bvpframe.results.table import Scan


@dataclass(frozen=True)
class Mismatch:
    """The fall of F across three neighbouring points, beside Simpson's integral of its slope, T or theta."""

    along: str  # energy or particles
    middle: Point
    fall: float
    integral: float

    @property
    def absolute(self) -> float:
        return abs(self.fall - self.integral)

    @property
    def relative(self) -> float:
        return self.absolute / max(abs(self.fall), abs(self.integral))


def legendre(scan: Scan) -> list[Mismatch]:
    """One test for every three neighbours in the same region, worst first. The grid's coarseness counts in it."""
    units, found = scan.model.units, []
    for along, held, slope, scale in (
        ("energy", "particles", "period", units._action),
        ("particles", "energy", "theta", units.exponent_scale),
    ):
        grid = sorted({getattr(point, along) for point in scan.points} - {None})
        for line in lines_of(scan.points, held, along).values():
            for three in zip(line, line[1:], line[2:], strict=False):
                places = [getattr(point, along) for point in three]
                adjacent = grid.index(places[2]) - grid.index(places[0]) == 2
                known = all(getattr(point, slope) is not None for point in three)
                if adjacent and known and {point.region for point in three} in ({"direct"}, {"sphaleron"}):
                    integral = simpson([getattr(point, slope) for point in three], x=places) / scale
                    found.append(Mismatch(along, three[1], three[0].F - three[2].F, float(integral)))
    return sorted(found, key=lambda mismatch: -mismatch.absolute)


def lines_of(points: Iterable[Point], held: str, along: str) -> dict[float, list[Point]]:
    """The points grouped by one quantity, with both the groups and their points in ascending order."""
    lines: dict[float, list[Point]] = {}
    for point in sorted(
        (point for point in points if point.particles is not None),
        key=lambda point: (getattr(point, held), getattr(point, along)),
    ):
        lines.setdefault(getattr(point, held), []).append(point)
    return lines
