"""Results as text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any

import bvpframe
from bvpframe.cli.tables import cell, continuum, exponent, measure, measured, notes_of, point_table, rate_table, table
from bvpframe.model.base import Model
from bvpframe.model.declarations import Units
from bvpframe.results.points import CHECK_MEANINGS, Check, ModelRecord, Point, Solution, Sphaleron
from bvpframe.results.table import Missing, Rate, Scan, Table, Thermal, Variation
from bvpframe.text import coordinates

MOST_NOTES = 8  # of the rows of a thermal table
REGIONS = {
    "direct": "tunnels directly",
    "sphaleron": "tunnels onto the sphaleron",
    "plateau": "more energy has stopped helping",
    "allowed": "classically allowed: no suppression",
}


def heading(name: str, parameters: dict[str, object]) -> str:
    return f"{name} ({', '.join(f'{key} = {cell(value)}' for key, value in parameters.items())})"


def page(model: Model | ModelRecord, values: str, notes: Iterable[str] = (), end: str = "", varied: str = "") -> str:
    fixed = {name: value for name, value in model.parameters.items() if name != varied}
    return "\n\n".join(filter(None, [heading(model.name, fixed), values, "\n".join(notes), end]))


def text_of(result: Solution | Table) -> str:
    if isinstance(result, Solution):
        return solution_text(result)
    texts: dict[str, Any] = {"scan": scan_text, "variation": variation_text, "thermal": thermal_text}
    return "\n".join([texts[result._kind](result), *unfinished(result)]).strip("\n")


def unfinished(rows: Table) -> list[str]:
    state = "may be unfinished" if rows.complete is None else f"is unfinished, with {len(rows)} of {rows._size} rows"
    return [] if rows.complete else [f"The table {state}. With its output, the same command resumes it."]


def sphaleron_text(found: Sphaleron, model: Model) -> str:
    units = model.units
    rows = [
        ("E_sph", _with_error(found.energy, found.energy_error), units.energy),
        ("w_-^2", _with_error(found.negative_mode, found.negative_mode_error), f"({units.frequency})^2"),
    ]
    notes = [*_place(found.place, "At r = 0," if len(found.positions) else "The pass is at"), *found.notes]
    if "box" in found.checks:
        limit = "These are extrapolated to an infinite box and the continuum."
        notes.append(limit if found.refined else "These are the values on this lattice. --refine extrapolates them.")
    return page(model, table((), rows), notes, _checks(found.checks))


def variation_text(varied: Variation) -> str:
    rows: list[tuple[object, ...]] = []
    found = {value: row for value, row in zip(varied.values, varied, strict=True) if not isinstance(row, Missing)}
    results = [row for row in varied if isinstance(row, Point | Rate)]
    header, cells = (rate_table if any(isinstance(row, Rate) for row in results) else point_table)(results)
    notes = notes_of([(f"{varied.parameter} = {value:g}", row) for value, row in found.items()])
    for value, row in zip(varied.values, varied, strict=True):
        if isinstance(row, Missing):
            notes.append(f"{varied.parameter} = {value:g} has no result ({row.cause}): {row.reason}")
            continue
        if isinstance(row, Sphaleron):
            header = ("E_sph", "w_-^2")
            pairs = (row.energy, row.energy_error), (row.negative_mode, row.negative_mode_error)
            rows.append((value, *(_with_error(*pair) for pair in pairs)))
        else:
            rows.append((value, *cells.pop(0)))
    # Over a mass, this is the isotope effect.
    for name in measured(results)[:1]:
        first = next(getattr(row, name) for row in results if getattr(row, name) is not None)
        ratios = (first / value if (value := getattr(row, name)) else None for row in results)
        header += (f"first {name} / this",)
        rows = [(*row, ratio) for row, ratio in zip(rows, ratios, strict=True)]
    if varied.model is None:
        return "\n".join(notes)
    notes.insert(0, f"{len(rows)} rows, all of which passed their checks; E in {varied.model.units.energy}.")
    return page(varied.model, table((varied.parameter, *header), rows), notes, varied=varied.parameter)


def thermal_text(rates: Thermal) -> str:
    model, found = rates.model, [row for row in rates if isinstance(row, Rate)]
    header, rows = rate_table(found)
    lines = [
        f"{len(rows)} rows, all of which passed their checks and are extrapolated to the continuum. The action takes "
        f"the place of F: rate ~ {_suppression(model.units)}."
    ]
    if "rate" in header:
        lines.append("The rate is per unit of the action's time, and per unit of density of a free coordinate, if any.")
    if model.units.boltzmann:
        lines.append("Temperatures are in kelvin.")
    if rates.crossover:
        order = "first" if rates.crossover_order == 1 else "second"
        lines.append(f"The sphaleron dominates above the temperature {rates.crossover:.6g}: a {order}-order crossover.")
    gaps = (row for row in rates if isinstance(row, Missing))
    for (cause, reason), same in groupby(gaps, lambda gap: (gap.cause, gap.reason)):
        listed = ", ".join(f"{gap.targets['temperature']:g}" for gap in same)
        lines.append(f"No result at temperature = {listed} ({cause}): {reason}")
    notes = notes_of([(f"At temperature {row.temperature:g}", row) for row in found])
    lines += [*rates.notes, *notes[:MOST_NOTES], *["--json gives the notes of every row."] * (len(notes) > MOST_NOTES)]
    return page(model, table(header, rows), lines, varied="temperature")


def solution_text(solution: Solution) -> str:
    model, units = solution.model, solution.model.units
    error = "" if solution.F_error is None else f" +- {solution.F_error:.2g}"
    values = [
        ("F", f"{exponent(solution.F)}{error}", f"probability ~ {_suppression(units)}"),
        *[("continuum", continuum(solution), "an estimate of F there")] * bool(solution.F_shifts),
        *_with_hbar(solution),
        ("E", solution.energy, f"{units.energy}{_in_laboratory(solution.energy, model)}"),
        ("N", "not counted", "") if solution.particles is None else ("N", solution.particles, units.particles),
        ("T", _with_error(solution.period, solution.period_error), "" if solution.period is None else "action units"),
        ("theta", _with_error(solution.theta, solution.theta_error), ""),
        ("region", solution.region, REGIONS[solution.region]),
    ]
    on_lattice = solution.configuration and len(solution.configuration.positions)
    notes = [*_place(solution.place, "At r = 0," if on_lattice else "The far turning point is at"), *solution.notes]
    if solution.epsilon:
        notes.append(f"The regulator is on, at epsilon = {solution.epsilon:g}, and F is not corrected for it.")
    if solution.F_errors:
        notes.append("Error of F, by source: " + ", ".join(f"{k} {v:.2g}" for k, v in solution.F_errors.items()) + ".")
    if solution.refined:
        notes.append("F is extrapolated to the continuum; the checks are the worst of the lattices that it rests on.")
    elif solution.configuration:
        notes.append(_of_one_lattice([solution]))
    if solution.F_shifts:
        notes.append(
            "The way there, by source: " + ", ".join(f"{k} {v:+.2g}" for k, v in solution.F_shifts.items()) + "."
        )
    return page(model, table((), values), notes, _checks(solution.checks))


def scan_text(scan: Scan) -> str:
    units = scan.model.units
    header, rows = point_table(scan.points)
    causes = Counter(gap.cause for gap in scan.missing)
    lines = [f"{len(rows)} points, all of which passed their checks; E in {units.energy}, N in {units.particles}."]
    if causes:
        counts = ", ".join(f"{count} {cause}" for cause, count in causes.items())
        lines.append(f"Missing, by cause: {counts}. --json gives each reason.")
    for name, line in (("E_1", scan.direct_boundary), ("E_0", scan.classical_boundary)):
        if line:
            lines.append(", ".join(f"{name}({n:g}) = {energy:.4g}" for n, energy in sorted(line.items())))
    if mismatches := bvpframe.legendre(scan):
        worst = mismatches[0]
        lines.append(
            f"Legendre relations, over {len(mismatches)} triples of neighbours: the worst mismatch in F is "
            f"{worst.absolute:.2g} ({worst.relative:.1%} of its change), along {worst.along} at "
            f"E = {worst.middle.energy:g}, N = {worst.middle.particles:g}."
        )
    if not scan._grid.refine:
        lines.append(_of_one_lattice(scan.points))
    lines += notes_of([(f"At E = {p.energy:g}, N = {cell(p.particles) or 'none'}", p) for p in scan.points])
    return page(scan.model, table(header, rows), lines)


def extrapolation_text(found: "bvpframe.Extrapolation", model: ModelRecord) -> str:
    units = model.units
    energy = ("E", *([units.laboratory_energy] if units.laboratory_energy else []))

    def both(value: float) -> tuple[float, ...]:
        return (value, value * units.laboratory_scale)[: len(energy)]

    def bounds(part: list[Any]) -> str:
        source = attrgetter("source.energy", "source.particles")
        rows = [(*both(b.energy), b.F, b.F_error and f"{b.F_error:.2g}", *source(b)) for b in part]
        return table((*energy, "F >=", "error", "from E", "from N"), rows)

    estimates = [
        (*both(e.energy), e.F, f"{e.F_error:.2g}", e.series, e.period, "{:g} to {:g}".format(*e.particles))
        for e in found.estimates
    ]
    parts = [
        f"The exponent of two-particle collisions: probability ~ {units.probability}, E in {units.energy}.",
        f"Lower bound by the tangent in N:\n{bounds(found.particle_bounds)}",
        f"Lower bound by the tangents to lines of constant F:\n{bounds(found.level_bounds)}",
        "Estimate, from T extrapolated to N = 0 and integrated over E:\n"
        + table((*energy, "F", "error", "low-energy series", "T(N = 0)", "from N"), estimates),
        found.bridge,
    ]
    if reach := found.reach:
        low, high = reach.energy_range
        upper = "any energy" if high is None else f"{high:.4g}{_in_laboratory(high, model)}"
        parts.append(
            f"Suppression (F >= {reach.F:.2g}) is shown up to E = {reach.energy:.4g}"
            f"{_in_laboratory(reach.energy, model)}. Within the error of T, that runs from {low:.4g}"
            f"{_in_laboratory(low, model)} to {upper}."
        )
    if not found.particle_bounds[0].source.refined:
        parts.append("These rest on one lattice, whose own error is not in theirs. A scan with --refine includes it.")
    return page(model, "\n\n".join(parts))


def _with_hbar(solution: Solution) -> list[tuple[str, object, str]]:
    units = solution.model.units
    meanings = {"probability": "of getting through", "rate": "per unit of time", "splitting": units.energy}
    rows: list[tuple[str, object, str]] = [
        (name, measure(solution, name), f"{meanings[name]}, at hbar = {units.hbar:g}") for name in measured([solution])
    ]
    if solution.prefactor is not None:
        rows.append(("prefactor", solution.prefactor, f"times hbar^{solution.power:g} {_suppression(units)}"))
    return rows


def _suppression(units: Units) -> str:
    scale = "" if units.exponent_scale == 1 else f"{units.exponent_scale:g} "
    return f"exp(-{scale}F / hbar)" if units.hbar else units.probability


def _of_one_lattice(points: Sequence[Point]) -> str:
    if not (shifts := [point.F_shifts for point in points if point.F_shifts]):
        return "F is the value on this lattice. --refine extrapolates it to the continuum."
    without = "" if all("box" in own for own in shifts) else ", in the same box"
    return (
        f"F is the value on this lattice. The continuum's is only estimated{without}; --refine gives it with its error."
    )


def _place(place: dict[str, float] | None, words: str) -> list[str]:
    return [f"{words} {coordinates(place)}."] if place else []


def _checks(checks: dict[str, Check]) -> str:
    rows = [
        (name, "passed" if check.passed else "FAILED", f"{check.value:.2g}", f"{check.limit:.2g}", CHECK_MEANINGS[name])
        for name, check in checks.items()
    ]
    return table(("check", "", "value", "limit", ""), rows) if rows else ""


def _with_error(value: float | None, error: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:.{9 if error and error < 1e-5 * abs(value) else 6}g}" + (f" +- {error:.2g}" if error else "")


def _in_laboratory(energy: float, model: ModelRecord) -> str:
    units = model.units
    return f" ({energy * units.laboratory_scale:.4g} {units.laboratory_energy})" if units.laboratory_energy else ""
