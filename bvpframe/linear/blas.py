"""SciPy's BLAS and LAPACK, in place on parts of Fortran matrices, with their flops credited to -log_view.

SciPy's Python wrappers would copy such a part, and most of them hold the interpreter's lock.
"""

import ctypes
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from bvpframe.arrays import Array
from bvpframe.runtime.petsc import PETSc


def subtract_product(result: Array, left: Array, right: Array, transposed: bool = False) -> None:
    """result -= left right, or left^T right."""
    shapes = *result.shape, len(right)
    _call("gemm", b"T" if transposed else b"N", b"N", *shapes, -1.0, left, right, 1.0, result)
    count_products(result, result.size * len(right))


def solve_triangle(factors: Array, values: Array, upper: bool = False, transposed: bool = False) -> None:
    """values = T^-1 values, or T^-T values. T is the upper triangle of `factors`, or the lower with a unit diagonal."""
    triangle, diagonal = (b"U", b"N") if upper else (b"L", b"U")
    _call("trsm", b"L", triangle, b"T" if transposed else b"N", diagonal, *values.shape, 1.0, factors, values)
    count_products(values, values.size * len(values) / 2)


def factor_columns(matrix: Array, pivots: Array) -> None:
    """P matrix = L U, for a matrix that is not wider than high. The pivots count from 1."""
    rows, columns = matrix.shape
    _call("getrf", rows, columns, matrix, pivots, np.zeros(1, np.intc))
    count_products(matrix, columns**2 * (rows - columns / 3) / 2)


def swap_rows(matrix: Array, pivots: Array, start: int, stop: int, backwards: bool = False) -> None:
    """The interchanges `pivots[start:stop]`."""
    _call("laswp", matrix.shape[1], matrix, start + 1, stop, pivots, -1 if backwards else 1)


def count_products(like: Array, count: float) -> None:
    """Of numbers like these, each with an addition."""
    _logger()(count * (8.0 if like.dtype.kind == "c" else 2.0))


def _call(name: str, *arguments: Any) -> None:
    """Fortran takes everything by reference, and after each matrix the distance between its columns."""
    references: list[Any] = []
    kind = "d"
    for value in arguments:
        if isinstance(value, np.ndarray):
            references.append(ctypes.c_void_p(value.ctypes.data))
            if value.ndim == 2:
                (rows, columns), (down, across) = value.shape, value.strides
                assert rows == 1 or down == value.itemsize, "not in Fortran order"
                references.append(_reference(across // value.itemsize if columns > 1 else rows))
                kind = "z" if value.dtype.kind == "c" else "d"
        else:
            references.append(_reference(value))
    _routine(kind + name)(*references)


@lru_cache(4096, typed=True)
def _reference(value: Any) -> Any:
    if isinstance(value, bytes):
        return value
    # A real routine reads the first half of a complex number.
    return (ctypes.c_double * 2)(value, 0) if isinstance(value, float) else (ctypes.c_int * 1)(value)


@cache
def _logger() -> Any:
    return PETSc.Log.logFlops


@cache
def _routine(name: str) -> Any:
    library = "blas" if name[1:] in ("gemm", "trsm") else "lapack"
    return ctypes.CFUNCTYPE(None)(get_cython_function_address(f"scipy.linalg.cython_{library}", name))
