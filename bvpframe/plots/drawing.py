"""Choosing a plot for a result, and saving it."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bvpframe.errors import InputError, unknown
from bvpframe.model.declarations import Comparison
from bvpframe.plots import curves, maps, solution, tables, validation
from bvpframe.plots.style import STYLE, literal
from bvpframe.results.points import Solution
from bvpframe.results.table import Missing, Scan, Table, Thermal, Variation
from bvpframe.store.files import PathLike, replace_atomically, require_writable
from bvpframe.store.output import PICTURES, is_picture

Kinds = dict[str, Callable[[Figure, Any], None]]
MAPS = {"map": "F", "period": "period", "theta": "theta"}


def plot(
    result: Solution | Table | Sequence[Comparison], *, kind: str | None = None, output: PathLike | None = None
) -> Figure:
    """Draw a solution, a scan, a variation, thermal rates or the rows of a validation. Under MPI, call it on one rank.

    A solution has the kinds `field` and `density` (on a lattice), `trajectory` (otherwise), `linear` and `spectrum`.
    A real instanton of two coordinates has `potential` too.
    A scan has `map`, `period`, `theta`, `exponent`, `period-particles` and `bounds`.
    Thermal rates have `rate`, which draws the exponent, and with hbar `arrhenius`.
    """
    kinds = _kinds(result)
    if kind is not None and kind not in kinds:
        raise unknown("kind of plot for this result", kind, kinds)
    if output is not None:
        require_picture_path(Path(output))
    if isinstance(result, Solution | Table):
        result = replace(result, model=replace(result.model, name=literal(result.model.name)))
    with matplotlib.rc_context(STYLE):
        figure = Figure(layout="constrained")
        kinds[kind or next(iter(kinds))](figure, result)
        if output is not None:
            image = io.BytesIO()
            figure.savefig(image, format=Path(output).suffix[1:].lower())
            replace_atomically(Path(output), image.getvalue())
    return figure


def require_picture_path(path: Path) -> None:
    if not is_picture(path):
        raise InputError(f"{path} cannot hold a picture. End its name in {', '.join(PICTURES)}.")
    require_writable(path)


def _kinds(result: object) -> Kinds:
    """The first is the default."""
    if isinstance(result, Solution):
        if result.configuration is None:
            raise InputError("Nothing had to be solved at this energy, so there is no trajectory to draw. Change E.")
        counted = len(result.diagnostics.get("mode_energies", ()))
        waves: Kinds = {"linear": solution.linear, "spectrum": solution.spectrum} if counted else {}
        if len(result.configuration.positions):
            after: Kinds = {"density": solution.density} if "energy_density" in result.diagnostics else {}
            return {"field": solution.field} | after | waves
        over_contours: Kinds = {"potential": solution.potential} if "potential" in result.diagnostics else {}
        return over_contours | {"trajectory": solution.trajectory} | waves
    if isinstance(result, Variation | Thermal):
        if all(isinstance(row, Missing) for row in result):
            raise InputError("No row of this table has a result to draw. `bvpframe show` says why.")
        if isinstance(result, Variation):
            return {"variation": tables.variation}
        has_rates = any(getattr(row, "rate", None) for row in result)
        return {"arrhenius": tables.arrhenius, "rate": tables.rate} if has_rates else {"rate": tables.rate}
    if isinstance(result, Scan):
        if not result.points:
            raise InputError("This scan has no points to draw. Let it run, or see `bvpframe show` for why.")
        planes: Kinds = {kind: partial(maps.levels_of, name) for kind, name in MAPS.items()}
        lines: Kinds = {"exponent": curves.exponent, "period-particles": curves.period, "bounds": curves.bounds}
        return planes | lines if maps.spans_the_plane(result) else lines | planes
    if isinstance(result, Sequence) and result and all(isinstance(row, Comparison) for row in result):
        return {"validation": validation.comparisons}
    raise InputError(f"Cannot draw {result!r}. Give a Solution or a Scan; load() reads one from a file.")
