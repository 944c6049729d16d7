"""Eigenpairs of a real symmetric sparse matrix, by SLEPc."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.linear.assembly import serial_matrix
from bvpframe.runtime.options import prefixed
from bvpframe.runtime.petsc import PETSc, SLEPc
from bvpframe.runtime.profiling import logged

PREFIX = "modes_"
SMALL = 60
DIVIDE_AND_CONQUER = 2  # among the methods of SLEPc's dense solver. Its default, QR, is many times slower


def eigenpairs(matrix: sparse.csr_array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and orthonormal eigenvectors as columns.

    Uncoupled blocks are solved apart, which is faster and keeps degenerate families of modes from mixing.
    """
    size = matrix.shape[0]
    values, vectors = np.empty(size), np.zeros((size, size))
    if size:
        count, labels = connected_components(abs(matrix) > 1e-14 * abs(matrix).max(), directed=False)
        with logged("NormalModes"):
            for block in (np.flatnonzero(labels == label) for label in range(count)):
                values[block], vectors[np.ix_(block, block)] = _solve(matrix[block][:, block].tocsr())
    order = np.argsort(values, kind="stable")
    return values[order], vectors[:, order]


def lowest_eigenpairs(matrix: sparse.csr_array, count: int) -> tuple[Array, Array]:
    """The first few. For a band of many rows, by inversion about a shift just below the lowest."""
    if matrix.shape[0] <= SMALL:
        values, vectors = eigenpairs(matrix)
        return values[:count], vectors[:, :count]
    upper = sparse.triu(matrix, format="coo")
    band = np.zeros((1 + (upper.col - upper.row).max(), matrix.shape[0]))
    band[upper.row - upper.col - 1, upper.col] = upper.data

    def is_below(shift: float) -> bool:
        return lapack.dpbtrf(np.vstack([band[:-1], band[-1] - shift]))[1] == 0

    shift = -float(abs(matrix).sum(axis=1).max())
    for factor in (16, 2):
        while is_below(shift / factor) and shift < -1e-12 * band.max():
            shift /= factor
    values, vectors = _solve(matrix, count, 1.1 * shift)
    order = np.argsort(values)
    return values[order], vectors[:, order]


def count_below(matrix: sparse.csr_array, shift: float) -> int:
    """The number of eigenvalues below `shift`, from the signs of the pivots."""
    if matrix.shape[0] <= SMALL:
        return int(np.count_nonzero(eigenpairs(matrix)[0] < shift))
    shifted = sparse.csr_array(matrix - shift * sparse.eye_array(matrix.shape[0])) / abs(matrix).max()
    operator, factors = serial_matrix(shifted, prefixed(PREFIX)), PETSc.PC().create(PETSc.COMM_SELF)
    operator.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    factors.setOptionsPrefix(prefixed(PREFIX))
    factors.setOperators(operator)
    factors.setType("cholesky")
    factors.setUp()
    negative = factors.getFactorMatrix().getInertia()[0]
    factors.destroy()
    operator.destroy()
    return int(negative)


def _solve(block: sparse.csr_array, count: int | None = None, shift: float | None = None) -> tuple[Array, Array]:
    size, count, prefix = block.shape[0], count or block.shape[0], prefixed(PREFIX)
    unit = float(abs(block).max()) or 1.0
    operator = serial_matrix(block / unit, prefix)
    solver = SLEPc.EPS().create(PETSc.COMM_SELF)
    solver.setOptionsPrefix(prefix)
    solver.setOperators(operator)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setDimensions(count)
    if shift is None:
        solver.setType(SLEPc.EPS.Type.LAPACK)
        solver.getDS().setMethod(DIVIDE_AND_CONQUER)
    else:
        solver.getST().setType(SLEPc.ST.Type.SINVERT)
        solver.setTarget(shift / unit)
        solver.setTolerances(1e-11, 5000)
    solver.setFromOptions()
    solver.solve()
    if solver.getConverged() < count:
        raise InputError(f"SLEPc found {solver.getConverged()} of {count} normal modes. Remove the -{prefix} options.")
    values, vectors, vector = np.empty(count), np.empty((count, size)), operator.createVecRight()
    for k in range(count):
        values[k] = unit * solver.getEigenpair(k, vector).real
        vectors[k] = vector.array_r
    for finished in (solver, operator, vector):
        finished.destroy()
    return values, vectors.T
