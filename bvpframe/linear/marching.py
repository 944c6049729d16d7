"""Compiled kernels for the recurrence that solves `g_j = source_j` slice by slice:

    flux_j = flux_{j-1} + D_j u_j - source_j,        u_{j+1} = u_j + flux_j / c_j.

Carrying the flux instead of u_{j-1} avoids cancellation when the steps are tiny. `compliance` is 1 / c.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from bvpframe.arrays import Array
from bvpframe.linear.simd import LANES, load, multiply_add, store

BLOCK = LANES // 2  # columns that are marched together, once as displacements and once as fluxes
NEGLIGIBLE = 1e-22  # ahead of its wave front a column is this small, and is not marched


def _compile(kernel: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return njit(kernel, cache=True, nogil=True, fastmath={"contract"})
    except RuntimeError:  # Numba found no folder that it may write to, so every run compiles afresh
        return njit(kernel, nogil=True, fastmath={"contract"})


@_compile
def _row_product(indptr: Array, indices: Array, entries: Array, u: Array, row: int) -> complex:
    total = 0j
    for k in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
        total += entries[k] * u[np.uintp(indices[k])]
    return total


@_compile
def apply_chain(indptr: Array, indices: Array, stiffness: Array, coupling: Array, padded: Array, g: Array) -> None:
    for j in range(len(g)):
        u, entries = padded[j + 1], stiffness[j]
        for i in range(len(u)):
            springs = coupling[j, i] * (u[i] - padded[j, i]) + coupling[j + 1, i] * (u[i] - padded[j + 2, i])
            g[j, i] = _row_product(indptr, indices, entries, u, i) + springs


@_compile
def march_vector(
    indptr: Array, indices: Array, stiffness: Array, compliance: Array, source: Array, u: Array, flux: Array
) -> None:
    """Fill `u[1:]` from `u[0]`, and advance `flux` in place."""
    for j in range(len(compliance)):
        now, entries = u[j], stiffness[j]
        for i in range(len(flux)):
            flux[i] += _row_product(indptr, indices, entries, now, i) - source[j, i]
            u[j + 1, i] = now[i] + compliance[j, i] * flux[i]


@_compile
def growth_profile(indptr: Array, indices: Array, stiffness: Array, compliance: Array, probe: Array) -> Array:
    """The logarithm of a marched probe's size on every slice: how fast round-off grows."""
    u, flux = probe.copy(), np.zeros_like(probe)
    growth = np.zeros(len(compliance) + 1)
    for j in range(len(compliance)):
        entries, square = stiffness[j], 1e-300
        for i in range(len(u)):
            flux[i] += _row_product(indptr, indices, entries, u, i)
        for i in range(len(u)):
            u[i] += compliance[j, i] * flux[i]
            square += u[i].real ** 2 + u[i].imag ** 2
        growth[j + 1] = growth[j] + np.log(square) / 2
        shrink = square**-0.5
        for i in range(len(u)):
            u[i] *= shrink
            flux[i] *= shrink
    return growth


@_compile
def _drop_if_negligible(work: Array, row: int) -> bool:
    for part in range(3):
        for lane in range(2 * LANES):
            if abs(work[part, row, lane]) > NEGLIGIBLE:
                return False
    work[:, row] = 0
    return True


@_compile
def march_columns(
    indptr: Array, indices: Array, stiffness: Array, compliance: Array, band: int, firsts: Array, transfer: Array
) -> int:
    """March unit displacements and unit fluxes, `BLOCK` of each from every column in `firsts`.

    `transfer[:, column]` receives the final displacement of each, then the final flux of the second. Returns the
    number of sparse entries visited.
    """
    size, visited = len(indptr) - 1, 0
    buffer = np.empty(6 * size * LANES + 8)
    offset = (-(buffer.ctypes.data // 8)) % 8  # onto a cache line
    work = buffer[np.intp(offset) : np.intp(offset) + 6 * size * LANES].reshape(3, size, 2 * LANES)
    for first in firsts:
        work[:] = 0
        u, following, flux = work[0], work[1], work[2]
        count = min(BLOCK, size - first)
        for lane in range(count):
            u[first + lane, lane] = flux[first + lane, BLOCK + lane] = 1
        low, high = first, first + count
        for j in range(len(compliance)):
            entries = stiffness[j]
            low, high = max(low - band, 0), min(high + band, size)
            visited += indptr[high] - indptr[low]
            for i in range(low, high):
                real, imag = load(flux, 2 * i), load(flux, 2 * i + 1)
                for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                    entry, column = entries[k], 2 * indices[k]
                    u_real, u_imag = load(u, column), load(u, column + 1)
                    real = multiply_add(-entry.imag, u_imag, multiply_add(entry.real, u_real, real))
                    imag = multiply_add(entry.real, u_imag, multiply_add(entry.imag, u_real, imag))
                store(flux, 2 * i, real)
                store(flux, 2 * i + 1, imag)
                step = compliance[j, i]
                u_real, u_imag = load(u, 2 * i), load(u, 2 * i + 1)
                store(following, 2 * i, multiply_add(-step.imag, imag, multiply_add(step.real, real, u_real)))
                store(following, 2 * i + 1, multiply_add(step.real, imag, multiply_add(step.imag, real, u_imag)))
            u, following = following, u
            while 0 < low < first and _drop_if_negligible(work, low):
                low += 1
            while first + count < high < size and _drop_if_negligible(work, high - 1):
                high -= 1
        for lane in range(count):
            for i in range(low, high):
                transfer[0, first + lane, i] = complex(u[i, lane], u[i, LANES + lane])
                transfer[1, first + lane, i] = complex(u[i, BLOCK + lane], u[i, LANES + BLOCK + lane])
                transfer[2, first + lane, i] = complex(flux[i, BLOCK + lane], flux[i, LANES + BLOCK + lane])
    return visited
