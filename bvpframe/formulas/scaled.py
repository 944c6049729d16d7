"""Complex arrays that do not overflow."""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bvpframe.arrays import Array

WIDEST, HIGHEST_POWER = 30.0, 20  # of the logarithm of a mantissa, so that such a power of it is still a number
NOTHING = -1e300  # the scale of zero


class Scaled(NDArrayOperatorsMixin):
    """`mantissa * exp(scale)`. Functions that have no rule here get plain numbers."""

    def __init__(self, mantissa: Any, scale: Any = 0.0) -> None:
        mantissa = np.asarray(mantissa, complex)
        size = np.log(np.abs(mantissa))
        if (is_wide := np.abs(size) > WIDEST).any():
            shift = np.where(is_wide, np.rint(size).clip(-700, 700), 0)
            mantissa, scale = mantissa * np.exp(-shift), np.where(mantissa == 0, NOTHING, scale + shift)
        self.mantissa, self.scale = mantissa, scale

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        half = np.exp(self.scale / 2)
        plain = np.array(self.mantissa)
        plain.real, plain.imag = (np.where(part == 0, 0, part * half * half) for part in (plain.real, plain.imag))
        return plain

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if rule := _RULES.get(ufunc):
            return rule(*(x if isinstance(x, Scaled) else Scaled(x) for x in inputs))
        return Scaled(ufunc(*(np.asarray(x) if isinstance(x, Scaled) else x for x in inputs)))


def _add(a: Scaled, b: Scaled) -> Scaled:
    top = np.maximum(a.scale, b.scale)
    return Scaled(a.mantissa * np.exp(a.scale - top) + b.mantissa * np.exp(b.scale - top), top)


def _exp(a: Scaled) -> Scaled:
    z = np.asarray(a)
    return Scaled(np.exp(1j * z.imag), z.real.clip(min=NOTHING))


def _power(a: Scaled, b: Scaled) -> Scaled:
    power = np.asarray(b)
    if np.abs(power).max() > HIGHEST_POWER or power.imag.any():
        return _exp(b * np.log(a))
    return Scaled(a.mantissa**power.real, a.scale * power.real)


_RULES: dict[np.ufunc, Any] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, -b),
    np.negative: lambda a: Scaled(-a.mantissa, a.scale),
    np.multiply: lambda a, b: Scaled(a.mantissa * b.mantissa, a.scale + b.scale),
    np.divide: lambda a, b: Scaled(a.mantissa / b.mantissa, a.scale - b.scale),
    np.power: _power,
    np.square: lambda a: a * a,
    np.sqrt: lambda a: a**0.5,
    np.exp: _exp,
    np.log: lambda a: Scaled(np.log(a.mantissa) + a.scale),
    np.cosh: lambda a: (_exp(a) + _exp(-a)) / 2,
    np.sinh: lambda a: np.tanh(a) * np.cosh(a),
}
