"""Rows of results as aligned columns of text."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from bvpframe.results.points import Point
from bvpframe.results.table import Rate
from bvpframe.store.export import RATE_COLUMNS
from bvpframe.text import coordinates

POINT_HEADER = ("E", "N", "F", "F_error", "T", "theta", "region", "continuum")
MEASURED = ("probability", "rate", "splitting", "tunneling_factor")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns, which are never wrapped or cut."""
    cells = [[cell(value) for value in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def exponent(value: float) -> str:
    return f"{value:.6f}" if value == 0 or 1e-3 < abs(value) < 1e6 else f"{value:.6g}"


def point_table(points: Sequence[Any]) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    """The header and the rows. The estimate for the continuum is last, where there is any."""
    width, names, rows = len(POINT_HEADER) - (not any(point.F_shifts for point in points)), measured(points), []
    for p in points:
        error = p.F_error and f"{p.F_error:.2g}"
        plain = (p.energy, p.particles, exponent(p.F), error, p.period, p.theta, p.region, continuum(p))[:width]
        rows.append((*plain, *(measure(p, name) for name in names)))
    return (*POINT_HEADER[:width], *names), rows


def rate_table(rates: Sequence[Any]) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    names, rows = measured(rates), []
    for r in rates:
        plain = (r.temperature, f"{r.action:.8g}", f"{r.action_error:.2g}", r.slope, r.energy, r.regime)
        rows.append((*plain, *(measure(r, name) for name in names), coordinates(r.place or {}, 4, most=3)))
    return (*RATE_COLUMNS, *names, "place"), rows


def measured(rows: Sequence[Point | Rate]) -> list[str]:
    """What hbar has added to any of them."""
    return [name for name in MEASURED if any(getattr(row, name, None) is not None for row in rows)]


def measure(row: Point | Rate, name: str) -> str:
    value, error = getattr(row, name, None), getattr(row, f"{name}_error", None)
    return "" if value is None else f"{value:.5g}" + (f" +- {error:.2g}" if error else "")


def notes_of(rows: Sequence[tuple[str, Any]]) -> list[str]:
    """Each note once. One that does not hold for all of these labelled rows says where it does."""
    said: dict[str, list[str]] = {}
    for label, row in rows:
        for note in row.notes:
            said.setdefault(note, []).append(label)
    more = {note: f" and {len(at) - 1} more" * (len(at) > 1) for note, at in said.items()}
    return [note if len(at) == len(rows) else f"{at[0]}{more[note]}: {note}" for note, at in said.items()]


def continuum(point: Point) -> str:
    """To the second digit of its distance from F, which is as far as it can be trusted."""
    if point.F_continuum is None:
        return ""
    distance = max(sum(map(abs, point.F_shifts.values())), 1e-6 * abs(point.F), 1e-300)
    digits = 2 + math.floor(math.log10(max(point.F_continuum, distance))) - math.floor(math.log10(distance))
    return f"{point.F_continuum:#.{digits}g}".rstrip(".")


def cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
