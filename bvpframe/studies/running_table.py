"""A table while it is being computed: under a lock, resumed from its output, and stored as each row finishes."""

import itertools
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from mpi4py import MPI

from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.complex_fields import with_series
from bvpframe.model.signature import fingerprints
from bvpframe.results.table import Missing, Place, Table
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.runtime.session import offer
from bvpframe.store.files import PathLike, require_writable
from bvpframe.store.locks import sole_writer, take_ticket, turn
from bvpframe.store.output import holds_earlier, is_picture, read, stored_at, write

T = TypeVar("T", bound=Table)

logger = logging.getLogger(__name__)


class RunningTable(Generic[T]):
    """Its methods are collective over `group`. If the ranks of `comm` form several, each adds its own rows."""

    def __init__(self, table: T, output: Path | None, comm: MPI.Comm, group: MPI.Comm) -> None:
        self.table, self.output, self._comm, self._group = table, output, comm, group
        self._announce()

    def add(self, cells: Mapping[Place, Any], **summary: Any) -> None:
        self.table = self.table._joined(self.table._holding(cells, **summary))
        on_first_rank(self._group, self._store)
        self._announce()

    def append(self, rows: Sequence[Any], **summary: Any) -> None:
        """To a table of one line."""
        self.add({Place(0, step): row for step, row in enumerate(rows, len(self.table))}, **summary)

    def tickets(self, first: int, groups: int) -> Iterator[int]:
        """Numbers for this group to work on: the next that is free, or without a file to share, every `groups`-th."""
        while output := self.output:
            yield on_first_rank(self._group, lambda: take_ticket(output))
        yield from itertools.count(first, groups)

    def finish(self, **summary: Any) -> T:
        """The whole table. It is collective over all groups."""
        for other in self._comm.allgather(self.table) if self._group.size < self._comm.size else ():
            self.table = self.table._joined(other)
        if not self.table.complete:
            self.table = replace(self.table, complete=True, **summary)
            on_first_rank(self._comm, self._store)
        if self.output and is_picture(self.output) and not all(isinstance(row, Missing) for row in self.table):
            from bvpframe.plots.drawing import plot  # Matplotlib is slow to load

            on_first_rank(self._comm, lambda: plot(self.table, output=self.output) is None)
        return self.table

    def _store(self) -> None:
        if self.output:
            with turn(self.output):
                if self._group.size < self._comm.size:
                    self.table = self.table._joined(read(stored_at(self.output)))
                write(self.output, self.table)

    def _announce(self) -> None:
        offer(self.table)
        done, total = len(self.table), self.table._size
        logger.info("%d of %d rows done", done, total, extra={"done": done, "total": total})


@contextmanager
def running(
    empty: T,
    model: Model,
    output: PathLike | None,
    comm: MPI.Comm,
    group: MPI.Comm = None,
    vouch: Any = None,
    empty_for: Callable[[Model], T] | None = None,
) -> Iterator[RunningTable[T]]:
    """`vouch(stored)` says whether a table that lacks its request is the one that is asked for.

    `empty_for` makes the `empty` table of another model. Both are collective.
    """
    table, path = empty, None if output is None else Path(output)
    with ExitStack() as stack:
        if path:
            on_first_rank(comm, lambda: require_writable(path))
            on_first_rank(comm, lambda: stack.enter_context(sole_writer(path, empty._kind)))
            marks = on_first_rank(comm, lambda: fingerprints(model, *empty._varied))
            empty = replace(empty, _request=empty._request | {"signature": empty._request["signature"] + marks})
            stored = on_first_rank(comm, lambda: read(path) if holds_earlier(path, empty._kind) else None)
            if stored is not None and not stored._request and vouch and vouch(stored):
                stored = replace(stored, _request=empty._request)
            table = _resumed(stored, empty, path, model, empty_for)
            if table is empty or stored_at(path) != path:
                on_first_rank(comm, lambda: write(path, table))
        yield RunningTable(table, path, comm, group or comm)


def _resumed(stored: T | None, empty: T, output: Path, model: Model, empty_for: Callable[[Model], T] | None) -> T:
    """The stored table if it is of the same request. A picture is drawn anew, as `plot` would, once it is finished."""
    if stored is None or stored.model is None:  # no row has a result, so none is lost
        return empty
    if _is_same(stored, empty):
        return stored
    with suppress(InputError, NoSolution):  # formats 1 and 2 signed a potential's tables as series
        if empty_for and (series := with_series(model)) and _is_same(stored, empty_for(series)):
            return stored
    if is_picture(output) and stored.complete:
        return empty
    changes = _changes(stored, empty).items()
    listed = "; ".join(f"other {key.replace('_', ' ')}, {old} there and {new} here" for key, (old, new) in changes)
    difference = listed or "a plugin that has been edited since" if stored._request else "another model or request"
    raise InputError(
        f"{output} holds a {stored._kind} table with {difference}. It is left as it is. Repeat the original command to "
        f"resume it, choose another output, or remove {stored_at(output) if is_picture(output) else 'it'}."
    )


def _is_same(stored: Table, empty: Table) -> bool:
    if stored.model is None or _changes(stored, empty):
        return False
    theirs = stored._request.get("signature", [])
    ours = empty._request["signature"][: len(theirs)]  # that of format 1 or 2 is shorter
    return len(ours) == len(theirs) and np.allclose(ours, theirs, empty._tolerance, 0, equal_nan=True)


def _changes(stored: Table, empty: Table) -> dict[str, tuple[Any, Any]]:
    old, new = _identity(stored), _identity(empty)
    if "parameter lattice_order" in new:
        old.setdefault("parameter lattice_order", 2)  # format 1 had no other
    return {name: (old.get(name), new.get(name)) for name in old | new if old.get(name) != new.get(name)}


def _identity(table: Table) -> dict[str, Any]:
    request = dict(table._request)
    request.pop("instanton_energies", None)  # they follow from the rest
    request.pop("signature", None)
    name, parameters = request.pop("model", None) or (table.model.name, table.model.parameters)
    # The text of an object may hold its address, which differs from run to run.
    stable = {key: re.sub(r" at 0x\w+", "", v) if isinstance(v, str) else v for key, v in parameters.items()}
    constants = {key: getattr(table.model.units, key) for key in ("hbar", "boltzmann")} if table.model else {}
    request = request if "command" in request else constants | request  # a variation has no model at first
    return {"model": name} | {f"parameter {key}": value for key, value in stable.items()} | request
