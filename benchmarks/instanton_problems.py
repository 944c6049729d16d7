"""The barrier and the double well of `instantons.py`, in atomic units, as our models and as code for the rivals."""

import inspect
import math
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import sympy

import bvpframe
from bvpframe import Expression, Field, Model, Units, Values

sys.path.append(str(Path(__file__).resolve().parent.parent / "examples"))
from hydrogen_exchange import BOND, HydrogenExchange
from proton_transfer import ProtonTransfer

MASS, BOLTZMANN, TEMPERATURE = 1837.15, 3.166812e-6, 200.0


class DoubleWell(ProtonTransfer):
    """The gallery's, with a proton's mass, wells 2 bohr apart and a barrier of 0.01 hartree."""

    units = Units(energy="hartree", hbar=1)

    def fields(self) -> list[Field]:
        return [Field("x", mass=MASS, vacuum=-1, beyond=1), Field("y", mass=MASS)]

    def potential(self, q: Values) -> Expression:
        return 0.04 * super().potential(q)


def ours(problem: str) -> tuple[float, float]:
    """The answer and its error, from a newly made model."""
    if problem == "barrier":
        (row,) = bvpframe.thermal(HydrogenExchange(), temperature=TEMPERATURE)
        return row.rate, row.rate_error
    solution = bvpframe.solve(DoubleWell(), energy=0)
    return solution.splitting, solution.splitting_error


def our_points(problem: str) -> int:
    """At how many points we evaluate the potential. A value, a gradient and a Hessian count apart."""
    from unittest.mock import patch  # here, to keep it out of our start-up time

    from bvpframe.formulas.kernels import Functional

    with ExitStack() as stack:
        spies = [
            stack.enter_context(patch.object(Functional, name, autospec=True, side_effect=getattr(Functional, name)))
            for name in ("value", "gradient", "hessian")
        ]
        ours(problem)
    return sum(math.prod(call.args[1].shape[:-1]) for spy in spies for call in spy.call_args_list)


def source(problem: str) -> str:
    """A module with the arguments of a `Surface`, so that a rival pays nothing for its derivatives."""
    cases: dict[str, tuple[Model, tuple[float, float], tuple[float, float]]] = {
        "barrier": (HydrogenExchange(), (40, BOND), (2.7, 1.8)),
        "well": (DoubleWell(), (-1, 0), (1, 0)),
    }
    model, start, end = cases[problem]
    fields = model.fields()
    scales = [math.sqrt(field.mass / MASS) for field in fields]  # i-PI has one mass for an atom's coordinates
    symbols = sympy.symbols(f"q:{len(fields)}")
    value = model.potential(SimpleNamespace(**{f.name: q / s for f, q, s in zip(fields, symbols, scales, strict=True)}))
    slopes = [value, *(value.diff(q) for q in symbols)]
    curvatures = slopes + [slope.diff(q) for slope in slopes[1:] for q in symbols]
    lines = ["import math, numpy", f"mass = {MASS}", f"free_mass = {fields[0].mass if fields[0].free else None}"]
    for name, place in (("start", start), ("end", end)):
        lines.append(f"{name} = {[x * scale for x, scale in zip(place, scales, strict=True)]}")
    for name, formulas, library in (("slopes", slopes, "math"), ("curvatures", curvatures, "numpy")):
        code = inspect.getsource(sympy.lambdify(symbols, formulas, library, cse=True))
        lines.append(code.replace("_lambdifygenerated", name))
        lines[-1] = lines[-1].replace("exp(", f"{library}.exp(").replace("sqrt(", f"{library}.sqrt(")
    return "\n".join(lines)
