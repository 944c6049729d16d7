"""Refusing a lattice that cannot fit in memory, before any of it is allocated."""

from mpi4py import MPI

from bvpframe.errors import InputError
from bvpframe.linear.cost import memory
from bvpframe.model.base import Model
from bvpframe.model.system import System, declared_fields
from bvpframe.runtime.resources import physical_memory, ranks_on_node

STATIC_BYTES = 3000  # for each entry of the Hessian, with those of the larger lattices that check a sphaleron


def slice_size(model: Model) -> int:
    """The number of variables in a slice, or a few more."""
    return len(declared_fields(model)) * model._cells


def require_memory(model: Model, comm: MPI.Comm, slices: float = 0, growth: float = 0, static: bool = False) -> None:
    """`growth` is that of round-off along BC, which sets the number of leaves. A `static` problem has no dense part."""
    size, fields = slice_size(model), len(declared_fields(model))
    entries = size * (model.parameters.get("lattice_order", 2) * fields + 1)
    needed = STATIC_BYTES * entries if static else memory(size, entries, slices, growth, comm.size)
    _require(needed, model, comm, size, slices)


def require_memory_for(system: System, comm: MPI.Comm, slices: int, growth: float) -> None:
    """Of a contour that is laid out. A search may have made it longer than the one that was admitted."""
    _require(
        memory(system.size, system.pattern.nnz, slices, growth, comm.size), system.model, comm, system.size, slices
    )


def _require(needed: float, model: Model, comm: MPI.Comm, size: int, slices: float) -> None:
    available = comm.allreduce(physical_memory() / len(ranks_on_node(comm)), MPI.MIN)
    if needed > available:
        steps = f" and {slices:.3g} time steps" if slices else ""
        raise InputError(
            f"This lattice cannot fit in memory: {size} variables a slice{steps} need about {needed / 1e9:.3g} GB on "
            f"a rank, which has {available / 1e9:.3g} GB. Lower {model._kind.size_parameters}, or run fewer ranks "
            "on each machine."
        )
