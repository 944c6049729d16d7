"""Results against one parameter."""

import numpy as np
from matplotlib.figure import Figure

from bvpframe.plots.style import energy_label, exponent_label
from bvpframe.problem.results import Sphaleron
from bvpframe.problem.table import Variation


def variation(figure: Figure, table: Variation) -> None:
    """F with T and theta, or the sphaleron's energy with its negative mode. A missing row leaves a gap."""
    assert table.model is not None
    units = table.model.units
    labels = {"F": exponent_label(units), "period": "$T$", "theta": r"$\theta$"}
    if any(isinstance(row, Sphaleron) for row in table):
        labels = {"energy": f"sphaleron's {energy_label(units)}", "negative_mode": r"$\omega_-^2$"}
    figure.set_size_inches(7.2, 3 + 1.2 * len(labels))
    panels = figure.subplots(len(labels), sharex=True, height_ratios=[2.5] + [1] * (len(labels) - 1))
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        values, errors = (
            np.array([getattr(row, key, None) for row in table], float) for key in (name, f"{name}_error")
        )
        axes.errorbar(table.values, values, np.nan_to_num(errors), fmt="o-")
        axes.set_ylabel(label)
    panels[0].set_title(table.model.name)
    panels[-1].set_xlabel(table.parameter)
