"""Rows as comma-separated values."""

import csv
import io
from collections.abc import Sequence
from typing import Any

COLUMNS = ("energy", "particles", "F", "F_error", "period", "period_error", "theta", "epsilon", "region", "refined")


def csv_table(records: Sequence[dict[str, Any]], first: Sequence[str] = COLUMNS) -> str:
    """A row for each JSON object, with a column for every check and every source of error that any of them has."""
    rows = [_flat(record) for record in records]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*first, *sorted({*set().union(*rows)} - {*first})], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({name: f"{value:.10g}" if isinstance(value, float) else value for name, value in row.items()})
    return text.getvalue()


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
