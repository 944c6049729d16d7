"""The table, with the reason for each gap, and its three kinds: a scan, a variation and thermal rates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count, repeat
from typing import Any, ClassVar, NamedTuple, Self

from bvpframe.results.points import Check, MaybeNone, ModelRecord, Point, as_json, with_hbar

INSTANTON_LINE = -1
BOUNDARIES = ("direct_boundary", "classical_boundary")


class Place(NamedTuple):
    """Indices into a grid's held values (or `INSTANTON_LINE`), and into its moving values."""

    line: int
    step: int


@dataclass(frozen=True)
class Missing:
    """A row without a result."""

    targets: dict[str, float]
    cause: str  # allowed, kinematics, period, convergence, or the name of the check that failed
    reason: str

    def as_dict(self) -> dict[str, Any]:
        return {"error": self.reason, "cause": self.cause}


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
    place: dict[str, float] | MaybeNone = None  # the pass or the far turning point, or the fields at r = 0
    # These need hbar. The error is numerical, and leaves out its next order.
    rate: float | MaybeNone = None  # per unit of time; with a free coordinate, per unit of its density too
    rate_error: float | MaybeNone = None
    tunneling_factor: float | MaybeNone = None  # the rate over that of harmonic transition state theory

    def as_dict(self) -> dict[str, Any]:
        always = ["temperature", "action", "action_error", "slope", "energy", "regime", "checks"]
        return as_json(self, always + with_hbar(self), "place", "notes")


@dataclass(frozen=True, kw_only=True)
class Table:
    """The rows that are known so far, each a result or a `Missing`. Iterating gives them.

    `_request` is all that decides them besides the model, as JSON. Its `signature` tells an edited plugin.
    """

    model: ModelRecord | MaybeNone
    rows: list[Any] = field(default_factory=list)
    complete: bool | None = False  # None if its file does not say
    notes: tuple[str, ...] = ()
    _request: dict[str, Any] = field(default_factory=dict, repr=False)
    _places: list[Place] = field(default_factory=list, repr=False, compare=False)  # by default, along one line

    _kind: ClassVar[str]
    _tolerance: ClassVar[float] = 1e-7  # relative, of the signature

    def __iter__(self) -> Iterator[Any]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Any:
        return self.rows[index]

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        raise NotImplementedError

    @property
    def _varied(self) -> tuple[str, list[float]]:
        """The parameter that changes from row to row, with all values that were asked. A scan has none."""
        return "", []

    @property
    def _size(self) -> int:
        """The number of rows when it is complete."""
        return len(self._varied[1])

    @property
    def _cells(self) -> dict[Place, Any]:
        return dict(zip(self._places or map(Place, repeat(0), count()), self.rows, strict=False))

    def _holding(self, cells: Mapping[Place, Any], **changes: Any) -> Self:
        places = sorted(cells)
        return replace(self, rows=[cells[place] for place in places], _places=places, **changes)

    def _joined(self, other: Self) -> Self:
        """With the rows of another part of the same table."""
        return self._holding(other._cells | self._cells, model=self.model or other.model)


class ScanGrid(NamedTuple):
    """The request of a scan."""

    held: str  # the quantity that is constant along a line
    held_values: list[float]
    moving: str
    moving_values: list[float]
    instanton_energies: list[float]
    epsilon: float | None
    refine: bool | float
    keep_fields: bool
    signature: list[float]

    def line(self, number: int) -> list[dict[str, float]]:
        """The targets along one line."""
        if number == INSTANTON_LINE:
            return [{"energy": energy, "theta": 0.0} for energy in self.instanton_energies]
        return [{self.moving: value, self.held: self.held_values[number]} for value in self.moving_values]


@dataclass(frozen=True, kw_only=True)
class Scan(Table):
    """`direct_boundary` and `classical_boundary` map N to E_1(N) and to E_0(N), on the lines that crossed them."""

    direct_boundary: dict[float, float] = field(default_factory=dict)
    classical_boundary: dict[float, float] = field(default_factory=dict)

    _kind = "scan"

    @property
    def points(self) -> list[Point]:
        return [row for place, row in self._cells.items() if isinstance(row, Point) and place.line >= 0]

    @property
    def missing(self) -> list[Missing]:
        return [row for place, row in self._cells.items() if isinstance(row, Missing) and place.line >= 0]

    @property
    def instantons(self) -> list[Point]:
        """The line theta = 0, which a scan over energy and particles adds to its grid."""
        return [row for place, row in self._cells.items() if isinstance(row, Point) and place.line < 0]

    def as_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "complete": self.complete,
            "points": [point.as_dict() for point in self.points],
            "missing": [gap.targets | {"cause": gap.cause, "reason": gap.reason} for gap in self.missing],
            "instantons": [point.as_dict() for point in self.instantons],
        } | {name: [{"energy": e, "particles": n} for n, e in sorted(vars(self)[name].items())] for name in BOUNDARIES}

    @property
    def _grid(self) -> ScanGrid:
        return ScanGrid(**self._request)

    @property
    def _size(self) -> int:
        return len(self._grid.held_values) * len(self._grid.moving_values) + len(self._grid.instanton_energies)

    def _joined(self, other: Self) -> Self:
        lines = {name: getattr(other, name) | getattr(self, name) for name in BOUNDARIES}
        return replace(super()._joined(other), **lines)


@dataclass(frozen=True, kw_only=True)
class Variation(Table):
    """A row for each of the `values` of one parameter. `model` is that of the first result, or None without one."""

    parameter: str
    values: list[float] = field(default_factory=list)

    _kind = "variation"

    def as_dict(self) -> dict[str, Any]:
        """A parameter that shares its name with a result gets `model_` before it."""
        records = [row.as_dict() for row in self]
        key = f"model_{self.parameter}" if any(self.parameter in record for record in records) else self.parameter
        rows = [{key: value} | record for value, record in zip(self.values, records, strict=True)]
        return {"rows": rows, "complete": self.complete}

    @property
    def _varied(self) -> tuple[str, list[float]]:
        return self.parameter, self._request["values"]

    def _joined(self, other: Self) -> Self:
        return replace(joined := super()._joined(other), values=self._request["values"][: len(joined)])


@dataclass(frozen=True, kw_only=True)
class Thermal(Table):
    """A `Rate` for each of the `temperatures`. `model` is that at the first of them that has a sphaleron."""

    temperatures: list[float]
    crossover: float | None = None  # the temperature above which the sphaleron dominates
    crossover_order: int | None = None  # 1 if the slope jumps there, else 2

    _kind = "thermal"
    _tolerance = 1e-6  # its signature holds an extrapolated energy

    def as_dict(self) -> dict[str, Any]:
        rows = [getattr(row, "targets", {}) | row.as_dict() for row in self]
        return {"rows": rows} | as_json(self, ["crossover", "crossover_order", "complete"], "notes")

    @property
    def _varied(self) -> tuple[str, list[float]]:
        return "temperature", self.temperatures
