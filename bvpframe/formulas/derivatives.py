"""The derivatives of an expression by all of its symbols."""

from functools import lru_cache

import sympy

from bvpframe.formulas.symbols import Expression


@lru_cache(maxsize=512)
def derivatives(
    expression: Expression, symbols: tuple[sympy.Symbol, ...], order: int
) -> dict[tuple[int, ...], Expression]:
    """The nonzero derivatives of one order, keyed by the sorted positions of the symbols."""
    if order == 0:
        return {(): expression}
    higher, positions = {}, {symbol: k for k, symbol in enumerate(symbols)}
    for key, value in derivatives(expression, symbols, order - 1).items():
        # Each symbol meets only the terms that hold it, or a sum over many coordinates would take their cube.
        terms: dict[int, list[Expression]] = {}
        for term in sympy.Add.make_args(value):
            for k in (positions[symbol] for symbol in _symbols_in(term) & positions.keys()):
                terms.setdefault(k, []).append(term)
        for k in sorted(k for k in terms if k >= max(key, default=0)):
            higher[*key, k] = sympy.Add(*(derivative(term, symbols[k]) for term in terms[k]))
    return {key: value for key, value in higher.items() if value != 0}


@lru_cache(maxsize=16384)
def derivative(part: Expression, symbol: sympy.Symbol) -> Expression:
    """As `part.diff(symbol)`, which spends most of its time on asking at each level whether a result is zero."""
    if symbol not in _symbols_in(part):
        return sympy.S.Zero
    if part.is_Add:
        return sympy.Add(*(derivative(term, symbol) for term in part.args))
    if part.is_Mul:
        factors = part.args
        varying = (k for k, factor in enumerate(factors) if symbol in _symbols_in(factor))
        return sympy.Add(*(sympy.Mul(*factors[:k], derivative(factors[k], symbol), *factors[k + 1 :]) for k in varying))
    if part.is_Pow and part.exp.is_Number:
        return sympy.Mul(part.exp, part.base ** (part.exp - 1), derivative(part.base, symbol))
    if isinstance(part, sympy.sin | sympy.cos | sympy.exp):
        return part.fdiff() * derivative(part.args[0], symbol)
    return part.diff(symbol)


@lru_cache(maxsize=16384)
def _symbols_in(part: Expression) -> frozenset[sympy.Symbol]:
    return (
        frozenset().union(*map(_symbols_in, part.args))
        if part.is_Add or part.is_Mul or part.is_Pow
        else frozenset(part.free_symbols)
    )
