"""What each command does: call the public API, and say what came of it."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import bvpframe
from bvpframe.cli import reports
from bvpframe.cli.parser import TARGETS
from bvpframe.cli.values import model_with, parse_range
from bvpframe.errors import BAD_INPUT, NO_SOLUTION, InputError
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.store.export import csv_table
from bvpframe.text import parse_number


@dataclass(frozen=True)
class Outcome:
    text: str
    record: dict[str, Any]  # for --json
    status: int = 0
    complaint: str = ""  # for standard error


def models(arguments: Namespace) -> Outcome:
    listed: list[dict[str, Any]] = []
    for name in bvpframe.models():
        try:
            model = bvpframe.load_model(name)
        except InputError as error:  # one broken package must not hide the others
            listed.append({"name": name, "description": f"Cannot be loaded: {error}", "parameters": {}})
            continue
        summary = (vars(type(model))["__doc__"] or "").strip().split("\n")[0]
        listed.append({"name": name, "description": summary, "parameters": model.parameters})
    text = "\n".join(f"{reports.heading(row['name'], row['parameters'])}\n    {row['description']}" for row in listed)
    return Outcome(text, {"models": listed})


def sphaleron(arguments: Namespace) -> Outcome:
    model = model_with(arguments.model, arguments.set)
    found, units = bvpframe.sphaleron(model), model.units
    rows = [("E_sph", found.energy, units.energy), ("w_-^2", found.negative_mode, f"({units.frequency})^2")]
    text = f"{reports.heading(model.name, model.parameters)}\n\n{reports.table((), rows)}"
    return Outcome(text, {"energy": found.energy, "negative_mode": found.negative_mode})


def solve(arguments: Namespace) -> Outcome:
    solution = bvpframe.solve(
        model_with(arguments.model, arguments.set),
        **_given(arguments, [*TARGETS, "epsilon"], parse_number),
        start=arguments.start,
        refine=arguments.refine,
        output=arguments.output,
    )
    return Outcome(reports.solution_text(solution), solution.as_dict())


def scan(arguments: Namespace) -> Outcome:
    table = bvpframe.scan(
        model_with(arguments.model, arguments.set),
        **_given(arguments, list(TARGETS), parse_range),
        **_given(arguments, ["epsilon"], parse_number),
        refine=arguments.refine,
        output=arguments.output,
        keep_fields=arguments.keep_fields,
    )
    text = reports.scan_text(table, bvpframe.legendre(table))
    if table.points:
        return Outcome(text, table.as_dict())
    forbidden = all(gap.cause == "kinematics" for gap in table.missing)
    complaint = f"No point of the grid has a solution. {table.missing[-1].reason}"
    return Outcome(text, table.as_dict(), BAD_INPUT if forbidden else NO_SOLUTION, complaint)


def show(arguments: Namespace) -> Outcome:
    result = bvpframe.load(arguments.file)
    if isinstance(result, bvpframe.Scan):
        text = csv_table(result.points) if arguments.csv else reports.scan_text(result, bvpframe.legendre(result))
    else:
        text = csv_table([result]) if arguments.csv else reports.solution_text(result)
    return Outcome(text.rstrip("\n"), result.as_dict())


def extrapolate(arguments: Namespace) -> Outcome:
    table: Any = bvpframe.load(arguments.file)
    found = bvpframe.extrapolate(table)
    return Outcome(reports.extrapolation_text(found, table.model), found.as_dict())


def plot(arguments: Namespace) -> Outcome:
    bvpframe.plot(bvpframe.load(arguments.file), kind=arguments.kind, output=arguments.output)
    return Outcome(f"Wrote {arguments.output}", {"output": arguments.output})


def new(arguments: Namespace) -> Outcome:
    path = bvpframe.new(arguments.name)
    return Outcome(f"Wrote {path}. Its first lines say how to run it.", {"output": str(path)})


def check(arguments: Namespace) -> Outcome:
    model = model_with(arguments.model, arguments.set)
    findings = bvpframe.check(model)
    rows = [("ok" if finding.passed else "FAILED", finding.claim) for finding in findings]
    problems = "\n".join(finding.problem for finding in findings if finding.problem)
    text = f"{reports.heading(model.name, model.parameters)}\n\n{reports.table((), rows)}"
    record = {"findings": [asdict(finding) | {"passed": finding.passed} for finding in findings]}
    return Outcome(text, record, BAD_INPUT if problems else 0, problems)


def validate(arguments: Namespace) -> Outcome:
    from bvpframe.plots.drawing import require_picture_path

    model = model_with(arguments.model, arguments.set)
    path = Path(arguments.output or f"{model.name}-validation.png")
    on_first_rank(MPI.COMM_WORLD, lambda: require_picture_path(path))
    rows = bvpframe.validate(model)
    on_first_rank(MPI.COMM_WORLD, lambda: bvpframe.plot(rows, output=path) is None)
    cells = [(*asdict(row).values(), "passed" if row.passed else "MISSED") for row in rows]
    listed = reports.table(("", "semiclassical", "independent", "tolerance", ""), cells)
    text = f"{reports.heading(model.name, model.parameters)}\n\n{listed}\n\nWrote {path}"
    record = {"comparisons": [asdict(row) | {"passed": row.passed} for row in rows]}
    missed = "; ".join(row.label for row in rows if not row.passed)
    return Outcome(text, record, NO_SOLUTION if missed else 0, missed and f"Validation missed: {missed}.")


def _given(arguments: Namespace, names: list[str], parse: Callable[[str, str], Any]) -> dict[str, Any]:
    return {name: parse(text, f"--{name}") for name in names if (text := getattr(arguments, name)) is not None}


ON_PETSC = {command.__name__: command for command in (sphaleron, solve, scan, check, validate)}
ON_ONE_RANK = {command.__name__: command for command in (models, show, extrapolate, plot, new)}
