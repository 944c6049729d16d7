"""The lines that divide the (E, N) plane."""

from collections.abc import Callable

from mpi4py import MPI

from bvpframe.answers.refusals import refusal
from bvpframe.bvp.kinematics import require_countable
from bvpframe.bvp.targets import checked_targets
from bvpframe.bvp.workspace import Workspace
from bvpframe.model.base import Model
from bvpframe.model.complex_fields import for_complex_fields
from bvpframe.model.registry import require_model
from bvpframe.runtime.options import Options
from bvpframe.runtime.session import session
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Failure
from bvpframe.studies.boundaries import find_classical_boundary, find_direct_boundary


def direct_boundary(
    model: Model,
    *,
    particles: float,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> float:
    """E_1(N), above which the system tunnels onto the sphaleron instead of directly."""
    with session(comm, options, options_prefix) as comm:
        return _boundary(find_direct_boundary, model, particles, comm)


def classical_boundary(
    model: Model,
    *,
    particles: float,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> float:
    """E_0(N), above which the transition is classically allowed."""
    with session(comm, options, options_prefix) as comm:
        return _boundary(find_classical_boundary, model, particles, comm)


def _boundary(
    find: Callable[[LatticeLadder, float], float | Failure], model: Model, particles: float, comm: MPI.Comm
) -> float:
    checked_targets(require_model(model), {"energy": 1.0, "particles": particles})
    with Workspace(comm) as workspace:
        ladder = LatticeLadder(for_complex_fields(model, comm), workspace)
        require_countable(ladder.final)
        found = find(ladder, particles / ladder.final.scale.of("particles"))
        if isinstance(found, Failure):
            raise refusal(found, ladder, refine=True)  # which is no argument of these, so it must not be advised
        return found * ladder.final.scale.of("energy")
