"""The sphaleron, and the lines that divide the (E, N) plane. Every call is collective over `comm`."""

from collections.abc import Callable

from mpi4py import MPI

from bvpframe.model.base import Model
from bvpframe.model.registry import require_model
from bvpframe.problem.budget import slice_size
from bvpframe.problem.results import Sphaleron
from bvpframe.problem.setting import Setting
from bvpframe.problem.targets import checked_targets
from bvpframe.problem.workspace import Workspace
from bvpframe.routes.advice import refusal
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.records import Failure
from bvpframe.runtime.options import Options
from bvpframe.runtime.session import session
from bvpframe.studies.boundaries import (
    count_decay_particles,
    decay_model,
    find_classical_boundary,
    find_direct_boundary,
)

ACCURACY = 1e-3  # relative, of the search for a boundary


def sphaleron(
    model: Model, *, options: Options | None = None, options_prefix: str | None = None, comm: MPI.Comm | None = None
) -> Sphaleron:
    """The saddle point on top of the barrier, with its energy and its negative mode `w_-^2`."""
    with session(comm, options, options_prefix) as comm:
        setting, scale = Setting(require_model(model), Workspace(comm)), model.units.energy_scale
        grid = setting.system.grid
        return Sphaleron(
            energy=setting.sphaleron_energy * scale,
            negative_mode=-((setting.decay_rate * scale) ** 2),
            positions=grid.positions if grid.is_lattice else grid.positions[:0],
            fields=setting.system.unpack(setting.saddle.y),
        )


def sphaleron_particles(
    model: Model, *, options: Options | None = None, options_prefix: str | None = None, comm: MPI.Comm | None = None
) -> float:
    """N_sph, the number of particles that the sphaleron decays into. A lattice's box is enlarged to hold them."""
    with session(comm, options, options_prefix) as comm:
        return comm.bcast(count_decay_particles(Setting(decay_model(require_model(model)), Workspace(comm))))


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
    find: Callable[[Lattices, float, float], float | Failure], model: Model, particles: float, comm: MPI.Comm
) -> float:
    checked_targets(model, slice_size(require_model(model)), {"energy": 1.0, "particles": particles})
    with Workspace(comm) as workspace:
        found = find(lattices := Lattices(model, workspace), particles, ACCURACY)
        if isinstance(found, Failure):
            raise refusal(found, lattices, refine=True)  # which is no argument of these, so it must not be advised
        return found * model.units.energy_scale
