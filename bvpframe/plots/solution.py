"""Plots of one solution."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bvpframe.plots.style import energy_label, particles_label, typeset
from bvpframe.results.contour import distances
from bvpframe.results.points import Solution

RIVALS = ("C1", "C2", "C4", "C5", "C6")  # colours
MESH = 220  # most facets along each side of a surface
ROUND_OFF = 1e-8  # relative: a smaller imaginary part is drawn as none


def field(figure: Figure, solution: Solution) -> None:
    """The modulus of the model's picture over r and the contour, with its phase as colour."""
    configuration, values = solution.configuration, solution.diagnostics["picture"]
    contour, label = configuration.contour, typeset(str(solution.diagnostics["picture_label"]))
    along = distances(np.abs(contour.steps(configuration.period)))
    rows = np.unique(np.searchsorted(along, np.linspace(0, along[-1], MESH)).clip(max=len(along) - 1))
    phases = ScalarMappable(Normalize(-np.pi, np.pi), "hsv")
    figure.set_size_inches(8, 5.8)
    axes = figure.add_subplot(projection="3d")
    surface = (*np.meshgrid(configuration.positions, along[rows]), np.abs(values[rows]))
    colours = phases.to_rgba(np.angle(values[rows]))
    axes.plot_surface(*surface, facecolors=colours, rcount=MESH, ccount=MESH, linewidth=0.3, rasterized=True)
    ends = {"A": 0} if contour.b else {}, {"D": len(along) - 1} if len(contour.outgoing) else {}
    corners = ends[0] | {"B": contour.b, "C": contour.c} | ends[1]
    for slice_number in corners.values():
        line = configuration.positions, np.full(values.shape[1], along[slice_number]), np.abs(values[slice_number])
        axes.plot(*line, color="black", linewidth=0.8, zorder=10)
    if along[contour.c] - along[contour.b] < along[-1] / 25:
        corners["B, C"] = corners.pop("B")
        del corners["C"]
    axes.set_yticks(along[list(corners.values())], [f"{name} ({along[j]:.1f})" for name, j in corners.items()])
    axes.set(xlabel="$r$", zlabel=f"|{label}|", title=_title(solution))
    axes.set_ylabel("length along the contour", labelpad=12)
    axes.view_init(elev=38, azim=-28)
    axes.set_box_aspect((1, 1.4, 0.55), zoom=0.98)
    bar = figure.colorbar(phases, ax=axes, shrink=0.55, pad=0.07, label=f"phase of {label}")
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])


def density(figure: Figure, solution: Solution) -> None:
    positions, curves, axes = solution.configuration.positions, solution.diagnostics, figure.add_subplot()
    middles = (positions[1:] + positions[:-1]) / 2
    axes.fill_between(middles, curves["sphaleron_density"], color="0.85", label="sphaleron")
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(curves["density_times"])))
    for time, values, colour in zip(curves["density_times"], curves["energy_density"], colours, strict=True):
        axes.plot(middles, values, color=colour, label=f"$t = {time:.1f}$ after C")
    unit = typeset(solution.model.units.energy)
    axes.set(xlabel="$r$  [action units]", ylabel=f"$dE/dr$  [{unit}]", xlim=(0, positions[-1]), title=_title(solution))
    axes.legend()


def linear(figure: Figure, solution: Solution) -> None:
    """Both are flat where the incoming waves are free."""
    configuration, units = solution.configuration, solution.model.units
    times = configuration.times[: configuration.contour.b].real
    panels = figure.subplots(2, sharex=True)
    for axes, name, label in zip(panels, ("energy", "particles"), (energy_label, particles_label), strict=True):
        exact = getattr(configuration, name)
        axes.plot(times, solution.diagnostics[f"linear_{name}"], label="from the normal modes")
        axes.axhline(exact, color="black", linestyle="--", linewidth=0.8, label="the solution's")
        visible = exact > 1e-9 * np.abs(solution.diagnostics[f"linear_{name}"]).max()
        axes.set(ylabel=label(units), ylim=(0.7 * exact, 1.3 * exact) if visible else None, xlim=(times[0], 0))
    panels[0].set_title(_title(solution))
    panels[0].legend(loc="upper left")
    panels[1].set_xlabel("Re $t$ along AB  [action units]")


