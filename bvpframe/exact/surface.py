"""A mechanical plugin's potential as a function of real, mass-weighted coordinates."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from bvpframe.arrays import Array
from bvpframe.model.base import Field


class Surface:
    """The free coordinate, if any, comes first. Energies are in the action's units, and are not yet from the vacuum.

    `formula` is the plugin's potential, as a function of the values of its fields in their order.
    """

    def __init__(self, stated: Sequence[Field], formula: Callable[..., Array]) -> None:
        fields = sorted(stated, key=lambda field: not field.free)
        roots, places = np.sqrt([float(field.mass) for field in fields]), [fields.index(field) for field in stated]
        self._function = lambda *y: formula(*(y[k] / roots[k] for k in places))
        self.is_free = fields[0].free
        self.start = roots * [float(field.vacuum) for field in fields]

    def __call__(self, *coordinates: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.real(self._function(*coordinates)), nan=np.inf, posinf=np.inf, neginf=-np.inf)

    def minimum(self, place: float, reach: float, *before: float) -> float:
        """Of the last coordinate, within `reach` of a place, with the coordinates `before` it held."""
        found = minimize_scalar(lambda x: self(*before, place + x * reach), bounds=(-1, 1), options={"xatol": 1e-10})
        return float(place + found.x * reach)
