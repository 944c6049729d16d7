"""The sphaleron: the stationary point of V on top of the barrier, and its one negative mode."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.linear.assembly import csr_of, serial_matrix
from bvpframe.model.plugin import location
from bvpframe.model.system import System
from bvpframe.problem.eigen import eigenpairs
from bvpframe.problem.modes import ZERO_MODE, unit_generators
from bvpframe.runtime.options import default_options, prefixed
from bvpframe.runtime.petsc import PETSc

PREFIX = "sphaleron_"
DEFAULTS = {"snes_rtol": 0, "snes_atol": 1e-9, "snes_stol": 1e-13, "pc_type": "lu", "pc_factor_shift_type": "nonzero"}


class Saddle:
    def __init__(self, system: System) -> None:
        self._system = system
        self._advice = f"Improve the rough `sphaleron` values of {location(system.model.fields)}."
        self.y = self._find()
        self.energy = float(system.potential_energy(self.y).real)

    @property
    def rate(self) -> float:
        """|w_-|: how fast the sphaleron decays."""
        return float(np.sqrt(-self.negative_mode[0]))

    @cached_property
    def negative_mode(self) -> tuple[float, Array]:
        """`w_-^2` and its eigenvector, of either sign."""
        system = self._system
        generators = unit_generators(system, self.y)
        hessian = system.potential.hessian_matrix(self.y).real + generators.T @ generators
        squares, vectors = eigenpairs(sparse.csr_array(hessian))
        count = np.count_nonzero(squares < -ZERO_MODE * np.abs(squares).max())
        if count != 1:
            kind = "no negative mode: it is a minimum" if count == 0 else f"{count} negative modes, and must have one"
            raise InputError(
                f"The stationary point nearest to the rough sphaleron has {kind}. It should be the lowest pass over "
                f"the barrier. {self._advice}"
            )
        return float(squares[0]), vectors[:, 0]

    def _find(self) -> Array:
        system = self._system
        offset = system.rough_sphaleron - system.vacuum
        if not offset.any():
            raise InputError(f"The rough sphaleron is the vacuum itself. {self._advice}")
        # A guess on the wrong side of the ridge slides into a vacuum; the ridge along its ray is the second try.
        ray = system.vacuum + np.linspace(0.2, 3, 57)[:, None] * offset
        heights = np.nan_to_num(system.potential_energy(ray).real, nan=-np.inf)
        ridges = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]))
        found = None
        for guess in (system.rough_sphaleron, *ray[ridges[:1]]):
            y = stationary_point(system, guess)
            if y is not None and system.potential_energy(y).real > 1e-6 * abs(system.potential_energy(guess)):
                return y
            found = y if y is not None else found
        if found is None:
            raise InputError(f"Newton found no stationary point of the potential near the sphaleron. {self._advice}")
        raise InputError(
            "The stationary point nearest to the rough sphaleron is no higher than the vacuum, and has no negative "
            f"mode to tunnel along. {self._advice}"
        )


def stationary_point(system: System, guess: Array) -> Array | None:
    """Solve `V'(y) + G^T G (y - guess) = 0`. The generators G fix the gauge, and their term vanishes at a solution."""
    generators = unit_generators(system, guess)
    fixing = generators.T @ generators

    def residual(snes: PETSc.SNES, y: PETSc.Vec, result: PETSc.Vec) -> None:
        force = system.potential_gradient(y.array_r).real + fixing @ (y.array_r - guess)
        result.array_w[:] = np.clip(np.nan_to_num(force, nan=1e100), -1e100, 1e100)

    def jacobian(snes: PETSc.SNES, y: PETSc.Vec, operator: PETSc.Mat, matrix: PETSc.Mat) -> None:
        hessian = sparse.csr_array(system.potential.hessian_matrix(y.array_r).real + fixing)
        matrix.zeroEntries()
        matrix.setValuesCSR(*csr_of(hessian))
        matrix.assemble()

    prefix = prefixed(PREFIX)
    matrix = serial_matrix(sparse.csr_array(system.pattern + abs(fixing)), prefix)
    y, force = matrix.createVecs()
    y.array_w[:] = guess
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setOptionsPrefix(prefix)
    snes.setFunction(residual, force)
    snes.setJacobian(jacobian, matrix)
    with default_options(DEFAULTS, prefix):
        snes.setFromOptions()
        snes.solve(None, y)
    # Round-off can stop the line search just short of the tolerance.
    result = y.array_r.copy() if snes.getConvergedReason() > 0 or snes.getFunctionNorm() < 1e-7 else None
    for finished in (snes, matrix, y, force):
        finished.destroy()
    return result
