"""Lower bounds on the two-particle exponent F(E, N -> 0). Both rest on the convexity of F."""

from dataclasses import dataclass

from bvpframe.model.declarations import Units
from bvpframe.results.points import Point


@dataclass(frozen=True)
class Bound:
    """The two-particle exponent is at least `F` at `energy` and below, by a tangent at `source`."""

    energy: float
    F: float
    F_error: float | None
    energy_range: tuple[float, float | None]  # within the errors of T and theta; None if there is no upper end
    source: Point


def tangent_in_particles(column: list[Point], units: Units) -> Bound:
    """`F(E, 0) >= F + theta N`, at the fewest particles of one energy."""
    point = min(column, key=lambda point: point.particles)
    bound = point.F + (point.theta or 0) * point.particles / units.exponent_scale
    error = point.F_error
    if error:
        error += _theta_error(point) * point.particles / units.exponent_scale
    return Bound(point.energy, bound, error, (point.energy, point.energy), point)


def tangents_to_levels(points: list[Point], units: Units) -> list[Bound]:
    """A line of constant F meets N = 0 beyond `E + N theta / T`. These are the bounds that no other one beats."""
    bounds = []
    for point in points:
        if point.period > 0 and (point.F_error or 0) < point.F:
            scale, theta, doubt = units.energy_scale * point.particles, point.theta or 0, _theta_error(point)
            lever, error = scale * theta, point.period_error or 0
            highest = point.energy + scale * (theta + doubt) / (point.period - error) if point.period > error else None
            ends = point.energy + scale * max(theta - doubt, 0) / (point.period + error), highest
            bounds.append(Bound(point.energy + lever / point.period, point.F, point.F_error, ends, point))
    best: list[Bound] = []
    for bound in sorted(bounds, key=lambda bound: -bound.energy):
        if not best or bound.F > best[-1].F:
            best.append(bound)
    return best[::-1]


def _theta_error(point: Point) -> float:
    """Files of format 1 hold none. Theta then gets the larger of the relative errors of F and T."""
    if point.theta_error is not None:
        return point.theta_error
    pairs = (point.F_error or 0, point.F), (point.period_error or 0, point.period)
    return (point.theta or 0) * max(spread / max(value, spread, 1e-300) for spread, value in pairs)
