"""Our solver beside MUMPS, and its growth with the lattice. Run it with `make bench`, on an idle machine.

Name sections to run only those: `python benchmarks/run.py peer small`. The tables are those of docs/performance.md.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from tables import show

PEER = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1"}
PARTS = {"BCRMarch": "marching", "BCRDense": "dense", "BCREnds": "ends", "BCRSolve": "back-substitution",
         "Jacobian": "Jacobian", "Residual": "residual"}  # fmt: skip
SIZES: list[dict[str, float]] = [
    {"sites": 45}, {"sites": 90}, {"sites": 135}, {"sites": 180}, {"sites": 90, "time_resolution": 2},
    {"sites": 90, "time_resolution": 4}, {"sites": 180, "box": 16}, {"sites": 360, "box": 32},
]  # fmt: skip


def measure(task: str, options: object = None, ranks: int = 1, threads: bool = False, **arguments: object) -> Any:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    script = [sys.executable, str(Path(__file__).with_name("measure.py"))]
    command = [*launcher, *script, task, json.dumps(arguments), json.dumps(options)]
    return json.loads(subprocess.check_output(command, env=None if threads else ONE_THREAD).splitlines()[-1])


def solve_from_nothing(output: str) -> float:
    """The seconds that the whole command takes, with Python's start."""
    words = ["solve", "su2-higgs", "--energy", "3.35", "--particles", "1", "--quiet", "--output", output]
    began = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "bvpframe", *words], env=ONE_THREAD)
    return time.perf_counter() - began


def gap(ours: Any, theirs: Any) -> float:
    return max(abs(first - second) for first, second in zip(ours["F"], theirs["F"], strict=True))


def peer(start: str) -> None:
    ours, theirs = measure("step", start=start, repeats=8), measure("step", PEER, start=start, repeats=3)
    our_line, their_line = (measure("line", options, start=start, points=4) for options in (None, PEER))
    pairs = {
        "Newton step, fresh factorisation (s)": (ours["seconds"], theirs["seconds"]),
        "the same, without assembly (s)": (ours["seconds"], theirs["seconds"] - theirs["profile"]["Assemble"][0]),
        "peak memory (GB)": (ours["bytes"] / 1e9, theirs["bytes"] / 1e9),
        "checked point along a line (s)": (our_line["seconds"], their_line["seconds"]),
        "a point from nothing, beside one MUMPS step (s)": (solve_from_nothing(start), theirs["seconds"]),
    }
    show(("", "bvpframe", "MUMPS", "MUMPS / bvpframe"), [(name, a, b, b / a) for name, (a, b) in pairs.items()])
    print(f"F differs by at most {gap(our_line, their_line):.1e}. zgemm: {ours['zgemm_rate'] / 1e9:.1f} Gflop/s.\n")
    parts: list[Any] = [(label, *ours["profile"][name]) for name, label in PARTS.items()]
    rows = [(label, s, f / 1e9 or "", f"{f / s / ours['zgemm_rate']:.0%}" if f else "") for label, s, f in parts]
    show(("part of our step", "seconds", "Gflop", "share of the zgemm rate"), rows)


def ranks(start: str) -> None:
    ways = {"1 rank, 1 thread": (1, False), "2 ranks": (2, False), "no mpiexec, all cores": (1, True)}
    runs = {way: measure("step", None, *how, start=start, repeats=3, sites=180) for way, how in ways.items()}
    alone = runs["1 rank, 1 thread"]["seconds"]
    rows = [(way, run["seconds"], alone / run["seconds"], run["bytes"] / 1e9) for way, run in runs.items()]
    show(("180 sites", "step (s)", "speed-up", "peak per rank (GB)"), rows)


def growth(start: str) -> None:
    rows = []
    for lattice in SIZES:
        run = measure("step", None, 1, False, start=start, repeats=2, **lattice)
        name, modelled = ", ".join(f"{key}={value}" for key, value in lattice.items()), run["modelled_seconds"]
        gains = ", ".join(f"{modelled['1'] / modelled[count]:.1f}" for count in ("2", "4", "8", "16", "32"))
        memory = run["bytes"] / 1e9, run["modelled_bytes"] / 1e9
        rows.append((name, run["slices"] - 1, run["seconds"], modelled["1"], *memory, gains))
    header = ("lattice", "time steps", "step (s)", "model", "peak (GB)", "model", "modelled speed-up on 2 to 32 ranks")
    show(header, rows)


def largest(start: str) -> None:
    run = measure("point", threads=True, start=start, sites=360, box=32)
    row = ("E = 3.35, N = 1", f"{run['F'][0]:.5f}", run["seconds"], run["bytes"] / 1e9)
    show(("sites=360, box=32", "F", "seconds, all cores", "peak (GB)"), [row])


def small(start: str) -> None:
    ours, theirs = (measure("small", options, repeats=2) for options in (None, {"pc_type": "lu"}))
    row = ("two points from nothing (s)", ours["seconds"], theirs["seconds"], theirs["seconds"] / ours["seconds"])
    show(("qm2", "bvpframe", "-pc_type lu", "ratio", "gap in F"), [(*row, gap(ours, theirs))])


if __name__ == "__main__":
    sections = {section.__name__: section for section in (peer, ranks, growth, largest, small)}
    if not set(sys.argv[1:]) <= sections.keys():
        sys.exit(f"The sections are: {', '.join(sections)}.")
    with tempfile.TemporaryDirectory() as folder:
        solution = str(Path(folder, "start.h5"))
        solve_from_nothing(solution)  # which also compiles the kernels
        for name in sys.argv[1:] or sections:
            sections[name](solution)
