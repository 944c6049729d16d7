"""Results to and from files."""

from pathlib import Path

from bvpframe.errors import InputError
from bvpframe.problem.results import Solution
from bvpframe.problem.table import Scan
from bvpframe.store.files import PathLike, reading, require_replaceable
from bvpframe.store.scan_file import read_scan
from bvpframe.store.solution_file import read_solution, write_solution


def load(path: PathLike) -> Solution | Scan:
    """The solution or the scan in a file. It needs neither the model nor PETSc, and runs nothing from the file."""
    with reading(Path(path)) as file:
        return read_scan(file) if file.attrs["kind"] == "scan" else read_solution(file)


def save(solution: Solution, path: PathLike) -> None:
    """Write a solution, replacing nothing but an earlier solution. Under MPI, call it on one rank."""
    if not isinstance(solution, Solution):
        raise InputError("save() takes a Solution. To store a scan, give scan() an output.")
    require_replaceable(Path(path), "solution")
    write_solution(Path(path), solution)
