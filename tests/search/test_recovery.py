"""Each recovery, forced."""

import pytest
from pytest import approx

import bvpframe
from bvpframe import Timing
from bvpframe.bvp.newton import Attempt, Newton
from bvpframe.search.records import Cause
from bvpframe.search.walker import Walker
from bvpframe_models import QM2, Phi4

POINT = {"energy": 16, "particles": 6}


@pytest.fixture(scope="module")
def undisturbed():
    return bvpframe.solve(Phi4(), **POINT).F


def test_a_longer_leg_clears_the_barrier(direct):
    class Hasty(QM2):
        def timing(self):
            return Timing(incoming=2)

    found = bvpframe.solve(Hasty(), energy=0.9, particles=0.5)
    assert found.configuration.contour.incoming.sum() > 4
    assert approx(direct.F, abs=1e-5) == found.F


def test_a_weaker_regulator_gets_past_a_resonance(regulated, monkeypatch):
    solve = Newton.solve

    def resonant(self, guess, goal, *more, **named):
        stuck = goal.epsilon == QM2.epsilon and goal.targets["energy"] > 1.1
        return Attempt(None, 1.0) if stuck else solve(self, guess, goal, *more, **named)

    monkeypatch.setattr(Newton, "solve", resonant)
    assert approx(regulated.F, abs=regulated.F_error) == bvpframe.solve(QM2(), energy=1.2, particles=0.1).F


@pytest.mark.parametrize("cause", [Cause.PERIOD_VANISHES, Cause.STALLED])
def test_a_finer_lattice_takes_over_from_a_coarse_one_that_fails(undisturbed, monkeypatch, cause):
    watch, raised = Walker._watch, []

    def coarse_fails(self, converged, heading):
        if converged.problem.model.sites < 200:
            raised.append(cause)
            return self.failure(cause, heading)
        return watch(self, converged, heading)

    monkeypatch.setattr(Walker, "_watch", coarse_fails)
    assert approx(undisturbed, rel=1e-3) == bvpframe.solve(Phi4(), **POINT).F
    assert raised


def test_a_solution_that_will_not_carry_at_its_n_is_carried_at_its_theta(undisturbed, monkeypatch):
    start = bvpframe.solve(Phi4(sites=170), **POINT)
    solve, held = Newton.solve, []

    def fussy(self, guess, goal, *more, **named):
        if guess.system.model.sites == 200 and not held:
            if "particles" in goal.targets:
                return Attempt(None, 1.0)
            held.append(goal.targets["theta"])
        return solve(self, guess, goal, *more, **named)

    monkeypatch.setattr(Newton, "solve", fussy)
    found = bvpframe.solve(Phi4(), **POINT, start=start)
    assert approx(undisturbed, rel=1e-3) == found.F
    assert held == [approx(start.theta)]


def test_the_route_begins_again_where_the_coarse_lattice_solves_nothing(undisturbed):
    found = bvpframe.solve(Phi4(), **POINT, options={"coarse_snes_max_it": 0})
    assert approx(undisturbed, rel=1e-3) == found.F


def test_the_sphaleron_of_a_coarse_lattice_does_not_limit_the_instantons():
    coarse, own = (bvpframe.sphaleron(Phi4(sites=sites)).energy for sites in (100, 200))
    assert coarse < own
    assert 0 < bvpframe.solve(Phi4(), energy=(coarse + own) / 2, theta=0).F < 0.2
