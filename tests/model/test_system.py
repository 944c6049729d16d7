"""The compiled action: derivatives, gauge invariance and normal modes."""

import numpy as np
import pytest

from bvpframe.model.sanity import probes
from bvpframe.model.system import System
from bvpframe.statics.modes import normal_modes
from bvpframe_models import QM2, Phi4, SU2Higgs

MODELS = [QM2(), Phi4(sites=12), SU2Higgs(sites=8), SU2Higgs(sites=9, grading=3, mass_ratio=1.5)]


def complex_noise(seed, *shape):
    random = np.random.default_rng(seed)
    return random.normal(size=shape) + 1j * random.normal(size=shape)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_derivatives_match_finite_differences(model):
    system = System.of(model)
    y = probes(system)[0] + 0.1 * system.root_mass * complex_noise(0, system.size)
    nudge = 1e-6 * system.root_mass * complex_noise(1, system.size)
    for part in filter(None, (system.potential, system.regulator)):
        assert (part.value(y + nudge) - part.value(y - nudge)) / 2 == pytest.approx(part.gradient(y) @ nudge, rel=1e-6)
        change = (part.gradient(y + nudge) - part.gradient(y - nudge)) / 2
        assert np.linalg.norm(change - part.hessian_matrix(y) @ nudge) < 1e-6 * np.linalg.norm(change)
    for value, slope in ((system.kinetic, system.kinetic_slope), (system.kinetic_slope, system.kinetic_curvature)):
        np.testing.assert_allclose((value(y + nudge) - value(y - nudge)) / 2, slope(y) * nudge, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize("model", MODELS[2:], ids=repr)
def test_the_lattice_action_is_exactly_gauge_invariant(model, order):
    system = System.of(model.replace(lattice_order=order))
    y = probes(system) + 0.2 * system.root_mass * complex_noise(2, 2, system.size)
    rotated = system.gauge.transform(y, 5 * complex_noise(3, system.gauge.count).real)
    assert np.abs(rotated - y).max() > 1
    strengths = np.tile([1, 0, -0.03j, 0], (len(y), 1))
    np.testing.assert_allclose(*(system.potential_energy(slices, strengths) for slices in (rotated, y)), rtol=1e-12)
    kinetic = [system.kinetic(slices[1] - slices[0]).sum() for slices in (y, rotated)]
    assert kinetic[0] == pytest.approx(kinetic[1], rel=1e-12)
    assert np.abs(system.gauge.generators(y[0]) @ system.potential_gradient(y[0])).max() < 1e-11


def test_the_papers_lattice_has_357_physical_and_89_gauge_modes():
    modes = normal_modes(System.of(SU2Higgs()))
    assert (modes.count, modes.gauge_count) == (357, 89)
    assert modes.frequencies[[0, -1]] == pytest.approx([0.78589, 34.062], rel=1e-4)
    np.testing.assert_allclose(modes.basis.T @ modes.basis, np.eye(446), atol=1e-10)


def test_a_graded_lattice_is_finer_at_the_origin_by_its_grading():
    lengths = System.of(Phi4(sites=200, grading=4)).grid.link_lengths
    assert lengths.sum() == pytest.approx(8)
    assert lengths[-1] / lengths[0] == pytest.approx(4, rel=1e-3)
