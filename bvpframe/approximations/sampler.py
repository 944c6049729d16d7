"""Calling a user's function at many places: on whole arrays if it can take them, or else one place at a time."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from bvpframe.approximations.noise import MEDIAN, roughness
from bvpframe.arrays import Array
from bvpframe.errors import InputError

OUTSIDE = (ValueError, ArithmeticError)  # how a function says that a place is outside its domain
RUN = np.arange(8) + 0.3 * np.sin(np.arange(8) ** 2)  # the places of a test for noise, uneven so that no ripple hides


class Sampler:
    """From places, as columns, to values: one for each place, or as `rows` if there are several.

    Where the function gives no finite real number, the value is NaN. `trial` are places that decide how it is called.
    """

    def __init__(self, function: Callable[..., Any], name: str, trial: Array, rows: int | None = None) -> None:
        self._function, self.name = function, name
        self._shape = () if rows is None else (rows,)
        self._take: Callable[[Array], Any] = lambda place: place.tolist()
        self._takes_arrays = True
        together = self._together(trial)
        try:
            alone = self._at(trial[:, 0])
        except Exception as error:
            if together is None:
                fault = f"{type(error).__name__}: {error}"
                raise InputError(f"{name} fails next to the vacuum, at {listed(trial[:, 0])}. {fault}") from error
            self._take = lambda place: place[:, None].copy()
            alone = self._one(trial[:, 0])
        # A sum or a norm over its arguments may keep their shape, and yet mix the places.
        self._takes_arrays = together is not None and np.allclose(
            together[..., 0], alone, rtol=1e-12, atol=1e-3 * np.ptp(np.nan_to_num(together)), equal_nan=True
        )

    def __call__(self, u: Array) -> Array:
        if self._takes_arrays and (values := self._together(u)) is not None:
            return values
        if self._takes_arrays and u.shape[1] > 4:  # one place may have spoilt it for all
            return np.concatenate([self(half) for half in np.array_split(u, 2, axis=1)], axis=-1)
        return np.moveaxis(np.reshape([self._one(place) for place in u.T], (-1, *self._shape)), 0, -1)

    def _together(self, u: Array) -> Array | None:
        with suppress(Exception):  # a fault that is the function's own shows again at a single place
            values = self._called(u.copy())
            if values.shape == (u.shape[1], *self._shape) != (*self._shape, u.shape[1]):
                values = values.T
            if values.squeeze().shape == np.empty((*self._shape, u.shape[1])).squeeze().shape:
                return values.reshape(*self._shape, -1)
        return None

    def _one(self, place: Array) -> Array:
        try:
            return self._at(place)
        except OUTSIDE:
            return np.full(self._shape, np.nan)
        except Exception as error:
            raise InputError(f"{self.name} fails at {listed(place)}. {type(error).__name__}: {error}") from error

    def _at(self, place: Array) -> Array:
        if (values := self._called(self._take(place))).size != np.prod(self._shape):
            wanted = f"{self._shape[0]}, one for each argument" if self._shape else "one"
            raise TypeError(f"it gives {values.size} numbers for one place, and must give {wanted}.")
        return values.reshape(self._shape)

    def _called(self, arguments: Any) -> Array:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if (result := self._function(*arguments)) is None:
                raise TypeError("it returns None.")
        values = np.array(np.broadcast_arrays(*result) if isinstance(result, list | tuple) else result, complex)
        return np.where(np.isfinite(values) & (np.abs(values.imag) <= 1e-14 * np.abs(values)), values.real, np.nan)


def runs_from(starts: Array, steps: Array) -> Array:
    """Short rows of places, on a last axis."""
    return starts[..., None] + steps[..., None] * RUN


def scatter_in(values: Array) -> Array:
    """The noise, from the values on a few such runs, which are the last axis but one. A kink spoils only one."""
    return np.median(np.nan_to_num(roughness(RUN, values, len(RUN) - 2)), axis=(-2, -1)) / MEDIAN


def listed(place: Array) -> str:
    return f"({', '.join(f'{value:.6g}' for value in place)})"
