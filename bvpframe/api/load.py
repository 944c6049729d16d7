"""Results from files."""

from pathlib import Path
from typing import Any

from bvpframe.results.points import Solution
from bvpframe.results.table import Scan
from bvpframe.store.files import PathLike
from bvpframe.store.output import read


def load(path: PathLike) -> Solution | Scan | Any:
    """The solution or the table in a file. It needs neither the model nor PETSc, and runs nothing from the file."""
    return read(Path(path))
