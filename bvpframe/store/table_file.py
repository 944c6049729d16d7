"""A table in HDF5; docs/file-format.md describes the layout. Except in a scan, rows are their JSON, as columns."""

import json
import math
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from bvpframe.results.points import Check, Point, Sphaleron
from bvpframe.results.table import Missing, Rate, Scan, Table, Thermal, Variation
from bvpframe.store.records import read_attributes, read_lists, read_model, write_arrays, write_attributes, write_model
from bvpframe.store.scan_file import with_scan_rows, write_scan_rows
from bvpframe.store.solution_file import oldest_version

Record = dict[str, Any]


def table_version(table: Table) -> int:
    """The oldest that can hold it."""
    if isinstance(table, Scan):
        return oldest_version(row for row in table if isinstance(row, Point))
    return 3


def write_table(file: h5py.File, table: Table) -> None:
    if table.model:
        write_model(file, table.model)
    if isinstance(table, Thermal):
        file["temperatures"], file["signature"] = table.temperatures, table._request["signature"]
        summary = {name: getattr(table, name) for name in ("complete", "crossover", "crossover_order")}
        write_attributes(file, "summary", summary | {"notes": "\n".join(table.notes)})
        return _write_columns(file, "rows", table.as_dict()["rows"])
    file.attrs["request"] = json.dumps(table._request)
    if isinstance(table, Scan):
        return write_scan_rows(file, table)
    assert isinstance(table, Variation)
    file.attrs["parameter"], file["values"] = table.parameter, table.values
    records = [{"reason": r.reason, "cause": r.cause} if isinstance(r, Missing) else r.as_dict() for r in table]
    _write_columns(file, "rows", records)


def read_table(file: h5py.File) -> Table:
    kind, request = file.attrs["kind"], json.loads(file.attrs.get("request", "{}"))
    if kind == "scan":
        return with_scan_rows(file, Scan(model=read_model(file), _request=request))
    records = _read_columns(file["rows"])
    if kind == "thermal":
        request = {name: file[name][()].tolist() for name in ("temperatures", "signature")}
        summary = read_attributes(file["summary"])
        summary |= {"notes": tuple(summary["notes"].splitlines()), "temperatures": request["temperatures"]}
        rows = [_row(record, {"temperature": record["temperature"]}) for record in records]
        return Thermal(model=read_model(file), rows=rows, _request=request, **summary)
    name, values = file.attrs["parameter"], file["values"][()].tolist()
    rows = [_row(record, {name: value}) for value, record in zip(values, records, strict=True)]
    model, complete = read_model(file) if "model" in file else None, values == request["values"] if request else None
    return Variation(model=model, parameter=name, values=values, rows=rows, complete=complete, _request=request)


def _write_columns(parent: h5py.Group, name: str, records: Sequence[Record]) -> None:
    """A column for each key, and a group for each nested object. NaN or an empty string stands for no value."""
    keys = dict.fromkeys(key for record in records for key in record)
    nested = [key for key in keys if any(isinstance(record.get(key), dict) for record in records)]
    plain = {key: _column([record.get(key) for record in records]) for key in keys if key not in nested}
    group = write_arrays(parent, name, plain)
    for key in nested:
        _write_columns(group, key, [record.get(key) or {} for record in records])


def _read_columns(group: h5py.Group) -> list[Record]:
    nested = {key: _read_columns(item) for key, item in group.items() if isinstance(item, h5py.Group)}
    columns = {key: column for key, column in (read_lists(group) | nested).items() if column}
    rows = (zip(columns, values, strict=True) for values in zip(*columns.values(), strict=True))
    return [{key: value for key, value in row if value == value and value not in ("", {})} for row in rows]


def _column(values: list[Any]) -> Any:
    if any(isinstance(value, str | list) for value in values):
        return np.array([value if isinstance(value, str) else "\n".join(value or ()) for value in values], str)
    return np.array([math.nan if value is None else value for value in values], float)


def _row(record: Record, targets: dict[str, float]) -> Point | Sphaleron | Rate | Missing:
    if "cause" in record:
        return Missing(targets, record["cause"], record.get("reason") or record.get("error", ""))
    checks = {name: Check(check["value"], check["limit"]) for name, check in record.get("checks", {}).items()}
    record = {key: value for key, value in record.items() if key not in ("F_error", "F_continuum", "energy_error")}
    record |= {"checks": checks, "notes": tuple(record.get("notes", "").splitlines())}
    if "regime" in record:
        return Rate(**record)
    record["refined"] = bool(record.get("refined"))
    if "negative_mode" in record:
        return Sphaleron(**record, positions=np.empty(0), fields={})
    absent: Record = dict.fromkeys(("particles", "period", "theta"))
    return Point(**absent | record)
