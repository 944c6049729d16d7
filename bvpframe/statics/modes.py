"""The normal modes of the initial vacuum."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.linear.bordered import real_product
from bvpframe.linear.eigen import count_below, eigenpairs
from bvpframe.model.plugin import location
from bvpframe.model.sanity import probes
from bvpframe.model.system import System

ZERO_MODE = 1e-11  # of the largest squared frequency
HOLD_A_MOLECULE = """A molecule in Cartesian coordinates needs a penalty on its translations and rotations, by \
Eckart's conditions. With the masses m, and with the atoms as rows of x = np.array([[q.x1, q.y1, q.z1], ...]) and of \
their vacuum places a, whose centre of mass is at 0, add `penalty` to the potential:
    shift, turn = m @ x, m @ np.cross(a, x)
    penalty = w**2 / 2 * (shift @ shift / m.sum() + turn @ turn / (m @ a**2).sum())
Take for w about half the lowest frequency of vibration. F comes out a little high, and halving w shows by about how \
much. This serves for --energy 0 and for thermal rates; a given N would count the penalty's own modes too. \
A prefactor leaves out the change of the moments of inertia."""


@dataclass(frozen=True)
class Modes:
    """The columns of `basis` are the oscillators, then the gauge modes, then the free coordinate."""

    basis: Array
    frequencies: Array
    gauge_count: int
    vacuum: Array

    @property
    def count(self) -> int:
        return len(self.frequencies)

    def project(self, y: Array, p: Array) -> tuple[Array, Array]:
        """The coordinate z and the momentum of every mode, for one slice or for slices as rows."""
        return real_product(self.basis.T, (y - self.vacuum).T).T, real_product(self.basis.T, p.T).T


def unit_generators(system: System, y: Array) -> sparse.csr_array:
    """The gauge generators at a real slice, as rows of unit length."""
    generators = system.gauge.generators(y).real
    if not system.gauge.count:
        return generators
    lengths = np.sqrt((generators * generators).sum(axis=1))
    return sparse.csr_array(generators / np.maximum(lengths, 1e-300)[:, None])


def gauge_fixed_hessian(system: System, y: Array) -> sparse.csr_array:
    """V'' at a real slice, with the gauge modes moved off zero."""
    generators = unit_generators(system, y)
    return sparse.csr_array(system.potential.hessian_matrix(y).real + generators.T @ generators)


def normal_modes(system: System) -> Modes:
    bound = np.setdiff1d(np.arange(system.size), system.free)
    hessian = system.potential.hessian_matrix(system.vacuum).real[bound][:, bound]
    generators = unit_generators(system, system.vacuum)[:, bound]
    # Gauge modes are the kernel of V''. Moving them off zero keeps any other zero mode from mixing with them.
    squares, vectors = eigenpairs(sparse.csr_array(hessian - generators.T @ generators))
    is_gauge = (squares < 0) & (np.linalg.norm(generators @ vectors, axis=0) ** 2 > -squares / 2)
    _require_stable(system, squares[~is_gauge], vectors[:, ~is_gauge], bound)

    basis = np.zeros((system.size, system.size))
    basis[bound, : len(bound)] = vectors[:, np.argsort(is_gauge, kind="stable")]
    basis[system.free, len(bound) :] = 1
    return Modes(basis, np.sqrt(squares[~is_gauge]), int(is_gauge.sum()), system.vacuum)


def require_stable_vacuum(system: System) -> None:
    """As `normal_modes` does, but a large lattice that passes is spared the cost of all its modes."""
    hessian = gauge_fixed_hessian(system, system.vacuum)
    if not system.grid.is_lattice or count_below(hessian, ZERO_MODE * abs(hessian).max()):
        normal_modes(system)


def _require_stable(system: System, squares: Array, vectors: Array, variables: Array) -> None:
    if not len(squares):
        return
    near_barrier = np.nanmin(np.abs(system.potential_hessian(probes(system))).max(axis=1))
    threshold = ZERO_MODE * max(np.abs(squares).max(), near_barrier)
    if squares[0] > threshold:
        return
    largest = variables[np.argmax(np.abs(vectors[:, 0]))]
    field = next(name for name, index in system.grid.index.items() if largest in index)
    if squares[0] < -threshold:
        raise InputError(
            f"The vacuum is not stable: a mode, mostly in {field}, has w^2 = {squares[0]:.4g}. Give each Field the "
            f"vacuum value at a minimum, or check the signs in {location(system.model.potential)}."
        )
    remedy = (
        "If it is a gauge freedom, write gauge_transformation(); else give it a mass."
        if system.grid.is_lattice
        else f"If it moves freely before the collision, declare Field('{field}', free=True); else give it a frequency. "
        + HOLD_A_MOLECULE
    )
    raise InputError(f"The vacuum has an undeclared zero mode, mostly in {field}. {remedy}")
