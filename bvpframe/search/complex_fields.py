"""Which form of a model a request needs. Only at theta = 0 do the fields stay real all along the contour."""

from collections.abc import Hashable
from functools import cache
from typing import Any, cast

from mpi4py import MPI

from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.memory import require_memory
from bvpframe.model.system import System


def for_complex_fields(model: Model, comm: MPI.Comm) -> Model:
    """With each table as a series. Raises `InputError` if the potential has a numerical function."""
    require_memory(model, comm)
    if any(origin.source == "numerical" for origin in System.of(model).uses.origins):
        raise InputError(
            f"This request needs complex fields, and the numerical() function in {model.name} takes only real ones. "
            "Ask for a real solution: `sphaleron`, `thermal`, --energy 0, --theta 0 or --period. For F at a given N, "
            "write the potential as a formula, or give fitted() a table of one variable."
        )
    return with_series(model) or model


def with_series(model: Model) -> Model | None:
    """The same model with a series for each table, if it has any."""
    if not any(origin.source == "table" for origin in System.of(model).uses.origins):
        return None
    return model._made_anew(_complex_variant(cast(Hashable, type(model))))


@cache
def _complex_variant(original: Any) -> type[Model]:
    return type(original.__name__, (original,), {"_has_complex_fields": True, "name": original.name})
