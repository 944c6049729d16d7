"""What a factorisation costs, before it is made: for sharing slices among ranks, and for refusing what is too much.

Time is counted in products of two dense complex n x n matrices (8 n^3 flops at the machine's zgemm rate).
"""

from itertools import pairwise
from typing import Any

import numpy as np

from bvpframe.arrays import Array
from bvpframe.linear.team import LEAST_COLUMNS

GROWTH_LIMIT = 26.0  # a leaf ends where round-off has grown by e to this power
# Each has a part that a team shares, a part that it cannot, and a number of matrices that its ranks exchange.
LEAF = 3.0, 0.1, 7
JOINT = 3.3, 0.35, 6
ENDS = 3.8, 0.4, 10
EXCHANGED_ENTRY = 15.0  # sending a number to the team, in units of 1 / n^3
MESSAGE = 5e5  # the delays of exchanging a matrix, likewise
MARCHED_ENTRY = 2.4  # a sparse entry marched in 2 n columns, in units of 1 / n^2
EVALUATED_ENTRY = 250.0  # evaluating an entry and multiplying by it, in units of 1 / n^3
RELAYED_ENTRY = 100.0  # marching single vectors through it, which a leaf's ranks do one after another; likewise
EUCLIDEAN_BAND = 350  # rows that a column reaches within a Euclidean leaf
MISJUDGED = 1.1  # teams are balanced by this model alone, so the slowest is slower than it says
LARGEST_SHARE = 1.5  # of the slices that a rank may have, over an even share
BASE_MEMORY = 0.45e9  # Python, the libraries and the compiler
SHARED_VECTORS = 56  # 28 of FGMRES, 9 of SNES, the terms of the action, the borders and their responses
WHOLE_VECTORS = 28  # on every rank: the states of a trail and of a predictor, and what their checks need


def sharers(size: int) -> int:
    """The most ranks that share a matrix."""
    return max(1, size // LEAST_COLUMNS)


def work(size: int, entries: float, slices: float, growth: float) -> float:
    """An upper estimate of one factorisation, in complex multiplications, for a contour that is not yet laid out."""
    marching = slices * _marching(size, entries, 1.0)
    return float(size**3 * (marching + _dense(size, 1 + growth / GROWTH_LIMIT, 1) + _shared(ENDS, size, 1)))


def team_size(size: int, entries: int, growth: Array, ranks: int) -> int:
    """The ranks in a team that make a step fastest. `growth` is each step's growth exponent.

    Every further team may add a leaf. Within a team, ranks exchange matrices and wait for each other's vectors.
    """
    sizes = [team for team in range(1, min(ranks, sharers(size)) + 1) if ranks % team == 0]
    return min(sizes, key=lambda team: step_cost(size, entries, growth, ranks, team)) if sizes[1:] else 1


def balanced_cuts(size: int, entries: int, growth: Array, ranks: int, team: int = 1) -> list[int]:
    """Cuts between ranks. Those between teams make the slowest as fast as possible, and a team's ranks share evenly."""
    runs = pairwise(_team_cuts(size, entries, growth, ranks // team, team))
    return sorted({start + (stop - start) * k // team for start, stop in runs for k in range(team + 1)})


def step_cost(size: int, entries: int, growth: Array, ranks: int, team: int | None = None) -> float:
    """The cost of a Newton step: the slowest team, then one joint per level between teams, then the ends."""
    team = team or team_size(size, entries, growth, ranks)
    cuts, costs = _team_cuts(size, entries, growth, ranks // team, team), []
    for start, stop in pairwise(cuts):
        grown = np.cumsum(growth[start:stop])
        leaves = _leaves(grown[-1])
        longest = np.diff([0, *np.searchsorted(grown, grown[-1] * np.arange(1, leaves) / leaves), len(grown)]).max()
        waiting = max(0, longest - len(grown) / team) * entries * RELAYED_ENTRY / size**3
        costs.append(_steps(size, entries, growth[start:stop], team).sum() + waiting + _dense(size, leaves, team))
    makers = [
        min(team << level, team * len(costs), sharers(size)) for level in range((len(costs) - 1).bit_length() + 1)
    ]
    return float(
        max(costs) * (MISJUDGED if costs[1:] else 1)
        + sum(_shared(JOINT, size, count) for count in makers[1:])
        + _shared(ENDS, size, makers[-1])
    )


def memory(size: float, entries: float, slices: float, growth: float, ranks: int = 1) -> float:
    """A bound on a rank's peak bytes in a whole solve. All of a team's leaves may begin on that rank."""
    dense = size**2 * (6 * (1 + growth / GROWTH_LIMIT) + 16)
    vector = slices * (size + 2)  # with what a state holds for each slice besides its fields
    # A Jacobian, the older one whose factors are in use, and the parts that a Jacobian is summed from.
    jacobians = 2 * slices * entries
    share = min(1, LARGEST_SHARE / ranks)
    parts = min(3 * slices * entries * share, 6e6)
    return BASE_MEMORY + 16 * (dense + parts + share * (jacobians + SHARED_VECTORS * vector) + WHOLE_VECTORS * vector)


def _team_cuts(size: int, entries: int, growth: Array, teams: int, team: int) -> list[int]:
    """By bisection on the cost of the slowest."""
    if teams == 1:
        return [0, len(growth)]
    marching = np.concatenate([[0], np.cumsum(_steps(size, entries, growth, team))])
    grown, most = np.concatenate([[0], np.cumsum(growth)]), int(np.ceil(LARGEST_SHARE * len(growth) / teams))

    def greedy(budget: float) -> list[int]:
        cuts = [0]
        while cuts[-1] < len(growth) and len(cuts) <= teams:
            start = cuts[-1]
            cost = marching[start:] - marching[start] + _dense(size, _leaves(grown[start:] - grown[start]), team)
            cuts.append(start + min(most, max(1, int(np.searchsorted(cost, budget, side="right")) - 1)))
        return cuts

    low, high = 0.0, 2 * float(marching[-1] + _dense(size, _leaves(grown[-1]), team))
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if greedy(middle)[-1] == len(growth) else (middle, high)
    return greedy(high)


def _steps(size: int, entries: int, growth: Array, team: int) -> Array:
    """The cost of each step to a team, without the dense work."""
    marching = _marching(size, entries, np.where(growth > 0, min(1, EUCLIDEAN_BAND / size), 1.0))
    return marching / team + entries * (RELAYED_ENTRY / team + EXCHANGED_ENTRY * (team > 1)) / size**3


def _marching(size: int, entries: float, reached: Any) -> Any:
    return entries * (MARCHED_ENTRY * reached / size**2 + EVALUATED_ENTRY / size**3)


def _leaves(growth: Any) -> Any:
    return np.maximum(1, np.ceil(growth / GROWTH_LIMIT))


def _dense(size: int, leaves: Any, team: int) -> Any:
    return leaves * _shared(LEAF, size, team) + (leaves - 1) * _shared(JOINT, size, team)


def _shared(parts: tuple[float, float, int], size: int, ranks: int) -> float:
    shared, serial, matrices = parts
    return shared / ranks + serial + (ranks > 1) * matrices * (EXCHANGED_ENTRY / size + MESSAGE / size**3)
