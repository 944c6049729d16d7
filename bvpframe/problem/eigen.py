"""All eigenpairs of a real symmetric sparse matrix, by SLEPc."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.linear.assembly import serial_matrix
from bvpframe.runtime.options import prefixed
from bvpframe.runtime.petsc import PETSc, SLEPc
from bvpframe.runtime.profiling import logged

PREFIX = "modes_"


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


def _solve(block: sparse.csr_array) -> tuple[Array, Array]:
    size = block.shape[0]
    operator = serial_matrix(block, prefixed(PREFIX))
    solver = SLEPc.EPS().create(PETSc.COMM_SELF)
    solver.setOptionsPrefix(prefixed(PREFIX))
    solver.setOperators(operator)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setType(SLEPc.EPS.Type.LAPACK)
    solver.setDimensions(size)
    solver.setFromOptions()
    solver.solve()
    if solver.getConverged() < size:
        raise InputError(
            f"SLEPc found {solver.getConverged()} of {size} normal modes. Remove the -{prefixed(PREFIX)} options."
        )
    values, vectors, vector = np.empty(size), np.empty((size, size)), operator.createVecRight()
    for k in range(size):
        values[k] = solver.getEigenpair(k, vector).real
        vectors[k] = vector.array_r
    for finished in (solver, operator, vector):
        finished.destroy()
    return values, vectors.T
