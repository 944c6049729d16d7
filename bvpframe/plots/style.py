"""The look and the labels that all plots share."""

import re
from typing import Any

from bvpframe.model.declarations import Units

_COMMANDS = ("alpha", "beta", "exp", "hbar", "lambda", "mu", "omega", "pi")

STYLE: dict[Any, Any] = {
    "figure.figsize": (7.2, 4.8),
    "savefig.dpi": 150,
    "font.size": 11,
    "axes.titlesize": 11,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
}


def energy_label(units: Units) -> str:
    return f"$E$  [{typeset(units.energy)}]"


def particles_label(units: Units) -> str:
    return f"$N$  [{typeset(units.particles)}]"


def exponent_label(units: Units) -> str:
    return f"$F$,  probability ~ {typeset(units.probability)}"


def typeset(unit: str) -> str:
    """`M_W/alpha_W` as mathematics, if it looks like a formula and nothing else."""
    words = re.findall(r"[A-Za-z]+", unit)
    if not re.fullmatch(r"([A-Za-z0-9]+[_^][A-Za-z0-9]|[-A-Za-z0-9/() ])+", unit) or not set(unit) & set("/_^"):
        return unit
    if any(len(word) > 1 and word not in _COMMANDS for word in words):
        return unit
    return "$" + re.sub(r"[A-Za-z]{2,}", lambda match: f"\\{match[0]}", unit) + "$"
