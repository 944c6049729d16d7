"""The same system as an assembled AIJ matrix, for PETSc's own preconditioners."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.linear.bordered import BorderedSystem
from bvpframe.linear.layout import PARAMETERS
from bvpframe.runtime.petsc import PETSc


def serial_matrix(values: sparse.csr_array, prefix: str) -> PETSc.Mat:
    """It has its prefix before it is first assembled, which is when PETSc reads -mat_view."""
    matrix = PETSc.Mat().create(PETSc.COMM_SELF)
    matrix.setOptionsPrefix(prefix)
    matrix.setSizes(values.shape)
    matrix.setType("seqaij")
    values.sort_indices()
    matrix.setPreallocationCSR(csr_of(values))
    return matrix


def csr_of(rows: sparse.csr_array) -> tuple[Array, Array, Array]:
    return rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data


def assemble(system: BorderedSystem, matrix: PETSc.Mat) -> None:
    """Fill `matrix`. Zeros are stored wherever they may change, so that a direct solver analyses it only once."""
    csr = csr_of(_local_rows(system))
    if matrix.isAssembled():
        matrix.zeroEntries()
    else:
        matrix.setPreallocationCSR(csr)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    matrix.setValuesCSR(*csr)
    matrix.assemble()


def _local_rows(system: BorderedSystem) -> sparse.csr_array:
    layout, n = system.layout, system.layout.width
    border = layout.comm.gather({k: _border_row(row, layout.start) for k, row in system.rows.items()})
    if not layout.is_working:
        return sparse.csr_array((0, layout.global_size))
    chain = _chain_rows(system)
    stop = chain.shape[0] - 2 * n * layout.is_last
    parts = [_head_rows(system, chain[: 2 * n], border), chain[2 * n : stop]] if system.head else [chain[:stop]]
    if layout.is_last:
        imaginary_parts = layout.global_size - 2 * n + 1 + 2 * np.arange(n)
        reality = sparse.csr_array((np.ones(n), (np.arange(n), imaginary_parts)), shape=(n, layout.global_size))
        momenta = chain[stop + 1 :: 2].tocoo()
        entries = [(momenta.data, momenta.row, momenta.col)]
        if system.spring is not None:
            pull = np.outer(system.spring, system.spring).ravel()
            entries.append((pull, np.arange(n).repeat(n), np.tile(imaginary_parts - 1, n)))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        tail = sparse.vstack([reality, sparse.csr_array((values, (rows, columns)), shape=reality.shape)], format="csr")
        parts.append(tail[np.arange(2 * n).reshape(2, n).T.ravel()])
    return sparse.vstack(parts, format="csr")


def _chain_rows(system: BorderedSystem) -> sparse.csr_array:
    """The real and imaginary parts of g_j on every own slice."""
    layout, pattern, n = system.layout, system.pattern, system.layout.width
    count = layout.stop - layout.start
    own, offsets = np.arange(count * n), n * np.arange(count)[:, None]
    before, after = system.coupling[:-1].ravel(), system.coupling[1:].ravel()
    entry_rows = np.repeat(np.arange(n), np.diff(pattern.indptr))
    rows = np.concatenate([(offsets + entry_rows).ravel(), own, own, own])
    columns = n * layout.start + np.concatenate([(offsets + pattern.indices).ravel(), own, own - n, own + n])
    values = np.concatenate([system.stiffness.ravel(), before + after, -before, -after])
    inside = (columns >= 0) & (columns < n * layout.slices)
    chain = sparse.csr_array((values[inside], (rows[inside], columns[inside])), shape=(count * n, n * layout.slices))
    blocks = np.stack([chain.data.real, -chain.data.imag, chain.data.imag, chain.data.real], axis=1).reshape(-1, 2, 2)
    shape = (2 * count * n, 2 * n * layout.slices)
    real = sparse.bsr_array((blocks, chain.indices, chain.indptr), shape=shape).tocsr()
    driven, values = _border_row(system.column.conj(), 0)
    first = sparse.csr_array((values, (driven - PARAMETERS, np.zeros_like(driven))), shape=(shape[0], PARAMETERS))
    return sparse.hstack([first, real], format="csr")


def _border_row(row: Array, start: int) -> tuple[Array, Array]:
    """Columns and values of `Re sum_j row_j . u_j`, on the slices where the row is not zero."""
    active = np.flatnonzero(row.any(axis=1))
    width = 2 * row.shape[1]
    columns = PARAMETERS + width * (start + active)[:, None] + np.arange(width)
    return columns.ravel(), row[active].conj().view(float).ravel()


def _head_rows(system: BorderedSystem, first_g: sparse.csr_array, border: list[dict]) -> sparse.csr_array:
    head, n = system.head, system.layout.width
    assert head is not None
    reach = PARAMETERS + 4 * n  # the parameters and two slices
    g = (first_g[0::2, :reach] + 1j * first_g[1::2, :reach]).toarray()
    u = np.zeros_like(g)
    u[:, PARAMETERS : PARAMETERS + 2 * n] = np.kron(np.eye(n), [1, 1j])
    dense = head.of(u, g).real
    dense[:, :PARAMETERS] += head.parameters
    rows, columns, values = ([part.ravel()] for part in (*np.indices(dense.shape), dense))
    for part in border:
        for k, (places, entries) in part.items():
            rows.append(np.full(len(places), k))
            columns.append(places)
            values.append(entries)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(len(dense), system.layout.global_size))
