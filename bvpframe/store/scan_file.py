"""The rows of a scan in HDF5, as columns; docs/file-format.md describes the layout."""

import math
from dataclasses import asdict

import h5py
import numpy as np

from bvpframe.results.points import WITH_HBAR, Check, Point, with_hbar
from bvpframe.results.table import BOUNDARIES, Missing, Place, Scan
from bvpframe.store.records import read_lists, write_arrays
from bvpframe.store.solution_file import ADDED_OBSERVABLES, OBSERVABLES, OPTIONAL, oldest_version

ABSENT = Check(math.nan, math.nan)
BY_NAME = {"F_errors": "F_errors", "F_shifts": "F_shifts", "place": "coordinates"}  # attributes, and their groups


def write_scan_rows(file: h5py.File, scan: Scan) -> None:
    points = {place: row for place, row in scan._cells.items() if isinstance(row, Point)}
    gaps = {place: row for place, row in scan._cells.items() if isinstance(row, Missing)}
    _write_points(file, "points", {place: point for place, point in points.items() if place.line >= 0})
    _write_points(file, "instantons", {place: point for place, point in points.items() if place.line < 0})
    texts = {name: np.array([getattr(gap, name) for gap in gaps.values()], str) for name in ("cause", "reason")}
    write_arrays(file, "missing", {"place": np.array(list(gaps), int).reshape(-1, 2)} | texts)
    for name in BOUNDARIES:
        particles, energy = np.reshape(sorted(getattr(scan, name).items()), (-1, 2)).T
        write_arrays(file, name, {"particles": particles, "energy": energy})


def with_scan_rows(file: h5py.File, empty: Scan) -> Scan:
    cells: dict[Place, Point | Missing] = {**_read_points(file["points"]), **_read_points(file["instantons"])}
    gaps = read_lists(file["missing"])
    for (line, step), cause, reason in zip(gaps["place"], gaps["cause"], gaps["reason"], strict=True):
        cells[Place(line, step)] = Missing(empty._grid.line(line)[step], cause, reason)
    stored = {name: read_lists(file[name]) for name in BOUNDARIES}
    lines = {name: dict(zip(line["particles"], line["energy"], strict=True)) for name, line in stored.items()}
    return empty._holding(cells, **lines, complete=len(cells) == empty._size)


def _write_points(file: h5py.File, name: str, cells: dict[Place, Point]) -> None:
    points = list(cells.values())
    names: tuple[str, ...] = (*OBSERVABLES, *ADDED_OBSERVABLES) if oldest_version(points) > 1 else OBSERVABLES
    names += tuple(dict.fromkeys(key for point in points for key in with_hbar(point)))
    columns = {key: [math.nan if (v := getattr(point, key)) is None else v for point in points] for key in names}
    if any(point.notes for point in points):
        columns["notes"] = ["\n".join(point.notes) for point in points]
    group = write_arrays(file, name, {"place": np.array(list(cells), int).reshape(-1, 2), **columns})
    checks = dict.fromkeys(key for point in points for key in point.checks)
    pairs = {key: [[*asdict(point.checks.get(key, ABSENT)).values()] for point in points] for key in checks}
    write_arrays(group, "checks", pairs)
    for attribute, stored in BY_NAME.items():
        entries = [getattr(point, attribute) or {} for point in points]
        if (keys := dict.fromkeys(key for own in entries for key in own)) or attribute == "F_errors":
            write_arrays(group, stored, {key: [own.get(key, math.nan) for own in entries] for key in keys})


def _read_points(group: h5py.Group) -> dict[Place, Point]:
    columns, checks, points = read_lists(group), read_lists(group["checks"]), {}
    named = {attribute: read_lists(group[stored]) for attribute, stored in BY_NAME.items() if stored in group}
    for row, place in enumerate(columns.pop("place")):
        values = {key: column[row] for key, column in columns.items()}
        values = {key: value for key, value in values.items() if key not in WITH_HBAR or not math.isnan(value)}
        values |= {key: None for key in OPTIONAL if math.isnan(values.get(key, math.nan))}
        values["notes"] = tuple(values.get("notes", "").splitlines())
        for attribute, own in named.items():
            if entries := {key: column[row] for key, column in own.items() if not math.isnan(column[row])}:
                values[attribute] = entries
        made = {key: Check(*column[row]) for key, column in checks.items() if not math.isnan(column[row][0])}
        points[Place(*place)] = Point(**values, checks=made)
    return points
