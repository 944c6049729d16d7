"""The sphaleron: the stationary point of V on top of the barrier, and its one negative mode."""

from __future__ import annotations

from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.linear.assembly import csr_of, serial_matrix
from bvpframe.linear.eigen import count_below, lowest_eigenpairs
from bvpframe.model.plugin import location
from bvpframe.model.system import System
from bvpframe.runtime.options import default_options, prefixed
from bvpframe.runtime.petsc import PETSc
from bvpframe.statics.modes import ZERO_MODE, gauge_fixed_hessian, unit_generators

PREFIX = "sphaleron_"
DEFAULTS = {"snes_rtol": 0, "snes_atol": 1e-13, "snes_stol": 1e-13, "pc_type": "lu", "pc_factor_shift_type": "nonzero"}
PATIENT = {"snes_linesearch_type": "basic", "snes_divergence_tolerance": 1e30}
ACCEPTED = 1e-9  # round-off can stop the line search short of the tolerance; no option can make it looser than this
NEARLY_ZERO = 1e-4  # of |w_-^2|
SHALLOW = 0.02  # of the height: the depth at which a flat top's width is taken


class NoSaddle(InputError):
    """None was found from what the plugin gives."""


class Saddle:
    def __init__(self, system: System, y: Array) -> None:
        self.system, self.y = system, y
        self.energy = float(system.potential_energy(y).real)

    @cached_property
    def hessian(self) -> sparse.csr_array:
        return gauge_fixed_hessian(self.system, self.y)

    @cached_property
    def lowest_modes(self) -> tuple[Array, Array]:
        return lowest_eigenpairs(self.hessian, 1)

    @property
    def negative_mode(self) -> Array:
        """Of unit length, and of either sign."""
        return self.lowest_modes[1][:, 0]

    @property
    def curvature(self) -> float:
        """`w_-^2`."""
        return float(self.lowest_modes[0][0])

    @cached_property
    def zero_modes(self) -> tuple[Array, ...]:
        """The directions in which a field's sphaleron slides or turns at no cost."""
        count = count_below(self.hessian, -NEARLY_ZERO * self.curvature)
        return tuple(lowest_eigenpairs(self.hessian, count)[1].T[1:]) if count > 1 else ()

    @cached_property
    def rate(self) -> float:
        """How fast the sphaleron decays: |w_-|, or on a flat top a rate that the top's width gives."""
        flat = np.sqrt(2 * SHALLOW * self.energy) / np.ptp(self.turning_points(SHALLOW))
        return float(max(np.sqrt(max(-self.curvature, 0)), np.nan_to_num(flat)))

    def turning_points(self, depth: float) -> Array:
        """How far along the negative mode, each way, V has fallen by this share of the height; NaN if it never does."""
        if self.system.grid.is_lattice:  # a field's top is taken to be a parabola
            return np.full(2, np.nan)
        reach = np.linalg.norm(self.y - self.system.vacuum) * np.geomspace(1e-7, 2, 400)
        ends = []
        for distances in (-reach, reach):
            fall = 1 - self.system.potential_energy(self.y + distances[:, None] * self.negative_mode).real / self.energy
            k = int(np.argmax((fall > depth) | (fall < -depth)))
            around = slice(k - 1, k + 1)
            ends.append(np.interp(depth, fall[around], distances[around]) if k and fall[k] > 0 else np.nan)
        return np.array(ends)

    @property
    def fault(self) -> str | None:
        """What keeps it from being a pass over the barrier."""
        if self.curvature < 0 and (count := count_below(self.hessian, NEARLY_ZERO * self.curvature)) > 1:
            return f"has {count} negative modes, and must have one"
        typical = np.abs(self.system.potential_hessian(self.system.vacuum)).max()
        decays = self.energy > 0 and self.rate**2 > ZERO_MODE * typical
        return None if decays else "has no negative mode: it is a minimum"


