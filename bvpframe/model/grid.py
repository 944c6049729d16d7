"""Where the sites are, and where each field's values sit in a time slice."""

import math
from collections.abc import Sequence

import numpy as np
import sympy
from scipy.special import bernoulli

from bvpframe.arrays import Array
from bvpframe.formulas.symbols import dr, r
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Field
from bvpframe.model.plugin import Namespace, call


def richardson_weights(order: int) -> Array:
    """c_k for k = 1..m, with m = order / 2: `sum c_k f(k h)` is `f(0)` to that order in h, for an even f."""
    m = order // 2
    return np.array([2 * (-1) ** (k + 1) * math.comb(2 * m, m - k) / math.comb(2 * m, m) for k in range(1, m + 1)])


def order_of(model: Model, fields: Sequence[Field]) -> int:
    """The one asked for, if every field states its parity."""
    has_parities = isinstance(model, LatticeModel) and all(field.parity for field in fields)
    return model.parameters["lattice_order"] if has_parities else 2


def radii_within(model: LatticeModel, links: Array) -> Array:
    """The inverse of `links_within`, by bisection. No link is longer than `grading` times the first."""
    radii = step = links * model.spacing * model.grading
    for _ in range(60):
        step = step / 2
        radii = radii + step * np.sign(links - model.links_within(radii))
    return radii


def widened(model: LatticeModel, factor: float) -> LatticeModel:
    """In a box about that much larger. The wall is put on a whole site, so that the old sites stay where they are."""
    sites = round(model.links_within(factor * model.box))
    box = float(radii_within(model, np.array(sites))) if model.grading > 1 else sites * model.box / model.sites
    return model.replace(box=round(box, 12), sites=sites)


class Grid:
    """A slice lists link 0, site 1, link 1, ..., so that the potential's Hessian is a narrow band.

    A mechanical model is a lattice with one site and no links.
    """

    def __init__(self, model: Model, fields: Sequence[Field], order: int | None = None) -> None:
        self.model, self.kind, self.fields = model, model._kind, fields
        self.order = order or order_of(model, fields)
        self.site_fields = [field for field in fields if not field.on_links]
        self.link_fields = [field for field in fields if field.on_links]
        self.is_lattice = isinstance(model, LatticeModel)
        self.radii = self._radii() if self.is_lattice else np.empty(0)  # of the sites, as results give them
        self.positions = self.radii if self.is_lattice else np.arange(3.0)
        self.link_lengths = np.diff(self.positions)
        self.link_middles = self.positions[:-1] + self.link_lengths / 2
        self.sites = self.positions[1:-1]
        inner, shares = 1 + np.arange(len(self.sites)), richardson_weights(self.order)
        widths = [(self.place(inner + k) - self.place(inner - k)) / (2 * k) for k in inner[: len(shares)]]
        self.site_widths = shares @ np.array(widths)
        if self.order > 2 and (power := self._measure_at_origin()) is not None:
            # The Euler-Maclaurin term of a measure r^power at the origin. For power 0 it is site 0's half cell.
            zeta = (-1) ** power * bernoulli(power + 1)[-1] / (power + 1)
            self.site_widths[: len(shares)] *= 1 - zeta * shares / inner[: len(shares)] ** power

        cell = len(fields) * np.arange(len(self.link_lengths))
        self.index = {field.name: cell + k for k, field in enumerate(self.link_fields)}
        self.index |= {field.name: cell[:-1] + k for k, field in enumerate(self.site_fields, len(self.link_fields))}
        self.size = sum(map(len, self.index.values()))

    @property
    def lattice(self) -> LatticeModel:
        """The model, for code that runs only on a lattice."""
        return self.model  # type: ignore[return-value]

    def place(self, sites: Array) -> Array:
        """r of any sites: mirrored at the origin, and evenly spaced beyond the box."""
        last = len(self.positions) - 1
        outside = (np.abs(sites) - last).clip(min=0)
        return np.sign(sites) * (self.positions[np.abs(sites) - outside] + outside * self.link_lengths[-1])

    def geometry(self, field: Field) -> tuple[Array, Array]:
        """`r` and `dr` wherever the field is a variable."""
        return (self.link_middles, self.link_lengths) if field.on_links else (self.sites, self.site_widths)

    def _radii(self) -> Array:
        model = self.lattice
        if model.grading == 1:
            return np.linspace(0, model.box, model.sites + 1)
        return np.r_[0, radii_within(model, np.arange(1, model.sites)), model.box]

    def _measure_at_origin(self) -> int | None:
        """The least power of r in the mass of a field that is free to move at r = 0, if any is."""
        model, both = self.lattice, (self.site_fields, self.link_fields)
        spaces = (Namespace(**{field.name: sympy.Symbol(field.name) for field in own}) for own in both)
        moving = call(model.inner_boundary, *spaces)
        masses = [sympy.sympify(field.mass).subs(dr, 1) for field in self.site_fields if field.name in moving]
        powers = (math.log2(mass.subs(r, 2e-6 * model.box) / mass.subs(r, 1e-6 * model.box)) for mass in masses)
        return min(map(round, powers), default=None)
