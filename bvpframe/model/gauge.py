"""A plugin's gauge symmetry: finite transformations, their generators, and Gauss' law."""

import numpy as np
import sympy
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.errors import unknown
from bvpframe.formulas.derivatives import derivative
from bvpframe.formulas.kernels import compile_expressions
from bvpframe.formulas.symbols import dr, r
from bvpframe.model.grid import Grid
from bvpframe.model.holomorphy import holomorphic
from bvpframe.model.plugin import Namespace, call

_ANGLES = sympy.symbols("gauge_omega gauge_omega_next")


class Gauge:
    """One angle on every inner site, or none (`count` is then 0). It acts on `y = sqrt(mass) q`."""

    def __init__(self, grid: Grid, root_mass: Array) -> None:
        self._grid, self._root_mass = grid, root_mass
        self._fields = {field.name: field for field in (*grid.site_fields, *grid.link_fields)}
        self._symbols = {name: sympy.Symbol(f"q_{name}") for name in self._fields}
        self._images = {}
        if grid.is_lattice:
            method = grid.lattice.gauge_transformation
            for name, image in call(method, Namespace(**self._symbols), *_ANGLES).items():
                if name not in self._fields:
                    raise unknown("field in gauge_transformation()", name, self._fields)
                angles = _ANGLES if self._fields[name].on_links else _ANGLES[:1]
                allowed = {*(self._symbols[peer] for peer in self._peers(name)), *angles}
                self._images[name] = holomorphic(image, allowed, method)
        self.count = len(grid.sites) if self._images else 0
        at_identity = dict.fromkeys(_ANGLES, 0)
        self._generators = {
            (name, shift): generator
            for name, image in self._images.items()
            for shift, angle in enumerate(_ANGLES)
            if (generator := derivative(image, angle).subs(at_identity)) != 0
        }

    def transform(self, y: Array, angles: Array) -> Array:
        """Rotate slices by `angles` on the inner sites."""
        padded, result, q = np.concatenate([[0], angles, [0]]), y.astype(complex), self._by_name(y)
        for name, image in self._images.items():
            ends = (padded[:-1], padded[1:]) if self._fields[name].on_links else (angles, 0)
            result[..., self._grid.index[name]] = self._evaluate(name, image, q, ends)
        return result

    def generators(self, y: Array) -> sparse.csr_array:
        """Row i is the change of the slice per unit angle on site i. Gauss' law is `generators(y) @ p = 0`."""
        q = self._by_name(y)
        parts = [(*key, key[0], self._evaluate(key[0], value, q)) for key, value in self._generators.items()]
        return self._by_site(parts)

    def charge_gradient(self, y: Array, p: Array) -> sparse.csr_array:
        """The derivative of `generators(y) @ p` with respect to y."""
        index, parts, q = self._grid.index, [], self._by_name(y)
        for (name, shift), generator in self._generators.items():
            for peer in self._peers(name):
                slope = self._evaluate(name, derivative(generator, self._symbols[peer]), q)
                parts.append((name, shift, peer, slope * p[index[name]] / self._root_mass[index[peer]]))
        return self._by_site(parts)

    def _peers(self, name: str) -> list[str]:
        return [peer for peer, field in self._fields.items() if field.on_links == self._fields[name].on_links]

    def _by_name(self, y: Array) -> dict[str, Array]:
        indices = self._grid.index.items() if self.count else ()
        return {name: y[..., index] / self._root_mass[index] for name, index in indices}

    def _evaluate(self, name: str, expression: sympy.Expr, q: dict[str, Array], angles: tuple = (0, 0)) -> Array:
        index, peers = self._grid.index, self._peers(name)
        function = compile_expressions((*(self._symbols[peer] for peer in peers), *_ANGLES, r, dr), (expression,))
        (value,) = function(*(q[peer] for peer in peers), *angles, *self._grid.geometry(self._fields[name]))
        return value * self._root_mass[index[name]]

    def _by_site(self, parts: list[tuple[str, int, str, Array]]) -> sparse.csr_array:
        shape = (self.count, self._grid.size)
        if not parts:
            return sparse.csr_array(shape, dtype=complex)
        rows = np.concatenate([np.arange(len(x)) + shift - self._fields[name].on_links for name, shift, _, x in parts])
        columns = np.concatenate([self._grid.index[peer] for _, _, peer, _ in parts])
        values = np.concatenate([value for *_, value in parts])
        inner = (rows >= 0) & (rows < self.count)
        return sparse.csr_array((values[inner], (rows[inner], columns[inner])), shape=shape, dtype=complex)
