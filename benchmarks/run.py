"""Our solver beside MUMPS, and its growth. Run it with `make bench`, on an idle machine.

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

from matplotlib.figure import Figure
from tables import show

PEER = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1"}
CROWDED = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
PARTS = {"BCRMarch": "marching", "BCRDense": "dense", "BCREnds": "ends", "BCRSolve": "back-substitution",
         "Jacobian": "Jacobian", "Residual": "residual"}  # fmt: skip
SIZES: list[dict[str, float]] = [
    {"sites": 45}, {"sites": 90}, {"sites": 180}, {"sites": 90, "time_resolution": 4}, {"sites": 180, "box": 16},
]  # fmt: skip
SITES_BY_ORDER = {2: (75, 105, 150), 4: (45, 56, 70), 6: (36, 45, 56)}
ROOT = Path(__file__).resolve().parent.parent
SOLVE = [sys.executable, "-m", "bvpframe", "solve", "su2-higgs", "--energy", "3.35", "--particles", "1", "--quiet"]


def measure(task: str, options: object = None, ranks: int = 1, threads: bool = False, **arguments: object) -> Any:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    script = [sys.executable, str(Path(__file__).with_name("measure.py"))]
    command = [*launcher, *script, task, json.dumps(arguments), json.dumps(options)]
    return json.loads(subprocess.check_output(command, env=None if threads else ONE_THREAD | CROWDED).splitlines()[-1])


def seconds_of(command: list[str]) -> float:
    """With Python's start."""
    began = time.perf_counter()
    subprocess.check_output(command, env=ONE_THREAD)
    return time.perf_counter() - began


def solve_from_nothing(output: str) -> float:
    return seconds_of([*SOLVE, "--output", output])


def gap(ours: Any, theirs: Any) -> float:
    return max(abs(first - second) for first, second in zip(ours["F"], theirs["F"], strict=True))


def peer(start: str) -> None:
    ours, theirs = measure("step", start=start, repeats=8), measure("step", PEER, start=start, repeats=2)
    our_line, their_line = (measure("line", options, start=start, points=2) for options in (None, PEER))
    sixth = (measure("step", options, start=start, repeats=2, sites=64, lattice_order=6) for options in (None, PEER))
    pairs = {
        "Newton step, fresh factorisation (s)": (ours["seconds"], theirs["seconds"]),
        "the same, without assembly (s)": (ours["seconds"], theirs["seconds"] - theirs["profile"]["Assemble"][0]),
        "Newton step, order 6 on 64 sites (s)": tuple(run["seconds"] for run in sixth),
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
    for sites in (150, 180):
        lattice: dict[str, Any] = {"sites": sites, "lattice_order": 6}
        runs = {way: measure("step", None, *how, start=start, repeats=2, **lattice) for way, how in ways.items()}
        alone = runs["1 rank, 1 thread"]["seconds"]
        rows = [(way, run["seconds"], alone / run["seconds"], run["bytes"] / 1e9) for way, run in runs.items()]
        show((f"{sites} sites, order 6", "step (s)", "speed-up", "peak per rank (GB)"), rows)


def flops(start: str) -> None:
    """A count, which needs no more cores than one: the ranks may take turns. Sixteen need about 8 GB."""
    lattice: dict[str, Any] = {"sites": 150, "lattice_order": 6}
    runs = {count: measure("step", None, count, start=start, repeats=0, **lattice) for count in (1, 2, 4, 8, 16)}
    one, modelled = runs[1]["flops"], runs[1]["modelled_seconds"]
    rows = [(k, run["flops"] / 1e9, one / run["flops"], modelled["1"] / modelled[str(k)]) for k, run in runs.items()]
    show(("ranks", "Gflop on the busiest", "ratio", "modelled speed-up"), rows)


def growth(start: str) -> None:
    rows = []
    for lattice in SIZES:
        run = measure("step", None, 1, False, start=start, repeats=2, **lattice)
        name, modelled = ", ".join(f"{key}={value}" for key, value in lattice.items()), run["modelled_seconds"]
        gains = ", ".join(f"{modelled['1'] / modelled[count]:.1f}" for count in ("2", "4", "8", "16", "32"))
        memory = run["bytes"] / 1e9, run["modelled_bytes"] / 1e9
        rows.append((name, run["slices"] - 1, run["seconds"], modelled["1"], *memory, gains))
    header = ("lattice", "time steps", "step (s)", "model", "peak (GB)", "bound", "modelled speed-up on 2 to 32 ranks")
    show(header, rows)


def orders(start: str) -> None:
    """The error of F from spacing and time step together, in the paper's box, against the time of a step."""
    coarse, fine = (measure("point", lattice_order=6, sites=100, time_resolution=k)["F"][0] for k in (1, 2))
    limit, rows = fine + (fine - coarse) / 3, []
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for order, counts in SITES_BY_ORDER.items():
        lattices: list[dict[str, Any]] = [{"lattice_order": order, "sites": sites} for sites in counts]
        seconds = [measure("step", start=start, repeats=2, **lattice)["seconds"] for lattice in lattices]
        errors = [abs(measure("point", **lattice)["F"][0] - limit) for lattice in lattices]
        rows += [(order, *row) for row in zip(counts, seconds, errors, strict=True)]
        axes.loglog(seconds, errors, "o-", label=f"order {order}, {counts[0]} to {counts[-1]} sites")
    axes.set(xlabel="seconds for a Newton step", ylabel="error of $F$")
    axes.legend(frameon=False)
    figure.savefig(ROOT / "docs/results/orders.png", dpi=130)
    show(("order", "sites", "seconds", f"F from {limit:.5f}"), rows)


def small(start: str) -> None:
    ours, theirs = (measure("small", options, repeats=2) for options in (None, {"pc_type": "lu"}))
    row = ("two points from nothing (s)", ours["seconds"], theirs["seconds"], theirs["seconds"] / ours["seconds"])
    show(("qm2", "bvpframe", "-pc_type lu", "ratio", "gap in F"), [(*row, gap(ours, theirs))])
    ours, fresh = (measure("varied", together=together) for together in (True, False))
    point = [*SOLVE[:4], "qm2", "--energy", "0.8", "--particles", "0.3", "--quiet"]
    singly = sum(seconds_of([*point, "--set", f"omega={0.4 + 0.05 * k:g}"]) for k in range(7))
    pairs = {
        "in Python (s)": (ours["seconds"], fresh["seconds"]),
        "as commands (s)": (seconds_of([*point, "--vary", "omega=0.4:0.7:0.05"]), singly),
    }
    show(("seven frequencies", "--vary", "fresh solves", "ratio"), [(k, a, b, a / b) for k, (a, b) in pairs.items()])
    print(f"F differs by at most {gap(ours, fresh):.1e}.")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (peer, ranks, flops, growth, orders, small)}
    if not set(sys.argv[1:]) <= sections.keys():
        sys.exit(f"The sections are: {', '.join(sections)}.")
    with tempfile.TemporaryDirectory() as folder:
        solution = str(Path(folder, "start.h5"))
        solve_from_nothing(solution)  # which also compiles the kernels
        for name in sys.argv[1:] or sections:
            sections[name](solution)
