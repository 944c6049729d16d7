"""Compiled kernels for the recurrence that solves `g_j = source_j` slice by slice:

    flux_j = flux_{j-1} + D_j u_j - source_j,        u_{j+1} = u_j + flux_j / c_j.

Carrying the flux instead of u_{j-1} avoids cancellation when the steps are tiny. `compliance` is 1 / c.
"""

import numpy as np

from bvpframe.arrays import Array
from bvpframe.linear.simd import LANES, load, multiply_add, store
from bvpframe.runtime.jit import compiled

BLOCK = LANES // 2  # columns that are marched together, once as displacements and once as fluxes
GRAIN = 250_000  # sparse entries that are worth a thread, for one vector
NEGLIGIBLE = 1e-22  # ahead of its wave front a column is this small, and is not marched


@compiled
def _row_product(indptr: Array, indices: Array, entries: Array, u: Array, row: int) -> complex:
    total = 0j
    for k in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
        total += entries[k] * u[np.uintp(indices[k])]
    return total


@compiled
def apply_chain(indptr: Array, indices: Array, stiffness: Array, coupling: Array, padded: Array, g: Array) -> None:
    for j in range(len(g)):
        u, entries = padded[j + 1], stiffness[j]
        for i in range(len(u)):
            springs = coupling[j, i] * (u[i] - padded[j, i]) + coupling[j + 1, i] * (u[i] - padded[j + 2, i])
            g[j, i] = _row_product(indptr, indices, entries, u, i) + springs


@compiled
def march_vector(
    indptr: Array, indices: Array, stiffness: Array, compliance: Array, source: Array, state: Array, slices: Array
) -> None:
    """Advance `state`, a displacement and a flux, in place. `slices` receives the displacement before each step."""
    u, flux = state[0], state[1]
    for j in range(len(compliance)):
        now, entries = slices[j], stiffness[j]
        for i in range(len(u)):
            now[i] = u[i]
        for i in range(len(u)):
            flux[i] += _row_product(indptr, indices, entries, now, i) - source[j, i]
            u[i] += compliance[j, i] * flux[i]


@compiled
def probe_growth(indptr: Array, indices: Array, stiffness: Array, compliance: Array, state: Array) -> Array:
    """Advance `state` at unit size. Returns the logarithm of its growth in each step: that of round-off."""
    u, flux = state[0], state[1]
    growth = np.zeros(len(compliance))
    for j in range(len(compliance)):
        entries, square = stiffness[j], 1e-300
        for i in range(len(u)):
            flux[i] += _row_product(indptr, indices, entries, u, i)
        for i in range(len(u)):
            u[i] += compliance[j, i] * flux[i]
            square += u[i].real ** 2 + u[i].imag ** 2
        growth[j] = np.log(square) / 2
        shrink = square**-0.5
        for i in range(len(u)):
            u[i] *= shrink
            flux[i] *= shrink
    return growth


@compiled
def _drop_if_negligible(work: Array, row: int) -> bool:
    for part in range(2):
        for lane in range(2 * LANES):
            if abs(work[part, row, lane]) > NEGLIGIBLE:
                return False
    work[:, row] = 0
    return True


@compiled
def start_block(first: int, size: int) -> tuple[Array, Array]:
    """Unit displacements and unit fluxes, `BLOCK` of each from column `first`, and the rows that they reach.

    The indices are displacement or flux, the row, and the lane: real parts first, then imaginary ones.
    """
    buffer = np.zeros(4 * size * LANES + 8)
    offset = np.intp((-(buffer.ctypes.data // 8)) % 8)  # onto a cache line
    work = buffer[offset : offset + 4 * size * LANES].reshape(2, size, 2 * LANES)
    count = min(BLOCK, size - first)
    for lane in range(count):
        work[0, first + lane, lane] = work[1, first + lane, BLOCK + lane] = 1
    return work, np.array([first, first + count])


@compiled
def march_block(
    indptr: Array, indices: Array, stiffness: Array, compliance: Array, band: int, first: int, work: Array, reach: Array
) -> int:
    """Advance a block in place. Returns the number of sparse entries visited."""
    size, visited = len(indptr) - 1, 0
    u, flux, low, high = work[0], work[1], reach[0], reach[1]
    for j in range(len(compliance)):
        entries = stiffness[j]
        low, high = max(low - band, 0), min(high + band, size)
        visited += indptr[high] - indptr[low]
        for i in range(low, high + band):
            if i < high:
                real, imag = load(flux, 2 * i), load(flux, 2 * i + 1)
                for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                    entry, column = entries[k], 2 * indices[k]
                    u_real, u_imag = load(u, column), load(u, column + 1)
                    real = multiply_add(-entry.imag, u_imag, multiply_add(entry.real, u_real, real))
                    imag = multiply_add(entry.real, u_imag, multiply_add(entry.imag, u_real, imag))
                store(flux, 2 * i, real)
                store(flux, 2 * i + 1, imag)
            row = i - band  # no later row reads this one, so it can move in place
            if row >= low:
                step, real, imag = compliance[j, row], load(flux, 2 * row), load(flux, 2 * row + 1)
                u_real, u_imag = load(u, 2 * row), load(u, 2 * row + 1)
                store(u, 2 * row, multiply_add(-step.imag, imag, multiply_add(step.real, real, u_real)))
                store(u, 2 * row + 1, multiply_add(step.real, imag, multiply_add(step.imag, real, u_imag)))
        while 0 < low < first and _drop_if_negligible(work, low):
            low += 1
        while first + BLOCK < high < size and _drop_if_negligible(work, high - 1):
            high -= 1
    reach[0], reach[1] = low, high
    return visited


@compiled
def finish_block(first: int, work: Array, x: Array, y: Array, v: Array) -> None:
    """As rows of x and y, the displacements that a block's two halves lead to. In v, the fluxes of the second."""
    u, flux = work[0], work[1]
    for i in range(len(u)):
        for lane in range(min(BLOCK, len(u) - first)):
            x[first + lane, i] = complex(u[i, lane], u[i, LANES + lane])
            y[first + lane, i] = complex(u[i, BLOCK + lane], u[i, LANES + BLOCK + lane])
            v[first + lane, i] = complex(flux[i, BLOCK + lane], flux[i, LANES + BLOCK + lane])