def spectrum(figure: Figure, solution: Solution) -> None:
    curves, units, axes = solution.diagnostics, solution.model.units, figure.add_subplot()
    frequencies, counts = curves["mode_energies"], np.abs(curves["mode_occupations"])
    for family in sorted(set(curves["mode_families"])):
        own = curves["mode_families"] == family
        axes.semilogy(frequencies[own], counts[own], ".-", lw=0.6, label=typeset(family))
    largest = counts.max()
    axes.set(
        xlim=(0, 1.1 * frequencies[counts >= 1e-7 * largest].max()),
        xlabel=f"frequency of the mode  [{typeset(units.frequency)}]",
        ylabel=f"incoming particles in the mode  [{typeset(units.particles)}]",
        ylim=(1e-7 * largest, 3 * largest),
        title=_title(solution),
    )
    axes.legend()


def trajectory(figure: Figure, solution: Solution) -> None:
    """Each coordinate along the contour, and in its complex plane."""
    configuration = solution.configuration
    contour = configuration.contour
    along = distances(np.abs(contour.steps(configuration.period)))
    along -= along[contour.c]
    first = contour.ramp  # the ramp is long, and shows nothing but an oscillation
    legs = {"AB": slice(first, contour.b + 1), "BC": slice(contour.b, contour.c + 1), "CD": slice(contour.c, None)}
    figure.set_size_inches(8, 1 + 2.3 * len(configuration.fields))
    rows = figure.subplots(len(configuration.fields), 2, squeeze=False, width_ratios=(3, 2))
    for (history, plane), (name, values) in zip(rows, configuration.fields.items(), strict=True):
        if np.abs(values.imag).max() < ROUND_OFF * np.abs(values).max():
            values = values.real
        history.axvspan(along[contour.b], 0, color="0.9", label="BC")
        history.plot(along[first:], values[first:].real, color="black", label="real part")
        history.plot(along[first:], values[first:].imag, color="C3", linestyle="--", label="imaginary part")
        history.set_ylabel(name)
        history.locator_params("x", nbins=5)
        for leg, part in legs.items():
            if len(values[part]) > 1:
                plane.plot(values[part].real, values[part].imag, label=leg)
        plane.set(xlabel=f"Re {name}", ylabel=f"Im {name}")
    rows[-1, 0].set_xlabel("length along the contour, from C")
    for axes in rows[0]:
        axes.legend()
    figure.suptitle(_title(solution), fontsize="medium")


def potential(figure: Figure, solution: Solution) -> None:
    """A real instanton of two coordinates over the contours of the potential, with its rivals and the passes."""
    curves, configuration, axes = solution.diagnostics, solution.configuration, figure.add_subplot()
    (x, y), values, passes = curves["potential_axes"], curves["potential"], curves["passes"]
    contour, units = configuration.contour, solution.model.units
    own = np.transpose([field[contour.b : contour.c + 1].real for field in configuration.fields.values()])
    height = solution.model.sphaleron_energy
    levels = np.linspace(max(np.nanmin(values), -height), min(np.nanmax(values), 4 * height), 21)
    filled = axes.contourf(x, y, values, levels, cmap="Blues_r", extend="both", alpha=0.8)
    figure.colorbar(filled, ax=axes, label=f"$V$ above the vacuum  [{typeset(units.energy)}]")
    if solution.energy:
        axes.contour(x, y, values, [solution.energy], colors="black", linewidths=0.7)
    axes.plot(*own.T, color="C3", linewidth=2.2, marker="o", markevery=[0, -1], label="this instanton", zorder=4)
    for number, (path, exponent) in enumerate(zip(curves["channel_paths"], curves["channel_exponents"], strict=True)):
        axes.plot(*path.T, "--", color=RIVALS[number % len(RIVALS)], label=f"another path, $F = {exponent:.4g}$")
    axes.plot(*passes.T, "X", color="black", markeredgecolor="white", markersize=9, label="passes", zorder=5)
    across, up = configuration.fields
    axes.set(xlabel=across, ylabel=up, xlim=x[[0, -1]], ylim=y[[0, -1]], title=_title(solution))
    axes.legend(loc="best", fontsize="small")


def _title(solution: Solution) -> str:
    drawn = solution.configuration
    regulator = rf", drawn at $\epsilon$ = {drawn.epsilon:.2g}" if drawn.epsilon else ""
    known = {"E": solution.energy, "N": solution.particles, "F": solution.F}
    values = ", ".join(f"${name} = {value:.4g}$" for name, value in known.items() if value is not None)
    return f"{solution.model.name}: {values}{regulator}"
