"""Where the sites are, and where each field's values sit in a time slice."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from bvpframe.arrays import Array
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Field


def site_positions(model: LatticeModel) -> Array:
    if model.grading == 1:
        return np.linspace(0, model.box, model.sites + 1)
    inner = [brentq(lambda x, n=n: model.links_within(x) - n, 0, model.box, xtol=1e-14) for n in range(1, model.sites)]
    return np.array([0, *inner, model.box])


class Grid:
    """A slice lists link 0, site 1, link 1, ..., so that the potential's Hessian is a narrow band.

    A mechanical model is a lattice with one site and no links.
    """

    def __init__(self, model: Model, fields: Sequence[Field]) -> None:
        self.site_fields = [field for field in fields if not field.on_links]
        self.link_fields = [field for field in fields if field.on_links]
        self.is_lattice = isinstance(model, LatticeModel)
        self.positions = site_positions(model) if isinstance(model, LatticeModel) else np.arange(3.0)
        self.link_lengths = np.diff(self.positions)
        self.link_middles = self.positions[:-1] + self.link_lengths / 2
        self.sites = self.positions[1:-1]
        self.site_widths = np.diff(self.link_middles)

        cell = len(fields) * np.arange(len(self.link_lengths))
        self.index = {field.name: cell + k for k, field in enumerate(self.link_fields)}
        self.index |= {field.name: cell[:-1] + k for k, field in enumerate(self.site_fields, len(self.link_fields))}
        self.size = sum(map(len, self.index.values()))

    def geometry(self, field: Field) -> tuple[Array, Array]:
        """`r` and `dr` wherever the field is a variable."""
        return (self.link_middles, self.link_lengths) if field.on_links else (self.sites, self.site_widths)
