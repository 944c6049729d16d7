"""The small records in which a plugin states its physics."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from bvpframe.errors import InputError
from bvpframe.formulas.symbols import Expression

Values = Any  # a namespace with one attribute per field: SymPy symbols, or NumPy arrays


@dataclass(frozen=True)
class Field:
    """One real variable of a mechanical model, or one real field of a lattice model.

    Its kinetic energy is `mass * (dq/dt)**2 / 2`. On a lattice, `mass`, `vacuum`, `sphaleron` and `beyond` may
    depend on `r` and `dr`.
    """

    name: str
    mass: Expression = 1
    vacuum: Expression = 0
    sphaleron: Expression | None = None  # a rough guess; by default the vacuum value
    free: bool = False  # moves freely before the collision; `vacuum` is then any place far out on the incoming side
    on_links: bool = False  # lives between sites, as a line integral over the link
    period: float | None = None  # an angle with this period, whose kinetic term is mass * (1 - cos(step))
    family: str | None = None  # the label of its normal modes in a spectrum; by default its name
    beyond: Expression | None = None  # any place on the far side of the barrier; by default the vacuum value
    parity: int | None = None  # 1 or -1: its value at -r over that at r, which a lattice of order 4 or 6 needs


@dataclass(frozen=True)
class Units:
    """How the action's units become the user's. The period T always stays in the action's units."""

    energy_scale: float = 1.0  # E as quoted = energy_scale * the action's energy
    exponent_scale: float = 1.0  # F = W / exponent_scale
    energy: str = "action units"
    particles: str = "1/g^2"
    probability: str = "exp(-F/g^2)"
    frequency: str = "action units"  # frequencies are scaled as energies are
    laboratory_energy: str | None = None  # a second unit, such as TeV, ...
    laboratory_scale: float = 1.0  # ... and how many of it make one quoted unit
    hbar: float | None = None  # in the action's units; with it, results become probabilities and rates
    boltzmann: float | None = None  # the action's energy per kelvin; with it, temperatures are in kelvin

    def __post_init__(self) -> None:
        for name in ("hbar", "boltzmann"):
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
                raise InputError(f"{name} must be a positive number, in the units of the action, not {value!r}.")
            object.__setattr__(self, name, float(value))

    def _period(self, temperature: float) -> float:
        """`hbar / (k temperature)`, or without kelvin `1 / temperature`. It turns a period into a temperature too."""
        if self.boltzmann and not self.hbar:
            raise InputError("A temperature in kelvin needs hbar too. Give the model Units(hbar=..., boltzmann=...).")
        return (self.hbar / self.boltzmann if self.boltzmann and self.hbar else 1) / temperature

    @property
    def _action(self) -> float:
        """E T, with E as quoted, over the same in the units of F."""
        return self.energy_scale * self.exponent_scale


@dataclass(frozen=True)
class Timing:
    """The contour's lengths and steps, in the action's units. What is left out is derived from the model."""

    incoming: float | None = None  # length of AB
    outgoing: float | None = None  # length of CD, and the time after which the outcome is judged
    step: float | None = None  # on AB and CD
    euclidean_steps: int | None = None  # on BC


@dataclass(frozen=True)
class Comparison:
    """One row of a model's validation: our value beside an independent one."""

    label: str
    semiclassical: float
    independent: float
    tolerance: float
    samples: tuple[tuple[float, float, float], ...] = ()  # of a limit: hbar, our value and the independent one

    @property
    def passed(self) -> bool:
        return bool(abs(self.semiclassical - self.independent) <= self.tolerance)
