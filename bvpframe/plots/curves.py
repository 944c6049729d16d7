"""Cuts through a scan, and the two-particle limit."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bvpframe.analysis.extrapolation import extrapolate
from bvpframe.analysis.legendre import lines_of
from bvpframe.plots.style import energy_label, exponent_label, particles_label, typeset
from bvpframe.results.points import Point
from bvpframe.results.table import Scan

MOST_CURVES = 9


def exponent(figure: Figure, scan: Scan) -> None:
    """F against N at several energies; against E, where no energy has two points."""
    axes, units = figure.add_subplot(), scan.model.units
    columns = {energy: line for energy, line in lines_of(scan.points, "energy", "particles").items() if len(line) > 1}
    for energy, colour in _some(list(columns)):
        _curve(axes, columns[energy], "particles", color=colour, label=f"$E = {energy:g}$")
    if columns:
        figure.legend(loc="outside right upper")
    else:
        _curve(axes, sorted(scan.points, key=lambda point: point.energy), "energy")
    along = particles_label(units) if columns else energy_label(units)
    axes.set(xlabel=along, ylabel=exponent_label(units), title=scan.model.name, ylim=(0, None))


def period(figure: Figure, scan: Scan) -> None:
    """T against N, with the straight lines that carry it to N = 0."""
    axes, columns = figure.add_subplot(), lines_of(scan.points, "energy", "particles")
    estimates = {estimate.energy: estimate for estimate in extrapolate(scan).estimates}
    for energy, colour in _some(list(estimates or columns)):
        places = [(p.particles, p.period) for p in columns[energy] if (p.theta or 0) >= 0 and p.period]
        axes.plot(*np.reshape(places, (-1, 2)).T, "o-", color=colour, label=f"$E = {energy:g}$")
        if estimate := estimates.get(energy):
            ends = np.array([0, estimate.particles[0]])
            line = estimate.period + estimate.period_slope * ends
            axes.plot(ends, line, "--s", color=colour, markevery=[0], markerfacecolor="white", clip_on=False)
    axes.set(xlabel=particles_label(scan.model.units), ylabel="$T$  [action units]", xlim=(0, None), ylim=(0, None))
    axes.set_title(f"{scan.model.name}: dashed lines extrapolate to $N = 0$")
    figure.legend(loc="outside right upper")


def bounds(figure: Figure, scan: Scan) -> None:
    axes, model, found = figure.add_subplot(), scan.model, extrapolate(scan)
    if found.estimates:
        energies, values, errors = np.array([(e.energy, e.F, e.F_error) for e in found.estimates]).T
        axes.fill_between(energies, values - errors, values + errors, color="C0", alpha=0.25, linewidth=0)
        axes.plot(energies, values, color="C0", linewidth=2, label="estimate, from $T$ at $N = 0$")
    if model.low_energy_exponent is not None:
        energies, values = model.low_energy_exponent
        shown = energies > 0.7 * found.particle_bounds[0].energy
        axes.plot(energies[shown], values[shown], "k:", label="low-energy series")
    by_particles = np.array([(bound.energy, bound.F) for bound in found.particle_bounds])
    axes.plot(*by_particles.T, "o-", color="C3", label="lower bound: tangent in $N$")
    if found.level_bounds:
        by_levels = np.array([(bound.energy, bound.F) for bound in found.level_bounds])
        axes.step(*by_levels.T, where="pre", color="C2", label="lower bound: tangents to constant $F$")
        if by_levels[-1, 0] > 4 * by_particles[-1, 0]:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
    axes.axvline(model.sphaleron_energy, color="0.6", linewidth=0.8, label=r"$E_\mathrm{sph}$")
    axes.set(xlabel=energy_label(model.units), ylabel=exponent_label(model.units), ylim=(0, None))
    axes.set_title(f"{model.name}: the two-particle exponent")
    if unit := model.units.laboratory_energy:
        scale = model.units.laboratory_scale
        top = axes.secondary_xaxis("top", functions=(lambda x: np.multiply(x, scale), lambda x: np.divide(x, scale)))
        top.set_xlabel(f"$E$  [{typeset(unit)}]")
        top.xaxis.set_major_formatter("{x:g}")
    axes.legend()


def _curve(axes: Axes, points: list[Point], along: str, **style: Any) -> None:
    places, errors = [getattr(point, along) for point in points], [point.F_error or 0 for point in points]
    axes.errorbar(places, [point.F for point in points], errors, fmt="o-", **style)


def _some(energies: list[float]) -> list[tuple[float, Any]]:
    """A legible number of the energies, each with its colour."""
    chosen = np.unique(np.linspace(0, len(energies) - 1, min(len(energies), MOST_CURVES)).round().astype(int))
    return list(zip([energies[k] for k in chosen], colormaps["viridis"](np.linspace(0, 0.9, len(chosen))), strict=True))
