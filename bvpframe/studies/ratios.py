"""The verdict on a probability or a splitting, whose leading order is off by a share that is proportional to hbar.

So no single hbar can test it. What must hold is that the exact value over ours tends to 1.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bvpframe.exact.fit import limit_of_ratios
from bvpframe.model.declarations import Comparison

AGREEMENT = 0.03
LOOSEST = 0.1  # a tolerance above this could let a prefactor pass that is wrong by a fifth
HOPELESS = 0.3  # of the limit: a larger doubt is itself no estimate


class Measured(NamedTuple):
    value: float
    error: float  # relative


def ratio_rows(
    name: str,
    ours: Mapping[float, Measured],
    exact: Mapping[float, Measured],
    series: Sequence[float],
    is_trusted: bool = True,
) -> list[Comparison]:
    """One row, or none if there is no value to compare. The limit is taken along `series`, three falling hbar.

    Its tolerance is infinite where those are too large to show a limit. So it is for a miss where the solver itself
    warns that the leading order does not hold yet, which can confirm a prefactor but not refute it.
    """
    shared = sorted((hbar for hbar in ours.keys() & exact.keys() if ours[hbar].value > 0), reverse=True)
    if not shared:
        return []
    limit, doubt = exact[shared[-1]].value / ours[shared[-1]].value, math.inf
    if set(series) <= set(shared):
        (own, own_errors), (true, errors) = (np.array([side[hbar] for hbar in series]).T for side in (ours, exact))
        limit, doubt = limit_of_ratios(np.array(series), true / own, own_errors + errors)
    if doubt > HOPELESS * limit or (not is_trusted and abs(limit - 1) > AGREEMENT + doubt):
        doubt = math.inf
    label = f"{name}: the Schroedinger equation's over ours, as hbar -> 0"
    samples = tuple((hbar, ours[hbar].value, exact[hbar].value) for hbar in shared)
    return [Comparison(label, 1.0, limit, AGREEMENT + doubt, samples)]


def is_inconclusive(row: Comparison) -> bool:
    return bool(row.samples) and row.passed and row.tolerance > LOOSEST
