"""The refined map of phi4, to set beside hep-ph/9703256. Run it with `make phi4`; it resumes."""

import csv
import time
from pathlib import Path

from matplotlib.figure import Figure
from mpi4py import MPI

import bvpframe
from bvpframe import Extrapolation, Point, Scan
from bvpframe_models import Phi4

FOLDER, STORE = Path("docs/results"), Path("results/phi4")
# The field is steep at the origin, and with few particles it is steep in time near the corner B.
MODEL = Phi4(sites=150, lattice_order=6, grading=6, time_grading=3)
HEIGHT = 18.897  # E_sph
WANTED = 0.03  # the error of F at which refinement may stop
# For each N, the energies over E_sph. The dearest come first, so that ranks which take them in turn end together.
LINES = {
    2.7: (0.4, 0.7, 1, 1.5, 2, 2.75, 3.5),
    3.3: (0.4, 0.7, 1, 1.5, 2, 2.75, 3.5),
    5.4: (0.7, 1, 1.25, 1.5, 2),
    4.0: (0.4, 0.7, 1, 1.5, 2, 2.75, 3.5),
    9.5: (0.92, 1),
    7.0: (0.7, 0.85, 1, 1.25),
}
COLUMNS = ("energy", "particles", "region", "F", "F_error", "period", "period_error", "theta", "theta_error")


def refined(particles: float) -> Scan:
    energies, output = [round(share * HEIGHT, 2) for share in LINES[particles]], STORE / f"{particles:g}.h5"
    return bvpframe.scan(MODEL, energy=energies, particles=particles, refine=WANTED, output=output, comm=MPI.COMM_SELF)


def write(lines: dict[float, list[Point]]) -> None:
    with (FOLDER / "phi4-map.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for point in (point for line in lines.values() for point in line):
            cells = (getattr(point, name) for name in COLUMNS)
            writer.writerow([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in cells])


def draw(lines: dict[float, list[Point]], two: Extrapolation, at_rest: float) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for particles, line in lines.items():
        energies, values, errors = zip(*((p.energy / HEIGHT, p.F, p.F_error) for p in line), strict=True)
        left.errorbar(energies, values, errors, marker="o", ms=4, label=f"$N = {particles:g}$")
    left.set(ylabel=r"$F$,  probability ~ $\exp(-F/\lambda)$", title="Many particles")
    rows = {"tangent in $N$": two.particle_bounds, "tangent to constant $F$": two.level_bounds}
    for (label, bounds), marker in zip(rows.items(), "os", strict=True):
        right.plot([b.energy / HEIGHT for b in bounds], [b.F / at_rest for b in bounds], marker, ms=4, label=label)
    right.plot(1, 0.8, "k*", ms=10, label="Kuznetsov and Tinyakov: 80%")
    right.axvline(10, color="grey", ls=":", label="their reach")
    right.set(xscale="log", ylim=(0, 1), ylabel="$F / F(0)$", title="Two particles: lower bounds")
    for axes in (left, right):
        axes.set(xlabel=r"$E / E_\mathrm{sph}$")
        axes.legend(frameon=False, loc="upper right" if axes is left else "lower left")
    figure.savefig(FOLDER / "phi4.png", dpi=110)


def report() -> None:
    scans = {particles: refined(particles) for particles in sorted(LINES)}
    lines = {count: [p for p in scan.points if p.particles == count] for count, scan in scans.items()}
    two, at_rest = bvpframe.extrapolate(*scans.values()), MODEL.zero_energy_exponent()
    write(lines)
    draw(lines, two, at_rest)
    for gap in (gap for scan in scans.values() for gap in scan.missing):
        print(f"Missing at {gap.targets}: {gap.reason}")
    for bound in (*two.particle_bounds, *two.level_bounds):
        share, error, source = bound.F / at_rest, (bound.F_error or 0) / at_rest, bound.source
        print(
            f"F / F(0) >= {share:.3f} +- {error:.3f} up to {bound.energy / HEIGHT:.3g} E_sph, and surely to "
            f"{bound.energy_range[0] / HEIGHT:.3g}, from E = {source.energy:g}, N = {source.particles:g}"
        )


def main() -> None:
    began, world = time.process_time(), MPI.COMM_WORLD
    STORE.mkdir(parents=True, exist_ok=True)
    for particles in list(LINES)[world.rank :: world.size]:
        refined(particles)
    spent = world.gather(time.process_time() - began)
    if world.rank == 0:
        report()
        print("Minutes of processor time on each rank:", ", ".join(f"{seconds / 60:.1f}" for seconds in spent or []))


if __name__ == "__main__":
    main()
