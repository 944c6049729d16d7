"""One solution in HDF5; docs/file-format.md describes the layout."""

from collections.abc import Iterable
from typing import Any

import h5py

from bvpframe.results.contour import Contour
from bvpframe.results.points import Check, Configuration, Point, Solution, with_hbar
from bvpframe.store.records import read_arrays, read_attributes, read_model, write_arrays, write_attributes, write_model

OBSERVABLES = ("energy", "particles", "F", "period", "theta", "epsilon", "region", "period_error", "refined")
ADDED_OBSERVABLES = ("theta_error", "plateau_energy")  # in version 2
OPTIONAL = ("particles", "period", "theta", "period_error", *ADDED_OBSERVABLES)
SOLVED_AT = ("energy", "particles", "period", "theta", "delta", "epsilon")
ADDED_TO_CONTOUR = ("ramp", "lift", "tie")  # in version 2
LEGS = ("incoming", "euclidean", "outgoing")


def oldest_version(points: Iterable[Point]) -> int:
    """That can hold these points, so that as many releases as possible open the file."""
    extras = (p.notes or p.theta_error is not None or None in (p.particles, p.period, p.theta) for p in points)
    return 2 if any(extras) else 1


def solution_version(solution: Solution) -> int:
    contour = solution.configuration and solution.configuration.contour
    return 2 if contour and (contour.ramp or contour.is_lifted or not contour.b) else oldest_version([solution])


def write_solution(file: h5py.File, solution: Solution) -> None:
    write_model(file, solution.model)
    observables = {name: getattr(solution, name) for name in (*OBSERVABLES, *ADDED_OBSERVABLES, *with_hbar(solution))}
    write_attributes(file, "observables", observables | {"notes": "\n".join(solution.notes) or None})
    write_attributes(file, "F_errors", solution.F_errors)
    for name in ("place", "F_shifts"):
        if values := getattr(solution, name):
            write_attributes(file, name, values)
    checks = file.create_group("checks", track_order=True)
    for name, check in solution.as_dict()["checks"].items():
        write_attributes(checks, name, check)
    write_arrays(file, "diagnostics", solution.diagnostics)
    if configuration := solution.configuration:
        legs = {name: getattr(configuration.contour, name) for name in LEGS}
        places = {"times": configuration.times, "positions": configuration.positions}
        stored = write_arrays(file, "contour", legs | places).attrs
        stored["regulated_throughout"] = configuration.contour.regulated_throughout
        stored.update({name: value for name in ADDED_TO_CONTOUR if (value := getattr(configuration.contour, name))})
        fields = write_arrays(file, "fields", configuration.fields)
        fields.attrs.update({name: getattr(configuration, name) for name in SOLVED_AT})


def read_solution(file: h5py.File) -> Solution:
    observables: dict[str, Any] = dict.fromkeys(OPTIONAL) | read_attributes(file["observables"])
    return Solution(
        notes=tuple(observables.pop("notes", "").splitlines()),
        **observables,
        F_errors=read_attributes(file["F_errors"]),
        F_shifts=read_attributes(file["F_shifts"]) if "F_shifts" in file else {},
        place=read_attributes(file["place"]) if "place" in file else None,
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
    solved_at = read_attributes(file["fields"])
    return Configuration(contour=contour, positions=stored["positions"], fields=fields, **solved_at)
