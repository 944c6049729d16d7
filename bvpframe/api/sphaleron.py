"""The sphaleron, and the lines that divide the (E, N) plane. Every call is collective over `comm`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mpi4py import MPI

from bvpframe.api.varying import vary_rows
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.targets import checked_targets
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.refinement.sphaleron import sphaleron_of
from bvpframe.results.points import ModelRecord, Sphaleron
from bvpframe.runtime.options import Options
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import session
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.records import Failure
from bvpframe.search.refusals import refusal
from bvpframe.search.report import model_record
from bvpframe.statics.barriers import surveyed
from bvpframe.statics.saddle import Saddle
from bvpframe.store.files import PathLike
from bvpframe.studies.boundaries import (
    count_decay_particles,
    decay_model,
    find_classical_boundary,
    find_direct_boundary,
)
from bvpframe.studies.variation import follow_saddle, models_between

ACCURACY = 1e-3  # relative, of the search for a boundary


def sphaleron(
    model: Model,
    *,
    refine: bool = False,
    vary: Mapping[str, Iterable[float]] | None = None,
    output: PathLike | None = None,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Sphaleron | Any:
    """The `Sphaleron`: the saddle point on top of the barrier, with its energy and its negative mode `w_-^2`.

    With `refine` they are extrapolated to an infinite box and the continuum. With `vary`, the values of one parameter,
    the result is a `Variation`, which `output` stores.
    """
    require_model(model)
    if output is not None and vary is None:
        raise InputError("Only a varied sphaleron is stored. Give vary too, or leave the output out.")
    known: list[Saddle] = []

    def row(model: Model, name: str = "") -> tuple[Sphaleron, ModelRecord]:
        model_at = models_between(known[-1].system.model, model, name) if known else None
        near = follow_saddle(known[-1], model_at) if model_at else None
        with logged("Sphaleron"):
            barriers = surveyed(model, MPI.COMM_SELF, near)
            known[:] = [barriers.sphaleron]
            found = sphaleron_of(barriers, refine)
        if isinstance(found, Failure):
            raise refusal(found)
        return found, model_record(barriers)

    with session(comm, options, options_prefix) as comm:
        if vary is None:
            return on_first_rank(comm, lambda: row(model)[0])
        return vary_rows(model, vary, lambda *both: on_first_rank(comm, lambda: row(*both)), output, comm)


def sphaleron_particles(
    model: Model, *, options: Options | None = None, options_prefix: str | None = None, comm: MPI.Comm | None = None
) -> float:
    """N_sph, the number of particles that the sphaleron decays into. A lattice's box is enlarged to hold them."""
    with session(comm, options, options_prefix) as comm:
        problem = Problem(decay_model(require_model(model)), Workspace(comm))
        return comm.bcast(count_decay_particles(problem)) * problem.scale.of("particles")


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
    find: Callable[[LatticeLadder, float, float], float | Failure], model: Model, particles: float, comm: MPI.Comm
) -> float:
    checked_targets(require_model(model), {"energy": 1.0, "particles": particles})
    with Workspace(comm) as workspace:
        ladder = LatticeLadder(model, workspace)
        found = find(ladder, particles / ladder.final.scale.of("particles"), ACCURACY)
        if isinstance(found, Failure):
            raise refusal(found, ladder, refine=True)  # which is no argument of these, so it must not be advised
        return found * ladder.final.scale.of("energy")
