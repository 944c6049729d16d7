"""The preconditioner against a direct solve."""

import numpy as np
import pytest
from conftest import ROOT, last_json, python
from mpi4py import MPI
from random_systems import errors

from bvpframe.linear.cost import balanced_cuts
from bvpframe.linear.dense import SymmetricFactors


@pytest.mark.parametrize("seed", range(25))
def test_random_systems_of_awkward_sizes(seed):
    random = np.random.default_rng(seed)
    width, steps, growth_limit = random.integers(1, 20), random.integers(1, 24), random.choice([0.5, 3, 26])
    assert max(errors(MPI.COMM_SELF, seed, int(width), int(steps), growth_limit)) < 1e-8


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow), 5])
def test_random_systems_across_ranks_even_with_more_ranks_than_leaves(ranks):
    assert last_json(python(ROOT / "tests/linear/random_systems.py", ranks=ranks)) < 1e-8


def test_symmetric_factors_invert_a_matrix_that_needs_pivoting():
    half = np.random.default_rng(0).normal(size=(30, 30, 2)) @ [1, 1j]
    matrix = half + half.T - 2 * np.diag(half.diagonal())
    factors = SymmetricFactors(np.asfortranarray(matrix.copy()))
    h = factors.half_solve(np.eye(30, dtype=complex))
    np.testing.assert_allclose(h.T @ factors.divide(h) @ matrix, np.eye(30), atol=1e-10)


def test_ranks_with_euclidean_slices_get_fewer_of_them():
    growth = np.r_[np.zeros(400), np.full(300, 0.5)]
    counts = np.diff(balanced_cuts(896, 9000, growth, ranks=3))
    assert counts.sum() == 700
    assert counts[0] > 2 * counts[-1]
