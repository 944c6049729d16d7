"""Properties of the T/theta problem that hold whatever the reference values are."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import example

import bvpframe
from bvpframe.bvp.equations import Equations
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resample import resample
from bvpframe.bvp.state import Goal
from bvpframe.bvp.steering import steered, tied_to_main_mode
from bvpframe.bvp.window import Window
from bvpframe.bvp.workspace import Workspace
from bvpframe.linear.layout import Layout
from bvpframe.results.contour import distances
from bvpframe.runtime.session import session
from bvpframe.search.homotopy import relax
from bvpframe.search.instanton import descent
from bvpframe_models import QM2, SU2Higgs

SU2_TARGETS = {"energy": 3.35 / np.sqrt(2), "particles": 1.0}


@pytest.fixture
def su2(coarse_su2):
    with session(options={"ksp_rtol": 1e-9}) as comm, Workspace(comm) as workspace:
        problem = Problem(SU2Higgs(sites=45), workspace)
        yield problem, resample(coarse_su2.configuration, problem)


def assert_exact_jacobian(state, goal, comm):
    equations = Equations(Layout(comm, [0, len(state.y) - 1], state.system.size), state, goal)
    x = replace(state, delta=0.01).vector
    nudge = 1e-7 * np.random.default_rng(0).normal(size=len(x))
    above, below, product = np.empty((3, len(x)))
    equations.residual(x + nudge, above)
    equations.residual(x - nudge, below)
    equations.jacobian(x).multiply(nudge, product)
    np.testing.assert_allclose((above - below) / 2, product, rtol=1e-5, atol=1e-11)


@pytest.mark.parametrize("names", [("energy", "particles"), ("period", "theta"), ("energy", "period")])
def test_the_jacobian_matches_finite_differences(coarse_su2, landed, names):
    for model, solution in ((SU2Higgs(sites=10), coarse_su2), (QM2(), landed)):
        with session() as comm:
            state = resample(solution.configuration, Problem(model, Workspace(comm)))
            assert_exact_jacobian(state, Goal(dict.fromkeys(names, 1.0), epsilon=0.02), comm)


@pytest.mark.parametrize("names", [("energy", "particles"), ("kick", "particles")])
def test_the_jacobian_of_a_landing(landed, names):
    with session() as comm:
        state = resample(landed.configuration, Problem(QM2(), Workspace(comm)))
        assert state.window == 1
        assert_exact_jacobian(state, Goal(dict.fromkeys(names, 1.0), window=True), comm)


def test_the_window_is_the_same_in_every_gauge():
    with session() as comm:
        problem = Problem(SU2Higgs(sites=45), Workspace(comm))
    system, random = problem.system, np.random.default_rng(0)
    y = problem.saddle.y + 0.02 * random.normal(size=system.size) * system.root_mass
    rotated = system.gauge.transform(y, random.uniform(-2, 2, system.gauge.count)).real
    before, after = (Window.at(system, own) for own in (y, rotated))
    assert after.offset == pytest.approx(before.offset, rel=1e-6) and abs(before.offset) > 1e-3
    assert np.abs(system.gauge.generators(rotated) @ after.mode).max() < 1e-10


@pytest.mark.parametrize("name", ["energy", "initial_energy", "period"])
@pytest.mark.parametrize("model", [SU2Higgs(sites=12), example("henon_heiles")], ids=["gauge", "seeded"])
def test_the_jacobian_of_a_turning_point(model, name):
    with session() as comm, Workspace(comm) as workspace:
        problem = Problem(model, workspace)
        *_, instanton = descent(problem, 0.8 * problem.sphaleron_energy)
        assert not instanton.state.contour.b
        assert_exact_jacobian(instanton.state, Goal({name: 0.5, "theta": 0.0}, seed=instanton.goal.seed), comm)


@pytest.mark.parametrize("names", [("energy", "particles"), ("period", "theta")])
@pytest.mark.parametrize(("name", "energy"), [("morse_bond", 0.8), ("proton_transfer", 0.1)])
def test_the_jacobian_on_a_lifted_contour_with_a_ramp(name, energy, names):
    model = example(name)
    solution = bvpframe.solve(model, energy=energy, particles=0.1)
    with session() as comm:
        state = resample(solution.configuration, Problem(model, Workspace(comm)))
        state = tied_to_main_mode(steered(state))
        assert state.contour.ramp and state.contour.lift and state.contour.tie and state.contour.incoming.imag.any()
        assert_exact_jacobian(state, Goal(dict.fromkeys(names, 1.0)), comm)


def test_newton_converges_quadratically(su2):
    problem, state = su2
    newton = problem.newton(state)
    newton.snes.setConvergenceHistory(20, True)
    assert newton.solve(state, Goal(SU2_TARGETS | {"particles": 0.95})).state
    norms = newton.snes.getConvergenceHistory()[0]
    small = norms[(norms < 0.05) & (norms > 1e-11)]
    assert len(small) >= 2
    assert np.all(small[1:] < 10 * small[:-1] ** 2)


def test_the_exponent_is_unchanged_when_the_contour_is_bent(su2, coarse_su2):
    problem, state = su2
    along = distances(state.contour.incoming) / state.contour.incoming.sum()
    solved = state
    for height in np.linspace(0.02, 0.2, 10):
        bent = replace(
            state.contour, incoming=state.contour.incoming + 1j * height * np.diff(np.sin(np.pi * along) ** 4)
        )
        solved = relax(problem, replace(solved, contour=bent), Goal(SU2_TARGETS))
    assert np.abs(solved.y - state.y).max() > 0.05
    assert problem.measure(solved).exponent / (4 * np.pi) == pytest.approx(coarse_su2.F, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "energy", "particles", "tolerance"),
    [(QM2(), 0.8, 0.3, 1e-4), (QM2(), 1.2, 0.1, 1e-3), (SU2Higgs(sites=45), 3.35, 1, 0.02)],
    ids=["direct", "sphaleron", "su2-higgs"],
)
def test_the_legendre_relations(model, energy, particles, tolerance):
    middle, h, units = bvpframe.solve(model, energy=energy, particles=particles), 1e-3, model.units

    def fall(de, dn):
        low, high = (
            bvpframe.solve(model, energy=energy + k * de, particles=particles + k * dn, start=middle).F for k in (-1, 1)
        )
        return units.exponent_scale * (low - high) / (2 * h)

    assert units.energy_scale * fall(h, 0) == pytest.approx(middle.period, rel=tolerance)
    assert fall(0, h) == pytest.approx(middle.theta, rel=tolerance)


@pytest.mark.parametrize(
    "names",
    [("energy", "period"), ("energy", "theta"), ("particles", "period"), ("particles", "theta"), ("period", "theta")],
)
def test_any_two_targets_find_the_same_point(direct, names):
    found = bvpframe.solve(QM2(), **{name: getattr(direct, name) for name in names})
    assert (found.energy, found.particles, found.F) == pytest.approx((0.9, 0.5, direct.F), abs=2e-3)
