"""One solver's job in a process of its own, which imports only what that solver needs. `instantons.py` starts it.

Usage: instanton_job.py SOLVER PROBLEM FOLDER BETA BEADS RUNS. It prints the answer, the points at which a rival
evaluated the potential, and the processor's and the clock's seconds for each run, as JSON.
"""

import importlib
import json
import runpy
import sys
import time
from pathlib import Path


def rival(solver: str, problem: str, folder: str, beta: float, beads: int) -> tuple[float, int]:
    from ring_polymer import Surface

    names = runpy.run_path(str(Path(folder, f"{problem}.py")))
    surface = Surface(**{name: names[name] for name in ("mass", "slopes", "curvatures", "start", "end", "free_mass")})
    return importlib.import_module(solver).job(surface, beta, beads), surface.calls


def main(solver: str, problem: str, folder: str, beta: str, beads: str, runs: str) -> None:
    module = importlib.import_module("instanton_problems" if solver == "bvpframe" else solver)
    seconds = []
    for _ in range(int(runs)):
        processor, clock = time.process_time(), time.perf_counter()
        if solver == "bvpframe":
            value, calls = module.ours(problem)[0], None
        else:
            value, calls = rival(solver, problem, folder, float(beta), int(beads))
        seconds.append((time.process_time() - processor, time.perf_counter() - clock))
    print(json.dumps([value, calls, seconds]))


if __name__ == "__main__":
    main(*sys.argv[1:])
