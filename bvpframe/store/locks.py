"""File locks for a running scan. The system releases them when a process dies, however it dies."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bvpframe.errors import InputError


@contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """Keep every other run from writing to `output`."""
    path = _beside(output, "lock")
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
            raise InputError(f"Another scan is writing to {output}. Wait for it to end, or choose another output.")
        try:
            yield
        finally:
            _beside(output, "turn").unlink(missing_ok=True)
            path.unlink(missing_ok=True)


@contextmanager
def turn(output: Path) -> Iterator[int]:
    """Wait until no other rank of this run is updating `output`. Yields the descriptor of a file that they share."""
    with _beside(output, "turn").open("a") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        yield stream.fileno()


def take_ticket(output: Path, reset: bool = False) -> int:
    """0, 1, 2, ... across the ranks. The count is the shared file's length, which costs no disk space."""
    with turn(output) as descriptor:
        number = os.fstat(descriptor).st_size
        os.ftruncate(descriptor, 0 if reset else number + 1)
        return number


def _beside(output: Path, suffix: str) -> Path:
    target = output.resolve()
    return target.with_name(f".{target.name}.{suffix}")
