"""Looking for mistakes in a plugin."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

from mpi4py import MPI

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.memory import require_memory
from bvpframe.model.registry import require_model
from bvpframe.model.sanity import ignored_members, require_quiet_regulator, require_symmetries
from bvpframe.model.system import System
from bvpframe.refinement.bubble import has_bubbles, outgrows_lattices, refined_bubble
from bvpframe.runtime.options import Options
from bvpframe.runtime.session import session
from bvpframe.statics.modes import normal_modes
from bvpframe.statics.vacuum import polished


@dataclass(frozen=True)
class Finding:
    """One thing that should hold of a plugin. If it does not, `problem` says why, and how to mend it.

    A `warning` is of what may be a mistake, and does not fail.
    """

    claim: str
    problem: str | None = None
    warning: str | None = None

    @property
    def passed(self) -> bool:
        return self.problem is None


def check(model: Model, *, options: Options | None = None, options_prefix: str | None = None) -> list[Finding]:
    """Look for the usual mistakes in a plugin. Tests that rest on one that failed are left out."""
    require_model(model)
    declared = cache(lambda: System.of(model))
    system, problem = cache(lambda: polished(declared())), cache(lambda: Problem(model, Workspace(MPI.COMM_SELF)))
    stages: list[dict[str, Callable[[], object]]] = [
        {"the lattice fits in memory": lambda: require_memory(model, MPI.COMM_SELF)},
        {"the action compiles and is holomorphic": declared},
        {"the vacuum is stationary": system},
        {
            "the action has every gauge symmetry and parity that it declares": lambda: require_symmetries(system()),
            "the regulator, if any, leaves the free theory alone": lambda: require_quiet_regulator(system()),
        },
        {"the vacuum is stable, with no undeclared zero mode": lambda: normal_modes(system())},
        {"the sphaleron is a saddle with one negative mode": lambda: problem().decay_rate},
        {"the time step is stable": lambda: problem().contours.contour()},
        {"tunneled() tells the two sides of the barrier apart": lambda: problem().swing},
    ]
    with suppress(InputError):  # the stages meet it again
        if has_bubbles(model) and (outgrows_lattices(model) or not model._potential.has_finite_masses):
            bubble = partial(refined_bubble, model)
            stages = [{"the bubble, which no modest lattice holds, is found without one": bubble}]
    findings = [Finding(f"{name} is not read", warning=why) for name, why in ignored_members(model).items()]
    with session(MPI.COMM_SELF, options, options_prefix):
        for stage in stages:
            findings += [_finding(claim, test) for claim, test in stage.items()]
            if not all(finding.passed for finding in findings):
                break
    return findings


def _finding(claim: str, test: Callable[[], object]) -> Finding:
    try:
        test()
    except (InputError, NoSolution) as error:
        return Finding(claim, str(error))
    return Finding(claim)
