"""Results as comma-separated values."""

import csv
import io
import re
from typing import Any

from bvpframe.results.points import Point, Sphaleron
from bvpframe.results.table import Table, Thermal, Variation

COLUMNS = ("energy", "particles", "F", "F_error", "period", "period_error", "theta", "epsilon", "region", "refined")
RATE_COLUMNS = ("temperature", "action", "action_error", "slope", "energy", "regime")


def csv_of(result: Point | Sphaleron | Table) -> str:
    """A row for each JSON object, with a column for every check and every source of error that any of them has."""
    whole = result.as_dict()
    rows = [_flat(record) for record in whole.get("rows", whole.get("points", [whole]))]
    known, first = {*set().union(*rows)}, [*(RATE_COLUMNS if isinstance(result, Thermal) else COLUMNS)]
    if isinstance(result, Sphaleron):
        first = ["energy", "negative_mode"]
    elif isinstance(result, Variation):
        varied = next(iter(rows[0])) if rows else result.parameter
        first = [*RATE_COLUMNS] if "regime" in known else first
        first = [varied, *(name for name in first if name in known - {varied})]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*first, *sorted(known - {*first})], lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula, and many readers take a bare CR for the row's end."""
    if isinstance(value, str):
        return re.sub(r"^(?=\s*[-=+@])", "'", re.sub(r"\r\n?", "\n", value))
    return f"{value:.10g}" if isinstance(value, float) else value


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in record.items():
        if name == "checks":
            row |= {f"check_{key}": check["value"] for key, check in value.items()}
        elif isinstance(value, dict):
            row |= {f"{name.removesuffix('s')}_{source}": error for source, error in value.items()}
        else:
            row[name] = " ".join(value) if isinstance(value, list) else value
    return row
