"""One measurement, in a process of its own so that its peak memory is its own. `run.py` starts it.

Usage: measure.py TASK ARGUMENTS OPTIONS, the last two in JSON. It prints one line of JSON.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy.linalg.blas import zgemm

import bvpframe
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resample import resample
from bvpframe.bvp.state import Goal
from bvpframe.bvp.workspace import Workspace
from bvpframe.linear.cost import memory, step_cost
from bvpframe.runtime.profiling import EVENTS, logged
from bvpframe.runtime.resources import keep_freed_memory, library_threads
from bvpframe.runtime.session import session
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.plan import Plan
from bvpframe.search.records import Arrival
from bvpframe.search.route import Route
from bvpframe_models import QM2, SU2Higgs

WORLD = MPI.COMM_WORLD
TUNED_MUMPS = {7: 6, 14: 50}  # ICNTL: the QAMD ordering, and room for pivoting
Record = dict[str, Any]


def timed(work: Callable[[], object]) -> float:
    WORLD.Barrier()
    began = time.perf_counter()
    work()
    return WORLD.allreduce(time.perf_counter() - began, MPI.MAX)


def stored_configuration(path: str) -> Any:
    stored = bvpframe.load(path)
    assert isinstance(stored, bvpframe.Solution)
    return stored.configuration


def step(start: str, repeats: int, **lattice: float) -> Record:
    """One Newton step with a fresh factorisation: the Jacobian, the linear solve and the next residual.

    If there are `repeats`, the first is not counted, since it compiles our kernels or has MUMPS analyse the matrix.
    Its flops are those of the rank that has the most.
    """
    problem = Problem(SU2Higgs().replace(**lattice), Workspace(WORLD))
    state = resample(stored_configuration(start), problem)
    assert state is not None
    goal = Goal(problem.scale.internal({"energy": 3.3, "particles": 1.0}))
    newton, runs = problem.newton(state), []
    marks: list[tuple[float, float, dict[str, tuple[float, float]]]] = []
    newton.snes.setTolerances(max_it=1)
    newton.snes.setMonitor(lambda *_: marks.append((time.perf_counter(), PETSc.Log.getFlops(), _profile())))
    for _ in range(1 + repeats):
        newton.preconditioner.forget()
        newton.solve(state, goal)
        (began, earlier, before), (ended, later, after) = marks[-2:]
        parts = {name: np.subtract(after[name], before[name]).tolist() for name in after}
        runs.append((ended - began, later - earlier, parts))
    residual, iterations = newton.snes.getFunctionNorm(), newton.snes.getLinearSolveIterations()
    if (preconditioner := newton.snes.getKSP().getPC()).getType() == "lu":
        used = {number: preconditioner.getFactorMatrix().getMumpsIcntl(number) for number in TUNED_MUMPS}
        assert used == TUNED_MUMPS, f"The peer ran with {used}."
    problem.workspace.__exit__()
    seconds, flops, profile = min(runs[1:] or runs, key=lambda run: run[0])
    size, entries = problem.system.size, problem.system.pattern.nnz
    growth, square = problem.modes.frequencies.max() * np.abs(state.steps.imag), np.ones((size, size), complex, "F")
    with library_threads(1):
        product = min(timed(lambda: zgemm(1, square, square)) for _ in range(1 + 2 * min(repeats, 2)))
    return {
        "seconds": seconds,
        "profile": profile,
        "flops": WORLD.allreduce(flops, MPI.MAX),
        "residual": residual,
        "iterations": iterations,
        "slices": len(state.y),
        "zgemm_rate": 8 * size**3 / product,
        "modelled_seconds": {
            ranks: product * step_cost(size, entries, growth, ranks) for ranks in (1, 2, 4, 8, 16, 32)
        },
        "modelled_bytes": memory(size, entries, len(state.y), growth.sum(), WORLD.size),
    }


def line(start: str, points: int) -> Record:
    """Checked points at N = 1, 0.1 apart in E. The first is not counted."""
    with Workspace(WORLD) as workspace:
        ladder = LatticeLadder(SU2Higgs(), workspace)
        route, scale, values = Route(Plan.of(ladder, start=stored_configuration(start))), ladder.first.scale, []

        def reach(number: int) -> None:
            arrival = route.reach(scale.internal({"energy": 3.35 - 0.1 * number, "particles": 1.0}))
            assert isinstance(arrival, Arrival)
            values.append(arrival.values.exponent * scale.of("F"))

        seconds = [timed(lambda number=number: reach(number)) for number in range(1, points + 2)]  # type: ignore[misc]
    return {"seconds": float(np.mean(seconds[1:])), "F": values}


def small(repeats: int) -> Record:
    """qm2 from nothing, on both sides of E_1(N)."""
    values: list[float] = []

    def work() -> None:
        values[:] = [bvpframe.solve(QM2(), energy=e, particles=n).F for e, n in ((0.6, 0.4), (1.2, 0.1))]

    return {"seconds": min(timed(work) for _ in range(1 + repeats)), "F": values}


def point(**lattice: float) -> Record:
    """At N = 0.5, where the spacing matters."""
    return {"F": [bvpframe.solve(SU2Higgs().replace(**lattice), energy=3.35, particles=0.5).F]}


def varied(together: bool) -> Record:
    """qm2 at seven frequencies, after a point that warms the caches."""
    frequencies = np.linspace(0.4, 0.7, 7).tolist()
    values: list[float] = []
    solve: Any = partial(bvpframe.solve, energy=0.8, particles=0.3)
    solve(QM2(omega=0.33))

    def work() -> None:
        rows = solve(QM2(), vary={"omega": frequencies}) if together else [solve(QM2(omega=w)) for w in frequencies]
        values.extend(row.F for row in rows)

    return {"seconds": timed(work), "F": values}


def _profile() -> dict[str, tuple[float, float]]:
    events: dict[str, Any] = {name: logged(name) for name in EVENTS}
    return {name: (info["time"], info["flops"]) for name, event in events.items() for info in [event.getPerfInfo()]}


if __name__ == "__main__":
    tasks: dict[str, Callable[..., Record]] = {task.__name__: task for task in (step, line, small, point, varied)}
    keep_freed_memory()  # as the command does
    PETSc.Log.begin()
    with session(options=json.loads(sys.argv[3])):
        record = tasks[sys.argv[1]](**json.loads(sys.argv[2]))
    record["bytes"] = WORLD.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, MPI.MAX)
    if WORLD.rank == 0:
        print(json.dumps(record))
