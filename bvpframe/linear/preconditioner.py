"""The block-cyclic-reduction preconditioner, as the context of a PETSc `python` PC."""

from __future__ import annotations

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.linear.bordered import BorderedSystem, ShellOperator, border_products
from bvpframe.linear.cost import GROWTH_LIMIT
from bvpframe.linear.ends import Ends
from bvpframe.linear.layout import PARAMETERS
from bvpframe.linear.reduction import Reduction
from bvpframe.runtime.petsc import PETSc
from bvpframe.runtime.profiling import logged


class Factorisation:
    """A direct solver for one `BorderedSystem`, exact up to the round-off that marching amplifies."""

    def __init__(self, system: BorderedSystem, growth_limit: float = GROWTH_LIMIT) -> None:
        self.system = system
        self._reduction = Reduction(system, growth_limit)
        self.leaves = self._reduction.leaves
        blocks = self._reduction.factor()

        # The chain is symmetric, so a border row is eliminated by the same solve as the border column.
        column, self._column_response = self._respond(system.column)
        responses = {k: self._respond(row) for k, row in system.rows.items() if k not in system.multiples}
        for k, factor in system.multiples.items():
            responses[k] = column and (factor * column[0], factor * column[1]), factor * self._column_response
        self._row_responses = {k: response for k, (_, response) in responses.items()}
        corner = border_products(system.layout, self._row_responses, system.column)
        self._ends = None
        if blocks and (team := self._reduction.team):
            rows = {k: condensed for k, (condensed, _) in responses.items() if condensed}
            with logged("BCREnds"):
                head, column, rows = team.share((system.head, column, rows))
                assert head and column
                ends = Ends(head, blocks, column, rows, corner, system.spring, team)
            self._ends = ends if team.is_first else None

    def solve(self, right_hand_side: Array, solution: Array) -> None:
        layout = self.system.layout
        source = layout.split(right_hand_side)[1].copy()
        tail = source[-1].copy() if layout.is_last else np.empty(layout.width, complex)
        layout.comm.Bcast(tail, layout.workers - 1)
        if layout.is_first:
            source[0] = 0
        if layout.is_last:
            source[-1] = 0

        border = border_products(layout, self._row_responses, source)
        parameters, slices = layout.split(solution)
        condensed, ends = self._reduction.condense(source, slices), None
        if self._ends and condensed:
            top = right_hand_side[: PARAMETERS + 2 * layout.width].copy()
            top[:PARAMETERS] -= border
            parameters[:], ends = self._ends.solve(top, tail, condensed)
        shift = layout.parameters(solution)[0]
        self._reduction.expand(source, ends, slices)
        slices -= shift * self._column_response

    def _respond(self, source: Array) -> tuple[tuple[Array, Array] | None, Array]:
        """A source condensed onto the ends, and the slices that it drives while the ends are held at zero."""
        response = np.empty_like(source)
        condensed = self._reduction.condense(source, response)
        zero = np.zeros(self.system.layout.width, complex)
        self._reduction.expand(source, (zero, zero) if condensed else None, response)
        return condensed, response


class CyclicReductionPC:
    """Keeps a factorisation across Jacobians, until one linear solve has applied it `reuse` times.

    It then refactors in the middle of that solve, which only a flexible Krylov method allows.
    """

    def __init__(self, operator: ShellOperator, reuse: int) -> None:
        self._operator = operator
        self.reuse, self.growth_limit = reuse, GROWTH_LIMIT
        self.factorisations = 0
        self._factorisation: Factorisation | None = None
        self._applications = 0

    def setFromOptions(self, pc: PETSc.PC) -> None:
        options = PETSc.Options(pc.getOptionsPrefix())
        self.reuse = options.getInt("pc_bcr_reuse", self.reuse)
        self.growth_limit = options.getReal("pc_bcr_growth", self.growth_limit)

    def validate(self) -> None:
        if self.reuse < 0 or not 0 < self.growth_limit < 36:
            raise InputError("-pc_bcr_reuse must not be negative, and -pc_bcr_growth must lie between 0 and 36.")

    def setUp(self, pc: PETSc.PC) -> None:
        self._applications = 0
        if self._factorisation is None or self.reuse == 0:
            self._factor()

    def apply(self, pc: PETSc.PC, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        stale = self._factorisation is not None and self._factorisation.system is not self._operator.system
        if stale and self._applications >= self.reuse:
            self.forget()
        self._applications += 1
        factorisation = self._factorisation or self._factor()
        with logged("BCRSolve"):
            factorisation.solve(vector.array_r, result.array_w)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        leaves = self._factorisation.leaves if self._factorisation else 0
        viewer.printfASCII(
            f"  block cyclic reduction: {leaves} marched leaves, growth limit exp({self.growth_limit:g}), "
            f"reuse {self.reuse}, {self.factorisations} factorisations so far\n"
        )

    def forget(self) -> None:
        self._factorisation = None

    def _factor(self) -> Factorisation:
        self.forget()  # first, so that two factorisations are never in memory together
        with logged("BCRFactor"):
            self._factorisation = Factorisation(self._operator.system, self.growth_limit)
        self.factorisations += 1
        return self._factorisation
