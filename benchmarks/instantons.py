"""A thermal rate and a splitting beside ring polymers: i-PI's, if it runs, and a plain one. `make bench` runs it.

First each rival's limit of many beads is set beside our answer. Then the whole job is timed, with the fewest beads
that are within 1% of that limit. The search for that number is not charged to the rivals.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from instanton_job import rival
from instanton_problems import BOLTZMANN, TEMPERATURE, our_points, ours, source
from tables import show

NAMES = {"bvpframe": "bvpframe", "ipi_instanton": "i-PI", "ring_polymer": "plain ring polymer"}
ACCURACY, ROUNDS = 0.01, 3


@dataclass
class Series:
    beta: float  # the period, or a duration in which the kink's ends come to rest
    beads: tuple[int, int, int]  # for the limit; each is twice the last
    cheap_betas: tuple[float, ...]
    cheap_beads: range


BETA = 1 / (BOLTZMANN * TEMPERATURE)
PROBLEMS = {
    "barrier": Series(BETA, (128, 256, 512), (BETA,), range(256, 24, -8)),
    "well": Series(6000, (192, 384, 768), (1500, 1750, 2000, 2500, 3000), range(128, 12, -4)),
}


def in_a_process(*arguments: object) -> tuple[Any, tuple[float, float]]:
    """What `instanton_job.py` prints, and the processor's and the clock's seconds for all of its process."""
    command = [sys.executable, str(Path(__file__).with_name("instanton_job.py")), *map(str, arguments)]
    used, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    printed = subprocess.check_output(command, timeout=120)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used, time.perf_counter() - began
    return json.loads(printed.splitlines()[-1]), seconds


def rivals(folder: str) -> list[str]:
    try:
        in_a_process("ipi_instanton", "barrier", folder, BETA, 32, 1)
    except subprocess.SubprocessError:
        print("i-PI is not installed or does not run, so the plain ring polymer is the only rival.\n")
        return ["ring_polymer"]
    return ["ipi_instanton", "ring_polymer"]


def extrapolated(values: list[float]) -> tuple[float, float]:
    """The limit without the errors in 1 / N^2 and 1 / N^4, and what the second of them changed."""
    coarse, fine = (4 * np.array(values[1:]) - values[:-1]) / 3
    return fine + (fine - coarse) / 15, abs(fine - coarse) / 15


def compare_limits(problem: str, solvers: list[str], folder: str) -> float:
    """Gives the last rival's limit."""
    series, (answer, error) = PROBLEMS[problem], ours(problem)
    rows: list[tuple[Any, ...]] = [("bvpframe", "", "", "", f"{answer:.6e}", error / answer, "")]
    for solver in solvers:
        values = [in_a_process(solver, problem, folder, series.beta, beads, 1)[0][0] for beads in series.beads]
        limit, change = extrapolated(values)
        cells = (*(f"{value:.6e}" for value in (*values, limit)), change / limit, answer / limit - 1)
        rows.append((NAMES[solver], *cells))
    show((problem, *(f"{beads} beads" for beads in series.beads), "limit", "relative error", "ours / limit - 1"), rows)
    return limit


def fewest_beads(problem: str, limit: float, folder: str) -> tuple[int, float]:
    """With the best duration. All larger numbers must pass too, so that a lucky crossing does not count.

    The rivals discretise alike, so the plain one searches for both.
    """
    series, passed = PROBLEMS[problem], []
    for beta in series.cheap_betas:
        for beads in series.cheap_beads:
            if abs(rival("ring_polymer", problem, folder, beta, beads)[0] / limit - 1) > ACCURACY:
                break
            passed.append((beads, beta))
    return min(passed)


def compare_times(problem: str, solvers: list[str], limit: float, folder: str) -> None:
    beads, beta = fewest_beads(problem, limit, folder)
    times: dict[str, list[list[float]]] = {solver: [] for solver in ("bvpframe", *solvers)}
    found, points = {}, our_points(problem)
    for _ in range(ROUNDS):  # in turn, so that all meet the same load
        for solver, rounds in times.items():
            _, whole = in_a_process(solver, problem, folder, beta, beads, 1)
            (value, calls, (_, again)), _ = in_a_process(solver, problem, folder, beta, beads, 2)
            found[solver] = value / limit - 1, calls or points
            rounds.append([*whole, *again])
    medians = {solver: np.median(rounds, axis=0) for solver, rounds in times.items()}
    kinds = [f"{span}, {clock}" for span in ("with start-up", "repeated") for clock in ("processor", "clock")]
    show(
        (f"{problem}, {beads} beads, beta = {beta:.0f}", "off the limit", "points of the potential", *kinds),
        [(f"{NAMES[solver]}, seconds", *found[solver], *seconds) for solver, seconds in medians.items()]
        + [(f"{NAMES[solver]} / bvpframe", "", "", *medians[solver] / medians["bvpframe"]) for solver in solvers],
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for problem in PROBLEMS:
            Path(folder, f"{problem}.py").write_text(source(problem))
        solvers = rivals(folder)
        for problem in PROBLEMS:
            compare_times(problem, solvers, compare_limits(problem, solvers, folder), folder)


if __name__ == "__main__":
    main()
