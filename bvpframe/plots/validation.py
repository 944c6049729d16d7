"""A model's validation: each of our values beside the independent one."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bvpframe.model.declarations import Comparison
from bvpframe.plots.style import typeset


def comparisons(figure: Figure, rows: Sequence[Comparison]) -> None:
    limits = [row for row in rows if row.samples]
    heights = [1.6 + 0.38 * len(rows), *[3.5] * bool(limits)]
    figure.set_size_inches(6 + 0.075 * max(len(row.label) for row in rows), sum(heights))
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    values = figure.add_subplot(grid[0, 0])
    misses = figure.add_subplot(grid[0, 1], sharey=values)
    misses.tick_params(labelleft=False)
    ours, theirs, tolerances = np.array([(row.semiclassical, row.independent, row.tolerance) for row in rows]).T
    places = np.arange(len(rows))
    values.plot(theirs, places, "o", markersize=9, markerfacecolor="white", color="black", label="independent")
    values.plot(ours, places, "o", color="C0", label="semiclassical")
    values.set_yticks(places, [typeset(row.label) for row in rows])
    values.set_xlabel("value")
    values.invert_yaxis()
    misses.axvspan(-1, 1, color="0.9", label="tolerance")
    scaled = (ours - theirs) / np.where(tolerances > 0, tolerances, 0.5)
    scaled[np.isinf(tolerances)] = np.nan  # such a row has no verdict
    misses.scatter(scaled, places, color=["C0" if row.passed else "C3" for row in rows])
    misses.set_xlabel("difference / tolerance")
    figure.legend(loc="outside upper right", ncols=3)
    if limits:
        _ratios(figure.add_subplot(grid[1, :]), limits)


def _ratios(axes: Axes, rows: Sequence[Comparison]) -> None:
    axes.axhline(1, color="0.6", linewidth=1)
    for row in rows:
        hbars, ours, theirs = np.array(row.samples).T
        (line,) = axes.plot(hbars, theirs / ours, "o-", label=typeset(row.label.partition(":")[0]))
        if np.isfinite(row.tolerance):
            axes.plot([hbars[-1], 0], [theirs[-1] / ours[-1], row.independent], ":", color=line.get_color())
    axes.set(xlabel=r"$\hbar$", ylabel="independent / semiclassical", xlim=(0, None))
    axes.legend(loc="center right", bbox_to_anchor=(-0.15, 0.5))
