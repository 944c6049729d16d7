"""One solution in HDF5; docs/file-format.md describes the layout."""

from pathlib import Path

import h5py

from bvpframe.problem.contour import Contour
from bvpframe.problem.results import Check, Configuration, Solution
from bvpframe.store.files import writing
from bvpframe.store.records import read_arrays, read_attributes, read_model, write_arrays, write_attributes, write_model

OBSERVABLES = ("energy", "particles", "F", "period", "theta", "epsilon", "region", "period_error", "refined")
SOLVED_AT = ("energy", "particles", "period", "theta", "delta", "epsilon")
LEGS = ("incoming", "euclidean", "outgoing")


def write_solution(path: Path, solution: Solution) -> None:
    with writing(path, "solution") as file:
        write_model(file, solution.model)
        write_attributes(file, "observables", {name: getattr(solution, name) for name in OBSERVABLES})
        write_attributes(file, "F_errors", solution.F_errors)
        checks = file.create_group("checks", track_order=True)
        for name, check in solution.checks.items():
            write_attributes(checks, name, {"value": check.value, "limit": check.limit, "passed": check.passed})
        write_arrays(file, "diagnostics", solution.diagnostics)
        if configuration := solution.configuration:
            legs = {name: getattr(configuration.contour, name) for name in LEGS}
            places = {"times": configuration.times, "positions": configuration.positions}
            contour = write_arrays(file, "contour", legs | places)
            contour.attrs["regulated_throughout"] = configuration.contour.regulated_throughout
            fields = write_arrays(file, "fields", configuration.fields)
            fields.attrs.update({name: getattr(configuration, name) for name in SOLVED_AT})


def read_solution(file: h5py.File) -> Solution:
    return Solution(
        **read_attributes(file["observables"]),
        F_errors=read_attributes(file["F_errors"]),
        checks={
            name: Check(float(group.attrs["value"]), float(group.attrs["limit"]))
            for name, group in file["checks"].items()
        },
        model=read_model(file),
        configuration=_read_configuration(file) if "contour" in file or "fields" in file else None,
        diagnostics=read_arrays(file["diagnostics"]),
    )


def _read_configuration(file: h5py.File) -> Configuration:
    stored, fields = read_arrays(file["contour"]), read_arrays(file["fields"])
    incoming, euclidean, outgoing = (stored[name] for name in LEGS)
    contour = Contour(incoming, euclidean, outgoing, **read_attributes(file["contour"]))
    if any(len(values) != len(contour.fixed) + 1 for values in fields.values()):
        raise ValueError("the fields do not match the contour")
    return Configuration(
        contour=contour, positions=stored["positions"], fields=fields, **read_attributes(file["fields"])
    )
