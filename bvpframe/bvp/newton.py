"""Newton's method for one contour: a SNES, with a Krylov method around the block-cyclic-reduction PC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from bvpframe.arrays import Array
from bvpframe.bvp.equations import Equations, round_off
from bvpframe.bvp.state import Goal, State
from bvpframe.linear.assembly import assemble
from bvpframe.linear.bordered import ShellOperator
from bvpframe.linear.cost import balanced_cuts, team_size
from bvpframe.linear.layout import Layout
from bvpframe.linear.preconditioner import CyclicReductionPC
from bvpframe.model.memory import require_memory_for
from bvpframe.runtime.options import default_options, prefixed
from bvpframe.runtime.petsc import PETSc
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.resources import library_threads, memory_errors
from bvpframe.runtime.threads import threads

TOLERANCE = 1e-9
DEFAULTS = {
    "snes_linesearch_type": "basic",
    "snes_atol": TOLERANCE,
    "snes_rtol": 0,
    "snes_stol": 0,
    "snes_max_it": 12,
    "ksp_type": "fgmres",
    "ksp_rtol": 1e-3,
    "ksp_max_it": 60,
}
# Room for pivoting, and the QAMD ordering, which copes with our dense rows: it is twice as fast as the automatic one.
MUMPS_DEFAULTS = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 50, "mat_mumps_icntl_7": 6}
NEED_ENTRIES = ("snes_test_jacobian", "ksp_view_mat", "ksp_view_pmat", "mat_view")
ROUGH_TOLERANCE = 1e-4
ROUGH_KRYLOV_TOLERANCE = 1e-2
LOOSEST = 1e-7  # no option makes the tolerance looser than this, or with a regulator than the default
EXPLOSION = 30  # growth of the residual from which Newton has not been seen to recover
SMALL_SYSTEM = 40  # variables per slice, below which a factorisation costs about as much as applying one
REUSE = 8
DIFFERENCE = 1e-6  # in the scalar of a `Plane`, for the derivative of the residual


class Attempt(NamedTuple):
    state: State | None  # None if Newton did not converge
    contraction: float  # the second correction over the first: how far the guess was, on the problem's own scale
    place: float | None = None  # that it moved to, within a `Plane`


class Plane(NamedTuple):
    """For arclength: the problem depends on a scalar that is solved for too, in steps orthogonal to a normal."""

    posed_at: Callable[[float], tuple[State, Goal]]  # the reference and the goal
    place: float
    normal: Array  # laid out as `State.vector`
    normal_in_place: float


class Newton:
    """Solves for states that share the contour of `like`. The options of its SNES have this `prefix`.

    After each solve, `count` is told the number of slices times that of the steps.
    """

    @memory_errors()
    def __init__(
        self, comm: MPI.Comm, like: State, prefix: str = "", count: Callable[[float], None] = lambda work: None
    ) -> None:
        system, self._count = like.system, count
        self.contour, self.period = like.contour, like.period
        growth = like.modes.frequencies.max(initial=0) * np.abs(like.steps.imag)
        require_memory_for(system, comm, len(like.y), growth.sum())
        team = team_size(system.size, system.pattern.nnz, growth, comm.size)
        cuts = balanced_cuts(system.size, system.pattern.nnz, growth, comm.size, team)
        self._layout = layout = Layout(comm, cuts, system.size, team)
        self._vector, self._residual, self._defect = (layout.create_vector() for _ in range(3))
        self._shell = ShellOperator()
        self.preconditioner = CyclicReductionPC(self._shell, REUSE if system.size > SMALL_SYSTEM else 0)
        self.snes = PETSc.SNES().create(comm)
        self._prefix = prefixed(prefix)
        self.snes.setOptionsPrefix(self._prefix)
        self._configure(self._prefix)

    @memory_errors()
    def solve(
        self,
        guess: State,
        goal: Goal,
        reference: State | None = None,
        rough: bool = False,
        insist: bool = False,
        plane: Plane | None = None,
    ) -> Attempt:
        """`reference` holds the time origin, by default the guess. With `insist`, even a tiny residual must fall."""
        self._insist, self._plane = insist, plane
        self._equations = Equations(self._layout, reference or guess, goal)
        self._corrections: list[float] = []
        self._round_off = round_off(guess)
        self._floor = max(_rough_tolerance(guess, goal) if rough else 0, self._round_off)
        self._ceiling = max(self._floor, TOLERANCE if goal.epsilon else LOOSEST)
        self._load(guess)
        if self._adapts_krylov:
            self.snes.getKSP().setTolerances(rtol=ROUGH_KRYLOV_TOLERANCE if rough else self._krylov_tolerance)
        right_hand_side = self._defect * goal.defect
        with default_options(self._late_defaults, self._prefix), library_threads(self._library_threads):
            self.snes.solve(right_hand_side, self._vector)
        self._count(len(guess.y) * (1 + self.snes.getIterationNumber()))
        # Some types of SNES report success without a test, or test another norm.
        self._form_residual(self.snes, self._vector, self._residual)
        self._residual.axpy(-1, right_hand_side)
        right_hand_side.destroy()
        first, second = [*self._corrections, 0.0, 0.0][:2]
        contraction = second / first if first else 0.0
        if self.snes.getConvergedReason() <= 0 or not self._residual.norm() <= self._ceiling:
            self.preconditioner.forget()
            return Attempt(None, contraction)
        local = self._vector.array_r
        period, theta, delta = map(float, self._layout.parameters(local))
        y = self._layout.gather(self._layout.split(local)[1])
        state = replace(guess.posed(goal), y=y, period=period, theta=theta, delta=delta)
        return Attempt(state, contraction, self._plane.place if self._plane else None)

    def record_defect(self, state: State, goal: Goal) -> None:
        """Remember the residual of `state`, of which later goals may leave a share in place."""
        self._load(state)
        Equations(self._layout, state, goal).residual(self._vector.array_r, self._defect.array_w)

    def close(self) -> None:
        """Free PETSc's objects now: it is collective, so it cannot be left to the garbage collector."""
        self.preconditioner.forget()
        for finished in (self.snes, self._matrix, self._vector, self._residual, self._defect):
            finished.destroy()

    def _configure(self, prefix: str) -> None:
        snes, layout, options = self.snes, self._layout, PETSc.Options(prefix)
        sizes = ((layout.local_size, layout.global_size),) * 2
        ours = options.getString("pc_type", "python") == "python"
        # MUMPS reads its options when it factors, so they must be in place during every solve.
        self._late_defaults = MUMPS_DEFAULTS if not ours and PETSc.Sys.hasExternalPackage("mumps") else {}
        self._library_threads = 1 if ours else threads.get()  # our own threads share the work
        if ours:
            snes.getKSP().getPC().setType("python")
            snes.getKSP().getPC().setPythonContext(self.preconditioner)
            if options.getString("ksp_type", "fgmres") != "fgmres":
                self.preconditioner.reuse = 0
        transposes = options.getString("snes_type", "") == "newtontr"  # in newer PETSc
        self._assembled = not ours or transposes or any(map(options.hasName, NEED_ENTRIES))
        if self._assembled:
            self._matrix = PETSc.Mat().createAIJ(sizes, nnz=(1, 0), comm=layout.comm)
        else:
            self._matrix = PETSc.Mat().createPython(sizes, self._shell, comm=layout.comm)
            self._matrix.setUp()
        self._matrix.setOptionsPrefix(prefix)
        snes.setFunction(self._form_residual, self._residual)
        snes.setJacobian(self._form_jacobian, self._matrix)
        # Each iteration keeps two vectors, and those from before a fresh factorisation are of little use.
        restart = {"ksp_gmres_restart": max(options.getInt("pc_bcr_reuse", 0), REUSE) + 2} if ours else {}
        with default_options(DEFAULTS | restart | self._late_defaults, prefix):
            snes.setFromOptions()
        snes.setConvergenceTest(self._converged)  # last: without it, a diverging step could settle on another branch
        snes.setLineSearchPreCheck(self._keep_to_plane)
        self.preconditioner.validate()
        self._krylov_tolerance = snes.getKSP().getTolerances()[0]
        self._adapts_krylov = not options.hasName("ksp_rtol") and self.preconditioner.reuse > 0

    def _load(self, state: State) -> None:
        parameters, slices = self._layout.split(self._vector.array_w)
        if self._layout.is_first:
            parameters[:] = state.period, state.theta, state.delta
        slices[:] = state.y[self._layout.own]

    def _form_residual(self, snes: PETSc.SNES, vector: PETSc.Vec, residual: PETSc.Vec) -> None:
        result = residual.array_w
        self._equations.residual(vector.array_r, result)
        # Some PETSc versions raise an error on NaN, where we want a step that has merely failed.
        np.clip(np.nan_to_num(result, copy=False, nan=1e100), -1e100, 1e100, out=result)

    def _form_jacobian(self, snes: PETSc.SNES, vector: PETSc.Vec, operator: PETSc.Mat, matrix: PETSc.Mat) -> None:
        self._shell.release()
        self._shell.system = self._equations.jacobian(vector.array_r)
        if self._assembled:
            with logged("Assemble"):
                assemble(self._shell.system, matrix)
        else:
            matrix.assemble()
        if operator != matrix:
            operator.assemble()

    def _keep_to_plane(self, vector: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Block elimination: to the step -a at a fixed place s, add the multiple of dx/ds = -b that the plane asks."""
        if not (plane := self._plane):
            return False
        slope, response = step.duplicate(), step.duplicate()
        for sign, result in ((1, slope), (-1, response)):
            self._equations = Equations(self._layout, *plane.posed_at(plane.place + sign * DIFFERENCE))
            self._form_residual(self.snes, vector, result)
        slope.axpby(-0.5 / DIFFERENCE, 0.5 / DIFFERENCE, response)
        self.snes.getKSP().solve(slope, response)
        slope.array_w[:] = plane.normal[slice(*step.getOwnershipRange())]
        ratio = np.divide(slope.dot(step), plane.normal_in_place - slope.dot(response))
        change = float(np.nan_to_num(ratio).clip(-1, 1))
        step.axpy(change, response)
        self._plane = plane._replace(place=plane.place + change)
        self._equations = Equations(self._layout, *plane.posed_at(plane.place + change))
        slope.destroy()
        response.destroy()
        return True

    def _converged(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        """PETSc's tolerances, within a floor and a ceiling, and an early end once the corrections stop shrinking."""
        Reason = PETSc.SNES.ConvergedReason
        size, correction, residual = norms
        rtol, atol, stol, _ = snes.getTolerances()
        if iteration == 0:
            self._initial = residual
        else:
            self._corrections.append(correction)
        moved = not self._insist or (iteration and residual <= max(self._initial / 100, self._round_off))
        if moved and residual <= self._ceiling:
            if residual <= max(atol, self._floor):
                return Reason.CONVERGED_FNORM_ABS
            if residual <= rtol * self._initial:
                return Reason.CONVERGED_FNORM_RELATIVE
            if iteration and correction <= stol * size:
                return Reason.CONVERGED_SNORM_RELATIVE
        growing = iteration > 1 and correction > self._corrections[-2]
        exploding = not residual < min(EXPLOSION * max(self._initial, 1), 1e50)
        return Reason.DIVERGED_DTOL if growing or exploding else Reason.CONVERGED_ITERATING


def _rough_tolerance(state: State, goal: Goal) -> float:
    """Enough for a state that only leads to the next one. A weak regulator or seed, or a small E or T, must be felt."""
    usual = ROUGH_TOLERANCE if state.system.size > SMALL_SYSTEM else ROUGH_TOLERANCE / 100
    usual *= min(1, 3 * abs(goal.targets.get("period", state.period))) if goal.window else 1
    return usual * min(1, 300 * goal.epsilon or 1, 2 * goal.targets.get("energy", 1), 100 * goal.seed or 1)
