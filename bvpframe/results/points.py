"""What a solve returns. These are plain data, in the model's units, and hold no code of the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bvpframe.arrays import Array
from bvpframe.model.declarations import Units
from bvpframe.results.contour import Contour

MaybeNone = Any  # as in typeshed: None only in cases that the caller has asked for, so it need not always test

CHECK_MEANINGS = {
    "outcome": "share of late times spent on the wrong side of the barrier",
    "residual": "residual of the equations, or relative miss of a target",
    "energy": "relative gap between the two exact energies",
    "resolution": "estimated error of F from the lattice spacing",
    "linearity": "relative gap between the linear and the exact energy",
    "gauss": "largest violation of Gauss' law, at A and at the end",
    "delta": "phase mismatch of the incoming waves",
    "box": "estimated error of the energy from the box",
    "sign": "amount by which F is negative",
    "spacing": "estimated error of the energy from the lattice spacing",
    "ramp": "spread of F over the three slowest ramps of the interaction",
    "passage": "share of times for which a real trajectory is on the wrong side",
    "range": "distance by which the fields leave a fitted table, over half its width",
    "fit": "relative error of a fitted table where the fields go, real or complex",
    "table": "error of the action from the rows and the digits of a table, relative to it",
    "numerical": "error of the action from the noise and the derivatives of a numerical function, relative to it",
    "regulator": "relative error from the length of CD, or energy that a regulator holds at its end",
}
WITH_HBAR = (
    *("probability", "probability_error", "prefactor", "power"),
    *("rate", "rate_error", "tunneling_factor", "splitting", "splitting_error"),
)


@dataclass(frozen=True)
class Check:
    """A measure of what is wrong with a solution, and the most that is accepted."""

    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)


@dataclass(frozen=True, kw_only=True)
class Point:
    """The exponent at one place in the (E, N) plane."""

    energy: float
    particles: float | MaybeNone  # None where no particles can be counted
    F: float
    period: float | MaybeNone  # None at E = 0
    theta: float | MaybeNone  # None at N = 0
    epsilon: float  # nonzero only where the result is left uncorrected at that strength of the regulator
    region: str  # direct, sphaleron, plateau or allowed
    checks: dict[str, Check]
    F_errors: dict[str, float] = field(default_factory=dict)  # by source
    period_error: float | None = None  # from the same sources
    F_shifts: dict[str, float] = field(default_factory=dict)  # from one lattice to the continuum, by source
    refined: bool = False  # extrapolated to the continuum, rather than the value on one lattice
    theta_error: float | None = None
    plateau_energy: float | None = None  # on a plateau, where it begins
    notes: tuple[str, ...] = ()  # what a user should know of this result
    place: dict[str, float] | MaybeNone = None  # at E = 0: the far turning point, or the fields at r = 0
    # The rest need hbar. Their errors are numerical, and leave out its next order.
    probability: float | MaybeNone = None  # of a scatterer: prefactor * hbar**power * exp(-W / hbar)
    probability_error: float | MaybeNone = None
    prefactor: float | MaybeNone = None
    power: float | MaybeNone = None
    rate: float | MaybeNone = None  # at which a well's ground state decays
    rate_error: float | MaybeNone = None
    splitting: float | MaybeNone = None  # of the two lowest levels of mirror wells, as energies are quoted
    splitting_error: float | MaybeNone = None

    @property
    def F_error(self) -> float | None:
        """The sum of the errors that were estimated, if any was."""
        return sum(self.F_errors.values()) if self.F_errors else None

    @property
    def F_continuum(self) -> float | None:
        """An estimate from one lattice, with no error, of F in the continuum at this E and N."""
        return max(self.F + sum(self.F_shifts.values()), 0.0) if self.F_shifts else None

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        always = ["energy", "particles", "F", "period", "theta", "epsilon", "region", "checks", "refined"]
        errors = ["F_error", "F_errors", "period_error", "theta_error"] if self.F_errors else []
        shifts = ["F_continuum", "F_shifts"] if self.F_shifts else []
        return as_json(self, always + errors + shifts + with_hbar(self), "plateau_energy", "place", "notes")


@dataclass(frozen=True, kw_only=True)
class ModelRecord:
    """What results need to know about the model that made them."""

    name: str
    parameters: dict[str, Any]
    units: Units
    sphaleron_energy: float
    zero_energy_exponent: float | None = None
    low_energy_exponent: Array | None = field(default=None, repr=False, compare=False)  # rows E and F


@dataclass(frozen=True, kw_only=True, eq=False)
class Configuration:
    """The fields on the contour, with the parameters at which they solve the equations.

    Where a result is extrapolated, this is the last solution that the extrapolation rests on.
    """

    contour: Contour
    positions: Array  # of the sites, both boundaries included; empty for a mechanical model
    fields: dict[str, Array]  # complex, one row per slice
    energy: float
    particles: float
    period: float
    theta: float
    delta: float
    epsilon: float

    @property
    def times(self) -> Array:
        return self.contour.times(self.period)

    @property
    def _lands(self) -> bool:
        """Whether CD ends on the sphaleron. Only a regulator has another use for that leg."""
        return bool(len(self.contour.outgoing) and not self.epsilon)

    @property
    def _place(self) -> dict[str, float]:
        """That of C, which for a real instanton is the far turning point."""
        return place_of({name: values[self.contour.c] for name, values in self.fields.items()}, self.positions)


@dataclass(frozen=True, kw_only=True)
class Solution(Point):
    """A checked point, with its fields and the curves that its plots show."""

    model: ModelRecord
    configuration: Configuration | MaybeNone = field(default=None, repr=False)  # None where nothing had to be solved
    diagnostics: dict[str, Array] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Sphaleron:
    """The saddle point on top of the barrier. On a lattice, its `checks` are of the box and of the spacing."""

    energy: float
    negative_mode: float  # w_-^2
    positions: Array = field(repr=False, compare=False)
    fields: dict[str, Array] = field(repr=False, compare=False)
    checks: dict[str, Check] = field(default_factory=dict)
    energy_errors: dict[str, float] = field(default_factory=dict)  # by source
    negative_mode_error: float | None = None
    refined: bool = False
    notes: tuple[str, ...] = ()
    place: dict[str, float] | MaybeNone = field(default=None, compare=False)  # the pass, or the fields at r = 0

    @property
    def energy_error(self) -> float | None:
        return sum(self.energy_errors.values()) if self.energy_errors else None

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        errors = ["energy_error", "energy_errors", "negative_mode_error", "refined"] if self.energy_errors else []
        return as_json(self, ["energy", "negative_mode", *errors], "place", "checks", "notes")


def place_of(fields: Mapping[str, Array], positions: Array) -> dict[str, float]:
    """The coordinates of one slice, or its fields at r = 0. A field on links has no value there."""
    sites = max(len(positions), 1)
    return {name: float(np.ravel(values)[0].real) for name, values in fields.items() if np.size(values) == sites}


def with_hbar(result: object) -> list[str]:
    """The names of its attributes that need hbar and have a value."""
    return [name for name in WITH_HBAR if getattr(result, name, None) is not None]


def as_json(result: object, names: list[str], *occasional: str) -> dict[str, Any]:
    """These attributes, and those of the `occasional` ones that have something to say."""
    record = {name: getattr(result, name) for name in (*names, *filter(partial(getattr, result), occasional))}
    if "checks" in record:
        record["checks"] = {name: vars(check) | {"passed": check.passed} for name, check in record["checks"].items()}
    return record | ({"notes": list(record["notes"])} if "notes" in record else {})
