"""The error bar of a ramp, and what the N that it counts means."""

import math
import re
from dataclasses import fields, replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import example, model_of, scalar_of
from pytest import approx
from survey import disagreement
from sympy import Piecewise, cos, sin, tanh

import bvpframe
from bvpframe import Field, InputError, LatticeModel, NoSolution, dr, r
from bvpframe.bvp.kinematics import can_count, require_kinematics
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import State
from bvpframe.bvp.workspace import Workspace
from bvpframe.model.kinds import WELL
from bvpframe.results.contour import Contour
from bvpframe.runtime.session import session
from bvpframe.search import adiabatic_limit
from bvpframe.search.records import Converged, Failure
from bvpframe.search.route import Route
from bvpframe.search.walker import Walker
from bvpframe_models import SU2Higgs


def well(potential):
    return model_of(potential, Field("x", vacuum=-1, beyond=1), Field("y"))


# A field on a line, whose waves attract.
TILTED = scalar_of(
    lambda u: (u**2 - 1) ** 2 / 8 + 0.03 * (u**3 - 3 * u - 2), Field("u", vacuum=-1, beyond=1), dimensions=1
)
MASS = math.sqrt(1 - 0.18)
# Its frequencies are in the ratio 3.2 at the vacuum, and 2.8 in the states that the tests ask for.
THREE_TO_ONE = well(lambda x, y: (x**2 - 1) ** 2 + 0.425 * (s := y + (1 - x**2) / 4) ** 2 + s**4 / 60)
EVEN = well(lambda x, y: (x**2 - 1) ** 2 / 4 + y**2 * (2 + (1 - x**2) ** 2) / 10)


class ChargedLine(LatticeModel):
    """Scalar electrodynamics in one dimension."""

    sites: int = 40
    box: float = 6.0

    def fields(self):
        return [
            Field("a", mass=1 / dr, on_links=True, sphaleron=Piecewise((math.pi / 2, r < dr), (0, True)), parity=1),
            Field("re", mass=2 * dr, vacuum=1, sphaleron=tanh(r * 0.5**0.5), parity=1),
            Field("im", mass=2 * dr, parity=-1),
        ]

    def potential(self, q):
        return dr * (q.re**2 + q.im**2 - 1) ** 2 / 2

    def link_potential(self, left, right, link):
        carried = rotated(right, -link.a)
        return ((carried["re"] - left.re) ** 2 + (carried["im"] - left.im) ** 2) / dr

    def inner_boundary(self, neighbour, link):
        return {"re": rotated(neighbour, -link.a)["re"]}

    def gauge_transformation(self, q, omega, omega_next):
        return {"a": q.a + omega_next - omega} | rotated(q, omega)

    def unitary_gauge(self, q):
        return -np.arctan2(q.im, q.re)

    def tunneled(self, q):
        return q.re[0] < 0


def rotated(q, angle):
    return {"re": q.re * cos(angle) - q.im * sin(angle), "im": q.re * sin(angle) + q.im * cos(angle)}


def problem_of(model):
    with session() as comm:
        return Problem(model, Workspace(comm))


def judged(monkeypatch, exponents):
    """The error of F, or None, if the ramps give these values of F over E_sph T_sph and then have no solution."""
    problem = SimpleNamespace(model=None, contours=SimpleNamespace(first_ramp=1.0))
    zeros, states = Observables.of(np.zeros(len(fields(Observables)))), []
    for k, exponent in enumerate(exponents):
        contour = Contour(np.array([adiabatic_limit.GROWTH**k]), ramp=1)
        state = State(SimpleNamespace(kind=WELL), None, contour, None, 0.0)
        states.append(Converged(problem, state, SimpleNamespace(targets={}), replace(zeros, exponent=exponent)))

    class Scripted(Walker):
        here = property(lambda _: states[0])

        def converge(self):
            return None

    monkeypatch.setattr(adiabatic_limit, "_lengthened", lambda *_: len(states) > 1 and states.pop(0))
    found = adiabatic_limit.slow_ramp(
        Scripted(SimpleNamespace(ladder=SimpleNamespace(natural_exponent=1.0), steers=False))
    )
    return None if isinstance(found, Failure) else found["ramp"].exponent


@pytest.mark.parametrize(
    "exponents",
    [[0, 0], [0, 67e-4, -61e-4, -70e-4], [0, -3e-4, -4e-4], [0, 30e-4, 32e-4, 33e-4, 35e-4, 39e-4]],
    ids=["two alone", "on another branch", "cut short", "drifting off"],
)
def test_ramps_that_have_not_shown_a_limit_are_refused(monkeypatch, exponents):
    assert judged(monkeypatch, exponents) is None


def test_two_ramps_that_agree_by_accident_do_not_end_the_search(monkeypatch):
    swings = [0, 0, 8e-4, 5e-4, 5.5e-4, 5.4e-4, 5.42e-4]
    assert judged(monkeypatch, swings) == approx(5e-5)


