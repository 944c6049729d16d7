"""What the lattices of one request share: the ranks, units and channels, and the one solver that memory allows."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from mpi4py import MPI

from bvpframe.bvp.newton import Newton
from bvpframe.bvp.state import State
from bvpframe.channels.at_energy import Channels
from bvpframe.model.scale import Scale
from bvpframe.runtime.resources import return_freed_memory


class Workspace(AbstractContextManager["Workspace"]):
    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm
        self.channels: dict[str, Channels] = {}  # by the parameters of a mechanical model
        self._scale: Scale | None = None
        self._kept: Newton | None = None
        self.work, self._limit = 0.0, math.inf  # counted, not timed, so that a request ends alike on every machine

    @contextmanager
    def allowing(self, work: float) -> Iterator[None]:
        """Continuations stall at once when this much more has been done."""
        outer, self._limit = self._limit, min(self._limit, self.work + work)
        try:
            yield
        finally:
            self._limit = outer

    @property
    def is_spent(self) -> bool:
        return self.work > self._limit

    def shared_scale(self, own: Scale) -> Scale:
        """The units of the first problem that asked."""
        self._scale = self._scale or self.comm.bcast(own)
        return self._scale

    def newton(self, state: State, prefix: str) -> Newton:
        """The solver for this state's contour. It is kept for its factorisation, until T has upset its balance."""
        kept = self._kept if self._kept and self._kept.contour is state.contour else None
        if not kept or not (self.comm.size == 1 or 0.7 < state.period / kept.period < 1.4):
            self.__exit__()
            kept = self._kept = Newton(self.comm, state, prefix, self._count)
        return kept

    def _count(self, work: float) -> None:
        self.work += work

    def __exit__(self, *_: object) -> None:
        if self._kept:
            self._kept.close()
        self._kept = None
        return_freed_memory()
