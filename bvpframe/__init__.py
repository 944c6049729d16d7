"""Tunneling exponents F(E, N) from boundary value problems in complex time.

The names in `__all__` are the whole public API; the submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bvpframe.analysis.extrapolation import Extrapolation, extrapolate
    from bvpframe.analysis.legendre import Mismatch, legendre
    from bvpframe.api.boundaries import classical_boundary, direct_boundary
    from bvpframe.api.check import Finding, check
    from bvpframe.api.load import load
    from bvpframe.api.new import new
    from bvpframe.api.save import save
    from bvpframe.api.scan import scan
    from bvpframe.api.solve import solve
    from bvpframe.api.sphaleron import sphaleron, sphaleron_particles
    from bvpframe.api.thermal import thermal
    from bvpframe.api.validate import validate
    from bvpframe.approximations.numerical import numerical
    from bvpframe.approximations.table import fitted
    from bvpframe.arrays import Array
    from bvpframe.errors import InputError, NoSolution
    from bvpframe.formulas.symbols import Expression, dr, r
    from bvpframe.model.base import LatticeModel, Model
    from bvpframe.model.declarations import Comparison, Field, Timing, Units, Values
    from bvpframe.model.registry import load_model, models
    from bvpframe.plots.drawing import plot
    from bvpframe.results.points import Check, Point, Solution, Sphaleron
    from bvpframe.results.table import Missing, Rate, Scan, Thermal, Variation
    from bvpframe.scalar.field import ScalarField

# Imported on first use, so that `--help` loads nothing, and a plugin or a reader of files neither MPI nor Numba.
_HOMES = {  # where a name is not in the file of `api` that is named after it
    "analysis.extrapolation": ("Extrapolation", "extrapolate"),
    "analysis.legendre": ("Mismatch", "legendre"),
    "api.boundaries": ("classical_boundary", "direct_boundary"),
    "api.check": ("Finding",),
    "api.sphaleron": ("sphaleron_particles",),
    "approximations.numerical": ("numerical",),
    "approximations.table": ("fitted",),
    "arrays": ("Array",),
    "errors": ("InputError", "NoSolution"),
    "formulas.symbols": ("Expression", "dr", "r"),
    "model.base": ("LatticeModel", "Model"),
    "model.declarations": ("Comparison", "Field", "Timing", "Units", "Values"),
    "model.registry": ("load_model", "models"),
    "plots.drawing": ("plot",),
    "results.points": ("Check", "Point", "Solution", "Sphaleron"),
    "results.table": ("Missing", "Rate", "Scan", "Thermal", "Variation"),
    "scalar.field": ("ScalarField",),
}

__all__ = [
    "Array", "Check", "Comparison", "Expression", "Extrapolation", "Field", "Finding", "InputError", "LatticeModel",
    "Mismatch", "Missing", "Model", "NoSolution", "Point", "Rate", "ScalarField", "Scan", "Solution", "Sphaleron",
    "Thermal", "Timing", "Units", "Values", "Variation", "check", "classical_boundary", "direct_boundary", "dr",
    "extrapolate", "fitted", "legendre", "load", "load_model", "models", "new", "numerical", "plot", "r", "save",
    "scan", "solve", "sphaleron", "sphaleron_particles", "thermal", "validate",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'bvpframe' has no attribute '{name}'")
    module = next((module for module, names in _HOMES.items() if name in names), f"api.{name}")
    return getattr(import_module(f"bvpframe.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
