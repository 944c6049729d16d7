"""Solves random bordered systems with the preconditioner, on any number of ranks, and compares with a dense solve."""

import sys

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from bvpframe.linear import bordered, chain, cost, joint, lu
from bvpframe.linear import team as sharing
from bvpframe.linear.assembly import assemble
from bvpframe.linear.bordered import BorderedSystem, Head
from bvpframe.linear.layout import PARAMETERS, Layout
from bvpframe.linear.preconditioner import Factorisation
from bvpframe.runtime.threads import threads


def share_narrow_matrices(change):
    """So that small systems have several panels, chunks, threads and ranks to a matrix."""
    for module, least in ((cost, 2), (lu, 5), (sharing, 2)):
        change(module, "LEAST_COLUMNS", least)
    change(sharing.panels, "__defaults__", (3,))
    change(chain, "CHUNK", 100)
    for module, name in ((joint, "WIDEST"), (bordered, "GRAIN"), (chain, "GRAIN")):
        change(module, name, 4)


def random_system(comm, seed, width, steps, team=1):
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
    layout = Layout(comm, np.unique(np.linspace(0, steps, comm.size + 1).astype(int)).tolist(), width, team)
    own, own_steps = layout.own, slice(layout.start, layout.stop + 1)
    rows, head = {0: row[own], 2: 3j * column[own]}, head if layout.is_first else None
    pattern = sparse.csr_array(band.astype(float))
    chain = stiffness[own].copy(), coupling[own_steps], column[own]
    return BorderedSystem(layout, pattern, *chain, rows, head, {2: 3j}, random.normal(size=width) if seed % 2 else None)


def errors(comm, seed, width, steps, growth_limit, team=1):
    """Relative errors of the preconditioner's solution, and of the assembled matrix's product with it."""
    whole, part = (random_system(ranks, seed, width, steps, team) for ranks in (MPI.COMM_SELF, comm))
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
    share_narrow_matrices(setattr)
    threads.set(1 + MPI.COMM_WORLD.rank % 2)  # ranks need not have equally many
    everyone = MPI.COMM_WORLD.size
    # Width, steps, growth limit and ranks in a team. Few, since ranks that outnumber the cores are slow to talk.
    cases = [(1, 1, 1.0, 1), (2, 3, 26.0, 2), (3, 11, 1.0, 1), (4, 6, 26.0, 2), (9, 7, 2.0, everyone)]
    if "all" in sys.argv:
        sizes = [(1, 1), (3, 2), (2, 3), (9, 5), (17, 7), (4, 23)]
        cases = [(*size, limit, team) for size in sizes for limit in (1.0, 26.0) for team in {1, 2, everyone}]
    worst = max(max(errors(MPI.COMM_WORLD, 7, *case)) for case in cases)
    if MPI.COMM_WORLD.rank == 0:
        print(worst)
