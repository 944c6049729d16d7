"""Draws the figure of docs/continuum.md from its tables. Run it with `make continuum-figures`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bvpframe_models import SU2Higgs

TABLES = Path("docs/results")
REAL, TEV = 1.556, SU2Higgs.units.laboratory_scale
COLLIDERS = {"LHC": 14, "HE-LHC": 27, "FCC-hh": 100}  # TeV
PAPERS_REACH = 250


def table(name: str) -> Any:
    return np.genfromtxt(TABLES / f"continuum-{name}.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")


def draw_map(axes: Axes, points: Any) -> None:
    for colour, particles in enumerate(np.unique(points["particles"])):
        for mass_ratio in np.unique(points["mass_ratio"]):
            line = points[(points["particles"] == particles) & (points["mass_ratio"] == mass_ratio)]
            style: dict[str, Any] = (
                {"label": f"$N = {particles:g}$"} if mass_ratio == REAL else {"ls": "--", "mfc": "white"}
            )
            axes.errorbar(line["energy"], line["F"], line["F_error"], marker="o", ms=4, color=f"C{colour}", **style)
    axes.set(xlabel=r"$E$  [$M_W/\alpha_W$]", title=r"Many particles. Dashed: $m_H = m_W$")


def draw_bounds(axes: Axes, rows: Any) -> None:
    bounds, estimates = rows[rows["kind"] != "estimate"], rows[rows["kind"] == "estimate"]
    ends, floors = TEV * bounds["lowest_energy"], bounds["F"] - bounds["F_error"]
    energies = np.geomspace(2, ends.max(), 600)
    shown = [floors[ends >= energy * (1 - 1e-9)].max() for energy in energies]
    axes.fill_between(energies, shown, color="C0", alpha=0.25, lw=0, label="excluded, with errors against us")
    for kind, marker, label in (("particles", "o", "tangent in $N$"), ("level", "s", "tangent to constant $F$")):
        own = bounds[bounds["kind"] == kind]
        spread = TEV * np.abs([own["lowest_energy"], own["highest_energy"]] - own["energy"])
        axes.errorbar(TEV * own["energy"], own["F"], own["F_error"], spread, marker, ms=4, label=label)
    axes.errorbar(TEV * estimates["energy"], estimates["F"], estimates["F_error"], None, "k^-", ms=4, label="estimate")
    for name, energy in (COLLIDERS | {"the paper's reach": PAPERS_REACH}).items():
        axes.axvline(energy, color="grey", ls=":")
        axes.annotate(name, (energy, 0.98), xycoords=("data", "axes fraction"), rotation=90, ha="right", va="top")
    axes.set(xscale="log", xlabel="$E$  [TeV]", title="Two particles")


def main() -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    many, two = figure.subplots(1, 2)
    bounds = table("bounds")
    draw_map(many, table("map"))
    draw_bounds(two, bounds[bounds["mass_ratio"] == REAL])
    for axes in (many, two):
        axes.set(yscale="log", ylim=(2e-3, 2), ylabel=r"$F$,  probability ~ $\exp(-4\pi F/\alpha_W)$")
        axes.legend(frameon=False, loc="lower left")
    figure.savefig(TABLES / "continuum.png", dpi=130)


if __name__ == "__main__":
    main()
