"""Models, results and refusals go to other processes and back."""

import copy
import pickle

import pytest
from conftest import python
from pytest import approx

import bvpframe
from bvpframe import NoSolution
from bvpframe.model import registry

PLUGIN = """
from bvpframe import Field, ScalarField

class Quartic(ScalarField):
    stiffness: float = 1.0

    def fields(self):
        return [Field("u", beyond=9)]

    def potential_density(self, q):
        return self.stiffness * q.u**2 / 2 - q.u**4 / 4
"""
POOL = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
import bvpframe

if __name__ == "__main__":
    models = [bvpframe.load_model("quartic.py", dimensions=1), bvpframe.load_model("qm2")]
    here = [bvpframe.sphaleron(model, refine=True).energy for model in models]
    with ProcessPoolExecutor(1, multiprocessing.get_context(sys.argv[1])) as pool:
        assert [found.energy for found in pool.map(partial(bvpframe.sphaleron, refine=True), models)] == here
        assert pool.submit(models[0].replace, stiffness=4).result() == models[0].replace(stiffness=4)
        assert pool.submit(bvpframe.solve, models[1], energy=0.9, particles=0.5).result().F > 0
        assert pool.submit(bvpframe.scan, models[1], energy=[0.9], particles=[0.5]).result().as_dict()
        assert isinstance(pool.submit(bvpframe.solve, models[1], energy=-1).exception(), bvpframe.InputError)
        refusal = pool.submit(bvpframe.solve, models[1], energy=1.2, particles=0.1, epsilon=0).exception()
        print(type(refusal).__name__, refusal.cause)
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "quartic.py").write_text(PLUGIN)
    return tmp_path / "quartic.py"


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
def test_a_copy_is_equal_and_its_lattice_stays_automatic(path, copied):
    model = bvpframe.load_model(path, dimensions=1)
    bvpframe.load_model(path)
    assert copied(model) == model
    assert copied(model).replace(stiffness=4).box == approx(model.box / 2, rel=0.01)
    assert copied(model.replace(box=9)).replace(stiffness=4).box == 9
    assert copied(bvpframe.load_model("qm2")) == bvpframe.load_model("qm2")


def test_a_pickle_holds_the_plugin_as_it_was_loaded(path, monkeypatch):
    pickled = pickle.dumps(bvpframe.load_model(path, dimensions=1, stiffness=4))
    path.unlink()
    monkeypatch.setattr(registry, "_classes", {})  # as in another process
    assert bvpframe.sphaleron(pickle.loads(pickled), refine=True).energy == approx(8 * 4 / 3)


def test_a_refusal_keeps_its_cause_and_its_last_solution(direct):
    refusal = NoSolution("It failed.", "ramp")
    refusal.last_good = direct
    back = pickle.loads(pickle.dumps(refusal))
    assert (str(back), back.cause, back.last_good.as_dict()) == ("It failed.", "ramp", direct.as_dict())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_pool_of_processes_solves_models(path, method):
    (path.parent / "pool.py").write_text(POOL)
    finished = python("pool.py", method, cwd=path.parent, timeout=40)
    assert finished.stdout.startswith("NoSolution"), finished.stderr
