"""A solution to a file."""

from pathlib import Path

from bvpframe.errors import InputError
from bvpframe.results.points import Solution
from bvpframe.store.files import PathLike
from bvpframe.store.output import is_picture, write


def save(solution: Solution, path: PathLike) -> None:
    """Write a solution, replacing nothing but an earlier solution or a picture. Under MPI, call it on one rank."""
    if not isinstance(solution, Solution):
        raise InputError("save() takes a Solution. To store a table, give the function that makes it an output.")
    write(path := Path(path), solution)
    if is_picture(path):
        from bvpframe.plots.drawing import plot  # Matplotlib is slow to load

        plot(solution, output=path)
