"""From a plugin's methods to terms on the lattice, with the boundary sites eliminated."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from bvpframe.errors import unknown
from bvpframe.model.base import LatticeModel
from bvpframe.model.declarations import Expression, Field, r
from bvpframe.model.grid import Grid
from bvpframe.model.holomorphy import holomorphic
from bvpframe.model.kernels import Term
from bvpframe.model.plugin import Namespace, call


def site_term(method: Callable[..., Any], grid: Grid, optional: bool = False) -> list[Term]:
    """The sum over inner sites of what `method` returns; no term if it is optional and returns None."""
    q = _symbols(grid.site_fields, "q")
    value = call(method, Namespace(**q))
    if value is None and optional:
        return []
    index = np.array([grid.index[name] for name in q])
    return [Term(holomorphic(value, set(q.values()), method), tuple(q.values()), index, grid.sites, grid.site_widths)]


def link_terms(model: LatticeModel, grid: Grid) -> list[Term]:
    """The energy of the first link, of the inner links, and of the last."""
    left, right = _symbols(grid.site_fields, "left"), _symbols(grid.site_fields, "right")
    link = _symbols(grid.link_fields, "link")
    value = call(model.link_potential, Namespace(**left), Namespace(**right), Namespace(**link))
    energy = holomorphic(value, {*left.values(), *right.values(), *link.values()}, model.link_potential)
    inner, outer = boundary_terms(model, grid)
    first = energy.xreplace({left[name]: term.expression for name, term in inner.items()})
    last = energy.xreplace({right[name]: term.expression for name, term in outer.items()})
    links = np.arange(len(grid.link_lengths))
    return [_on_links(first, grid, links[:1]), _on_links(energy, grid, links[1:-1]), _on_links(last, grid, links[-1:])]


def boundary_terms(model: LatticeModel, grid: Grid) -> list[dict[str, Term]]:
    """The value of every site field at r = 0, and at r = box."""
    link, ends = _symbols(grid.link_fields, "link"), []
    last = len(grid.link_lengths) - 1
    for method, side, number, place in (
        (model.inner_boundary, "right", 0, 0.0),
        (model.outer_boundary, "left", last, model.box),
    ):
        neighbour = _symbols(grid.site_fields, side)
        values = {field.name: sympy.sympify(field.vacuum).subs(r, place) for field in grid.site_fields}
        for name, value in call(method, Namespace(**neighbour), Namespace(**link)).items():
            if name not in values:
                raise unknown(f"site field in {method.__name__}()", name, values)
            values[name] = holomorphic(value, {*neighbour.values(), *link.values()}, method)
        ends.append({name: _on_links(value, grid, np.array([number])) for name, value in values.items()})
    return ends


def _symbols(fields: Sequence[Field], role: str) -> dict[str, sympy.Symbol]:
    return {field.name: sympy.Symbol(f"{role}_{field.name}") for field in fields}


def _on_links(expression: Expression, grid: Grid, links: np.ndarray) -> Term:
    roles = (("left", grid.site_fields, -1), ("link", grid.link_fields, 0), ("right", grid.site_fields, 0))
    used = {
        symbol: grid.index[name][links + shift]
        for role, fields, shift in roles
        for name, symbol in _symbols(fields, role).items()
        if expression.has(symbol)
    }
    index = np.array(list(used.values()), int).reshape(len(used), len(links))
    return Term(expression, tuple(used), index, grid.link_middles[links], grid.link_lengths[links])
