"""Nothing is patched after it is made, and nothing is read by its position."""

from dataclasses import FrozenInstanceError

import pytest
from conftest import ROOT, example, last_json, python
from pytest import approx

import bvpframe
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.workspace import Workspace
from bvpframe.runtime.session import session
from bvpframe_models import Phi4

WITH_MORE_OBSERVABLES = """
import dataclasses, json, sys
from bvpframe.bvp import observables

@dataclasses.dataclass(frozen=True, kw_only=True)
class More(observables.Observables):
    unrelated: float = 7.0

observables.Observables = More
import bvpframe
from bvpframe_models import Phi4
well = bvpframe.solve(bvpframe.load_model(sys.argv[1]), energy=0.15, particles=0.15)
field = bvpframe.solve(Phi4(), energy=17, theta=0, refine=1e-4)
print(json.dumps([well.F, well.F_error, field.F, field.F_error]))
"""


@pytest.mark.parametrize("model", [example("henon_heiles"), Phi4(sites=40)], ids=["well", "lattice"])
def test_a_problem_leaves_the_system_of_its_barriers_as_it_was_made(model):
    with session() as comm:
        problem = Problem(model, Workspace(comm))
    plain = problem.barriers.system
    assert problem.system.sides is not None and (plain.sides, plain.seed, plain.regulator) == (None, None, None)
    with pytest.raises(FrozenInstanceError):
        problem.system.seed = None


@pytest.mark.slow
def test_a_new_observable_steers_neither_the_ramp_nor_the_refinement():
    well = bvpframe.solve(example("proton_transfer"), energy=0.15, particles=0.15)
    field = bvpframe.solve(Phi4(), energy=17, theta=0, refine=1e-4)
    found = last_json(python("-c", WITH_MORE_OBSERVABLES, ROOT / "examples/proton_transfer.py"))
    assert found == approx([well.F, well.F_error, field.F, field.F_error], abs=1e-8)
