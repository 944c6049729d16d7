"""Opening our HDF5 files with care, and replacing them atomically."""

import io
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from bvpframe.errors import InputError

FORMAT, FORMAT_VERSION = "bvpframe", 3
PathLike = str | os.PathLike[str]


def is_hdf5(path: Path) -> bool:
    with suppress(FileNotFoundError), path.open("rb") as stream:
        return stream.read(8) == b"\x89HDF\r\n\x1a\n"
    return False


def hidden_beside(output: Path, suffix: str) -> Path:
    target = output.resolve()
    return target.with_name(f".{target.name}.{suffix}")


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """The file, once it is known to be ours. Damage that the caller runs into becomes an `InputError`."""
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. Check the path.")
    try:
        if not is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file. Give one that bvpframe solve or scan wrote.")
        with path.open("rb") as stream, h5py.File(stream) as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path} is not a bvpframe file. Give one that bvpframe solve or scan wrote.")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this bvpframe reads. "
                    "Upgrade bvpframe."
                )
            yield file
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Check its permissions.") from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Copy it again, or recompute it.") from None


@contextmanager
def writing(path: Path, kind: str, version: int) -> Iterator[h5py.File]:
    """A new file that takes the place of `path` once whole. It is built in memory: HDF5 mishandles a full disk."""
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update(format=FORMAT, format_version=version, kind=kind)
        yield file
    replace_atomically(path, image.getvalue())


def replace_atomically(path: Path, content: bytes) -> None:
    target, partial = path.resolve(), hidden_beside(path, f"{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            _inherit_access(stream.fileno(), target)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. What it held before is intact. Free some space or choose another "
            "output, and run the same command again."
        ) from None
    finally:
        partial.unlink(missing_ok=True)
    with suppress(OSError):  # some file systems cannot sync a folder, and the file is in place all the same
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _inherit_access(descriptor: int, old: Path) -> None:
    """The group, the owner and the permissions of the file that is being replaced, as far as we may set them."""
    if old.exists():
        status = old.stat()
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.fchown(descriptor, owner, group)
        with suppress(OSError):
            os.fchmod(descriptor, stat.S_IMODE(status.st_mode))


def require_writable(path: Path) -> None:
    try:
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"Cannot write {path}: it is not a writable file. Choose another output.")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose an existing, writable directory.") from None
