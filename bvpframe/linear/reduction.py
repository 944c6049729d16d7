"""Cyclic reduction of the chain to its two end slices: leaves, then pairs within a rank, then pairs of ranks."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.linear.bordered import BorderedSystem
from bvpframe.linear.dense import SymmetricFactors, product, symmetric_product
from bvpframe.linear.leaf import Blocks, Leaf
from bvpframe.linear.marching import growth_profile
from bvpframe.runtime.profiling import logged


class Joint:
    """The elimination of the slice that two neighbouring runs share."""

    def factor(self, before: Blocks, after: Blocks) -> Blocks:
        with logged("BCRDense"):
            self._pivot = pivot = SymmetricFactors(before.right + after.left)
            self._left, self._right = pivot.half_solve(before.cross.T), pivot.half_solve(after.cross)
            left, right = pivot.divide(self._left), pivot.divide(self._right)
            return Blocks(
                before.left - symmetric_product(self._left, left),
                -product(self._left, right),
                after.right - symmetric_product(self._right, right),
            )

    def condense(self, before: tuple[Array, Array], after: tuple[Array, Array]) -> tuple[Array, Array]:
        self._source = self._pivot.half_solve_vector(before[1] + after[0])
        scaled = self._pivot.divide(self._source)
        return before[0] - scaled @ self._left, after[1] - scaled @ self._right

    def middle(self, left: Array, right: Array) -> Array:
        """The shared slice, for the sources last condensed."""
        remainder: Array = self._source - self._left @ left - self._right @ right
        return self._pivot.half_solve_transposed(self._pivot.divide(remainder))


class Tree:
    """A rank's leaves, joined in pairs."""

    def __init__(self, leaves: list[Leaf]) -> None:
        halves = leaves[: len(leaves) // 2], leaves[len(leaves) // 2 :]
        self._before, self._after = (Tree(half) if len(half) > 1 else half[0] for half in halves)
        self._joint = Joint()

    def factor(self, band: int) -> Blocks:
        return self._joint.factor(self._before.factor(band), self._after.factor(band))

    def condense(self, source: Array) -> tuple[Array, Array]:
        return self._joint.condense(self._before.condense(source), self._after.condense(source))

    def expand(self, source: Array, left: Array, right: Array, solution: Array) -> None:
        middle = self._joint.middle(left, right)
        self._before.expand(source, left, middle, solution)
        self._after.expand(source, middle, right, solution)


def cut_leaves(pattern: sparse.csr_array, stiffness: Array, compliance: Array, growth_limit: float) -> list[Leaf]:
    """The fewest leaves within each of which round-off grows by at most about `exp(growth_limit)`."""
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random(pattern.shape[0])) / np.sqrt(pattern.shape[0])
    profile = growth_profile(pattern.indptr, pattern.indices, stiffness, compliance, probe)
    growth = np.maximum.accumulate(np.nan_to_num(profile, posinf=0))
    count = int(np.clip(np.ceil(growth[-1] / growth_limit), 1, len(compliance)))
    inner = np.searchsorted(growth, growth[-1] * np.arange(1, count) / count)
    cuts = np.unique([0, *inner, len(compliance)])
    return [Leaf(pattern, stiffness, compliance, slice(a, b)) for a, b in pairwise(cuts)]


class Reduction:
    """Solves `g_j = source_j` on the inner slices for given end slices. Every method is collective."""

    def __init__(self, system: BorderedSystem, growth_limit: float) -> None:
        self._layout = layout = system.layout
        self._system = system
        compliance = 1 / system.coupling[1 : len(system.coupling) - layout.is_last]
        self.leaves = []
        if layout.is_working:
            self.leaves = cut_leaves(system.pattern, system.stiffness, compliance, growth_limit)
            self._local = Tree(self.leaves) if len(self.leaves) > 1 else self.leaves[0]
        # Rank k absorbs k + 1, k + 2, k + 4, ... for as long as that is below its lowest set bit, then is absorbed.
        rank = layout.comm.rank
        self._parent = rank & (rank - 1)
        reach = rank - self._parent if rank else layout.workers
        strides = (1 << level for level in range(layout.workers.bit_length()))
        self._children = {rank + k: Joint() for k in strides if k < reach and rank + k < layout.workers}

    def factor(self) -> Blocks | None:
        """The blocks of the whole chain, on the first rank."""
        layout, pattern = self._layout, self._system.pattern
        if not layout.is_working:
            return None
        rows = np.repeat(np.arange(layout.width), np.diff(pattern.indptr))
        blocks = self._local.factor(int(np.abs(pattern.indices - rows).max()))
        if layout.is_last:
            blocks.right[rows, pattern.indices] += self._system.stiffness[-1]
        for child, joint in self._children.items():
            received = Blocks(*(np.empty_like(block, order="F") for block in blocks))
            for block in received:
                layout.comm.Recv(block.T, child)
            blocks = joint.factor(blocks, received)
        if layout.is_first:
            return blocks
        for block in blocks:
            layout.comm.Send(np.asfortranarray(block).T, self._parent)
        return None

    def condense(self, source: Array) -> tuple[Array, Array] | None:
        """On the first rank, the sources that act on the two end slices once the others are eliminated."""
        layout = self._layout
        if not layout.is_working:
            return None
        ends = self._local.condense(source)
        if layout.is_last:
            ends = ends[0], ends[1] + source[-1]
        for child, joint in self._children.items():
            ends = joint.condense(ends, layout.comm.recv(source=child))
        if layout.is_first:
            return ends
        layout.comm.send(ends, self._parent)
        return None

    def expand(self, source: Array, ends: tuple[Array, Array] | None, solution: Array) -> None:
        """All slices, from the end slices on the first rank and the source that was last condensed."""
        layout = self._layout
        if not layout.is_working:
            return
        left, right = ends or layout.comm.recv(source=self._parent)
        for child, joint in reversed(self._children.items()):
            middle = joint.middle(left, right)
            layout.comm.send((middle, right), child)
            right = middle
        self._local.expand(source, left, right, solution)
        if layout.is_last:
            solution[-1] = right
