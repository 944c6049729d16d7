"""Rates against temperature in HDF5; docs/file-format.md describes the layout."""

from pathlib import Path

import h5py
import numpy as np

from bvpframe.errors import InputError
from bvpframe.results.table import Missing, Rate, Thermal
from bvpframe.store.files import reading, writing
from bvpframe.store.records import read_attributes, read_model, write_attributes, write_model
from bvpframe.store.table_file import Record, checks_from, read_columns, write_columns


def write_thermal(path: Path, table: Thermal) -> None:
    with writing(path, "thermal") as file:
        write_model(file, table.model)
        file["temperatures"], file["signature"] = table.temperatures, table._signature
        summary = {name: getattr(table, name) for name in ("complete", "crossover", "crossover_order")}
        write_attributes(file, "summary", summary | {"notes": "\n".join(table.notes)})
        write_columns(file, "rows", table.as_dict()["rows"])


def read_thermal(file: h5py.File) -> Thermal:
    summary, rows = read_attributes(file["summary"]), file["rows"]
    return Thermal(
        notes=tuple(summary.pop("notes").splitlines()),
        **summary,
        model=read_model(file),
        temperatures=file["temperatures"][()].tolist(),
        rows=[_row(record) for record in read_columns(rows, len(rows["temperature"]))],
        _signature=file["signature"][()].tolist(),
    )


def resumed_thermal(path: Path, fresh: Thermal) -> Thermal:
    """What the file holds of the same request, which is all that it may hold."""
    if not path.exists() or not path.stat().st_size:
        return fresh
    with reading(path) as file:
        stored = read_thermal(file)
    ours, theirs = fresh._signature, stored._signature
    differences = {
        "another model": stored.model.name != fresh.model.name,
        "other parameters": stored.model.parameters != fresh.model.parameters,
        "other temperatures": stored.temperatures != fresh.temperatures,
        "a plugin that has since been edited": len(ours) != len(theirs) or not np.allclose(ours, theirs, 1e-6, 0),
    }
    for what in (what for what, differs in differences.items() if differs):
        raise InputError(f"{path} holds rates for {what}, so it cannot be resumed. Choose another output.")
    return stored


def _row(record: Record) -> Rate | Missing:
    if "cause" in record:
        return Missing({"temperature": record["temperature"]}, record["cause"], record["error"])
    record |= {"checks": checks_from(record), "notes": tuple(record.get("notes", "").splitlines())}
    return Rate(**record)
