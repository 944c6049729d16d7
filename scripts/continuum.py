"""The refined map of SU(2)-Higgs theory and its two-particle bounds. Run it with `make continuum`; it resumes."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

from mpi4py import MPI

import bvpframe
from bvpframe import Scan, Solution
from bvpframe_models import SU2Higgs

TABLES, STORE = Path("docs/results"), Path("results/continuum")
REAL = 1.556  # m_H / m_W


class Line(NamedTuple):
    mass_ratio: float
    particles: float
    wanted: float  # the error of F at which refinement may stop
    energies: tuple[float, ...]


# The dearest come first, so that ranks which take them in turn end together.
LINES = [
    Line(REAL, 0.66, 0.0007, (11.2, 13, 15)),
    Line(REAL, 0.62, 0.001, (4.5, 5.8, 8, 10)),
    Line(REAL, 0.76, 0.0007, (4.5, 5.8, 8, 10)),
    Line(REAL, 0.55, 0.0015, (4.5, 5.8, 8)),
    Line(REAL, 0.25, 0.003, (1, 1.5, 2, 2.5, 3, 3.5)),
    Line(1, 0.76, 0.0007, (5.8, 8)),
    Line(REAL, 0.35, 0.002, (1, 1.5, 2, 2.5, 3, 3.5)),
    Line(REAL, 0.5, 0.0015, (1.5, 2, 2.5, 3, 3.5, 4.5)),
    Line(1, 0.5, 0.0015, (1.5, 2.5, 3.5)),
    Line(REAL, 0.76, 0.001, (2.5, 3, 3.5)),
    Line(REAL, 1, 0.0007, (2.5, 3, 3.5, 4.5)),
    Line(1, 1, 0.0007, (2.5, 3.5, 4.5)),
]
# Another order, spacing and box than any that refinement uses, and no extrapolation in them.
INDEPENDENT = SU2Higgs(mass_ratio=REAL, lattice_order=4, sites=300, box=9)
COLUMNS = ("energy", "particles", "region", "F", "F_error", "period", "period_error", "theta", "theta_error")


def path_of(line: Line) -> Path:
    return STORE / f"{line.mass_ratio:g}-{line.particles:g}-from-{line.energies[0]:g}.h5"


def refined(line: Line) -> Scan:
    return bvpframe.scan(
        SU2Higgs(mass_ratio=line.mass_ratio),
        energy=line.energies,
        particles=line.particles,
        refine=line.wanted,
        output=path_of(line),
        keep_fields=line is LINES[0],
        comm=MPI.COMM_SELF,
    )


def confirmation() -> Solution:
    """Of the point that reaches furthest, whose fields it starts from."""
    if (path := STORE / "independent.h5").exists():
        return cast(Solution, bvpframe.load(path))
    kept = (cast(Solution, bvpframe.load(own)) for own in path_of(LINES[0]).with_suffix(".fields").glob("*.h5"))
    start = max(kept, key=lambda solution: solution.energy)
    place: dict[str, Any] = {"energy": start.energy, "particles": start.particles}
    return bvpframe.solve(INDEPENDENT, **place, start=start, output=path, comm=MPI.COMM_SELF)


def write(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with (TABLES / f"continuum-{name}.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in rows)


def two_particles(mass_ratio: float, scans: list[Scan]) -> Iterable[Sequence[object]]:
    found = bvpframe.extrapolate(*scans)
    for kind, bounds in (("particles", found.particle_bounds), ("level", found.level_bounds)):
        for bound in bounds:
            source = bound.source.energy, bound.source.particles
            yield mass_ratio, kind, bound.energy, *bound.energy_range, bound.F, bound.F_error, *source
    for estimate in found.estimates:
        yield mass_ratio, "estimate", *[estimate.energy] * 3, estimate.F, estimate.F_error, None, estimate.particles[0]


def write_tables() -> None:
    masses = dict.fromkeys(line.mass_ratio for line in LINES)
    scans = {mass: [refined(line) for line in LINES if line.mass_ratio == mass] for mass in masses}
    points = [(mass, point) for mass in masses for scan in scans[mass] for point in scan.points]
    points.sort(key=lambda pair: (-pair[0], pair[1].particles, pair[1].energy))
    write("map", ("mass_ratio", *COLUMNS), ((mass, *(getattr(p, name) for name in COLUMNS)) for mass, p in points))
    header = ("mass_ratio", "kind", "energy", "lowest_energy", "highest_energy", "F", "F_error", "from_E", "from_N")
    write("bounds", header, (row for mass in masses for row in two_particles(mass, scans[mass])))
    columns = *COLUMNS, "F_continuum"
    write("independent", columns, [[getattr(confirmation(), name) for name in columns]])
    for mass in masses:
        for gap in (gap for scan in scans[mass] for gap in scan.missing):
            print(f"Missing at mass_ratio={mass:g}, {gap.targets}: {gap.reason}")


def main() -> None:
    world = MPI.COMM_WORLD
    STORE.mkdir(parents=True, exist_ok=True)
    for line in LINES[world.rank :: world.size]:
        refined(line)
    if world.rank == 0:
        confirmation()
    world.Barrier()
    if world.rank == 0:
        write_tables()


if __name__ == "__main__":
    main()
