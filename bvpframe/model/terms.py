"""From a plugin's methods to terms on the lattice, with the boundary sites eliminated.

At order 2m the links' energy is Richardson's combination of the plugin's own over links of k = 1..m spacings,

    sum over k of (c_k / k) sum over i of link_potential(site i, site i + k, the sum of the link variables between).

Each part is gauge invariant. Sites at r < 0 follow by parity, and beyond the box all is as on its last site.
"""

import numbers
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np
import sympy

from bvpframe.arrays import Array
from bvpframe.errors import InputError, unknown
from bvpframe.formulas.kernels import Input, Term
from bvpframe.formulas.symbols import Expression, dr, r
from bvpframe.model.declarations import Field
from bvpframe.model.grid import Grid, richardson_weights
from bvpframe.model.holomorphy import holomorphic
from bvpframe.model.plugin import Namespace, call, location

Inputs = dict[sympy.Symbol, Input]


def site_term(method: Callable[..., Any], grid: Grid, optional: bool = False) -> list[Term]:
    """The sum over inner sites of what `method` returns; no term if it is optional and returns None."""
    q = symbols_of(grid.site_fields, "q")
    value = call(method, Namespace(**q))
    if value is None and optional:
        return []
    inputs = {symbol: Input.of(grid.index[name]) for name, symbol in q.items()}
    expression = holomorphic(value, set(inputs), method)
    if not grid.is_lattice:
        require_no_position(expression, location(method))
    return [Term(expression, inputs, grid.sites, grid.site_widths)]


def require_no_position(expression: Expression, where: str) -> None:
    if names := " and ".join(f"bvpframe.{symbol}" for symbol in (r, dr) if expression.has(symbol)):
        raise InputError(
            f"{where} uses {names}, which only a lattice has. In a mechanical model, masses and places are constants, "
            "and the potential depends on the fields alone: one named r is q.r."
        )


def link_energy(grid: Grid) -> tuple[Expression, list[dict[str, sympy.Symbol]]]:
    """The plugin's expression, and its symbols for the left site, the right site and the link."""
    method, sites = grid.lattice.link_potential, grid.site_fields
    roles = [symbols_of(sites, "left"), symbols_of(sites, "right"), symbols_of(grid.link_fields, "link")]
    value = call(method, *(Namespace(**role) for role in roles))
    return holomorphic(value, {symbol for role in roles for symbol in role.values()}, method), roles


