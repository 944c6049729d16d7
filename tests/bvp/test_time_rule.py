"""The action does not depend on how its slices are cut into runs, or shared among threads."""

import numpy as np

from bvpframe.bvp import time_rule
from bvpframe.model.sanity import probes
from bvpframe.model.system import System
from bvpframe.results.contour import Contour
from bvpframe.runtime.threads import threads
from bvpframe_models import SU2Higgs


def test_runs_and_threads_change_nothing(monkeypatch):
    system = System.of(SU2Higgs(sites=12, lattice_order=4))
    contour = Contour(np.full(30, 0.1), np.full(20, 0.05), np.full(10, 0.1), ramp=13)
    real, other = np.random.default_rng(0).normal(size=(2, 63, system.size))
    padded = probes(system)[0] + 0.05 * system.root_mass * (real + 1j * other)

    def parts():
        at = time_rule.Action(system, contour, 2.0, contour.strengths(0.03), padded, slice(0, 61))
        return at.value, at.gradient, at.gradient_rate(), *at.hessian()

    whole = parts()
    monkeypatch.setattr(time_rule, "RUN", 1)
    token = threads.set(2)
    try:
        in_runs = parts()
    finally:
        threads.reset(token)
    for one, many in zip(whole, in_runs, strict=True):
        np.testing.assert_allclose(many, one, rtol=1e-13)
