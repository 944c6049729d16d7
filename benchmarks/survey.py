"""How many of other people's mechanical models are solved, how fast and how truly. Run it with `make survey`.

Each model gets two requests at one random energy. `anywhere` draws N evenly from the range that this energy can hold.
`near` draws it up to a quarter of the way from the periodic instanton's N to the upper limit, and down to zero, or in a
well a quarter of the way to the lower limit. A scatterer gets a third, `above`: E up to 1.2 times the
sphaleron's, and N up to the sphaleron's, both mostly small, since elsewhere the transition is allowed.
Each solved request is tested against a neighbour, solved from nothing.
Finished rows are kept in results/survey, so it resumes. A number as its argument takes only that many of the models.
"""

import json
import re
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from random_models import RandomModel, recipe
from tables import show

import bvpframe
from bvpframe import InputError, NoSolution
from bvpframe_models import QM2

Row = dict[str, Any]
MODELS, DRAWS = 200, ("near", "anywhere", "above")
MOVE = 0.002, 0.005  # the range of a neighbour's relative distance, in E and in N
ROUND_OFF = 1e-7  # of F + E T: the loosest tolerance of Newton's method
VALUES = ("energy", "particles", "F", "period", "theta")
STORE = Path("results/survey")
ALONE: dict[str, Any] = {"comm": MPI.COMM_SELF}


def requests(seed: int) -> dict[str, Row]:
    """The range of N is taken from the refusal of an absurd one, as a user would take it."""
    model, plan, random = RandomModel(seed=seed), recipe(seed), np.random.default_rng([seed, 1])
    top = bvpframe.sphaleron(model, **ALONE).energy
    energy = top * random.uniform(0.3, 0.95 if plan.is_well else 1.2)
    try:
        bvpframe.solve(model, energy=energy, particles=1e100, **ALONE)
    except InputError as refusal:
        *_, low, high = 0.0, *map(float, re.findall(r"\d[-+.\de]*\d", str(refusal).partition("must be")[2]))
    anywhere = low + random.uniform(0.02, 0.98) * (high - low)
    own = bvpframe.solve(model, energy=min(energy, 0.95 * top), theta=0, **ALONE).particles
    own = min(max((low + high) / 2 if own is None else own, low), high)
    near = random.uniform(own - (own - low) / (4 if plan.is_well else 1), own + (high - own) / 4)
    return {"near": {"energy": energy, "particles": near}, "anywhere": {"energy": energy, "particles": anywhere}}


def request_above(seed: int) -> Row:
    """The sphaleron's N is the limit of the periodic instantons'. It is 0 if the potential is even."""
    model, random = RandomModel(seed=seed), np.random.default_rng([seed, 2])
    top = bvpframe.sphaleron(model, **ALONE).energy
    most = bvpframe.solve(model, energy=0.999 * top, theta=0, **ALONE).particles or 0.0
    return {"energy": top * (1.005 + 0.2 * random.random() ** 2), "particles": most * random.random() ** 2}


def outcome(seed: int, asked: Row) -> Row:
    """Any other exception than a refusal ends the survey."""
    start = time.perf_counter()
    try:
        found = bvpframe.solve(RandomModel(seed=seed), **asked, **ALONE)
        names = (*VALUES, "F_error", "period_error", "theta_error")
        row = {"result": "solved", "region": found.region} | {name: getattr(found, name) or 0.0 for name in names}
    except (InputError, NoSolution) as refusal:
        row = {"result": refusal.cause, "reason": str(refusal)}
    return asked | row | {"seconds": time.perf_counter() - start}


def attempt(seed: int, draw: str) -> Row:
    """With the time of a point of qm2, taken just before."""
    plan, asked = recipe(seed), request_above(seed) if draw == "above" else requests(seed)[draw]
    row: Row = {"seed": seed, "draw": draw, "kind": plan.kind, "coordinates": len(plan.masses)}
    start = time.perf_counter()
    bvpframe.solve(QM2(), energy=0.8, particles=0.3, **ALONE)
    return row | {"qm2_seconds": time.perf_counter() - start} | outcome(seed, asked)


def neighbour(row: Row) -> Row:
    random = np.random.default_rng([row["seed"], 3, DRAWS.index(row["draw"])])
    moves = 1 + random.uniform(*MOVE, 2) * random.choice([-1, 1], 2)
    return outcome(row["seed"], {"energy": row["energy"] * moves[0], "particles": row["particles"] * moves[1]})


def disagreement(one: Row, other: Row) -> float:
    """The miss of `dF = -T dE - theta dN` by the trapezoid rule, over the errors of both points and of the rule.

    While a slope is monotonic, the rule errs by at most half its change times the step.
    """
    miss, allowed = other["F"] - one["F"], one["F_error"] + other["F_error"]
    for name, slope in (("energy", "period"), ("particles", "theta")):
        step, errors = other[name] - one[name], one[f"{slope}_error"] + other[f"{slope}_error"]
        miss += step * (one[slope] + other[slope]) / 2
        allowed += abs(step) * (abs(other[slope] - one[slope]) + errors) / 2
    allowed += ROUND_OFF * sum(row["F"] + abs(row["energy"] * row["period"]) for row in (one, other))
    return float(abs(miss) / allowed) if miss else 0.0


