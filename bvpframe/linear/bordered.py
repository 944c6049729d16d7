"""The linear system that the preconditioner solves, and its action on a vector."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.linear.blas import count_products
from bvpframe.linear.layout import PARAMETERS, Layout
from bvpframe.linear.marching import GRAIN, apply_chain
from bvpframe.runtime.petsc import PETSc
from bvpframe.runtime.threads import in_threads


@dataclass(frozen=True)
class Head:
    """The first rows: `Re(matrix @ [B^T u_0, B^T g_0, u_0, g_0]) + parameters @ x`, with B the real `basis`."""

    basis: Array
    matrix: sparse.csr_array
    parameters: Array

    def of(self, u: Array, g: Array) -> Array:
        """`matrix @ [...]` before the real part is taken, for vectors or for matrices of columns."""
        return self.matrix @ np.concatenate([real_product(self.basis.T, u), real_product(self.basis.T, g), u, g])


def real_product(real: Array, values: Array) -> Array:
    """`real @ values`, without promoting the real matrix to complex."""
    pairs = np.ascontiguousarray(values, complex).reshape(len(values), -1).view(float)
    return (real @ pairs).view(complex).reshape(len(real), *values.shape[1:])


@dataclass(frozen=True)
class BorderedSystem:
    """One rank's part of a real-linear map of complex slices u_0..u_M and three real parameters x.

    With sparse symmetric D_j and diagonal c_j, define

        g_j = D_j u_j + c_{j-1} (u_j - u_{j-1}) + c_j (u_j - u_{j+1}) + column_j x_0.

    The rows of an inner slice are g_j. Those of the last are `Im u_M + i (Im g_M + v v . Re u_M)`, with v the real
    `spring`. The parameters' rows and those of slice 0 are the `head`, and parameter row k also has
    `Re sum_j rows[k]_j . u_j`.
    """

    layout: Layout
    pattern: sparse.csr_array
    stiffness: Array  # D_j for each own slice, as the pattern's entries
    coupling: Array  # c_j from the step before the first own slice to the step after the last; zero off the ends
    column: Array
    rows: dict[int, Array]
    head: Head | None  # on the first rank
    multiples: dict[int, complex] = field(default_factory=dict)  # for rows known to be that multiple of the column
    spring: Array | None = None  # on every rank

    def multiply(self, vector: Array, result: Array) -> None:
        layout = self.layout
        x, u = layout.parameters(vector), layout.split(vector)[1]
        g = layout.split(result)[1]
        padded = layout.with_neighbours(u)
        count = max(1, GRAIN // self.pattern.nnz)

        def apply(start: int) -> None:
            own, later = slice(start, start + count), slice(start, None)
            chain = self.pattern.indptr, self.pattern.indices, self.stiffness[later], self.coupling[later]
            apply_chain(*chain, padded[later], g[own])
            g[own] += x[0] * self.column[own]

        in_threads(apply, range(0, len(g), count))
        count_products(g, self.stiffness.size)
        border = border_products(layout, self.rows, u)
        if layout.is_last:
            g[-1] = u[-1].imag + 1j * g[-1].imag
            if self.spring is not None:
                g[-1] += 1j * self.spring * (self.spring @ u[-1].real)
        if self.head:
            top = self.head.of(u[0], g[0]).real + self.head.parameters @ x
            top[:PARAMETERS] += border
            result[: len(top)] = top


def border_products(layout: Layout, rows: dict[int, Array], slices: Array) -> Array:
    """`Re sum_j rows[k]_j . slices_j` over all ranks, for each parameter row k."""
    products = np.zeros(PARAMETERS)
    for k, row in rows.items():
        products[k] = np.dot(row.ravel(), slices.ravel()).real
    layout.comm.Allreduce(MPI.IN_PLACE, products)
    return products


class ShellOperator:
    """The context of a PETSc `python` matrix that applies `system`."""

    system: BorderedSystem

    def release(self) -> None:
        """Before the next system is made, so that it can take the memory."""
        vars(self).pop("system", None)

    def mult(self, matrix: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        self.system.multiply(vector.array_r, result.array_w)
