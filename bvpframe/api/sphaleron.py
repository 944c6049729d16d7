"""The sphaleron, and the particles that it decays into."""

from collections.abc import Iterable, Mapping
from typing import Any

from mpi4py import MPI

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.results.points import Sphaleron
from bvpframe.runtime.options import Options
from bvpframe.runtime.session import session
from bvpframe.store.files import PathLike
from bvpframe.studies.boundaries import count_decay_particles, decay_model
from bvpframe.studies.following import SphaleronFollower
from bvpframe.studies.variation import variation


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
    the result is a `Variation`, which goes to `output` row by row, and which the same call resumes.
    """
    require_model(model)
    if output is not None and vary is None:
        raise InputError("Only a varied sphaleron is stored. Give vary too, or leave the output out.")
    with session(comm, options, options_prefix) as comm:
        follower = SphaleronFollower(refine, comm)
        return follower.row(model)[0] if vary is None else variation(model, vary, follower, output, comm)


def sphaleron_particles(
    model: Model, *, options: Options | None = None, options_prefix: str | None = None, comm: MPI.Comm | None = None
) -> float:
    """N_sph, the number of particles that the sphaleron decays into. A lattice's box is enlarged to hold them."""
    with session(comm, options, options_prefix) as comm:
        problem = Problem(decay_model(require_model(model)), Workspace(comm))
        return comm.bcast(count_decay_particles(problem)) * problem.scale.of("particles")
