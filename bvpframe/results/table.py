"""Tables of results, with the reason for each gap."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bvpframe.results.points import Check, ModelRecord, Point, Sphaleron, plain_checks

INSTANTON_LINE = -1


class Place(NamedTuple):
    """Indices into a grid's held values (or `INSTANTON_LINE`), and into its moving values."""

    line: int
    step: int


@dataclass(frozen=True)
class Missing:
    """A grid point without a result."""

    targets: dict[str, float]
    cause: str  # allowed, kinematics, period, convergence, or the name of the check that failed
    reason: str


@dataclass(frozen=True, kw_only=True)
class Request:
    """Everything besides the model's parameters that decides a scan's results."""

    held: str  # the quantity that is constant along a line
    held_values: list[float]
    moving: str
    moving_values: list[float]
    instanton_energies: list[float]
    epsilon: float | None
    refine: bool | float
    keep_fields: bool
    signature: list[float]  # values of the model's functions, which tell an edited plugin from the original

    @property
    def size(self) -> int:
        return len(self.held_values) * len(self.moving_values) + len(self.instanton_energies)

    def line(self, number: int) -> list[dict[str, float]]:
        """The targets along one line."""
        if number == INSTANTON_LINE:
            return [{"energy": energy, "theta": 0.0} for energy in self.instanton_energies]
        return [{self.moving: value, self.held: self.held_values[number]} for value in self.moving_values]


@dataclass(frozen=True, kw_only=True)
class Scan:
    """`direct_boundary` and `classical_boundary` map N to E_1(N) and to E_0(N), on the lines that crossed them."""

    model: ModelRecord
    direct_boundary: dict[float, float] = field(default_factory=dict)
    classical_boundary: dict[float, float] = field(default_factory=dict)
    _request: Request = field(repr=False)
    _cells: dict[Place, Point | Missing] = field(default_factory=dict, repr=False)

    @property
    def points(self) -> list[Point]:
        return [cell for place, cell in sorted(self._cells.items()) if isinstance(cell, Point) and place.line >= 0]

    @property
    def missing(self) -> list[Missing]:
        return [cell for place, cell in sorted(self._cells.items()) if isinstance(cell, Missing) and place.line >= 0]

    @property
    def instantons(self) -> list[Point]:
        """The line theta = 0, which a scan over energy and particles adds to its grid."""
        return [cell for place, cell in sorted(self._cells.items()) if isinstance(cell, Point) and place.line < 0]

    @property
    def complete(self) -> bool:
        return len(self._cells) == self._request.size

    def _absorb(self, other: "Scan") -> None:
        self._cells.update(other._cells)
        self.direct_boundary.update(other.direct_boundary)
        self.classical_boundary.update(other.classical_boundary)

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        boundaries = {"direct_boundary": self.direct_boundary, "classical_boundary": self.classical_boundary}
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "complete": self.complete,
            "points": [point.as_dict() for point in self.points],
            "missing": [gap.targets | {"cause": gap.cause, "reason": gap.reason} for gap in self.missing],
            "instantons": [point.as_dict() for point in self.instantons],
            **{
                name: [{"energy": energy, "particles": particles} for particles, energy in sorted(line.items())]
                for name, line in boundaries.items()
            },
        }


@dataclass(frozen=True, kw_only=True)
class Variation:
    """A result for each of the `values` of one parameter, or the reason why it is missing. Iterating gives the rows."""

    model: ModelRecord | None  # at the first value that has a sphaleron
    parameter: str
    values: list[float] = field(default_factory=list)
    rows: list[Point | Sphaleron | Missing] = field(default_factory=list)

    def __iter__(self) -> Iterator[Point | Sphaleron | Missing]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Point | Sphaleron | Missing:
        return self.rows[index]

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. A parameter that shares its name with a result gets `model_` before it."""
        records = [
            {"error": row.reason, "cause": row.cause} if isinstance(row, Missing) else row.as_dict() for row in self
        ]
        key = f"model_{self.parameter}" if any(self.parameter in record for record in records) else self.parameter
        return {"rows": [{key: value} | record for value, record in zip(self.values, records, strict=True)]}


@dataclass(frozen=True, kw_only=True)
class Rate:
    """The solution that dominates at one temperature. `action` is the exponent of the rate, in the units of F."""

    temperature: float
    action: float
    action_error: float
    slope: float  # d action / d temperature
    energy: float
    regime: str  # vacuum, quantum or thermal
    checks: dict[str, Check]
    notes: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        record = vars(self) | {"checks": plain_checks(self.checks), "notes": list(self.notes)}
        return {name: value for name, value in record.items() if value != []}


@dataclass(frozen=True, kw_only=True)
class Thermal:
    """A row for each of the `temperatures`, or the reason why it is missing. Iterating gives the rows."""

    model: ModelRecord  # at the first temperature that has a sphaleron
    temperatures: list[float]
    rows: list[Rate | Missing] = field(default_factory=list)
    crossover: float | None = None  # the temperature above which the sphaleron dominates
    crossover_order: int | None = None  # 1 if the slope jumps there, else 2
    complete: bool = False
    notes: tuple[str, ...] = ()
    _signature: list[float] = field(default_factory=list, repr=False)

    def __iter__(self) -> Iterator[Rate | Missing]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Rate | Missing:
        return self.rows[index]

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        rows = [
            row.targets | {"error": row.reason, "cause": row.cause} if isinstance(row, Missing) else row.as_dict()
            for row in self
        ]
        summary = {name: getattr(self, name) for name in ("crossover", "crossover_order", "complete")}
        return {"rows": rows} | summary | ({"notes": list(self.notes)} if self.notes else {})
