"""Points as comma-separated values."""

import csv
import io
from collections.abc import Sequence

from bvpframe.problem.results import Point

COLUMNS = ("energy", "particles", "F", "F_error", "period", "period_error", "theta", "epsilon", "region", "refined")


def csv_table(points: Sequence[Point]) -> str:
    """A row for each point, with a column for every check and every source of error that any of them has."""
    rows = [
        {name: getattr(point, name) for name in COLUMNS}
        | {f"F_error_{source}": error for source, error in point.F_errors.items()}
        | {f"check_{name}": check.value for name, check in point.checks.items()}
        for point in points
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*COLUMNS, *sorted({*set().union(*rows)} - {*COLUMNS})], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({name: f"{value:.10g}" if isinstance(value, float) else value for name, value in row.items()})
    return text.getvalue()
