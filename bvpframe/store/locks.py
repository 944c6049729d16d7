"""File locks for a running table. The system releases them when a process dies, however it dies."""

import errno
import fcntl
import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bvpframe.errors import InputError
from bvpframe.store.files import hidden_beside


@contextmanager
def sole_writer(output: Path, kind: str) -> Iterator[None]:
    """Keep every other run from writing to `output`."""
    path = hidden_beside(output, "lock")
    with path.open("a") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The previous holder removes the file as it leaves, and a lock on that one protects nothing.
            held = path.exists() and os.path.samestat(path.stat(), os.fstat(stream.fileno()))
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                raise InputError(f"Cannot lock {path}: {error.strerror}. Use a file system with locks.") from None
            held = False
        if not held:
            raise InputError(f"Another {kind} is writing to {output}. Wait for it to end, or choose another output.")
        for written in (output, hidden_beside(output, "h5")):  # a run that was killed may have left a part of either
            for stale in path.parent.glob(f"{glob.escape(hidden_beside(written, '').name)}[0-9]*.partial"):
                stale.unlink()
        take_ticket(output, reset=True)
        try:
            yield
        finally:
            hidden_beside(output, "turn").unlink(missing_ok=True)
            path.unlink(missing_ok=True)


@contextmanager
def turn(output: Path) -> Iterator[int]:
    """Wait until no other rank of this run is updating `output`. Yields the descriptor of a file that they share."""
    with hidden_beside(output, "turn").open("a") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        yield stream.fileno()


def take_ticket(output: Path, reset: bool = False) -> int:
    """0, 1, 2, ... across the ranks. The count is the shared file's length, which costs no disk space."""
    with turn(output) as descriptor:
        number = os.fstat(descriptor).st_size
        os.ftruncate(descriptor, 0 if reset else number + 1)
        return number
