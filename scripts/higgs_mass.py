"""Refined exponents at the real Higgs mass, beside those at m_H = m_W. Run it with `make higgs-mass`; it resumes."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import bvpframe
from bvpframe import Scan
from bvpframe_models import SU2Higgs

FOLDER = Path("docs/results")
STYLES: dict[float, dict[str, Any]] = {1.0: {"ls": "--", "mfc": "white"}, 1.556: {"ls": "-"}}
# Few particles cost too much above the sphaleron, so the grid is in patches: energies, then particle numbers.
PATCHES = {"low": ([1.5, 2.5, 3.5], [0.4, 0.5, 0.6]), "across": ([2.5, 3.5, 4.5], [1.0])}
FIRST_SITES = 64  # refinement picks finer lattices where it needs them

Row = tuple[str, float, float | None, float, float]  # quantity, E, N, F, error


def compute(mass_ratio: float) -> dict[str, Scan]:
    model = SU2Higgs(sites=FIRST_SITES, mass_ratio=mass_ratio)
    return {
        name: bvpframe.scan(
            model,
            energy=energies,
            particles=particles,
            refine=True,
            output=f"results/higgs-mass-{mass_ratio:g}-{name}.h5",
            comm=MPI.COMM_SELF,
        )
        for name, (energies, particles) in PATCHES.items()
    }


def rows_of(scans: dict[str, Scan]) -> list[Row]:
    points = [point for scan in scans.values() for point in scan.points]
    low, across = (bvpframe.extrapolate(scans[name]) for name in PATCHES)
    return [
        *(("F", p.energy, p.particles, p.F, p.F_error or 0) for p in points),
        *(("bound", b.energy, None, b.F, b.F_error or 0) for b in low.particle_bounds + across.particle_bounds[-1:]),
        *(("estimate", e.energy, None, e.F, e.F_error) for e in low.estimates),
    ]


def write_table(results: dict[float, list[Row]]) -> None:
    with (FOLDER / "higgs-mass.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["mass_ratio", "quantity", "energy", "particles", "F", "F_error"])
        for mass_ratio, rows in results.items():
            writer.writerows([mass_ratio, *row[:3], f"{row[3]:.5f}", f"{row[4]:.5f}"] for row in rows)


def draw(results: dict[float, list[Row]]) -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    many, two = figure.subplots(1, 2)
    for mass_ratio, rows in results.items():
        curves = dict.fromkeys((quantity, particles) for quantity, _, particles, _, _ in rows)
        for colour, (quantity, particles) in enumerate(curves):
            energy, value, error = np.array([(r[1], *r[3:]) for r in rows if (r[0], r[2]) == (quantity, particles)]).T
            name = f"$N = {particles:g}$" if particles else {"bound": "lower bound"}.get(quantity, quantity)
            style = STYLES[mass_ratio] | {"label": name if mass_ratio > 1 else None, "color": f"C{colour}"}
            (many if particles else two).errorbar(energy, value, error, marker="o", ms=4, capsize=3, **style)
    energy = np.linspace(1, 4.5)
    two.plot(energy, SU2Higgs().low_energy_exponent(energy), "k:", label="low-energy series")
    for axes, title in ((many, "many particles"), (two, "two particles")):
        axes.set(xlabel=r"$E$  [$M_W/\alpha_W$]", ylabel=r"$F$,  probability ~ $\exp(-4\pi F/\alpha_W)$", title=title)
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False)
    figure.suptitle(r"Solid: $m_H = 1.556\,m_W$.  Dashed: $m_H = m_W$.")
    figure.savefig(FOLDER / "higgs-mass.png", dpi=150)


def main() -> None:
    world = MPI.COMM_WORLD
    own = {mass_ratio: rows_of(compute(mass_ratio)) for mass_ratio in list(STYLES)[world.rank :: world.size]}
    results = {mass_ratio: rows for part in world.allgather(own) for mass_ratio, rows in part.items()}
    if world.rank == 0:
        write_table(results)
        draw(results)


if __name__ == "__main__":
    main()
