"""An instanton's W with its error: in the limit of many links, and at the very bottom of its family."""

from dataclasses import dataclass, replace

import numpy as np

from bvpframe.channels.instanton import Instanton
from bvpframe.errors import NoSolution

AIM = 2e-7  # of W
ROUND_OFF = 1e-9  # of W, from the quadrature and the turning points
MOST_LINKS, MOST_ENTRIES = 1024, 1.1e7  # the second is of all Hessians along a path, and keeps memory near 1 GB
RUNG = 30.0  # the ratio of the energies from which the bottom is extrapolated


@dataclass(frozen=True)
class Limit:
    instanton: Instanton  # the finest
    exponent: float
    errors: dict[str, float]  # by source


def in_links(instanton: Instanton) -> Limit:
    """The links are doubled. That gains a factor 16, so a last change that is smaller than this is not believed."""
    changes: list[float] = []
    while len(changes) < 2 or (_error(changes) > AIM * instanton.exponent and _may_double(instanton)):
        finer = continued(instanton, instanton.energy, 2 * instanton.links)
        changes.append(abs(finer.exponent - instanton.exponent))
        instanton = finer
    error = _error(changes) + (ROUND_OFF + instanton.residual) * instanton.exponent
    return Limit(instanton, instanton.exponent, {"spacing": error})


def at_the_bottom(instanton: Instanton, offset: float, doubt: float) -> Limit:
    """W at an energy that is lower by `offset`, where an end has come to rest. `doubt` is the error of that energy.

    In a well the rest is about `offset T`. On a flat approach it is a power of the offset, for Aitken's rule.
    """
    lowest = in_links(instanton)
    rest = offset * lowest.instanton.period
    if not len(instanton.system.free) and rest < AIM * lowest.exponent:
        return replace(lowest, exponent=lowest.exponent + rest, errors=lowest.errors | {"zero energy": rest})
    rungs = [in_links(continued(instanton, instanton.energy + offset * (RUNG**k - 1))) for k in (1, 2, 3)]
    values = np.array([limit.exponent for limit in (lowest, *rungs)])
    gains = -np.diff(values)
    noise = sum(limit.errors["spacing"] for limit in (lowest, *rungs[:2]))
    ratios = (gains[:-1].clip(min=0) / gains[1:].clip(min=noise)).clip(max=1)
    if ratios[0] > 0.9:
        raise NoSolution(
            "F grows without bound as E falls to the level far from the barrier, since the potential approaches that "
            "too slowly: as 1 / distance^2 or slower. Ask for an energy above it, or for a temperature."
        )
    limits = values[:2] + gains[:2] * ratios / (1 - ratios.clip(max=0.9))
    error = abs(limits[0] - limits[1]) + noise + 2 * gains[0] * doubt / offset
    # Across a flat valley the ends settle only roughly, and that shifts all rungs alike.
    error += 0.1 * (limits[0] - values[0]) * (instanton.system.size > 1)
    return replace(lowest, exponent=float(limits[0]), errors=lowest.errors | {"zero energy": float(error)})


def continued(instanton: Instanton, energy: float, links: int | None = None) -> Instanton:
    """For when it must stay one step."""
    if found := instanton.whole_at(energy, links):
        return found
    raise NoSolution("The shortest path through the barrier changed its shape while it was refined, and was lost.")


def _error(changes: list[float]) -> float:
    return max(changes[-1], changes[-2] / 16)


def _may_double(instanton: Instanton) -> bool:
    return 2 * instanton.links <= min(MOST_LINKS, MOST_ENTRIES / instanton.system.size**2)
