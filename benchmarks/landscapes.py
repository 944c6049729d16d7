"""Whether the least action is found in random landscapes, as judged by a grid search. `make survey` runs it.

Each landscape is asked for its lowest pass, for E = 0, for an instanton at a random energy, and for a rate at a random
temperature. Finished rows are kept in results/survey, so it resumes. A number as its argument takes only that many.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI
from random_landscapes import RandomLandscape, terrain
from survey import ALONE, Row, stored
from tables import show

import bvpframe
from bvpframe import InputError, NoSolution

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from grid_search import Grid

LANDSCAPES = 200
REQUESTS = ("sphaleron", "--energy 0", "--theta 0", "thermal")
BELOW, ABOVE = (
    0.02,
    0.0005,
)  # by how much a right answer may lie below the grid's, whose paths are angular, and above it


def judged(seed: int, extra: int = 0, names: Sequence[str] = REQUESTS) -> Row:
    """For each of these requests its verdict, our value and the grid's."""
    model, ground, random = RandomLandscape(seed=seed, extra=extra), terrain(seed), np.random.default_rng([seed, 3])
    grid = Grid(ground.height, ground.minimum(-1), ground.minimum(1))
    top, floor = grid.lowest_pass(), max(grid.products, 0)
    energy, temperature = floor + random.uniform(0.1, 0.7) * (top - floor), random.uniform(0.08, 0.6)

    def rate() -> float:
        (row,) = bvpframe.thermal(model, temperature=temperature, **ALONE)
        if isinstance(row, bvpframe.Missing):
            raise NoSolution(row.reason, row.cause)
        return float(row.action)

    def exponent(at: float) -> float:
        return float(bvpframe.solve(model, energy=at, theta=0, **ALONE).F)

    def verdict(name: str) -> Row:
        if name == "sphaleron":
            return _verdict(lambda: bvpframe.sphaleron(model, **ALONE).energy, top, "")
        if name == "thermal":
            return _verdict(rate, grid.thermal_action(1 / temperature), "")
        if name == "--energy 0":
            return _verdict(partial(exponent, 0), grid.exponent(0), "closed" if floor > 0 else "")
        has_a_stop = (grid.levels[2:] < energy).any()
        return _verdict(partial(exponent, energy), grid.exponent(energy), "in a row" if has_a_stop else "")

    return {name: verdict(name) for name in names}


def _verdict(request: Callable[[], float], expected: float, true_cause: str) -> Row:
    began = time.perf_counter()
    try:
        found = request()
        row: Row = {"verdict": "solved" if -BELOW < found / expected - 1 < ABOVE else "wrong", "found": found}
    except (InputError, NoSolution) as refusal:
        row = {
            "verdict": "told why not" if true_cause and true_cause in str(refusal) else "refused",
            "why": str(refusal),
        }
    return row | {"expected": expected, "seconds": time.perf_counter() - began}


def main(count: int) -> None:
    groups = {2: range(count), 4: range(count // 4)}
    jobs = {f"landscape-{n}-{seed}": partial(judged, seed, n - 2) for n, seeds in groups.items() for seed in seeds}
    rows = dict(zip(jobs, stored(dict(jobs)), strict=True))
    if MPI.COMM_WORLD.rank > 0:
        return
    verdicts, lines = ("solved", "told why not", "refused", "wrong"), []
    for size in groups:
        own = [row for name, row in rows.items() if name.startswith(f"landscape-{size}")]
        for request in own[0] if own else ():
            counts, seconds = Counter(row[request]["verdict"] for row in own), [row[request]["seconds"] for row in own]
            lines.append((size, request, *(counts[verdict] for verdict in verdicts), float(np.median(seconds))))
    show(("coordinates", "request", *verdicts, "median seconds"), lines)
    for name, row in rows.items():
        for request, result in row.items():
            if result["verdict"] in ("refused", "wrong"):
                print(name, request, result)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else LANDSCAPES)
