"""Results against one parameter."""

import numpy as np
from matplotlib.figure import Figure

from bvpframe.plots.style import energy_label, exponent_label
from bvpframe.results.points import Sphaleron
from bvpframe.results.table import Rate, Thermal, Variation

MEASURED = ("probability", "rate", "splitting")


def variation(figure: Figure, table: Variation) -> None:
    """F with T and theta, the sphaleron or a thermal exponent; with what hbar adds. A missing row leaves a gap."""
    assert table.model is not None
    units = table.model.units
    labels = {"F": exponent_label(units), "period": "$T$", "theta": r"$\theta$"}
    if any(isinstance(row, Sphaleron) for row in table):
        labels = {"energy": f"sphaleron's {energy_label(units)}", "negative_mode": r"$\omega_-^2$"}
    if any(isinstance(row, Rate) for row in table):
        labels = {"action": "exponent of the rate", "energy": energy_label(units)}
    measured = [name for name in MEASURED if any(getattr(row, name, None) for row in table)]
    labels = {name: name for name in measured} | labels
    figure.set_size_inches(7.2, 3 + 1.2 * len(labels))
    panels = figure.subplots(len(labels), sharex=True, height_ratios=[2.5] + [1] * (len(labels) - 1))
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        values, errors = (np.array([getattr(r, key, None) for r in table], float) for key in (name, f"{name}_error"))
        axes.errorbar(table.values, values, np.nan_to_num(errors), fmt="o-")
        axes.set(ylabel=label, yscale="log" if name in measured else "linear")
    panels[0].set_title(table.model.name)
    panels[-1].set_xlabel(table.parameter)


def rate(figure: Figure, table: Thermal) -> None:
    """The action and the energy of the dominant solution, coloured by regime, with the crossover."""
    rates = [row for row in table if isinstance(row, Rate)]
    figure.set_size_inches(7.2, 5.4)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2.5, 1])
    for axes, name in ((above, "action"), (below, "energy")):
        axes.plot(table.temperatures[: len(table)], [getattr(row, name, np.nan) for row in table], color="0.7")
        for colour, regime in enumerate(("vacuum", "quantum", "thermal")):
            if rows := [row for row in rates if row.regime == regime]:
                places, values = [row.temperature for row in rows], [getattr(row, name) for row in rows]
                errors = [row.action_error for row in rows] if name == "action" else None
                axes.errorbar(places, values, errors, fmt="o", color=f"C{colour}", label=regime)
        if table.crossover and table.temperatures[0] < table.crossover < table.temperatures[-1]:
            axes.axvline(table.crossover, color="0.4", ls=":", label=f"crossover, order {table.crossover_order}")
    above.set(ylabel="exponent of the rate", title=table.model.name)
    above.legend()
    below.set(xlabel="temperature" + " (K)" * bool(table.model.units.boltzmann), ylabel=energy_label(table.model.units))


def arrhenius(figure: Figure, table: Thermal) -> None:
    """The rate against one over the temperature, beside that of transition state theory, which has no tunneling."""
    in_kelvin = bool(table.model.units.boltzmann)
    unit, axes = 1000 if in_kelvin else 1, figure.subplots()
    names = ("rate", "rate_error", "tunneling_factor")
    rates, errors, factors = (np.array([getattr(row, name, None) or None for row in table], float) for name in names)
    places = unit / np.array(table.temperatures[: len(table)])
    axes.errorbar(places, rates, np.nan_to_num(errors), fmt="o-", label="with tunneling")
    axes.plot(places, rates / factors, ".--", color="0.4", label="transition state theory")
    if table.crossover and places.min() < unit / table.crossover < places.max():
        axes.axvline(unit / table.crossover, color="0.4", ls=":", label="crossover")
    axes.set(yscale="log", ylabel="rate", title=table.model.name)
    axes.set_xlabel("1000 K / temperature" if in_kelvin else "1 / temperature")
    # In the cold that theory falls without end, and would flatten our curve.
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 1e-6 * np.nanmin(rates)))
    axes.legend()
