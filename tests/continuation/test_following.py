"""Textbook problems, with a dense Newton's method as the corrector."""

import numpy as np
import pytest
from pytest import approx

from bvpframe.continuation.following import Continuation
from bvpframe.continuation.steps import Correction, End, Node


def newton(equations):
    def correct(guess, previous, normal):
        start = np.r_[guess.x, guess.place]
        plane = np.r_[normal.x, normal.place] if normal else np.eye(len(start))[-1]
        u, sizes = start.astype(complex), []

        def whole(u):
            return np.r_[equations(u[:-1], u[-1]), plane @ (u - start)]

        for _ in range(12):
            jacobian = np.array([whole(u + 1e-20j * unit).imag / 1e-20 for unit in np.eye(len(u))]).T
            step = np.linalg.solve(jacobian, whole(u).real)
            u, sizes = u - step, [*sizes, np.linalg.norm(step)]
            if len(sizes) > 1 and sizes[-1] < 1e-11:
                place = u[-1].real if normal else guess.place
                return Correction(Node(place, u[:-1].real), sizes[1] / max(sizes[0], 1e-11))
            if len(sizes) > 1 and not sizes[-1] < sizes[-2]:
                return None

    return correct


def run(equations, start, folds):
    path = Continuation(newton(equations), [Node(0.0, np.atleast_1d(start))], 0.1, folds)
    return list(path), path.end


def test_a_smooth_branch_takes_few_steps():
    nodes, end = run(lambda x, s: x**2 - 1 - 8 * s, 1.0, folds=False)
    assert (end, nodes[-1].place, nodes[-1].x[0]) == (End.ARRIVED, 1, approx(3))
    assert len(nodes) < 6


def test_both_folds_of_a_cubic_are_passed():
    nodes, end = run(lambda x, s: x**3 - 3 * x - 8.125 * (2 * s - 1), -2.5, folds=True)
    places, values = np.array([(node.place, node.x[0]) for node in nodes]).T
    assert (end, values[-1]) == (End.ARRIVED, approx(2.5))
    assert np.all(np.diff(values) > 0) and np.any(np.diff(places) < 0)


@pytest.mark.parametrize(("folds", "reason"), [(False, End.STALLED), (True, End.TURNED_BACK)])
def test_bratus_problem_turns_back_at_its_known_fold(folds, reason):
    """u'' + lambda exp(u) = 0 on (0, 1) has no solution beyond lambda = 3.5138."""
    nodes, end = run(lambda u, s: np.diff(np.r_[0, u, 0], 2) * 40**2 + 5 * s * np.exp(u), np.zeros(39), folds)
    assert end is reason
    assert 5 * max(node.place for node in nodes) == approx(3.5138, abs=5e-3)
    assert (nodes[-1].x.max() > 3) == folds


def test_a_branch_that_runs_off_to_infinity_stalls():
    nodes, end = run(lambda x, s: x * (1 - 2 * s) - 1, 1.0, folds=True)
    assert end is End.STALLED and nodes[-1].place == approx(0.5, abs=0.01)
