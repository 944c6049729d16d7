"""What each command does: call the public API, and say what came of it."""

import re
import signal
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import bvpframe
from bvpframe.cli import reports
from bvpframe.cli.parser import TARGETS
from bvpframe.cli.tables import table
from bvpframe.cli.values import model_with, parse_range, parse_variation
from bvpframe.errors import BAD_INPUT, NO_SOLUTION, InputError
from bvpframe.results.table import Table
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import best_so_far
from bvpframe.store.export import csv_of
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
    found = bvpframe.sphaleron(model, **_shared(arguments))
    if isinstance(found, bvpframe.Sphaleron) and not arguments.csv:
        return Outcome(reports.sphaleron_text(found, model), found.as_dict())
    return _shown(found, arguments.csv)


def solve(arguments: Namespace) -> Outcome:
    model = model_with(arguments.model, arguments.set)
    targets = _given(arguments, [*TARGETS, "epsilon", "hbar"], parse_number)
    return _shown(bvpframe.solve(model, **targets, start=arguments.start, **_shared(arguments)), arguments.csv)


def scan(arguments: Namespace) -> Outcome:
    model, grid = model_with(arguments.model, arguments.set), _given(arguments, list(TARGETS), parse_range)
    flags = {name: getattr(arguments, name) for name in ("refine", "output", "keep_fields")}
    flags |= _given(arguments, ["epsilon", "hbar"], parse_number)
    return _shown(bvpframe.scan(model, **grid, **flags), False)


def thermal(arguments: Namespace) -> Outcome:
    model, given = model_with(arguments.model, arguments.set), _given(arguments, ["temperature"], parse_range)
    given |= _given(arguments, ["hbar"], parse_number) | {"vary": parse_variation(arguments.vary)}
    return _shown(bvpframe.thermal(model, **given, output=arguments.output), arguments.csv)


def show(arguments: Namespace) -> Outcome:
    result = bvpframe.load(arguments.file)
    hidden = reports.unfinished(result) if arguments.csv and isinstance(result, Table) else []
    return replace(_shown(result, arguments.csv), status=0, complaint=" ".join(hidden))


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
    rows = [("warning" if own.warning else "ok" if own.passed else "FAILED", own.claim) for own in findings]
    warnings = [finding.warning for finding in findings if finding.warning]
    problems = "\n".join(finding.problem for finding in findings if finding.problem)
    record = {"findings": [asdict(finding) | {"passed": finding.passed} for finding in findings]}
    return Outcome(reports.page(model, table((), rows), warnings), record, BAD_INPUT if problems else 0, problems)


def validate(arguments: Namespace) -> Outcome:
    from bvpframe.cli import validation
    from bvpframe.plots.drawing import require_picture_path

    model = model_with(arguments.model, arguments.set)
    path = Path(arguments.output or re.sub(r"[/\0]", "_", f"{model.name}-validation.png"))
    on_first_rank(MPI.COMM_WORLD, lambda: require_picture_path(path))
    given = _given(arguments, ["energy", "particles", "hbar"], parse_number)
    rows = bvpframe.validate(model, **given, prefactor=True)
    on_first_rank(MPI.COMM_WORLD, lambda: bvpframe.plot(rows, output=path) is None)
    notes = validation.notes_on(rows, given.get("hbar", model.units.hbar))
    record: dict[str, Any] = {"comparisons": list(map(validation.record_of, rows))}
    record |= {"notes": notes} if notes else {}
    text = reports.page(model, validation.tables_of(rows), notes, f"Wrote {path}")
    missed = "; ".join(row.label for row in rows if not row.passed)
    return Outcome(text, record, NO_SOLUTION if missed else 0, missed and f"Validation missed: {missed}.")


def _shared(arguments: Namespace) -> dict[str, Any]:
    return {"refine": arguments.refine, "vary": parse_variation(arguments.vary), "output": arguments.output}


def _shown(result: Any, as_csv: bool) -> Outcome:
    outcome = Outcome((csv_of if as_csv else reports.text_of)(result).rstrip("\n"), result.as_dict())
    if not isinstance(result, Table):
        return outcome
    is_scan = isinstance(result, bvpframe.Scan)
    rows = [*result.points, *result.missing] if isinstance(result, bvpframe.Scan) else result.rows
    gaps = [row for row in rows if isinstance(row, bvpframe.Missing)]
    if not gaps or (is_scan and len(gaps) < len(rows)):  # a grid usually reaches past the solutions
        return outcome
    forbidden = all(gap.cause in ("input", "kinematics") for gap in gaps)
    status = 0 if len(gaps) < len(rows) else BAD_INPUT if forbidden else NO_SOLUTION
    complaint = f"{len(gaps)} of {len(rows)} rows have no result. {gaps[-is_scan].reason}"
    return replace(outcome, status=status, complaint=complaint)


def stopped(arguments: Namespace, number: int) -> Outcome:
    """What a command has to show when a signal ends it: its finished rows, or its best solution."""
    result, cause = best_so_far(outermost=True), f"stopped by {signal.Signals(number).name}."
    if result is None:
        return Outcome("", {"error": cause, "cause": "stopped"}, 128 + number, cause)
    outcome = _shown(result, getattr(arguments, "csv", False))
    if not isinstance(result, Table):
        return replace(outcome, complaint=cause)
    stored = " The finished rows are stored, and the same command resumes the table." if arguments.output else ""
    return replace(outcome, status=128 + number, complaint=cause + stored)


def _given(arguments: Namespace, names: list[str], parse: Callable[[str, str], Any]) -> dict[str, Any]:
    return {name: parse(text, f"--{name}") for name in names if (text := getattr(arguments, name)) is not None}


ON_PETSC = {command.__name__: command for command in (sphaleron, solve, scan, thermal, check, validate)}
ON_ONE_RANK = {command.__name__: command for command in (models, show, extrapolate, plot, new)}
