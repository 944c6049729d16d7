"""A mechanical plugin's potential as a function of real, mass-weighted coordinates."""

from types import SimpleNamespace

import numpy as np
import sympy
from scipy.optimize import minimize_scalar

from bvpframe.arrays import Array
from bvpframe.model.base import Model


class Surface:
    """The free coordinate, if any, comes first. Energies are in the action's units, and are not yet from the vacuum."""

    def __init__(self, model: Model) -> None:
        fields = sorted(model.fields(), key=lambda field: not field.free)
        symbols = sympy.symbols(f"y:{len(fields)}")
        roots = np.sqrt([float(field.mass) for field in fields])
        named = {field.name: symbol / root for field, symbol, root in zip(fields, symbols, roots, strict=True)}
        q = SimpleNamespace(**{field.name: named[field.name] for field in model.fields()})
        self._function = sympy.lambdify(symbols, model.potential(q), ["scipy", "numpy"], cse=True)
        self.is_free = fields[0].free
        self.start = roots * [float(field.vacuum) for field in fields]

    def __call__(self, *coordinates: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.real(self._function(*coordinates)), nan=np.inf, posinf=np.inf, neginf=-np.inf)

    def minimum(self, place: float, reach: float, *before: float) -> float:
        """Of the last coordinate, within `reach` of a place, with the coordinates `before` it held."""
        found = minimize_scalar(lambda x: self(*before, place + x * reach), bounds=(-1, 1), options={"xatol": 1e-10})
        return float(place + found.x * reach)
