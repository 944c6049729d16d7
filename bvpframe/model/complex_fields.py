"""Which form of a model a request needs. Only at theta = 0 do the fields stay real all along the contour."""

from mpi4py import MPI

from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.memory import require_memory
from bvpframe.model.system import System

SERIES = {"_has_complex_fields": True}


def for_complex_fields(model: Model, comm: MPI.Comm) -> Model:
    """With each table as a series. Raises `InputError` if the potential has a numerical function."""
    require_memory(model, comm)
    if "numerical" in (sources := _sources(model)):
        raise InputError(
            f"This request needs complex fields, and the numerical() function in {model.name} takes only real ones. "
            "Ask for a real solution: `sphaleron`, `thermal`, --energy 0, --theta 0 or --period. For F at a given N, "
            "write the potential as a formula, or give fitted() a table of one variable."
        )
    return model._made_anew(SERIES) if "table" in sources else model


def with_series(model: Model) -> Model | None:
    """The same model with a series for each table, if it has any."""
    return model._made_anew(SERIES) if "table" in _sources(model) else None


def _sources(model: Model) -> set[str]:
    return {origin.source for origin in System.of(model).uses.origins}
