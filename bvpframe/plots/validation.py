"""A model's validation: each of our values beside the independent one."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bvpframe.model.declarations import Comparison
from bvpframe.plots.style import typeset


def comparisons(figure: Figure, rows: Sequence[Comparison]) -> None:
    figure.set_size_inches(6 + 0.075 * max(len(row.label) for row in rows), 1.6 + 0.38 * len(rows))
    values, misses = figure.subplots(1, 2, sharey=True)
    ours, theirs, tolerances = np.array([(row.semiclassical, row.independent, row.tolerance) for row in rows]).T
    places = np.arange(len(rows))
    values.plot(theirs, places, "o", markersize=9, markerfacecolor="white", color="black", label="independent")
    values.plot(ours, places, "o", color="C0", label="semiclassical")
    values.set_yticks(places, [typeset(row.label) for row in rows])
    values.set_xlabel("value")
    values.invert_yaxis()
    misses.axvspan(-1, 1, color="0.9", label="tolerance")
    scaled = (ours - theirs) / np.where(tolerances > 0, tolerances, 0.5)
    misses.scatter(scaled, places, color=["C0" if row.passed else "C3" for row in rows])
    misses.set_xlabel("difference / tolerance")
    figure.legend(loc="outside upper right", ncols=3)
