"""What the name of an output means: an HDF5 file, comma-separated values, or a picture.

Neither of the last two can hold a whole result, so that stands beside them, in a hidden HDF5 file.
"""

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from bvpframe.errors import InputError
from bvpframe.results.points import Solution
from bvpframe.results.table import Table
from bvpframe.store.export import csv_of
from bvpframe.store.files import hidden_beside, is_hdf5, reading, replace_atomically, require_writable, writing
from bvpframe.store.solution_file import read_solution, solution_version, write_solution
from bvpframe.store.table_file import read_table, table_version, write_table

PICTURES = (".png", ".pdf", ".svg")
FOREIGN = re.compile(r"\.(txt|tsv|json|ya?ml|xml|html?|md|tex|xlsx?|ods|np[yz]|pkl|parquet|jpe?g|gif|tiff?|eps|py)")
KEPT = "will not be overwritten. Choose another output, or remove it."


def is_picture(output: Path) -> bool:
    return output.suffix.lower() in PICTURES


def stored_at(output: Path) -> Path:
    """The HDF5 file that is written for this output."""
    return hidden_beside(output, "h5") if output.suffix.lower() in (".csv", *PICTURES) else output


def read(output: Path) -> Any:
    if (source := _source(output)) != stored_at(output) and source.is_file() and not is_hdf5(source):
        raise InputError(f"{output} has been edited, or lacks its hidden HDF5 file. Give {stored_at(output)}, if any.")
    with reading(source) as file:
        return read_solution(file) if file.attrs["kind"] == "solution" else read_table(file)


def write(output: Path, result: Solution | Table) -> None:
    """The output is looked at anew, since it may have changed during a long run. The caller draws a picture."""
    holds_earlier(output, kind := result._kind if isinstance(result, Table) else "solution")
    text = csv_of(result).encode() if output.suffix.lower() == ".csv" else None
    version = table_version(result) if isinstance(result, Table) else solution_version(result)
    if result.model and (result.model.units.hbar or result.model.units.boltzmann):
        version = max(version, 3)
    with writing(stored_at(output), kind, version) as file:
        write_table(file, result) if isinstance(result, Table) else write_solution(file, result)
        if text:  # a kill may come between the two files, so the text that is still there counts as ours too
            file.attrs["csv_digests"] = [hashlib.sha256(text).hexdigest(), _digest(output)]
    if text:
        replace_atomically(output, text)


def holds_earlier(output: Path, kind: str) -> bool:
    """Whether it holds a result of this kind. One that holds anything else, but for a finished picture, is refused."""
    require_writable(output)
    source = _source(output)
    if not source.exists() or not source.stat().st_size:
        if FOREIGN.fullmatch(output.suffix.lower()):
            raise InputError(f"{output} names a format that bvpframe does not write. End it in .h5, .csv or .png.")
        return False
    if source != stored_at(output) and not is_hdf5(source):
        if is_picture(output):
            return False
        last = f" What was last stored for it is in {stored_at(output)}." * stored_at(output).exists()
        raise InputError(f"{output} was not written by bvpframe, or has been edited since, so it {KEPT}{last}")
    try:
        with reading(source) as file:
            found = file.attrs["kind"]
    except InputError as error:
        raise InputError(f"{str(error).rpartition('. ')[0]}, so it {KEPT}") from None
    if found != kind and not (is_picture(output) and source != output and getattr(read(output), "complete", True)):
        raise InputError(f"{output} holds a {found}, which a {kind} will not overwrite. Choose another output.")
    return found == kind


def _source(output: Path) -> Path:
    """The hidden file, if that is what the output was made from. Format 2 put HDF5 under any name."""
    if (hidden := stored_at(output)) != output:
        with suppress(InputError), reading(hidden) as file:
            if is_picture(output) or _digest(output) in filter(None, file.attrs["csv_digests"]):
                return hidden
    return output


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
