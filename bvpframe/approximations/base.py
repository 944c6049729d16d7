"""What stands in for a function that has no formula, and how SymPy sees it."""

from abc import ABC, abstractmethod
from functools import lru_cache, partial
from itertools import count
from typing import Any, ClassVar, NamedTuple

import numpy as np
import sympy

from bvpframe.arrays import Array

COVERAGE = 2.5  # standard deviations, in the part of an error that comes from noise
Orders = tuple[int, ...]  # how often each argument is differentiated
_serials = count()


class Approximation(ABC):
    """A function f of one or more arguments. An array `u` has a row for each argument and a column for each place."""

    source: ClassVar[str]  # its name among the errors
    noise: float = 0.0  # by which its own values scatter from one place to the next
    widths: Array  # of each argument's range
    step: float = 1e-3  # of those: over it, a difference shows the error of a derivative
    blur: float = 0.0  # the relative error of its curvature, beyond what its values show

    @abstractmethod
    def derivative(self, u: Array, orders: Orders) -> Array:
        """At real places."""

    @abstractmethod
    def error(self, u: Array, weights: Array) -> float:
        """That of the real part of `sum weights f(u)`."""

    @property
    def notes(self) -> list[str]:
        """For a result that rests on it."""
        return []

    @property
    @abstractmethod
    def remedy(self) -> str:
        """For a failure that no check explains."""

    def checks(self, u: Array) -> dict[str, tuple[float, float]]:
        """What may be wrong at these places, by name, each with its limit."""
        return {}

    def covers(self, u: Array) -> Array:
        return np.ones(u.shape[1], bool)

    def __call__(self, orders: Orders, *arguments: Any) -> Any:
        """On arrays of any shape, as compiled code calls it."""
        u = np.array(np.broadcast_arrays(*arguments) if arguments[1:] else arguments)
        return self.continued(u.reshape(len(u), -1), orders).reshape(u.shape[1:]).astype(complex)[()]

    def continued(self, u: Array, orders: Orders) -> Array:
        """To first order in the imaginary parts, which is all that Newton's method needs next to a real solution."""
        values = self.derivative(u.real, orders)
        if sum(orders) < 2 and np.iscomplexobj(u) and u.imag.any():
            slopes = (self.derivative(u.real, raised(orders, k)) for k in range(len(u)))
            return values + 1j * sum(part * slope for part, slope in zip(u.imag, slopes, strict=True))
        return values


class Approximate(sympy.Function):
    """A derivative of its `origin`: what a plugin has handed over, or the `Approximation` that takes its place."""

    origin: ClassVar[Any]
    orders: ClassVar[Orders]

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return symbolic(self.origin, raised(self.orders, argindex - 1))(*self.args)


class Slot(NamedTuple):
    """Stands for the k-th approximation of an expression, so that its compiled form serves for others too."""

    k: int
    source: str = "slot"


@lru_cache(maxsize=4096)
def symbolic(origin: Any, orders: Orders) -> type[Approximate]:
    members: dict[str, Any] = {"origin": origin, "orders": orders}
    if isinstance(origin, Approximation):
        members["_imp_"] = staticmethod(partial(origin, orders))
    return type(f"{origin.source}_{next(_serials)}", (Approximate,), members)


def raised(orders: Orders, k: int, by: int = 1) -> Orders:
    return (*orders[:k], orders[k] + by, *orders[k + 1 :])
