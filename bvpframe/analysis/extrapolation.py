"""What a map says about collisions of two particles, N -> 0."""

from dataclasses import asdict, dataclass
from typing import Any

from bvpframe.analysis.bounds import Bound, tangent_in_particles, tangents_to_levels
from bvpframe.analysis.estimate import Estimate, estimates
from bvpframe.analysis.legendre import lines_of
from bvpframe.errors import InputError
from bvpframe.results.points import Point
from bvpframe.results.table import Scan


@dataclass(frozen=True)
class Extrapolation:
    particle_bounds: list[Bound]  # by the tangent in N, at each energy
    level_bounds: list[Bound]  # by the tangents to lines of constant F, in order of energy
    estimates: list[Estimate]
    bridge: str  # how the estimate gets from E = 0 to the lowest computed energy

    @property
    def reach(self) -> Bound | None:
        """The bound that shows suppression to the highest energy, even with T at the top of its error."""
        return max(self.level_bounds, key=lambda bound: bound.energy_range[0], default=None)

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""

        def plain(bound: Bound) -> dict[str, Any]:
            return vars(bound) | {"source": {"energy": bound.source.energy, "particles": bound.source.particles}}

        return {
            "particle_bounds": [plain(bound) for bound in self.particle_bounds],
            "level_bounds": [plain(bound) for bound in self.level_bounds],
            "reach": plain(self.reach) if self.reach else None,
            "estimates": [asdict(estimate) for estimate in self.estimates],
            "bridge": self.bridge,
        }


def extrapolate(scan: Scan, *more: Scan) -> Extrapolation:
    """Two lower bounds on the two-particle exponent, and an estimate of it, from scans of one model."""
    if not all(isinstance(part, Scan) for part in (scan, *more)):
        raise InputError("Extrapolation needs a scan, not a single solution. Make one with `bvpframe scan`.")
    if any((part.model.name, part.model.parameters) != (scan.model.name, scan.model.parameters) for part in more):
        raise InputError("These scans are of different models or parameters. Extrapolate each by itself.")
    # Where scans overlap, the first has the word.
    merged = {(point.energy, point.particles): point for part in (scan, *more)[::-1] for point in part.points}
    if any(point.epsilon for point in merged.values()):
        raise InputError("This scan keeps the regulator on, which raises F and voids the bounds. Scan without epsilon.")
    suppressed = [p for p in merged.values() if p.region != "allowed" and None not in (p.particles, p.period)]
    points = [point for point in suppressed if _has_few_particles(point)]
    if not points:
        raise InputError("The scan has no suppressed point with theta > 0. Scan to lower N, or let the scan finish.")
    # T is smooth through theta = 0, so points beyond it may help to fit a column that begins before it.
    lines = lines_of(suppressed, "energy", "particles")
    columns = {energy: line for energy, line in lines.items() if _has_few_particles(line[0])}
    units = scan.model.units
    by_particles = [tangent_in_particles(column, units) for column in columns.values()]
    return Extrapolation(by_particles, tangents_to_levels(points, units), *estimates(columns, scan.model))


def _has_few_particles(point: Point) -> bool:
    """Fewer than the periodic instanton."""
    return point.theta is None or point.theta > 0
