"""The preconditioner against a direct solve."""

import numpy as np
import pytest
from conftest import ROOT, last_json, python
from mpi4py import MPI
from random_systems import errors, share_narrow_matrices

from bvpframe.linear.cost import LARGEST_SHARE, balanced_cuts, step_cost, team_size
from bvpframe.linear.dense import SymmetricFactors
from bvpframe.linear.team import Team
from bvpframe.runtime.threads import threads


@pytest.mark.parametrize("seed", range(25))
def test_random_systems_of_awkward_sizes(seed):
    random = np.random.default_rng(seed)
    width, steps, growth_limit = random.integers(1, 20), random.integers(1, 24), random.choice([0.5, 3, 26])
    assert max(errors(MPI.COMM_SELF, seed, int(width), int(steps), growth_limit)) < 1e-8


@pytest.mark.parametrize("count", [2, 3])
def test_random_systems_that_threads_share(count, monkeypatch):
    share_narrow_matrices(monkeypatch.setattr)
    token = threads.set(count)
    try:
        assert max(errors(MPI.COMM_SELF, count, 19, 11, 1.0)) < 1e-8
    finally:
        threads.reset(token)


@pytest.mark.parametrize(("ranks", "cases"), [(2, "all"), pytest.param(3, "all", marks=pytest.mark.slow), (5, "few")])
def test_random_systems_across_ranks_even_with_more_ranks_than_leaves(ranks, cases):
    assert last_json(python(ROOT / "tests/linear/random_systems.py", cases, ranks=ranks)) < 1e-8


def test_symmetric_factors_invert_a_matrix_that_needs_pivoting():
    half = np.random.default_rng(0).normal(size=(30, 30, 2)) @ [1, 1j]
    matrix = half + half.T - 2 * np.diag(half.diagonal())
    factors = SymmetricFactors(np.asfortranarray(np.tril(matrix)), Team(MPI.COMM_SELF, range(1), 30))
    factors.half_solve(np.eye(30), h := np.empty((30, 30), complex, "F"))
    np.testing.assert_allclose(h.T @ factors.divide(h) @ matrix, np.eye(30), atol=1e-10)


def test_ranks_with_euclidean_slices_get_fewer_of_them():
    growth = np.r_[np.zeros(400), np.full(300, 0.5)]
    counts = np.diff(balanced_cuts(896, 9000, growth, ranks=3))
    assert counts.sum() == 700
    assert LARGEST_SHARE * 700 / 3 >= counts[0] > 2 * counts[-1]


def test_ranks_share_the_leaves_of_a_large_lattice_and_split_a_long_contour():
    short, long = np.r_[np.zeros(340), np.full(243, 0.5)], np.r_[np.zeros(20_000), np.full(5000, 0.01)]
    assert team_size(746, 17_288, short, ranks=2) == 2
    assert step_cost(746, 17_288, short, ranks=16) < step_cost(746, 17_288, short, ranks=1) / 6
    assert team_size(2, 4, long, ranks=4) == team_size(100, 700, long, ranks=4) == 1


@pytest.mark.parametrize("team", [1, 2, 4])
def test_more_ranks_than_steps_get_a_step_each_at_most(team):
    assert balanced_cuts(746, 17_288, np.full(3, 30.0), ranks=8, team=team) == [0, 1, 2, 3]
