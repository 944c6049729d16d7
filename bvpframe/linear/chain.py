"""Marching along the steps of all ranks: one vector by relay, and a matrix by a team that shares its columns."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from bvpframe.arrays import Array
from bvpframe.linear.blas import count_products
from bvpframe.linear.bordered import BorderedSystem
from bvpframe.linear.marching import BLOCK, GRAIN, finish_block, march_block, march_vector, probe_growth, start_block
from bvpframe.linear.team import Team
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.threads import in_threads

Result = TypeVar("Result")

CHUNK = 1_000_000  # sparse entries that a rank hands to its team at a time, so that none holds all
ONWARD, BACK = 1, 2  # tags


class Chain:
    """This rank's steps. A span is a range of the whole contour's steps, and lies within one team's."""

    def __init__(self, system: BorderedSystem) -> None:
        self._layout = layout = system.layout
        self._pattern, self._entries = (system.pattern.indptr, system.pattern.indices), system.pattern.nnz
        self._compliance = 1 / system.coupling[1 : len(system.coupling) - layout.is_last]
        self._stiffness = system.stiffness[: len(self._compliance)]
        self.rows = np.repeat(np.arange(layout.width), np.diff(system.pattern.indptr))  # of the pattern's entries
        self._band = int(np.abs(system.pattern.indices - self.rows).max())

    def spans(self, team: Team, growth_limit: float) -> list[range]:
        """The fewest spans of the team's steps within each of which round-off grows by about `exp(growth_limit)`."""
        comm, probe = team.comm, _probe(self._layout.width).copy()
        if comm.rank > 0:
            comm.Recv(probe, comm.rank - 1, ONWARD)
        own = probe_growth(*self._pattern, self._stiffness, self._compliance, probe)
        count_products(probe, self._stiffness.size)
        if comm.rank < comm.size - 1:
            comm.Send(probe, comm.rank + 1, ONWARD)
        profile = np.cumsum(np.concatenate([[0], *(comm.allgather(own) if comm.size > 1 else [own])]))
        growth, steps = np.maximum.accumulate(np.where(np.isfinite(profile), profile, 0)), len(profile) - 1
        count = int(min(max(np.ceil(growth[-1] / growth_limit), 1), steps))
        inner = np.searchsorted(growth, growth[-1] * np.arange(1, count) / count).tolist()
        start = self._layout.cuts[team.ranks[0]]
        return [range(start + a, start + b) for a, b in pairwise(sorted({0, *inner, steps}))]

    def transfer_matrices(self, span: range, team: Team) -> list[Array]:
        """X, Y and V of a `Leaf`, on all of the team."""
        size, members = self._layout.width, len(team.ranks)
        cuts = [min(size, BLOCK * (-(-size // BLOCK) * k // members)) for k in range(members + 1)]
        firsts = range(cuts[team.comm.rank], cuts[team.comm.rank + 1], BLOCK)
        with logged("BCRMarch"):
            blocks = in_threads(lambda first: (first, *start_block(first, size)), firsts, team.threads)
            for chunk in self._chunks(span, team):
                march = partial(march_block, *self._pattern, *chunk, self._band)
                visited = in_threads(lambda block, march=march: march(*block), blocks, team.threads)  # type: ignore[misc]
                count_products(self._stiffness, 2 * BLOCK * sum(visited))
            matrices = [np.empty((size, size), complex, "F") for _ in range(3)]
            in_threads(lambda block: finish_block(*block[:2], *(each.T for each in matrices)), blocks, team.threads)
            team.gather(cuts, matrices)
        return matrices

    def relay(
        self,
        spans: list[range],
        start: Callable[[range], Array],
        finish: Callable[[range, Array], Result],
        source: Array,
        slices: Array,
    ) -> dict[range, Result]:
        """March one state through each of the team's spans, and fill this rank's `slices` on the way.

        The rank on which a span begins takes the state from `start`, and gives it to `finish` when it has come back.
        """
        layout, comm = self._layout, self._layout.comm
        begin, end = layout.start, layout.start + len(self._compliance)
        sent = []

        def march(span: range, state: Array) -> Array:
            own = slice(max(span.start, begin) - begin, min(span.stop, end) - begin)
            march_vector(*self._pattern, self._stiffness[own], self._compliance[own], source[own], state, slices[own])
            return state

        def hand_on(span: range, state: Array) -> None:
            receiver, tag = (comm.rank + 1, ONWARD) if span.stop > end else (layout.owner(span.start), BACK)
            sent.append(comm.Isend(march(span, state), receiver, tag))

        def receive(sender: int, tag: int) -> Array:
            comm.Recv(state := np.empty((2, layout.width), complex), sender, tag)
            return state

        # Other ranks wait for the span that leaves, so it goes first, and the one that arrives is awaited last.
        leaving = [span for span in spans if begin <= span.start < end < span.stop]
        inside = sorted((span for span in spans if begin <= span.start and span.stop <= end), key=len, reverse=True)
        for span in leaving:
            hand_on(span, start(span))
        done = in_threads(lambda span: finish(span, march(span, start(span))), inside, self._stiffness.size / GRAIN)
        for span in spans:
            if span.start < begin < span.stop:
                hand_on(span, receive(comm.rank - 1, ONWARD))
        done += [finish(span, receive(layout.owner(span.stop - 1), BACK)) for span in leaving]
        if sent:
            MPI.Request.Waitall(sent)
        count_products(source, self._stiffness.size)
        return dict(zip(inside + leaving, done, strict=True))

    def _chunks(self, span: range, team: Team) -> Iterator[tuple[Array, Array]]:
        """The stiffness and the compliance of a few steps at a time, on all of the team."""
        layout, most = self._layout, max(1, CHUNK // self._entries)
        for member, rank in enumerate(team.ranks):
            stop = min(span.stop, layout.cuts[rank + 1])
            for start in range(max(span.start, layout.cuts[rank]), stop, most):
                count = min(most, stop - start)
                if rank == layout.comm.rank:
                    own = slice(start - layout.start, start - layout.start + count)
                    chunk = self._stiffness[own], self._compliance[own]
                else:
                    chunk = np.empty((count, self._entries), complex), np.empty((count, layout.width), complex)
                team.broadcast(*chunk, member=member)
                yield chunk


@cache
def _probe(size: int) -> Array:
    """A state at rest, with a share of every mode."""
    return np.array([np.exp(2j * np.pi * np.random.default_rng(0).random(size)) / np.sqrt(size), np.zeros(size)])
