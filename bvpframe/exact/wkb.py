"""The exponent of one coordinate: `2 integral sqrt(2 m (V - E)) dx` under the barrier."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from bvpframe.exact.surface import Surface


def wkb_exponent(surface: Surface, energy: float, saddle: float) -> tuple[float, float]:
    """With the quadrature's error. `saddle` is any place under the barrier."""
    start = surface.start[0]
    start = 2 * start - saddle if surface.is_free else surface.minimum(start, abs(saddle - start) / 2)
    vacuum = surface(start)

    def excess(share: float) -> float:
        return float((surface(saddle + share * (saddle - start)) - vacuum) / energy - 1)

    ends = []
    for shares in (-np.geomspace(1e-6, 1, 4000), np.geomspace(1e-6, 10, 4000)):
        k = int(np.argmax((surface(saddle + shares * (saddle - start)) - vacuum) < energy))
        ends.append(brentq(excess, shares[k - 1], shares[k], xtol=1e-15))
    middle, half = (ends[1] + ends[0]) / 2, (ends[1] - ends[0]) / 2
    # The sine removes the square roots at the turning points.
    value, error = quad(lambda a: np.sqrt(max(excess(middle + half * np.sin(a)), 0)) * np.cos(a), -np.pi / 2, np.pi / 2)
    factor = 2 * np.sqrt(2 * energy) * half * abs(saddle - start)
    return float(factor * value), float(factor * error)
