"""A term's derivatives as a list of real operations, recorded by calling their NumPy function on stand-ins.

What does not depend on the fields is computed while recording. So is every imaginary part that is zero, which makes
the tape for real slices a third as long.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.formulas import interpreter as op

Part = int | None  # twice the number of an instruction, plus one for its second result; None is zero
HIGHEST_POWER = 100  # that is taken by multiplying, as in NumPy


class UnrecordableError(Exception):
    """The formula has a function that the interpreter lacks."""


class Tape:
    """`function` takes the inputs, which in all cells are `spread @ y + offset`, and r and dr. `scatter` sums it."""

    def __init__(
        self,
        function: Callable[..., Any],
        r: Array,
        dr: Array,
        spread: sparse.csr_array,
        offset: Array,
        scatter: sparse.csc_array,
        is_real: bool,
    ) -> None:
        record = _Recorder(cells := len(r))
        inputs = [
            record.pair(op.INPUT, record.traced(own).re, start=k * cells)
            for k, own in enumerate(offset.reshape(-1, cells))
        ]
        outputs = function(
            *(_Traced(record, real, None if is_real else imaginary) for real, imaginary in inputs), r, dr
        )
        for k, value in enumerate(map(record.traced, outputs)):
            record.pair(op.OUTPUT, value.re, value.im, start=k * cells)
        maps = _entries(spread, cells), _entries(scatter, cells)
        self._arguments = record.code(), np.concatenate([[], *record.constants]), cells, *maps

    def add(self, y: Array, result: Array) -> None:
        op.run(*self._arguments, y, result)


def _entries(matrix: sparse.csr_array | sparse.csc_array, cells: int) -> tuple[Array, ...]:
    """Unsigned indices spare Numba the test for negative ones."""
    own = np.repeat(np.arange(len(matrix.indptr) - 1) % cells, np.diff(matrix.indptr))
    return *(indices.astype(np.uint32) for indices in (matrix.indptr, own, matrix.indices)), matrix.data.astype(float)


class _Recorder:
    def __init__(self, cells: int) -> None:
        self.constants: list[Array] = []
        self._cells = cells
        self._starts: dict[bytes, int] = {}  # of each constant
        self._numbers: dict[tuple[int, int, tuple[int, ...]], int] = {}  # of each instruction, so none is repeated

    def one(self, kind: int, *parts: Part, start: int = 0) -> int:
        sources = tuple(self._constant(0.0) if part is None else part for part in parts)
        return 2 * self._numbers.setdefault((kind, start, sources), len(self._numbers))

    def pair(self, kind: int, *parts: Part, start: int = 0) -> tuple[int, int]:
        first = self.one(kind, *parts, start=start)
        return first, first + 1

    def traced(self, value: Any) -> "_Traced":
        if isinstance(value, _Traced):
            return value
        value = np.asarray(value, complex)
        return _Traced(self, *(self._constant(part) if part.any() else None for part in (value.real, value.imag)))

    def sum(self, a: Part, b: Part, kind: int = op.ADD) -> Part:
        if a is None and b is not None:
            return b if kind == op.ADD else self.one(op.NEGATE, b)
        return a if b is None else self.one(kind, a, b)

    def products(self, a: Part, b: Part, c: Part, d: Part, kind: int = op.ADD) -> Part:
        """`a b + c d`, or their difference."""
        if None not in (a, b, c, d):
            return self.one(op.DOT if kind == op.ADD else op.CROSS, a, b, c, d)
        first, second = (None if None in pair else self.one(op.MULTIPLY, *pair) for pair in ((a, b), (c, d)))
        return self.sum(first, second, kind)

    def code(self) -> Array:
        """A row for each instruction that an output needs: its kind, two registers to write, four to read, a start.

        They come in the order in which the outputs need them, and a register is used again after its last reader.
        """
        instructions = list(self._numbers)
        order: dict[int, None] = {}
        pending = [k for k, (kind, *_) in enumerate(instructions) if kind == op.OUTPUT][::-1]
        while pending:
            missing = [part // 2 for part in instructions[pending[-1]][2] if part // 2 not in order]
            if missing:
                pending.append(missing[0])
            else:
                order[pending.pop()] = None
        last = {part: k for k in order for part in instructions[k][2]}
        code, registers = np.zeros((len(order), 8), np.uint32), {}
        free = list(range(2 * len(order)))[::-1]
        for row, k in zip(code, order, strict=True):
            kind, start, sources = instructions[k]
            registers[2 * k + 1], registers[2 * k] = second, first = free.pop(), free.pop()
            row[:] = kind, first, second, *(registers[part] for part in sources), *[0] * (4 - len(sources)), start
            free += [registers[part] for part in {2 * k, 2 * k + 1, *sources} if last.get(part, k) == k]
        return code

    def _constant(self, value: Array | float) -> int:
        values = np.broadcast_to(value, self._cells)
        if (key := values.tobytes()) not in self._starts:
            self._starts[key] = self._cells * len(self.constants)
            self.constants.append(values)
        return self.one(op.CONSTANT, start=self._starts[key])


class _Traced(NDArrayOperatorsMixin):
    """Stands for a complex number in each cell."""

    def __init__(self, record: _Recorder, re: Part, im: Part) -> None:
        self.record, self.re, self.im = record, re, im

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        raise UnrecordableError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "_Traced":
        if ufunc is np.power:
            return _power(*inputs)
        if ufunc is np.divide:
            return inputs[0] * inputs[1] ** -1.0
        if ufunc in _FUNCTIONS:
            return self.function(_FUNCTIONS[ufunc])
        if ufunc not in _RULES:
            raise UnrecordableError
        return _Traced(self.record, *_RULES[ufunc](self.record, *map(self.record.traced, inputs)))

    def function(self, kind: int) -> "_Traced":
        re, im = self.record.pair(kind, self.re, self.im)
        return _Traced(self.record, re, None if self.im is None and kind not in (op.LOG, op.SQRT) else im)


def _power(base: Any, exponent: Any) -> _Traced:
    if isinstance(exponent, int | float) and 0 < abs(exponent) < HIGHEST_POWER and 2 * exponent % 1 == 0:
        if exponent < 0:
            return _power(base, -exponent).function(op.RECIPROCAL)
        if exponent % 1:
            return np.sqrt(base) if exponent < 1 else np.sqrt(base) * _power(base, exponent - 0.5)
        if exponent == 1:
            return base
        root = _power(base, exponent // 2)
        return root * root * base if exponent % 2 else root * root
    return np.exp(exponent * np.log(base if isinstance(base, _Traced) else base + 0j))


def _product(record: _Recorder, a: _Traced, b: _Traced) -> tuple[Part, Part]:
    return record.products(a.re, b.re, a.im, b.im, op.SUBTRACT), record.products(a.re, b.im, a.im, b.re)


def _angle_sum(kinds: tuple[int, int], is_odd: bool) -> Callable[[_Recorder, _Traced], tuple[Part, Part]]:
    """A sine or a cosine, circular or hyperbolic. The kinds are those of the real part and of the imaginary one."""

    def rule(record: _Recorder, z: _Traced) -> tuple[Part, Part]:
        own, other = record.pair(kinds[0], z.re)[:: -1 if is_odd else 1]
        if z.im is None:
            return own, None
        even, odd = record.pair(kinds[1], z.im)
        mixed = record.one(op.MULTIPLY, other, odd)
        falls = kinds[0] == op.WAVES and not is_odd
        return record.one(op.MULTIPLY, own, even), record.one(op.NEGATE, mixed) if falls else mixed

    return rule


_FUNCTIONS = {np.exp: op.EXP, np.log: op.LOG, np.sqrt: op.SQRT, np.tan: op.TAN, np.tanh: op.TANH, np.arctan: op.ARCTAN}
_RULES: dict[np.ufunc, Callable[..., tuple[Part, Part]]] = {
    np.add: lambda record, a, b: (record.sum(a.re, b.re), record.sum(a.im, b.im)),
    np.subtract: lambda record, a, b: (record.sum(a.re, b.re, op.SUBTRACT), record.sum(a.im, b.im, op.SUBTRACT)),
    np.negative: lambda record, a: (record.sum(None, a.re, op.SUBTRACT), record.sum(None, a.im, op.SUBTRACT)),
    np.multiply: _product,
    np.cos: _angle_sum((op.WAVES, op.HYPERBOLAS), False),
    np.sin: _angle_sum((op.WAVES, op.HYPERBOLAS), True),
    np.cosh: _angle_sum((op.HYPERBOLAS, op.WAVES), False),
    np.sinh: _angle_sum((op.HYPERBOLAS, op.WAVES), True),
}
