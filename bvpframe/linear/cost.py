"""What a factorisation costs, before it is made: for sharing slices among ranks, and for refusing what is too much.

Time is counted in products of two dense complex n x n matrices (8 n^3 flops at the machine's zgemm rate).
"""

from typing import Any

import numpy as np

from bvpframe.arrays import Array

GROWTH_LIMIT = 26.0  # a leaf ends where round-off has grown by e to this power
LEAF = 3.5
JOINT = 3.9
ENDS = 5.0
MARCHED_ENTRY = 2.4  # a sparse entry marched in 2 n columns, in units of 1 / n^2
STREAMED_ENTRY = 250.0  # evaluating an entry and applying it to vectors, in units of 1 / n^3
EUCLIDEAN_BAND = 250  # rows that a column reaches within a Euclidean leaf
BASE_MEMORY = 0.3e9  # Python and the libraries


def step_costs(size: int, entries: int, growth: Array) -> Array:
    """The cost of marching each step, without the dense work. `growth` is each step's growth exponent."""
    return _marching(size, entries, np.where(growth > 0, min(1, EUCLIDEAN_BAND / size), 0.75))


def work(size: int, entries: float, slices: float, growth: float) -> float:
    """An upper estimate of one factorisation, in complex multiplications, for a contour that is not yet laid out."""
    return float(size**3 * (slices * _marching(size, entries, 1.0) + _dense(1 + growth / GROWTH_LIMIT) + ENDS))


def balanced_cuts(size: int, entries: int, growth: Array, ranks: int) -> list[int]:
    """Cuts between ranks that make the slowest rank as fast as possible, by bisection on its cost."""
    marching = np.concatenate([[0], np.cumsum(step_costs(size, entries, growth))])
    grown = np.concatenate([[0], np.cumsum(growth)])

    def greedy(budget: float) -> list[int]:
        cuts = [0]
        while cuts[-1] < len(growth) and len(cuts) <= ranks:
            start = cuts[-1]
            cost = marching[start:] - marching[start] + dense_cost(grown[start:] - grown[start])
            cuts.append(start + max(1, int(np.searchsorted(cost, budget, side="right")) - 1))
        return cuts

    low, high = 0.0, 2 * float(marching[-1] + dense_cost(grown[-1]))
    for _ in range(30 if ranks > 1 else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if greedy(middle)[-1] == len(growth) else (middle, high)
    return greedy(high)


def dense_cost(growth: Array) -> Array:
    return _dense(np.maximum(1, np.ceil(growth / GROWTH_LIMIT)))


def step_cost(size: int, entries: int, growth: Array, ranks: int) -> float:
    """The cost of a Newton step: the slowest rank, then one joint per level between ranks, then the ends."""
    cuts, marching = balanced_cuts(size, entries, growth, ranks), step_costs(size, entries, growth)
    local = np.add.reduceat(marching, cuts[:-1]) + dense_cost(np.add.reduceat(growth, cuts[:-1]))
    return float(local.max() + JOINT * np.ceil(np.log2(len(local))) + ENDS)


def memory(size: float, entries: float, slices: float, growth: float, ranks: int = 1) -> float:
    """Peak bytes on the first rank: dense blocks, two Jacobians with the Krylov vectors, and whole solutions."""
    dense = 16 * size**2 * (4 * (1 + growth / GROWTH_LIMIT) / ranks + 18)
    distributed = 16 * slices * (2 * entries + 40 * size) / ranks
    return BASE_MEMORY + dense + distributed + 16 * slices * size * 10


def _marching(size: int, entries: float, reached: Any) -> Any:
    return entries * (MARCHED_ENTRY * reached / size**2 + STREAMED_ENTRY / size**3)


def _dense(leaves: Any) -> Any:
    return leaves * LEAF + (leaves - 1) * JOINT
