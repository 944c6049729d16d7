"""The rows of a validation, as text and as JSON."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from bvpframe.cli.tables import table
from bvpframe.model.declarations import Comparison
from bvpframe.studies.ratios import is_inconclusive
from bvpframe.studies.validation import LEGENDRE

SAMPLE = ("hbar", "semiclassical", "independent")
ONLY_LEGENDRE = (
    "There is no exact solver for this model, so only the Legendre relations were checked. They show that F agrees "
    "with its own slopes, and not that it is right."
)
INCONCLUSIVE = (
    "An inconclusive row neither confirms the prefactor nor refutes it: the exact solver reaches no hbar that is small "
    "enough to show the limit there."
)
LEFT_OUT = "hbar = {:g} is not compared for {}: the exact solver does not reach it, or the leading order has no value."


def tables_of(rows: Sequence[Comparison]) -> str:
    """The verdicts, and the values from which limits were taken."""
    cells = [(row.label, row.semiclassical, row.independent, row.tolerance, _verdict(row)) for row in rows]
    samples = [
        ("" if k else _subject(row), hbar, ours, theirs, f"{theirs / ours:.4f}")
        for row in rows
        for k, (hbar, ours, theirs) in enumerate(row.samples)
    ]
    verdicts = table(("", "semiclassical", "independent", "tolerance", ""), cells)
    return f"{verdicts}\n\n{table(('', *SAMPLE, 'ratio'), samples)}" if samples else verdicts


def record_of(row: Comparison) -> dict[str, Any]:
    record: dict[str, Any] = asdict(row) | {"passed": row.passed}
    samples = [dict(zip(SAMPLE, sample, strict=True)) for sample in record.pop("samples")]
    return record | ({"samples": samples, "inconclusive": is_inconclusive(row)} if samples else {})


def notes_on(rows: Sequence[Comparison], hbar: float | None) -> list[str]:
    notes = [ONLY_LEGENDRE] * all(row.label.startswith(LEGENDRE) for row in rows)
    notes += [INCONCLUSIVE] * any(map(is_inconclusive, rows))
    limits = [row for row in rows if row.samples]
    if hbar and (without := [row for row in limits if not any(math.isclose(hbar, own[0]) for own in row.samples)]):
        notes.append(LEFT_OUT.format(hbar, "; ".join(map(_subject, without))))
    return notes


def _verdict(row: Comparison) -> str:
    return "inconclusive" if is_inconclusive(row) else "passed" if row.passed else "MISSED"


def _subject(row: Comparison) -> str:
    return row.label.partition(":")[0]
