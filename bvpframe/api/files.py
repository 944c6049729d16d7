"""Results to and from files."""

from pathlib import Path
from typing import Any

from bvpframe.errors import InputError
from bvpframe.results.points import Solution
from bvpframe.results.table import Scan
from bvpframe.store.files import PathLike, reading, require_replaceable
from bvpframe.store.scan_file import read_scan
from bvpframe.store.solution_file import read_solution, write_solution
from bvpframe.store.table_file import read_variation
from bvpframe.store.thermal_file import read_thermal

READERS = {"solution": read_solution, "scan": read_scan, "variation": read_variation, "thermal": read_thermal}


def load(path: PathLike) -> Solution | Scan | Any:
    """The solution or the table in a file. It needs neither the model nor PETSc, and runs nothing from the file."""
    with reading(Path(path)) as file:
        return READERS[file.attrs["kind"]](file)


def save(solution: Solution, path: PathLike) -> None:
    """Write a solution, replacing nothing but an earlier solution. Under MPI, call it on one rank."""
    if not isinstance(solution, Solution):
        raise InputError("save() takes a Solution. To store a table, give the function that makes it an output.")
    require_replaceable(Path(path), "solution")
    write_solution(Path(path), solution)
