"""Solves random bordered systems with the preconditioner, on any number of ranks, and compares with a dense solve."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from bvpframe.linear.assembly import assemble
from bvpframe.linear.bordered import BorderedSystem, Head
from bvpframe.linear.layout import PARAMETERS, Layout
from bvpframe.linear.preconditioner import Factorisation


def random_system(comm, seed, width, steps):
    """The same system whatever `comm` is. Half of its steps are Euclidean."""
    random = np.random.default_rng(seed)

    def noise(*shape):
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    band = np.abs(np.subtract.outer(range(width), range(width))) <= 2
    blocks = noise(steps + 1, width, width)
    stiffness = (0.1 * (blocks + blocks.transpose(0, 2, 1)) - np.eye(width))[:, band]
    inverse_steps = np.where(np.arange(steps) < steps / 2, 2, 2j)[:, None]
    coupling = np.pad(inverse_steps * (1 + 0.1 * noise(steps, width)), ((1, 1), (0, 0)))
    column, row = noise(2, steps + 1, width)
    top = PARAMETERS + 2 * width
    basis = np.linalg.qr(noise(width, width).real)[0]
    head = Head(basis, sparse.csr_array(noise(top, 4 * width)), noise(top, PARAMETERS).real)
    layout = Layout(comm, np.unique(np.linspace(0, steps, comm.size + 1).astype(int)).tolist(), width)
    own, own_steps = layout.own, slice(layout.start, layout.stop + 1)
    rows, head = {0: row[own], 2: 3j * column[own]}, head if layout.is_first else None
    pattern = sparse.csr_array(band.astype(float))
    chain = stiffness[own].copy(), coupling[own_steps], column[own]
    return BorderedSystem(layout, pattern, *chain, rows, head, {2: 3j}, random.normal(size=width) if seed % 2 else None)


def errors(comm, seed, width, steps, growth_limit):
    """Relative errors of the preconditioner's solution, and of the assembled matrix's product with it."""
    whole, part = (random_system(ranks, seed, width, steps) for ranks in (MPI.COMM_SELF, comm))
    size = whole.layout.global_size
    dense = np.empty((size, size))
    for unit, column in zip(np.eye(size), dense, strict=True):
        whole.multiply(unit, column)
    wanted = np.random.default_rng(seed).normal(size=size)
    exact = np.linalg.solve(dense.T, wanted)

    solution, product = part.layout.create_vector(), part.layout.create_vector()
    own = slice(*solution.getOwnershipRange())
    Factorisation(part, growth_limit).solve(wanted[own].copy(), solution.array_w)
    found = np.concatenate(comm.allgather(solution.array_r))
    matrix = PETSc.Mat().createAIJ(((part.layout.local_size, size),) * 2, nnz=(1, 0), comm=comm)
    assemble(part, matrix)
    matrix.mult(solution, product)
    applied = np.concatenate(comm.allgather(product.array_r))
    for finished in (matrix, solution, product):
        finished.destroy()
    return np.linalg.norm(found - exact) / np.linalg.norm(exact), np.abs(applied - dense.T @ found).max()


if __name__ == "__main__":
    sizes = [(1, 1), (3, 2), (2, 3), (9, 5), (17, 7), (4, 23)]
    worst = max(max(errors(MPI.COMM_WORLD, 7, *size, limit)) for size in sizes for limit in (1.0, 26.0))
    if MPI.COMM_WORLD.rank == 0:
        print(worst)
