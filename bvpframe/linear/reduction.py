"""Cyclic reduction of the chain to its two end slices: leaves, then pairs within a team, then pairs of teams."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bvpframe.arrays import Array
from bvpframe.linear.bordered import BorderedSystem
from bvpframe.linear.chain import Chain
from bvpframe.linear.cost import sharers
from bvpframe.linear.dense import Blocks
from bvpframe.linear.joint import Joint
from bvpframe.linear.leaf import Leaf
from bvpframe.linear.team import Team
from bvpframe.runtime.profiling import logged

Pair = tuple[Array, Array]
TREE = 3  # a tag


@dataclass(frozen=True)
class Node:
    """A run of steps: a leaf, or the joint of two `halves`."""

    span: range
    ranks: range  # of the teams below it
    makers: range  # the first of those, which factor it together
    keeper: int  # the rank of its first step, which alone keeps the factors and applies them
    halves: tuple[Node, ...] = ()


class Reduction:
    """Solves `g_j = source_j` on the inner slices for given end slices. Every method is collective."""

    def __init__(self, system: BorderedSystem, growth_limit: float) -> None:
        self._system, self._layout = system, system.layout
        layout, self._rank = system.layout, system.layout.comm.rank
        self._leaves: dict[range, Leaf] = {}
        self._joints: dict[range, Joint] = {}
        self._spans: list[range] = []
        for ranks in layout.teams:
            if self._rank in ranks:
                self._chain = Chain(system)
                self._spans = self._chain.spans(self._team(ranks), growth_limit)
        every = layout.comm.allgather(self._spans) if layout.comm.size > 1 else [self._spans]
        leaves = [
            [Node(span, team, team, layout.owner(span.start)) for span in every[team[0]]] for team in layout.teams
        ]
        self._root, self.leaves = self._join([self._join(row) for row in leaves]), sum(map(len, leaves))
        self.team: Team | None = None

    def factor(self) -> Blocks | None:
        """The blocks of the whole chain, on the ranks of `team`."""
        blocks = self._factor(self._root)
        self.team = self._team(self._root.makers) if blocks else None
        return blocks

    def condense(self, source: Array, scratch: Array) -> Pair | None:
        """On the first rank, the sources that act on the two end slices once the others are eliminated."""
        layout = self._layout
        if not layout.is_working:
            return None
        condensed = self._chain.relay(
            self._spans,
            lambda _: np.zeros((2, layout.width), complex),
            lambda span, state: self._leaves[span].condense(state),
            source,
            scratch,
        )
        span = self._spans[-1]
        if span.stop == layout.slices - 1:
            last = self._move(source[-1], layout.workers - 1, layout.owner(span.start))
            if span in condensed:
                condensed[span] = condensed[span][0], condensed[span][1] + last
        return self._condense(self._root, condensed)

    def expand(self, source: Array, ends: Pair | None, solution: Array) -> None:
        """All slices, from the end slices on the first rank and the source that was last condensed."""
        layout = self._layout
        if not layout.is_working:
            return
        known = self._expand(self._root, ends)
        self._chain.relay(
            self._spans, lambda span: self._leaves[span].start(*known[span]), lambda *_: None, source, solution
        )
        span = self._spans[-1]
        if span.stop == layout.slices - 1:
            last = self._move(known.get(span), layout.owner(span.start), layout.workers - 1)
            if layout.is_last:
                solution[-1] = last[1]

    def _join(self, nodes: list[Node]) -> Node:
        if len(nodes) == 1:
            return nodes[0]
        before, after = self._join(nodes[: len(nodes) // 2]), self._join(nodes[len(nodes) // 2 :])
        ranks = range(before.ranks.start, after.ranks.stop)
        makers = ranks[: max(len(before.makers), sharers(self._layout.width))]
        return Node(range(before.span.start, after.span.stop), ranks, makers, before.keeper, (before, after))

    def _team(self, ranks: range) -> Team:
        return Team(self._layout.comm, ranks, self._layout.width)

    def _factor(self, node: Node) -> Blocks | None:
        """Its blocks, on its makers."""
        if self._rank not in node.ranks:
            return None
        if not node.halves:
            return self._factor_leaf(node)
        made = [self._factor(half) for half in node.halves]
        before, after = (self._deliver(blocks, half, node) for blocks, half in zip(made, node.halves, strict=True))
        if not (before and after):
            return None
        joint = Joint()
        if self._rank == node.keeper:
            self._joints[node.span] = joint
        with logged("BCRDense"):
            return joint.factor(before, after, self._team(node.makers))

    def _factor_leaf(self, node: Node) -> Blocks:
        layout, team, leaf = self._layout, self._team(node.makers), Leaf()
        if self._rank == node.keeper:
            self._leaves[node.span] = leaf
        x, y, v = self._chain.transfer_matrices(node.span, team)
        with logged("BCRDense"):
            blocks = leaf.factor(x, y, v, team)
        if node.span.stop == layout.slices - 1:
            last = self._system.stiffness[-1].copy()
            team.broadcast(last, member=len(team.ranks) - 1)
            blocks.right[self._chain.rows, self._system.pattern.indices] += last
        return blocks

    def _deliver(self, blocks: Blocks | None, half: Node, node: Node) -> Blocks | None:
        """The blocks of a half, from its makers to those of the node."""
        if half.makers == node.makers:
            return blocks
        comm, sender, first = self._layout.comm, half.makers[0], node.makers[0]
        if self._rank == sender and sender not in node.makers:
            for block in blocks or ():
                comm.Send(block.T, first, TREE)
        if self._rank not in node.makers:
            return None
        blocks = blocks or Blocks.zeros(self._layout.width)
        if self._rank == first and sender not in node.makers:
            for block in blocks:
                comm.Recv(block.T, sender, TREE)
        self._team(node.makers).broadcast(*blocks, member=sender - first if sender in node.makers else 0)
        return blocks

    def _condense(self, node: Node, leaves: dict[range, Pair]) -> Any:
        """The pair of sources on its ends, on its keeper."""
        if self._rank not in node.ranks or not node.halves:
            return leaves.get(node.span)
        before, after = (self._condense(half, leaves) for half in node.halves)
        after = self._move(after, node.halves[1].keeper, node.keeper)
        return self._joints[node.span].condense(before, after) if self._rank == node.keeper else None

    def _expand(self, node: Node, ends: Any) -> dict[range, Pair]:
        """The end slices of the leaves that this rank keeps, from those of the node on its keeper."""
        if self._rank not in node.ranks or not node.halves:
            return {node.span: ends} if self._rank == node.keeper else {}
        before = after = None
        if self._rank == node.keeper:
            middle = self._joints[node.span].middle(*ends)
            before, after = (ends[0], middle), (middle, ends[1])
        after = self._move(after, node.keeper, node.halves[1].keeper)
        return self._expand(node.halves[1], after) | self._expand(node.halves[0], before)

    def _move(self, value: Any, sender: int, receiver: int) -> Any:
        if self._rank == sender != receiver:
            self._layout.comm.send(value, receiver, TREE)
        return self._layout.comm.recv(source=sender, tag=TREE) if self._rank == receiver != sender else value
