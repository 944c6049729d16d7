"""The parts that every file holds: the model, and plain values as attributes or arrays."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np

from bvpframe.arrays import Array
from bvpframe.model.declarations import Units
from bvpframe.results.points import ModelRecord


def write_attributes(parent: h5py.Group, name: str, values: Mapping[str, Any]) -> h5py.Group:
    """A new group, with an attribute for each value that is not None."""
    group = parent.create_group(name, track_order=True)
    group.attrs.update({key: value for key, value in values.items() if value is not None})
    return group


def read_attributes(group: h5py.Group) -> dict[str, Any]:
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in group.attrs.items()}


def write_arrays(parent: h5py.Group, name: str, arrays: Mapping[str, Any]) -> h5py.Group:
    group = parent.create_group(name, track_order=True)
    for key, values in arrays.items():
        array = np.asarray(values)
        group[key] = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array
    return group


def read_arrays(group: h5py.Group) -> dict[str, Array]:
    items = {key: item for key, item in group.items() if isinstance(item, h5py.Dataset)}
    return {k: np.array(x.asstr()[()], str) if h5py.check_string_dtype(x.dtype) else x[()] for k, x in items.items()}


def read_lists(group: h5py.Group) -> dict[str, list[Any]]:
    return {key: column.tolist() for key, column in read_arrays(group).items()}


def write_model(file: h5py.File, model: ModelRecord) -> None:
    names = ("name", "sphaleron_energy", "zero_energy_exponent")
    group = write_attributes(file, "model", {name: getattr(model, name) for name in names})
    write_attributes(group, "parameters", model.parameters)
    write_attributes(group, "units", asdict(model.units))
    if model.low_energy_exponent is not None:
        group["low_energy_exponent"] = model.low_energy_exponent


def read_model(file: h5py.File) -> ModelRecord:
    group = file["model"]
    return ModelRecord(
        **read_attributes(group),
        parameters=read_attributes(group["parameters"]),
        units=Units(**read_attributes(group["units"])),
        low_energy_exponent=read_arrays(group).get("low_energy_exponent"),
    )