def link_terms(grid: Grid) -> list[Term]:
    """The energy of the links that touch a moving boundary site, for each end, and of all the others."""
    energy, (left, right, link) = link_energy(grid)
    last, shares = len(grid.link_lengths), richardson_weights(grid.order)
    starts, spans = np.array([(i, k) for k in range(1, len(shares) + 1) for i in range(-(k // 2), last)]).T
    weights = shares[spans - 1] / spans / np.where(2 * starts + spans == 0, 2, 1)
    (inner, inner_inputs), (outer, outer_inputs) = _moving_boundaries(grid)
    first, final = (starts == 0) & bool(inner), (starts + spans >= last) & bool(outer)
    terms = []
    for chosen, side, boundary, inputs in (
        (first, left, inner, inner_inputs),
        (~first & ~final, left, {}, {}),
        (final, right, outer, outer_inputs),
    ):
        if chosen.any():
            i, k = starts[chosen], spans[chosen]
            own = _on_sites(grid, left, i) | _on_sites(grid, right, i + k) | _on_links(grid, link, i, k)
            own |= {key: Input(*(part.repeat(len(i), axis=-1) for part in source)) for key, source in inputs.items()}
            expression = energy.xreplace({side[name]: value for name, value in boundary.items()})
            ends, used = (grid.place(i), grid.place(i + k)), expression.free_symbols
            own = {symbol: source for symbol, source in own.items() if symbol in used}
            terms.append(Term(expression, own, (ends[0] + ends[1]) / 2, ends[1] - ends[0], weights[chosen]))
    return terms


def boundary_terms(grid: Grid) -> list[dict[str, Term]]:
    """The value of every site field at r = 0, and at r = box."""
    ends, one = [], np.ones(1)
    for (values, inputs), place in zip(_moving_boundaries(grid), grid.positions[[0, -1]], strict=True):
        fixed = {field.name: Term(sympy.sympify(field.vacuum), {}, place * one, one) for field in grid.site_fields}
        ends.append(fixed | {name: Term(value, inputs, one, one) for name, value in values.items()})
    return ends


def symbols_of(fields: Sequence[Field], role: str) -> dict[str, sympy.Symbol]:
    return {field.name: sympy.Symbol(f"{role}_{field.name}") for field in fields}


def field_values(grid: Grid, *attributes: str) -> Array:
    """For every variable, the first of these attributes of its field that is given, or 0."""
    table = np.empty(grid.size, complex)
    for field in grid.fields:
        value = next((value for name in attributes if (value := getattr(field, name)) is not None), 0)
        index, (places, widths) = grid.index[field.name], grid.geometry(field)
        if isinstance(value, FunctionType):
            table[index] = value(places)
            continue
        formula = float(value) if isinstance(value, numbers.Real) else holomorphic(value, set(), grid.model.fields)
        table[index] = tabulated(formula, places, widths)
    if not np.all(np.isfinite(table)) or np.any(table.imag):
        raise InputError(f"{location(grid.model.fields)}: masses and places must be real and finite.")
    return table.real.copy()


def tabulated(value: Expression, places: Array, widths: Array) -> Array:
    """An expression in r and dr."""
    if isinstance(value, int | float):
        return np.full(len(places), float(value))
    return np.broadcast_to(Term(sympy.sympify(value), {}, places, widths).compiled(0)(places, widths)[0], len(places))


def _moving_boundaries(grid: Grid) -> list[tuple[dict[str, Expression], Inputs]]:
    """For each end, the fields that the plugin gives there. At r = 0 they too are Richardson's combination."""
    model, last, ends = grid.lattice, len(grid.link_lengths), []
    inner = [(k, 0, k, share) for k, share in enumerate(richardson_weights(grid.order).tolist(), 1)]
    for method, parts in ((model.inner_boundary, inner), (model.outer_boundary, [(last - 1, last - 1, 1, 1.0)])):
        values: dict[str, Expression] = {}
        inputs: Inputs = {}
        for site, start, span, share in parts:
            neighbour, link = (symbols_of(fields, f"near{span}") for fields in (grid.site_fields, grid.link_fields))
            inputs |= _on_sites(grid, neighbour, np.array([site])) | _on_links(grid, link, *np.array([[start], [span]]))
            low, high = grid.positions[[start, start + span]].tolist()
            for name, value in call(method, Namespace(**neighbour), Namespace(**link)).items():
                if name not in neighbour:
                    raise unknown(f"site field in {method.__name__}()", name, neighbour)
                geometry = {r: sympy.Float((low + high) / 2), dr: sympy.Float(high - low)}
                part = holomorphic(value, set(inputs), method).xreplace(geometry)
                values[name] = values.get(name, 0) + (part if share == 1 else share * part)
        ends.append((values, inputs))
    return ends


def _on_sites(grid: Grid, symbols: dict[str, sympy.Symbol], sites: Array) -> Inputs:
    inputs, count = {}, len(grid.sites)
    inside = (sites != 0) & (np.abs(sites) <= count)
    for field in grid.site_fields:
        signs, offset = np.where(sites < 0, field.parity or 1, 1), np.zeros(len(sites))
        outside = grid.place(sites[~inside])
        offset[~inside] = tabulated(field.vacuum, outside, np.full(len(outside), grid.link_lengths[-1])).real
        variables = grid.index[field.name][(np.abs(sites) - 1).clip(0, count - 1)]
        inputs[symbols[field.name]] = Input(variables[None], (signs * inside)[None] * 1.0, offset)
    return inputs


def _on_links(grid: Grid, symbols: dict[str, sympy.Symbol], starts: Array, spans: Array) -> Inputs:
    steps, count = np.arange(spans.max())[:, None], len(grid.link_lengths)
    links, spanned, inputs = starts + steps, steps < spans, {}
    for field in grid.link_fields:
        shares = np.where(links < 0, field.parity or 1, 1) * (spanned & (links < count))
        outside = tabulated(field.vacuum, grid.positions[-1:], grid.link_lengths[-1:]).real
        index = grid.index[field.name][np.where(links < 0, -links - 1, links).clip(max=count - 1)]
        inputs[symbols[field.name]] = Input(index, 1.0 * shares, outside * np.sum(spanned & (links >= count), axis=0))
    return inputs
