"""F on a grid."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI

from bvpframe.bvp.targets import as_list, checked_refine, require_number, require_target
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.memory import slice_size
from bvpframe.model.registry import require_model
from bvpframe.results.table import Scan
from bvpframe.runtime.options import Options
from bvpframe.runtime.session import session
from bvpframe.store.files import PathLike
from bvpframe.studies.scan import scan_lines

Axis = float | Iterable[float] | None
MOST_POINTS = 100_000


def scan(
    model: Model,
    *,
    energy: Axis = None,
    particles: Axis = None,
    period: Axis = None,
    theta: Axis = None,
    F: Axis = None,
    epsilon: float | None = None,
    refine: bool | float = False,
    output: PathLike | None = None,
    keep_fields: bool = False,
    hbar: float | None = None,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> Scan:
    """Solve on the grid that two of `energy`, `particles`, `period`, `theta` and `F` span. `F` goes with `energy`.

    The later of the two in that list is held along each line. Every finished point goes to `output` at once, and the
    same call resumes from there. With `keep_fields`, whole solutions go to the folder `<output>.fields`. The other
    arguments are those of `solve`.
    """
    model = require_model(model)._with_hbar(hbar)
    given = {"energy": energy, "particles": particles, "period": period, "theta": theta, "F": F}
    axes = _axes(model, given)
    strength = None if epsilon is None else require_number("epsilon", epsilon, zero_allowed=True)
    if keep_fields and output is None:
        raise InputError("keep_fields needs an output to keep them beside. Give one.")
    if refine and "F" in axes:
        raise InputError("Lines of constant F cannot be refined. Refine a grid in energy and particles instead.")
    with session(comm, options, options_prefix) as comm:
        return scan_lines(model, axes, (strength, checked_refine(refine), bool(keep_fields)), output, comm)


def _axes(model: Model, given: dict[str, Axis]) -> dict[str, list[float]]:
    lists = {name: as_list(axis) for name, axis in given.items() if axis is not None}
    axes = {name: sorted({_rounded(name, require_target(model, name, x)) for x in own}) for name, own in lists.items()}
    if slice_size(model) == 1:
        if axes.keys() not in ({"energy"}, {"period"}):
            raise InputError(f"{model.name} has one degree of freedom. Scan the energy or the period alone.")
        axes["theta"] = [0.0]
    if len(axes) != 2 or not all(axes.values()) or ("F" in axes and "energy" not in axes):
        raise InputError(
            "Give values for exactly two of energy, particles, period and theta, or for energy and F, such as "
            f"--energy 1:3:0.5 --particles 0.4:1:0.2. Given: {', '.join(axes) or 'none'}."
        )
    if np.prod([len(values) for values in axes.values()]) > MOST_POINTS:
        raise InputError(f"The grid has more than {MOST_POINTS} points. Use larger steps.")
    return axes


def _rounded(name: str, value: float) -> float:
    """Without the round-off of a range, in any units."""
    return round(value, 12) if name == "theta" or value > 1e-6 else float(f"{value:.12g}")
