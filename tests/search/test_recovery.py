"""Each recovery, forced."""

import pytest
from conftest import example
from pytest import approx
from scipy.integrate import simpson

import bvpframe
from bvpframe import Field, Model, NoSolution, Timing
from bvpframe.bvp.newton import Attempt, Newton
from bvpframe.search import adiabatic_limit, landing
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


def test_a_weaker_regulator_gets_past_a_resonance(monkeypatch):
    point = {"energy": 1.2, "particles": 0.1, "epsilon": 0.002}
    usual, solve, fired = bvpframe.solve(QM2(), **point), Newton.solve, []

    def resonant(self, guess, goal, *more, **named):
        stuck = goal.epsilon == QM2.epsilon and goal.targets["energy"] > 1.1
        fired.append(stuck)
        return Attempt(None, 1.0) if stuck else solve(self, guess, goal, *more, **named)

    monkeypatch.setattr(Newton, "solve", resonant)
    assert approx(usual.F, abs=1e-5) == bvpframe.solve(QM2(), **point).F
    assert any(fired)


def test_a_crossing_that_fails_is_made_with_fewer_particles(monkeypatch):
    point, lengthen, refused = {"energy": 1.055, "particles": 0.47}, landing.lengthen, []
    usual = bvpframe.solve(QM2(), **point)

    def failing_at_first(walker, length):
        refused.append(walker.here.measured.particles > 0.45 and "kick" in walker.here.goal.targets)
        return walker.failure(Cause.NO_LANDING) if refused[-1] or refused[-2:-1] == [True] else lengthen(walker, length)

    monkeypatch.setattr(landing, "lengthen", failing_at_first)
    found = bvpframe.solve(QM2(), **point)
    assert (found.F, found.region) == (approx(usual.F, abs=1e-5), usual.region) and any(refused)


def test_steering_passes_the_singularities_that_end_a_straight_leg():
    points = [bvpframe.solve(QM2(), energy=0.6, particles=n) for n in (0.9, 0.95, 1.0)]
    straight, _, steered = points
    assert steered.configuration.contour.is_lifted and not straight.configuration.contour.is_lifted
    assert approx(-simpson([point.theta for point in points], dx=0.05), rel=2e-3) == steered.F - straight.F


def test_a_longer_ramp_is_tried_where_the_first_does_not_settle(monkeypatch):
    model, point = example("proton_transfer"), {"energy": 0.1, "particles": 0.1}
    usual, slow_ramp, lengths = bvpframe.solve(model, **point), adiabatic_limit.slow_ramp, []

    def unsettled_at_first(walker):
        lengths.append(walker.here.state.contour.ramp_length)
        return slow_ramp(walker) if len(lengths) > 1 else walker.failure(Cause.NOT_ADIABATIC)

    monkeypatch.setattr(adiabatic_limit, "slow_ramp", unsettled_at_first)
    found = bvpframe.solve(model, **point)
    assert lengths == approx([lengths[0], 4 * lengths[0]])
    assert approx(usual.F, abs=usual.F_error + found.F_error) == found.F


def test_a_result_that_settles_on_no_ramp_is_refused():
    class Resonant(Model):
        def fields(self):
            return [Field("x", vacuum=-1, beyond=1), Field("y")]

        def potential(self, q):
            return (q.x**2 - 1) ** 2 / 4 + q.y**2 * (2 + (1 - q.x**2) ** 2) / 10

    with pytest.raises(NoSolution, match="does not settle") as refusal:
        bvpframe.solve(Resonant(), energy=0.15, particles=0.14)
    assert (refusal.value.cause, refusal.value.last_good) == ("ramp", None)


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
