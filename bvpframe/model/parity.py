"""Whether a lattice model's fields have the parities that it states."""

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse.linalg import spsolve

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.formulas.kernels import Input, Term
from bvpframe.formulas.symbols import Expression
from bvpframe.model.plugin import location
from bvpframe.model.system import System
from bvpframe.model.terms import link_energy

SITES, FITTED = 48, 5


def require_true_parities(system: System) -> None:
    """The action must be symmetric under them, and a solution must have them near the origin."""
    if not system.grid.is_lattice or not all(field.parity for field in system.grid.fields):
        return
    where, grid, model = location(system.model.fields), system.grid, system.grid.lattice
    signs = {field.name: field.parity for field in system.grid.fields}
    site, (energy, (left, right, link)) = system.potential.terms[0], link_energy(grid)
    on_site = {symbol: signs[f.name] * symbol for f, symbol in zip(grid.site_fields, site.symbols, strict=True)}
    swaps = (left, right), (right, left), (link, link)
    on_link = {old[name]: signs[name] * new[name] for old, new in swaps for name in old}
    mirrors = (site.expression, on_site), (energy, on_link)
    size = float(np.abs((system.rough_sphaleron - system.vacuum) / system.root_mass).max()) or 1.0
    ratios = np.concatenate([_mirrored_over_own(*mirror, size, model.box) for mirror in mirrors])
    # A measure with an odd power of r changes the sign of the whole action.
    if not any(np.allclose(ratios, sign, rtol=1e-7) for sign in (1, -1)):
        raise InputError(f"The action is not symmetric under r -> -r with the parities of {where}. Check each parity.")
    small = System.of(model.replace(sites=SITES, grading=1, lattice_order=2), system.scale)
    response = small.unpack(_response(small))
    for field in small.grid.fields:
        values = (response[field.name] - small.unpack(small.vacuum)[field.name])[1 - field.on_links :][:FITTED]
        places = np.arange(FITTED) + 1 - field.on_links / 2
        own, other = (_misfit(values, places, parity) for parity in (field.parity, -(field.parity or 1)))
        if own > max(10 * other, 0.01):
            raise InputError(
                f"{where} gives {field.name} the parity {field.parity}, but near r = 0 its solutions are "
                f"{'odd' if field.parity == 1 else 'even'}. Change the parity, or the inner_boundary()."
            )


def _mirrored_over_own(
    expression: Expression, mirror: dict[sympy.Symbol, Expression], size: float, box: float
) -> Array:
    values = size * np.sin(np.arange(1.0, 3 * len(mirror) + 1) ** 2).reshape(-1, 3) / 2
    inputs, places = dict.fromkeys(mirror, Input.of(np.arange(3))), box * np.array([0.1, 0.2, 0.3])
    own, mirrored = (
        Term(form, inputs, places, places / 10).compiled(0)(*values + 0j, sign * places, places / 10)[0]
        for form, sign in ((expression, 1), (expression.xreplace(mirror), -1))
    )
    return np.atleast_1d(mirrored / own)[np.atleast_1d(own != 0)]


def _response(system: System) -> Array:
    """The vacuum under a weak force that acts away from the origin."""
    generators = system.gauge.generators(system.vacuum).real
    hessian = system.potential.hessian_matrix(system.vacuum).real
    force = np.zeros(system.size)
    for number, index in enumerate(system.grid.index.values()):
        force[index[SITES // 4 : SITES // 3]] = 1 + number / 3
    if system.gauge.count:  # a force must not pull along a gauge mode
        force -= generators.T @ spsolve(sparse.csc_array(generators @ generators.T), generators @ force)
    change = spsolve(sparse.csc_array(hessian + generators.T @ generators), force)
    change *= 1e-4 / np.abs(change / system.root_mass).max()
    return system.in_smooth_gauge((system.vacuum + change)[None])[0].real


def _misfit(values: Array, places: Array, parity: int | None) -> float:
    powers = places[:, None] ** (np.array([0, 2, 4]) + (parity == -1))
    fitted = powers @ np.linalg.lstsq(powers, values, rcond=None)[0]
    return float(np.linalg.norm(values - fitted) / (np.linalg.norm(values) or 1))
