"""Tables whose rows are JSON objects, stored as columns; docs/file-format.md describes the layout."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bvpframe.results.points import Check, Point, Sphaleron
from bvpframe.results.table import Missing, Variation
from bvpframe.store.files import writing
from bvpframe.store.records import read_arrays, read_model, write_arrays, write_model

Record = dict[str, Any]


def write_variation(path: Path, table: Variation) -> None:
    assert table.model is not None
    with writing(path, "variation") as file:
        write_model(file, table.model)
        file.attrs["parameter"], file["values"] = table.parameter, table.values
        write_columns(
            file,
            "rows",
            [
                {"reason": row.reason, "cause": row.cause} if isinstance(row, Missing) else row.as_dict()
                for row in table
            ],
        )


def read_variation(file: h5py.File) -> Variation:
    name, values = file.attrs["parameter"], file["values"][()].tolist()
    rows = [
        _row(record, {name: value})
        for value, record in zip(values, read_columns(file["rows"], len(values)), strict=True)
    ]
    return Variation(model=read_model(file), parameter=name, values=values, rows=rows)


def write_columns(parent: h5py.Group, name: str, records: Sequence[Record]) -> None:
    """A column for each key, and a group for each nested object. NaN or an empty string stands for no value."""
    columns = {
        key: [record.get(key) for record in records]
        for key in dict.fromkeys(key for record in records for key in record)
    }
    nested = {
        key: columns.pop(key) for key, column in list(columns.items()) if any(isinstance(v, dict) for v in column)
    }
    group = write_arrays(parent, name, {key: _column(column) for key, column in columns.items()})
    for key, column in nested.items():
        write_columns(group, key, [value or {} for value in column])


def read_columns(group: h5py.Group, count: int) -> list[Record]:
    columns = {key: column.tolist() for key, column in read_arrays(group).items()}
    columns |= {key: read_columns(item, count) for key, item in group.items() if isinstance(item, h5py.Group)}
    return [
        {key: value for key, column in columns.items() if (value := column[k]) == value and value not in ("", {})}
        for k in range(count)
    ]


def checks_from(record: Record) -> dict[str, Check]:
    return {name: Check(check["value"], check["limit"]) for name, check in record.get("checks", {}).items()}


def _column(values: list[Any]) -> Any:
    if any(isinstance(value, str | list) for value in values):
        return np.array([value if isinstance(value, str) else "\n".join(value or ()) for value in values], str)
    return np.array([math.nan if value is None else value for value in values], float)


def _row(record: Record, targets: dict[str, float]) -> Point | Sphaleron | Missing:
    if "reason" in record:
        return Missing(targets, record["cause"], record["reason"])
    record = {key: value for key, value in record.items() if key not in ("F_error", "energy_error")}
    record |= {
        "checks": checks_from(record),
        "notes": tuple(record.get("notes", "").splitlines()),
        "refined": bool(record.get("refined")),
    }
    if "negative_mode" in record:
        return Sphaleron(**record, positions=np.empty(0), fields={})
    absent: Record = dict.fromkeys(("particles", "period", "theta"))
    return Point(**absent | record)
