"""Sums over the vacuum's oscillators, on a lattice that is too large for finding its normal modes."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import ellipj, ellipkm1

from bvpframe.arrays import Array
from bvpframe.bvp.time_rule import STABILITY_LIMIT
from bvpframe.model.system import System

DIGITS = 9


class Oscillators:
    """v is the frequency of each as time stepping has it, and none is below `lowest`. A gauge mode has v = 0.

    v is the root of a sparse matrix A, and `sqrt(A) = sum_j c_j A / (A + s_j)`. Zolotarev's c and s need a dozen terms:
    see Hale, Higham and Trefethen, SIAM J. Numer. Anal. 46 (2008) 2505, method 3.
    """

    def __init__(self, system: System, lowest: float, step: float = 0.0) -> None:
        hessian = system.potential.hessian_matrix(system.vacuum).real
        self._squares = hessian - hessian @ hessian * (step / STABILITY_LIMIT) ** 2 if step else hessian
        gap = lowest**2 / abs(self._squares).sum(axis=0).max()
        count = int(np.ceil(DIGITS * np.log(10) * np.log(16 / gap) / (2 * np.pi**2)))
        quarter = ellipkm1(gap)
        sn, cn, dn, _ = ellipj((np.arange(count) + 0.5) * quarter / count, 1 - gap)
        self._weights = 2 * quarter * lowest / (np.pi * count) * dn / cn**2
        entries = self._squares.tocoo()
        band = np.array(
            [np.pad(self._squares.diagonal(k), (0, k)) for k in range(np.max(entries.col - entries.row) + 1)]
        )
        shifted = (np.vstack([band[0] + shift, band[1:]]) for shift in (lowest * sn / cn) ** 2)
        self._factors = [(cholesky_banded(matrix, lower=True), True) for matrix in shifted]

    def sums(self, rows: Array) -> Array:
        """`sum v z^2` for each real row, whose normal coordinates are z."""
        parts = (cho_solve_banded(factors, rows.T, check_finite=False) for factors in self._factors)
        root = sum(weight * part for weight, part in zip(self._weights, parts, strict=True))
        return np.sum(root * (self._squares @ rows.T), axis=0)
