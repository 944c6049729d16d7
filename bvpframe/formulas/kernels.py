"""Sums of local SymPy expressions, with their derivatives, evaluated on many time slices at once."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from types import FunctionType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy
from scipy import sparse

from bvpframe.approximations.base import Approximate, Approximation, Slot, symbolic
from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.formulas.derivatives import derivatives
from bvpframe.formulas.limits import Limits, divisors, may_look_singular, within_range
from bvpframe.formulas.symbols import Expression, dr, r
from bvpframe.runtime.threads import in_threads

if TYPE_CHECKING:
    from bvpframe.formulas.tape import Tape

FAR = 70  # the logarithm of a factor whose fifth power is still a number with room to spare
CELLS_PER_CHUNK = 12_000  # keeps NumPy's temporaries in cache
HEAVY = 200_000  # cells in one call, over which NumPy takes as long as Numba does to load


@lru_cache(maxsize=512)
def compile_expressions(arguments: tuple[sympy.Symbol, ...], expressions: tuple[Expression, ...]) -> Callable[..., Any]:
    formulas = list(within_range(sympy.Tuple(*expressions)))
    return sympy.lambdify(arguments, formulas, modules=["scipy", "numpy"], cse=True, docstring_limit=0)


class _Form(NamedTuple):
    """An expression with a symbol for each float and a slot for each approximation, and what fills them.

    A change of parameters then compiles nothing.
    """

    expression: Expression
    numbers: dict[sympy.Symbol, float]
    origins: list[Approximation]

    def filled(self, expressions: tuple[Expression, ...]) -> tuple[Expression, ...]:
        def own(use: Approximate) -> Expression:
            return symbolic(self.origins[use.origin.k], use.orders)(*use.args)

        return tuple(whole.replace(_is_slot, own) for whole in expressions) if self.origins else expressions


def _form_of(expression: Expression) -> _Form:
    symbols: dict[sympy.Float, sympy.Symbol] = {}
    slots: dict[Approximation, Slot] = {}

    @cache
    def abstracted(part: sympy.Basic) -> sympy.Basic:
        if part.is_Float:
            return symbols.setdefault(part, sympy.Symbol(f"number_{len(symbols)}"))
        if part.is_Mul and (growth := _split_exponential(part)):
            exponent, others = growth
            return sympy.Mul(*map(abstracted, others)) * sympy.exp(sympy.Add(*map(abstracted, exponent)))
        if isinstance(part, Approximate):
            return symbolic(slots.setdefault(part.origin, Slot(len(slots))), part.orders)(*map(abstracted, part.args))
        if not part.has(sympy.Float, Approximate) or not (
            part.is_Add or part.is_Mul or part.is_Pow or len(part.args) == 1
        ):
            return part
        if part.is_Pow and part.exp.is_number:  # the derivative of a symbolic power would divide by its base
            return sympy.Pow(abstracted(part.base), part.exp)
        return part.func(*map(abstracted, part.args))

    form = abstracted(expression)
    for number in (number for number in symbols if number and not 1e-307 < abs(number) < 1e308):
        raise InputError(f"A formula has the constant {number:.3g}, which is out of range. Use units nearer to one.")
    return _Form(form, {symbol: float(number) for number, symbol in symbols.items()}, list(slots))


def _split_exponential(product: sympy.Mul) -> tuple[list[Expression], list[Expression]] | None:
    """SymPy makes `exp(a (x - b))` into `exp(-a b) exp(a x)`, each of which may be out of range.

    If so, these are the terms of the whole exponent, and the other factors.
    """
    number, factors = product.as_coeff_Mul()
    growing, others = sympy.sift(sympy.Mul.make_args(factors), lambda own: isinstance(own, sympy.exp), binary=True)
    if not growing or not number.is_Float or abs(size := sympy.log(abs(number))) < FAR:
        return None
    return [size, *(own.args[0] for own in growing)], [sympy.sign(number), *others]


@lru_cache(maxsize=512)
def _slots_in(expressions: tuple[Expression, ...]) -> set[type[Approximate]]:
    return {type(use) for use in sympy.Tuple(*expressions).atoms(Approximate) if _is_slot(use)}


def _is_slot(part: sympy.Basic) -> bool:
    return isinstance(part, Approximate) and isinstance(part.origin, Slot)


class Input(NamedTuple):
    """What a symbol stands for in cell c: `offset[c] + sum over k of shares[k, c] q[variables[k, c]]`."""

    variables: Array
    shares: Array
    offset: Array

    @classmethod
    def of(cls, variables: Array) -> "Input":
        return cls(variables[None], np.ones((1, len(variables))), np.zeros(len(variables)))


@dataclass(frozen=True)
class Term:
    """One expression summed over cells, each with its weight."""

    expression: Expression
    inputs: dict[sympy.Symbol, Input]
    r: Array
    dr: Array
    weights: Array | float = 1.0
    takes_limits: bool = True

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(self.inputs)

    def reach(self, key: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """A derivative by these symbols as derivatives by variables: a row of those for each, the cells, the shares."""
        cells, shares = np.arange(len(self.r)), self.weights * np.ones(len(self.r))
        variables, sources = np.empty((0, len(self.r)), int), list(self.inputs.values())
        for source in (sources[k] for k in key):
            own = source.shares.take(cells, axis=1)
            parts, kept = own.nonzero()
            cells, shares = cells[kept], shares[kept] * own[parts, kept]
            variables = np.concatenate([variables.take(kept, axis=1), source.variables[parts, cells][None]])
        return variables, cells, shares

    def derivatives(self, order: int) -> dict[tuple[int, ...], Expression]:
        return derivatives(self._form.expression, self.symbols, order)

    @property
    def is_approximate(self) -> bool:
        return bool(self._form.origins)

    @property
    def has_limits(self) -> bool:
        return self.takes_limits and may_look_singular(self._form.expression, self.symbols)

    def compiled(self, order: int, plain: bool = False) -> Callable[..., Any]:
        """From the values of the symbols, r and dr to the `derivatives`. A `plain` one takes no limits."""
        _, numbers, origins = self._form
        arguments, expressions = (*numbers, *self.symbols, r, dr), tuple(self.derivatives(order).values())
        function = compile_expressions(arguments, expressions)
        if origins:
            own = {slot.__name__: partial(origins[slot.origin.k], slot.orders) for slot in _slots_in(expressions)}
            function = FunctionType(function.__code__, function.__globals__ | own)
        if self.has_limits and not plain:
            function = Limits(function, arguments, self.symbols, partial(self._form.filled, expressions))
        return partial(function, *numbers.values())

    def divisors(self) -> "list[Term]":
        return [replace(self, expression=part) for part in sorted(divisors(self.expression), key=str)]

    @cached_property
    def _form(self) -> _Form:
        return _form_of(self.expression)


def hessian_pattern(terms: Sequence[Term], size: int) -> sparse.csr_array:
    """The entries of the Hessian that can be nonzero, and the diagonal."""
    pairs = [term.reach(key)[0] for term in terms for key in term.derivatives(2)]
    rows, columns = np.hstack([np.tile(np.arange(size), (2, 1)), *pairs])
    half = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    pattern = (half + half.T).tocsr()
    pattern.sort_indices()
    return pattern


class Functional:
    """A function of one slice, in the variables `y = sqrt(mass) q`. Its methods take slices as rows."""

    def __init__(
        self,
        terms: list[Term],
        root_mass: Array,
        pattern: sparse.csr_array,
        unit: float = 1,
        zero_at: Array | None = None,
    ) -> None:
        self.terms, self._root_mass, self._pattern, self._unit = terms, root_mass, pattern, unit
        self._compiled: dict[int, tuple[list[Callable[..., Any]], sparse.csr_array]] = {}
        self._recorded: dict[tuple[int, bool], list[Tape]] = {}
        self._heavy = HEAVY
        self.origin = 0.0 if zero_at is None else float(self._evaluate(zero_at, 0)[0].real)  # of its values

    def value(self, y: Array) -> Array:
        return self._evaluate(y, 0)[..., 0] - self.origin

    def gradient(self, y: Array) -> Array:
        if y.ndim == 1 and self._gradient_of_one_cell:
            return self._gradient_of_one_cell(y)
        return self._evaluate(y, 1)

    def hessian(self, y: Array) -> Array:
        """The entries of the Hessian, in the order of the pattern's."""
        return self._evaluate(y, 2)

    def hessian_matrix(self, y: Array) -> sparse.csr_array:
        pattern = self._pattern
        return sparse.csr_array((self.hessian(y), pattern.indices, pattern.indptr), shape=pattern.shape)

    def cell_values(self, y: Array) -> list[Array]:
        """For each term, its value in each cell: of one slice, or with a column for each."""
        values = self._local_derivatives(np.atleast_2d(y), 0).reshape(-1, *y.shape[:-1]) / self._unit
        return np.split(values, np.cumsum([len(term.r) for term in self.terms])[:-1])

    def vanishing_divisors(self, y: Array) -> list[Expression]:
        """Those that are zero in any cell of this slice."""
        parts = (part for term in self.terms for part in term.divisors())
        return [own.expression for own in parts if not self._of([own]).cell_values(y)[0].all()]

    def branches_at(self, y: Array) -> bool:
        """Whether a root or a logarithm has its branch point on this slice."""
        zeros, whole = self.vanishing_divisors(y), sympy.Tuple(*(term.expression for term in self.terms))
        roots = (part.base for part in whole.atoms(sympy.Pow) if not part.exp.is_integer and part.exp % 1 != 0)
        return any(part in zeros for part in (*roots, *(part.args[0] for part in whole.atoms(sympy.log))))

    @cached_property
    def taped(self) -> "Functional":
        """The same, for work that goes on over many calls: a lattice uses its tapes for however few slices."""
        other = copy(self)
        other._heavy = 0
        return other

    def without_limits(self, zero_at: Array | None = None) -> "Functional":
        return self._of([replace(term, takes_limits=False) for term in self.terms], zero_at)

    def _of(self, terms: list[Term], zero_at: Array | None = None) -> "Functional":
        return Functional(terms, self._root_mass, self._pattern, self._unit, zero_at)

    @cached_property
    def _gradient_of_one_cell(self) -> Callable[[Array], Array] | None:
        """Time stepping calls this for one slice at a time, and NumPy's scalars are far faster than tiny arrays."""
        if len(self.terms) > 1 or (len(self.terms[0].inputs), len(self.terms[0].r)) != (len(self._root_mass), 1):
            return None
        (function,), gather = self._compile(1)
        dense, inverse = gather.toarray().astype(complex), (1 / self._root_mass).astype(complex)
        place, width = self.terms[0].r[0], self.terms[0].dr[0]
        return lambda y: dense.dot(function(*(y * inverse), place, width))

    @cached_property
    def _most_cells(self) -> int:
        return max(len(term.r) for term in self.terms)

    @cached_property
    def _has_limits(self) -> bool:
        return any(term.has_limits for term in self.terms)

    def _evaluate(self, y: Array, order: int) -> Array:
        gather, slices = self._compile(order)[1], np.ascontiguousarray(np.atleast_2d(y), complex)
        result = np.empty((len(slices), gather.shape[0]), complex)
        chunk = max(1, CELLS_PER_CHUNK // self._most_cells)
        is_heavy = self._most_cells > 1 and self._most_cells * len(slices) >= self._heavy
        tapes = self._tapes(order, not slices.imag.any()) if is_heavy else []

        def fill(start: int) -> None:
            own, rows = slices[start : start + chunk], result[start : start + chunk]
            if tapes:
                rows.fill(0)
                for tape in tapes:
                    tape.add(own, rows)
                if not self._has_limits or np.isfinite(rows).all():
                    return
            with np.errstate(all="ignore"):
                rows[:] = (gather @ self._local_derivatives(own, order).view(float)).view(complex).T

        in_threads(fill, range(0, len(slices), chunk))
        return result if y.ndim == 2 else result[0]

    def _tapes(self, order: int, is_real: bool) -> "list[Tape]":
        """One for each term, or none at all if NumPy must do the work."""
        if (order, is_real) not in self._recorded:
            self._recorded[order, is_real] = (
                [] if any(term.is_approximate for term in self.terms) else self._record(order, is_real)
            )
        return self._recorded[order, is_real]

    def _record(self, order: int, is_real: bool) -> "list[Tape]":
        from bvpframe.formulas.tape import Tape, UnrecordableError  # Numba is slow to load, and light work needs none

        scatter, tapes, start = self._compile(order)[1].tocsc(), [], 0
        for term, (spread, offset) in zip(self.terms, self._spreads, strict=True):
            plain, end = term.compiled(order, plain=True), start + len(term.r) * len(term.derivatives(order))
            of_y = sparse.csr_array(spread * (1 / self._root_mass))
            try:
                with np.errstate(all="ignore"):
                    tapes.append(Tape(plain, term.r, term.dr, of_y, offset[:, 0], scatter[:, start:end], is_real))
            except UnrecordableError:
                return []
            start = end
        return tapes

    def _local_derivatives(self, y: Array, order: int) -> Array:
        functions, gather = self._compile(order)
        q = np.divide(y.T, self._root_mass[:, None], dtype=complex, order="C")
        local = np.empty((gather.shape[1], len(y)), complex)
        row = 0
        for term, function, (spread, offset) in zip(self.terms, functions, self._spreads, strict=True):
            cells = len(term.r)
            arguments = ((spread @ q.view(float)).view(complex) + offset).reshape(-1, cells, len(y))
            for value in function(*arguments, term.r[:, None], term.dr[:, None]):
                local[row : row + cells] = value
                row += cells
        return local

    @cached_property
    def _spreads(self) -> list[tuple[sparse.csr_array, Array]]:
        """For each term, the affine map from q to its symbols in all of its cells."""
        spreads = []
        for term in self.terms:
            cells, sources = len(term.r), term.inputs.values()
            columns, shares = (np.concatenate([np.empty(0, int), *(s[k].T.ravel() for s in sources)]) for k in (0, 1))
            starts = np.r_[0, np.repeat([len(source.variables) for source in sources], cells).cumsum()]
            spread = sparse.csr_array((shares, columns, starts), shape=(len(sources) * cells, len(self._root_mass)))
            spread.eliminate_zeros()
            spreads.append((spread, np.concatenate([[], *(source.offset for source in sources)])[:, None]))
        return spreads

    def _compile(self, order: int) -> tuple[list[Callable[..., Any]], sparse.csr_array]:
        if order not in self._compiled:
            self._compiled[order] = [term.compiled(order) for term in self.terms], self._gather_matrix(order)
        return self._compiled[order]

    def _gather_matrix(self, order: int) -> sparse.csr_array:
        """The map that adds each cell's derivatives into their places and rescales them from q to y."""
        size, pattern = len(self._root_mass), self._pattern
        entry_keys = size * np.repeat(np.arange(size), np.diff(pattern.indptr)) + pattern.indices
        rows, columns, weights, start = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)], 0
        for term in self.terms:
            for key in term.derivatives(order):
                variables, cells, shares = term.reach(key)
                shares = shares / self._root_mass[variables].prod(0) / self._unit
                for index in (variables, variables[::-1])[: len({key, key[::-1]})]:
                    place = np.searchsorted(entry_keys, size * index[0] + index[1]) if order == 2 else index.sum(0)
                    rows.append(place)
                    columns.append(start + cells)
                    weights.append(shares)
                start += len(term.r)
        entries = np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=((1, size, pattern.nnz)[order], start))
