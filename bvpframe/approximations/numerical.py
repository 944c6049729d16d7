"""Any real function, as a plugin hands it over."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count, product
from typing import Any

import numpy as np
import sympy

from bvpframe.approximations.base import Approximation, symbolic
from bvpframe.approximations.cells import NODES, Cells
from bvpframe.approximations.differences import Differences
from bvpframe.approximations.sampler import Sampler, listed
from bvpframe.arrays import Array
from bvpframe.errors import InputError

FEW = 2  # arguments, up to which cells take fewer values than differences. With more they are for noise alone
NOISY = 1e-11  # of the function's range
_serials = count()


def numerical(function: Callable[..., Any], gradient: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """A real function of one or more arrays, for use in a potential: call the result on fields, or on numbers.

    `gradient` takes the same arguments, and returns the derivative by each that depends on the fields.
    """
    for name, given in (("function", function), ("gradient", gradient or function)):
        if not callable(given) or isinstance(given, sympy.Expr):
            raise InputError(
                f"numerical() takes the {name} itself, not {given!r}. Write numerical(f)(q.x). A table needs fitted()."
            )
    return partial(_applied, function, gradient)


@dataclass(frozen=True, eq=False)
class Numerical:
    """One use of a function. `constants` has its arguments that depend on no field, by position."""

    function: Callable[..., Any]
    gradient: Callable[..., Any] | None
    constants: dict[int, Any]
    serial: int = field(default_factory=_serials.__next__)
    source = "numerical"

    @property
    def name(self) -> str:
        return f"numerical({getattr(self.function, '__name__', type(self.function).__name__)})"

    @property
    def identity(self) -> object:
        """What stays the same when a plugin's method makes the function anew."""
        given = (inspect.unwrap(own) for own in (self.function, self.gradient) if own)
        return *(getattr(own, "__code__", type(own)) for own in given), repr(self.constants)

    def sampler(self, anchors: Array, widths: Array) -> Sampler:
        return Sampler(partial(self._call, self.function), self.name, trial_places(anchors, widths))

    def approximation(self, anchors: Array, widths: Array) -> Approximation:
        """`anchors` are its arguments at the vacuum and at `beyond`, as rows, and `widths` their ranges."""
        sampler, gradient = self.sampler(anchors, widths), None
        sides = self._sides(sampler, anchors[0], widths)
        if self.gradient:
            name, trial = f"The gradient of {self.name}", trial_places(anchors, widths)
            gradient = Sampler(partial(self._call, self.gradient), name, trial, len(widths))
        if gradient or len(widths) > FEW:  # cells have no need of a gradient, but one that is wrong is refused
            differences = Differences(sampler, gradient, anchors, widths)
            if len(widths) > FEW and (differences.relative_noise < NOISY or len(widths) not in NODES):
                return differences
        return Cells(sampler, anchors, widths, sides)

    def _call(self, function: Callable[..., Any], *varying: Any) -> Any:
        rest = iter(varying)
        places = range(len(varying) + len(self.constants))
        return function(*(self.constants[k] if k in self.constants else next(rest) for k in places))

    def _sides(self, sampler: Sampler, vacuum: Array, widths: Array) -> Array:
        """For each argument, 1 or -1 if it has values only above or only below the vacuum's. A squared mass may."""
        signs = np.array([*product((1, -1), repeat=len(widths))] if len(widths) <= FEW else [[1], [-1]])
        defined = np.isfinite(sampler((vacuum + 1e-7 * widths * signs).T))
        if not defined.any() or (len(widths) > FEW and not defined.all()):
            raise InputError(
                f"{self.name} gives no finite real number next to the vacuum, at {listed(vacuum)}. It must be defined "
                "around there. If it is complex, take its real part."
            )
        return np.trunc(np.mean(signs[defined], axis=0)) + 0 * widths


def trial_places(anchors: Array, widths: Array) -> Array:
    """On the way from the vacuum, and beside it. They are not as many as the arguments, so that shapes tell."""
    shares = np.geomspace(1e-3, 0.97, 13 + (len(widths) == 13))
    aside = np.sin(np.arange(1.0, 1 + len(widths) * len(shares)) ** 2).reshape(len(widths), -1)
    return anchors[0][:, None] + shares * ((anchors[1] - anchors[0])[:, None] + 0.03 * widths[:, None] * np.abs(aside))


def _applied(function: Callable[..., Any], gradient: Callable[..., Any] | None, *arguments: Any) -> Any:
    varying = [isinstance(argument, sympy.Expr) and bool(argument.free_symbols) for argument in arguments]
    for argument in (own for own in arguments if isinstance(own, list | tuple | np.ndarray | sympy.MatrixBase)):
        if any(isinstance(entry, sympy.Expr) and entry.free_symbols for entry in np.ravel(np.array(argument, object))):
            raise InputError(
                "A numerical() function takes each field as an argument of its own. For one that wants a vector, write "
                "numerical(lambda x, y: f(np.stack([x, y], axis=-1)))(q.x, q.y)."
            )
    plain = [float(own) if isinstance(own, sympy.Expr) and own.is_number else own for own in arguments]
    if not any(varying):
        return function(*plain)
    use = Numerical(function, gradient, {k: own for k, own in enumerate(plain) if not varying[k]})
    return symbolic(use, (0,) * sum(varying))(*(own for k, own in enumerate(plain) if varying[k]))