def saddle_near(system: System, rough: Array) -> Saddle:
    """From a guess. One off the ridge may slide into a vacuum, so the ridge along its ray is tried too."""
    ray = system.vacuum + np.linspace(0.2, 3, 57)[:, None] * (rough - system.vacuum)
    heights = np.nan_to_num(system.potential_energy(ray).real, nan=-np.inf)
    ridges = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]))
    finding = "Newton found no stationary point of the potential near the rough sphaleron."
    for attempt, guess in product((stationary_point, _with_soft_mode_held), (rough, *ray[ridges[:1]])):
        if (y := attempt(system, guess)) is not None:
            saddle = Saddle(system, y)
            low = not saddle.energy > 1e-6 * abs(system.potential_energy(guess))
            fault = "is no higher than the vacuum, and has no negative mode to tunnel along" if low else saddle.fault
            if not fault:
                return saddle
            finding = f"The stationary point nearest to the rough sphaleron {fault}. It should be the lowest pass."
    room = " The lattice may also need a larger box or more sites." * system.grid.is_lattice
    raise NoSaddle(
        f"{finding} Improve the `sphaleron` values of {location(system.model.fields)}, or give a place `beyond` the "
        f"barrier in their stead.{room}"
    )


def _with_soft_mode_held(system: System, guess: Array) -> Array | None:
    """Newton leaps along a mode of little curvature, so one variable of it is held until the others have settled."""
    if not system.grid.is_lattice or not np.isfinite((rough := Saddle(system, guess)).hessian.data).all():
        return None
    squares, vectors = lowest_eigenpairs(rough.hessian, 2)
    held = stationary_point(system, guess, int(np.argmax(np.abs(vectors[:, np.argmin(np.abs(squares))]))))
    return None if held is None else stationary_point(system, held, patient=True)


def stationary_point(system: System, guess: Array, held: int | None = None, patient: bool = False) -> Array | None:
    """Solve `V'(y) + G^T G (y - guess) = 0`. The generators G fix the gauge, and their term vanishes at a solution.

    A `held` variable is tied to its guess in the same way. A `patient` solver lets the residual rise on its way.
    The solver's variables are in units of the distance from the vacuum, and of the largest curvature.
    """
    generators = unit_generators(system, guess)
    fixing = generators.T @ generators
    length = float(np.linalg.norm(guess - system.vacuum))
    curvature = max(np.abs(system.potential_hessian(y)).max() for y in (guess, system.vacuum))
    curvature = max(curvature, abs(system.potential_energy(guess)) / length**2)
    if held is not None:
        fixing = fixing + sparse.csr_array(([curvature], ([held], [held])), shape=fixing.shape)

    def force_at(x: Array) -> Array:
        force = system.potential_gradient(guess + length * x).real / length + fixing @ x
        return np.clip(np.nan_to_num(force / curvature, nan=1e100), -1e100, 1e100)

    def residual(snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        result.array_w[:] = force_at(x.array_r)

    def jacobian(snes: PETSc.SNES, x: PETSc.Vec, operator: PETSc.Mat, matrix: PETSc.Mat) -> None:
        hessian = system.potential.hessian_matrix(guess + length * x.array_r).real + fixing
        matrix.zeroEntries()
        matrix.setValuesCSR(*csr_of(sparse.csr_array(hessian / curvature)))
        matrix.assemble()

    prefix = prefixed(PREFIX)
    matrix = serial_matrix(sparse.csr_array(system.pattern + abs(fixing)), prefix)
    x, force = matrix.createVecs()
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setOptionsPrefix(prefix)
    snes.setFunction(residual, force)
    snes.setJacobian(jacobian, matrix)
    with default_options(DEFAULTS | (PATIENT if patient else {}), prefix):
        snes.setFromOptions()
        snes.solve(None, x)
    result = guess + length * x.array_r if np.linalg.norm(force_at(x.array_r)) < ACCEPTED else None
    for finished in (snes, matrix, x, force):
        finished.destroy()
    return result
