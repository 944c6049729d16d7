"""How many of other people's mechanical models are solved, how fast and how truly. Run it with `make survey`.

Each model gets two requests at one random energy. `anywhere` draws N evenly from the range that this energy can hold.
`near` draws it up to a quarter of the way from the periodic instanton's N to the upper limit, and down to zero, or in a
well a quarter of the way to the lower limit. Finished rows are kept in results/survey, so it resumes.
A number as its argument takes only that many of the models.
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
MODELS, DRAWS = 200, ("near", "anywhere")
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
    return {name: {"energy": energy, "particles": count} for name, count in zip(DRAWS, (near, anywhere), strict=True)}


def attempt(seed: int, draw: str) -> Row:
    """With the time of a point of qm2, taken just before. Any other exception than a refusal ends the survey."""
    plan, asked = recipe(seed), requests(seed)[draw]
    row: Row = {"seed": seed, "draw": draw, "kind": plan.kind, "coordinates": len(plan.masses)} | asked
    times = [time.perf_counter()]
    bvpframe.solve(QM2(), energy=0.8, particles=0.3, **ALONE)
    times.append(time.perf_counter())
    try:
        found = bvpframe.solve(RandomModel(seed=seed), **asked, **ALONE)
        row |= {"result": "solved", "region": found.region, "theta": found.theta}
    except (InputError, NoSolution) as refusal:
        row |= {"result": getattr(refusal, "cause", "input"), "reason": str(refusal)}
    return row | {"qm2_seconds": times[1] - times[0], "seconds": time.perf_counter() - times[1]}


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
    return f"{sum(results)} of {len(results)} ({np.mean(results):.0%})"


def main(count: int) -> None:
    rows = stored({f"{draw}-{seed}": partial(attempt, seed, draw) for draw in DRAWS for seed in range(count)})
    pairs = [row for row in rows if row["coordinates"] == 2 and row["result"] == "solved"]
    sample = [row for row in pairs if "scatterer" in row["kind"] and row["region"] != "allowed"]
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
    for draw in DRAWS:
        ratio = np.median([row["seconds"] / row["qm2_seconds"] for row in pairs if row["draw"] == draw])
        print(f"A solved point of two coordinates, {draw}, over one of qm2: {ratio:.1f} at the median.")
    misses = [abs(row["semiclassical"] - row["independent"]) / row["tolerance"] for row in compared]
    relative = [abs(row["semiclassical"] / row["independent"] - 1) for row in compared]
    print(f"Of {len(misses)} scatterers, {sum(m > 1 for m in misses)} miss the exact value by more than both errors.")
    print(f"The worst miss is {max(misses):.2f} of them. The median miss is {np.median(relative):.1e} of F.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else MODELS)
