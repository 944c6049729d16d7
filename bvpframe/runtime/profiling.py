"""Our stages and events in -log_view."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from bvpframe.runtime.petsc import PETSc

EVENTS = ("NormalModes", "Residual", "Jacobian", "Assemble", "BCRFactor", "BCRMarch", "BCRDense", "BCREnds", "BCRSolve")
STAGES = ("Sphaleron", "Instantons", "Continuation", "Landing", "Checks", "Evaluation")


@cache
def log_entries() -> dict[str, Any]:
    """Registered all at once, since -log_view matches the ranks' entries by their order."""
    return {name: PETSc.Log.Event(name) for name in EVENTS} | {name: PETSc.Log.Stage(name) for name in STAGES}


def logged(name: str) -> AbstractContextManager[Any]:
    """A context manager whose time appears in -log_view under `name`, one of `EVENTS` and `STAGES`."""
    return log_entries()[name]