def test_no_ramp_is_a_multiple_of_another():
    ratios = [b / a for a, b in combinations(adiabatic_limit.GROWTH ** np.arange(7), 2)]
    assert all(abs(ratio - round(ratio)) > 0.05 for ratio in ratios)


def test_a_harmless_bond_needs_three_short_ramps():
    contour = bvpframe.solve(model := example("morse_bond"), energy=0.6, particles=0.1).configuration.contour
    problem = problem_of(model)
    assert contour.ramp_length / problem.scale.time == approx(adiabatic_limit.GROWTH**2 * problem.contours.first_ramp)


@pytest.mark.slow
def test_neighbours_in_a_resonant_well_agree_with_their_slopes():
    points = [bvpframe.solve(THREE_TO_ONE, energy=e, particles=n) for e, n in ((0.61, 0.286), (0.612, 0.2872))]
    assert disagreement(*(vars(point) | {"F_error": point.F_error} for point in points)) < 1
    assert all(point.F_error < 2e-3 for point in points)


@pytest.mark.slow
def test_a_hopeless_ramp_is_not_tried_again_and_again(monkeypatch):
    attempt, attempts = Route._attempt, []
    monkeypatch.setattr(Route, "_attempt", lambda *both: attempts.append(both) or attempt(*both))
    with pytest.raises(NoSolution, match="does not settle") as refusal:
        bvpframe.solve(EVEN, energy=0.15, particles=0.14)
    assert refusal.value.cause == "ramp" and len(attempts) <= 2


def test_the_survey_sees_a_value_that_leaves_its_slopes():
    def point(e, n):
        exact = {"energy": e, "particles": n, "F": 3 - e**2 - e * n, "period": 2 * e + n, "theta": e}
        return exact | {"F_error": 1e-5, "period_error": 0, "theta_error": 0}

    one, other = point(1, 0.5), point(1.003, 0.498)
    assert disagreement(one, other) < 1e-6 and disagreement(one, other | {"F": other["F"] + 1e-4}) > 1


@pytest.mark.slow
def test_the_n_of_an_instanton_on_the_edge_of_the_range_is_accepted():
    problem, point = (
        problem_of(EVEN),
        {"energy": 0.15, "particles": bvpframe.solve(EVEN, energy=0.15, theta=0).particles},
    )
    require_kinematics(problem.scale.internal(point), problem, closely=True)
    with pytest.raises(InputError, match="between"):
        bvpframe.solve(EVEN, energy=0.15, particles=0.98 * point["particles"])


def test_a_bound_lump_is_named_and_its_n_is_accepted():
    found, problem = bvpframe.solve(TILTED, energy=0.4, theta=0), problem_of(TILTED)
    assert found.particles * MASS > 0.4 and any("bound lump" in note for note in found.notes)
    require_kinematics(problem.scale.internal({"energy": 0.4, "particles": found.particles}), problem, closely=True)
    with pytest.raises(InputError, match="must be below") as refusal:
        bvpframe.solve(TILTED, energy=0.4, particles=1.1 * found.particles)
    assert found.particles < float(re.findall(r"below (.*)\.", str(refusal.value))[0]) < 1.05 * found.particles


@pytest.mark.slow
def test_the_n_of_a_bound_lump_gives_the_same_exponent():
    instanton = bvpframe.solve(TILTED, energy=0.55, theta=0)
    again = bvpframe.solve(TILTED, energy=0.55, particles=instanton.particles)
    assert approx(instanton.F, abs=1e-4) == again.F and any("bound lump" in note for note in again.notes)


@pytest.mark.slow
def test_a_lump_is_named_below_the_rest_energy_too_but_spread_waves_are_not():
    lump, waves = (bvpframe.solve(TILTED, energy=energy, theta=0) for energy in (0.2, 0.04))
    assert lump.particles * MASS < 0.2 and any("bound lump" in note for note in lump.notes)
    assert waves.particles and not any("bound lump" in note for note in waves.notes)


@pytest.mark.parametrize("asked", [{"particles": 0.3}, {"theta": 0.5}, {"period": 5.0}])
def test_a_gauge_theory_on_a_line_refuses_what_needs_n(asked):
    with pytest.raises(NoSolution, match=r"never become linear.*--theta 0") as refusal:
        bvpframe.solve(ChargedLine(), energy=0.7, **asked)
    assert refusal.value.cause == "linearity"


def test_a_scan_of_a_gauge_theory_on_a_line_gives_that_cause():
    assert [row.cause for row in bvpframe.scan(ChargedLine(), energy=[0.7], particles=[0.3]).missing] == ["linearity"]


@pytest.mark.slow
def test_a_gauge_theory_on_a_line_keeps_its_instantons():
    found = bvpframe.solve(ChargedLine(sites=170), energy=0.87, theta=0)
    assert found.F > 0 and found.particles is None


def test_only_waves_that_spread_can_be_counted_in_a_gauge_theory():
    assert can_count(problem_of(SU2Higgs(sites=22))) and not can_count(problem_of(ChargedLine(grading=4)))
