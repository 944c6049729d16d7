"""What each command does: call the public API, and say what came of it."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import bvpframe
from bvpframe.cli import reports
from bvpframe.cli.parser import TARGETS
from bvpframe.cli.values import model_with, parse_range, parse_variation
from bvpframe.errors import BAD_INPUT, NO_SOLUTION, InputError
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.store.export import COLUMNS, csv_table
from bvpframe.store.files import replace_atomically, require_writable
from bvpframe.text import parse_number

ONLY_LEGENDRE = (
    "There is no exact solver for this model, so only the Legendre relations were checked. They show that F agrees "
    "with its own slopes, and not that it is right."
)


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
    found = _stored(arguments, partial(bvpframe.sphaleron, model, refine=arguments.refine))
    if isinstance(found, bvpframe.Sphaleron) and not arguments.csv:
        return Outcome(reports.sphaleron_text(found, model), found.as_dict())
    return _shown(found, arguments.csv)


def solve(arguments: Namespace) -> Outcome:
    model, targets = model_with(arguments.model, arguments.set), _given(arguments, [*TARGETS, "epsilon"], parse_number)
    compute = partial(bvpframe.solve, model, **targets, start=arguments.start, refine=arguments.refine)
    return _shown(_stored(arguments, compute), arguments.csv)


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


def thermal(arguments: Namespace) -> Outcome:
    model, given = model_with(arguments.model, arguments.set), _given(arguments, ["temperature"], parse_range)
    return _shown(_as_file(arguments.output, partial(bvpframe.thermal, model, **given)), arguments.csv)


def show(arguments: Namespace) -> Outcome:
    return replace(_shown(bvpframe.load(arguments.file), arguments.csv), status=0, complaint="")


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
    from bvpframe.api.validate import LEGENDRE
    from bvpframe.plots.drawing import require_picture_path

    model = model_with(arguments.model, arguments.set)
    path = Path(arguments.output or f"{model.name}-validation.png")
    on_first_rank(MPI.COMM_WORLD, lambda: require_picture_path(path))
    rows = bvpframe.validate(model, **_given(arguments, ["energy", "particles"], parse_number))
    on_first_rank(MPI.COMM_WORLD, lambda: bvpframe.plot(rows, output=path) is None)
    cells = [(*asdict(row).values(), "passed" if row.passed else "MISSED") for row in rows]
    listed = reports.table(("", "semiclassical", "independent", "tolerance", ""), cells)
    record: dict[str, Any] = {"comparisons": [asdict(row) | {"passed": row.passed} for row in rows]}
    if all(row.label.startswith(LEGENDRE) for row in rows):
        record["notes"] = [ONLY_LEGENDRE]
    text = "\n\n".join(
        [reports.heading(model.name, model.parameters), listed, *record.get("notes", ()), f"Wrote {path}"]
    )
    missed = "; ".join(row.label for row in rows if not row.passed)
    return Outcome(text, record, NO_SOLUTION if missed else 0, missed and f"Validation missed: {missed}.")


def _stored(arguments: Namespace, compute: Callable[..., Any]) -> Any:
    vary = parse_variation(arguments.vary)
    return _as_file(arguments.output, partial(compute, vary=vary)) if vary else compute(output=arguments.output)


def _as_file(output: str | None, compute: Callable[..., Any]) -> Any:
    """A table may go to a picture or a CSV file as well as to an HDF5 one."""
    path = Path(output or "")
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".png", ".pdf", ".svg"):
        return compute(output=output)
    on_first_rank(MPI.COMM_WORLD, lambda: require_writable(path))
    table = compute()
    if table.model and suffix == ".csv":
        on_first_rank(MPI.COMM_WORLD, lambda: replace_atomically(path, f"{_shown(table, True).text}\n".encode()))
    elif table.model:
        on_first_rank(MPI.COMM_WORLD, lambda: bvpframe.plot(table, output=path) is None)
    return table


def _shown(result: Any, as_csv: bool) -> Outcome:
    record, status, complaint = result.as_dict(), 0, ""
    if isinstance(result, bvpframe.Scan):
        text = csv_table(record["points"]) if as_csv else reports.scan_text(result, bvpframe.legendre(result))
    elif isinstance(result, bvpframe.Variation | bvpframe.Thermal):
        rows, gaps = record["rows"], [row for row in result if isinstance(row, bvpframe.Missing)]
        if isinstance(result, bvpframe.Thermal):
            text = csv_table(rows, reports.RATE_HEADER) if as_csv else reports.thermal_text(result)
        else:
            first = [key for key in (next(iter(rows[0])), *COLUMNS) if any(key in row for row in rows)]
            text = csv_table(rows, list(dict.fromkeys(first))) if as_csv else reports.variation_text(result)
        complaint = f"{len(gaps)} of {len(rows)} rows have no result. {gaps[0].reason}" if gaps else ""
        if len(gaps) == len(rows):
            status = BAD_INPUT if all(gap.cause == "input" for gap in gaps) else NO_SOLUTION
    elif isinstance(result, bvpframe.Sphaleron):
        text = csv_table([record], ["energy", "negative_mode"])
    else:
        text = csv_table([record]) if as_csv else reports.solution_text(result)
    return Outcome(text.rstrip("\n"), record, status, complaint)


def _given(arguments: Namespace, names: list[str], parse: Callable[[str, str], Any]) -> dict[str, Any]:
    return {name: parse(text, f"--{name}") for name in names if (text := getattr(arguments, name)) is not None}


ON_PETSC = {command.__name__: command for command in (sphaleron, solve, scan, thermal, check, validate)}
ON_ONE_RANK = {command.__name__: command for command in (models, show, extrapolate, plot, new)}
