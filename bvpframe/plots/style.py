"""The look and the labels that all plots share."""

import re
from contextlib import suppress
from typing import Any

from matplotlib.mathtext import MathTextParser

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


def literal(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as mathematics."""
    return text.replace("$", r"\$")


def typeset(label: str) -> str:
    """As mathematics if it is marked up soundly, or is a bare formula such as `M_W/alpha_W`. Else as it stands."""
    bare = re.fullmatch(r"([A-Za-z0-9]+[_^][A-Za-z0-9]|[-A-Za-z0-9/() ])+", label) and set(label) & set("/_^")
    known = all(word in _COMMANDS for word in re.findall(r"[A-Za-z]{2,}", label))
    marked = "$" + re.sub(r"[A-Za-z]{2,}", r"\\\g<0>", label) + "$" if bare and known else label
    with suppress(ValueError):
        if "$" in marked and all(MathTextParser("path").parse(line) for line in marked.split("\n")):
            return marked
    return literal(label)