def comparison(row: Row) -> Row:
    """With the Schroedinger equation, at the nearest N that is a whole level. That N may itself be refused."""
    asked = {name: row[name] for name in ("energy", "particles")}
    try:
        (found,) = bvpframe.validate(RandomModel(seed=row["seed"]), **asked, **ALONE)
    except (InputError, NoSolution):
        return row
    return row | vars(found)


def stored(jobs: dict[str, Callable[[], Row]]) -> list[Row]:
    world = MPI.COMM_WORLD
    STORE.mkdir(parents=True, exist_ok=True)
    for name in list(jobs)[world.rank :: world.size]:
        if not (STORE / name).exists():
            (STORE / name).write_text(json.dumps(jobs[name]()))
    world.Barrier()
    return [json.loads((STORE / name).read_text()) for name in jobs]


def share(rows: list[Row], draw: str) -> str:
    results = [row["result"] == "solved" for row in rows if row["draw"] == draw and row["result"] != "input"]
    return f"{sum(results)} of {len(results)} ({np.mean(results):.0%})" if results else "-"


def show_neighbours(solved: list[Row], neighbours: list[Row]) -> None:
    for kind in ("scatterer", "well"):
        own = [(row, other) for row, other in zip(solved, neighbours, strict=True) if row["kind"].startswith(kind)]
        misses = {name_of(row): disagreement(row, other) for row, other in own if other["result"] == "solved"}
        wrong = [f"{name} ({miss:.2g} times)" for name, miss in misses.items() if miss > 1]
        print(
            f"Of {len(misses)} pairs of neighbours in {kind}s, {len(wrong)} disagree with their slopes by more than "
            f"both errors{': ' if wrong else ''}{', '.join(wrong)}. Neighbours refused: {len(own) - len(misses)}."
        )


def name_of(row: Row) -> str:
    return f"{row['draw']}-{row['seed']}"


def main(count: int) -> None:
    drawn = [(seed, draw) for draw in DRAWS for seed in range(count) if draw != "above" or not recipe(seed).is_well]
    rows = stored({f"{draw}-{seed}": partial(attempt, seed, draw) for seed, draw in drawn})
    solved = [row for row in rows if row["result"] == "solved"]
    neighbours = stored({f"beside-{name_of(row)}": partial(neighbour, row) for row in solved})
    pairs = [row for row in solved if row["coordinates"] == 2]
    sample = [row for row in pairs if "scatterer" in row["kind"] and row["region"] != "allowed"]
    sample = [row for row in sample if row["draw"] != "above"]
    sample = list({row["seed"]: row for row in sample[::-1] if row["seed"] % 2 == (row["draw"] == "near")}.values())
    compared = stored({f"exact-{row['seed']}": partial(comparison, row) for row in sample[::-1][: count // 8]})
    compared = [row for row in compared if "independent" in row]
    if MPI.COMM_WORLD.rank > 0:
        return
    groups = {
        f"{name}, {parity}": [row for row in rows if row["kind"].startswith(name) and row["kind"].endswith(parity)]
        for name in ("scatterer", "well")
        for parity in ("odd", "even")
    }
    show(
        ("", *DRAWS),
        [(name, *(share(part, draw) for draw in DRAWS)) for name, part in (groups | {"all": rows}).items()],
    )
    print("Results:", dict(Counter(row["result"] for row in rows)))
    print("Regions above the sphaleron:", dict(Counter(row["region"] for row in solved if row["draw"] == "above")))
    if refusals := [row["seconds"] for row in rows if row["result"] not in ("solved", "input")]:
        print(f"A refusal takes {np.median(refusals):.1f} s at the median, and {max(refusals):.1f} s at the longest.")
    show_neighbours(solved, neighbours)
    for draw in DRAWS:
        if ratios := [row["seconds"] / row["qm2_seconds"] for row in pairs if row["draw"] == draw]:
            print(f"A solved point of two coordinates, {draw}, over one of qm2: {np.median(ratios):.1f} at the median.")
    if not compared:
        return
    misses = [abs(row["semiclassical"] - row["independent"]) / row["tolerance"] for row in compared]
    relative = [abs(row["semiclassical"] / row["independent"] - 1) for row in compared]
    print(f"Of {len(misses)} scatterers, {sum(m > 1 for m in misses)} miss the exact value by more than both errors.")
    print(f"The worst miss is {max(misses):.2f} of them. The median miss is {np.median(relative):.1e} of F.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else MODELS)
