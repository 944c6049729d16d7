"""Lines of constant F, T and theta in the (E, N) plane."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.plots.style import energy_label, exponent_label, particles_label
from bvpframe.results.points import Point
from bvpframe.results.table import Scan

LONGEST_EDGE = 2.3  # in grid steps: a longer triangle would bridge points that are missing


def spans_the_plane(scan: Scan) -> bool:
    """Whether the points lie off one straight line, and on more than one line of the scan."""
    places = _places(scan.points)
    several = min(len(scan._grid.held_values), len(scan._grid.moving_values)) > 1
    if not several or len(places) < 4:
        return False
    return np.linalg.matrix_rank((places - places[0]) / (np.abs(places).max(axis=0) + 1e-300), tol=1e-9) == 2


def levels_of(quantity: str, figure: Figure, scan: Scan) -> None:
    axes, units = figure.add_subplot(), scan.model.units
    label = {"F": exponent_label(units), "period": "$T$  [action units]", "theta": r"$\theta$"}[quantity]
    figure.set_size_inches(7.6, 5.4)
    points = {place: cell for place, cell in scan._cells.items() if isinstance(cell, Point)}
    drawable = {place: p for place, p in points.items() if None not in (p.particles, getattr(p, quantity))}
    scan = scan._holding(drawable)
    if not scan.points:
        raise InputError(f"No point of this scan has both N and {quantity}. Draw the kind `exponent`.")
    values = np.array([getattr(point, quantity) for point in scan.points])
    if spans_the_plane(scan) and np.ptp(values) > 0:
        mesh, levels = _mesh(scan), _levels(values)
        colours = colormaps["YlGnBu"](np.linspace(0.03, 0.65, len(levels) + 1))
        filled = axes.tricontourf(mesh, values, levels, colors=colours, extend="both")
        lines = axes.tricontour(mesh, values, levels, colors="0.15", linewidths=0.6, linestyles="solid")
        axes.clabel(lines, fmt="%g", fontsize=8)
        figure.colorbar(filled, label=label, ticks=levels, format="%g")
    else:
        energies, particles = _places(scan.points).T
        figure.colorbar(axes.scatter(energies, particles, c=values), label=label)
    _mark(axes, scan)
    axes.set(xlabel=energy_label(units), ylabel=particles_label(units), title=scan.model.name)
    axes.use_sticky_edges = False
    axes.margins(0.03)
    figure.legend(loc="outside lower center", ncols=3)


def _mark(axes: Axes, scan: Scan) -> None:
    for allowed, style, name in ((False, "k.", "solved points"), (True, "kx", "classically allowed")):
        if points := [point for point in scan.points if (point.region == "allowed") == allowed]:
            axes.plot(*_places(points).T, style, markersize=4 if allowed else 2, label=name)
    if scan.instantons:
        axes.plot(*_places(scan.instantons).T, color="C3", linewidth=2, label=r"periodic instantons, $\theta = 0$")
    for line, style, name in ((scan.direct_boundary, "--", "$E_1(N)$"), (scan.classical_boundary, "-", "$E_0(N)$")):
        if line:
            particles, energies = np.transpose(sorted(line.items()))
            axes.plot(energies, particles, style + "." * (len(line) == 1), color="C1", linewidth=2, label=name)
    low, high = axes.get_xlim()
    if low <= scan.model.sphaleron_energy <= high:
        axes.axvline(scan.model.sphaleron_energy, color="0.4", linestyle=":", linewidth=1, label=r"$E_\mathrm{sph}$")


def _places(points: list[Point]) -> Array:
    return np.array([(point.energy, point.particles) for point in points if point.particles is not None]).reshape(-1, 2)


def _mesh(scan: Scan) -> Triangulation:
    """Triangles between neighbours in the scan's own grid, whatever it holds fixed."""
    cells = [place for place, cell in scan._cells.items() if isinstance(cell, Point) and place.line >= 0]
    indices = np.array(cells, float)
    if np.linalg.matrix_rank(indices - indices[0]) < 2:
        return Triangulation(*_places(scan.points).T)
    triangles = Triangulation(*indices.T).triangles
    corners = indices[triangles]
    long = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) > LONGEST_EDGE
    energies, particles = _places(scan.points).T
    return Triangulation(energies, particles, triangles, mask=None if long.all() else long)


def _levels(values: Array) -> Array:
    """Round numbers, with a few more near zero when many values crowd there."""
    even = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max())
    step = even[1] - even[0]
    crowded = np.mean((values > 0) & (values < step)) > 0.2
    levels = np.unique([*even, *(step * np.array([0.05, 0.2, 0.5]) if crowded else ())])
    inside = levels[(levels > values.min()) & (levels < values.max())]
    return inside if len(inside) > 1 else levels
