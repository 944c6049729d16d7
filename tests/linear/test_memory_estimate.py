"""The estimate of memory against the peak of a whole solve, and what happens when memory runs out all the same."""

import sys

import pytest
from conftest import last_json, python

import bvpframe
from bvpframe.linear.cost import BASE_MEMORY
from bvpframe.model import memory
from bvpframe_models import QM2

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

PROGRAM = """
import json, re, resource
import bvpframe, bvpframe.model.memory as refusing
from bvpframe.runtime.resources import keep_freed_memory
from bvpframe_models import Phi4

def status(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

keep_freed_memory()
estimates, memory, point = [], refusing.memory, {"energy": 12, "particles": 6}
refusing.memory = lambda *lattice: estimates.append(memory(*lattice)) or estimates[-1]
model = Phi4().replace(sites=60, lattice_order=4)
start = bvpframe.solve(model, **point)
loaded = status("VmRSS")
bvpframe.solve(model.replace(time_resolution=8), start=start, **point)
found = {"loaded": loaded, "peak": status("VmHWM"), "estimate": max(estimates)}

resource.setrlimit(resource.RLIMIT_AS, (status("VmSize") + 2**30,) * 2)
try:
    bvpframe.solve(model, options={"instanton_ksp_gmres_restart": 30_000}, **point)  # FGMRES then wants 7 GB
except Exception as error:
    found["errors"] = [type(error).__name__, type(error.__cause__).__module__]
print(json.dumps(found))
"""


def test_the_estimate_is_above_the_peak_and_petscs_lack_of_memory_is_pythons():
    found = last_json(python("-c", PROGRAM))
    assert found["peak"] < found["estimate"]
    assert found["peak"] - found["loaded"] < found["estimate"] - BASE_MEMORY  # so it holds on longer contours too
    assert found["errors"] == ["MemoryError", "petsc4py.PETSc"]


def test_a_contour_that_outgrows_the_memory_on_the_way_is_refused(monkeypatch):
    # Contours are admitted by their length in time, which gives a fraction, and those of a solver by their slices.
    monkeypatch.setattr(memory, "memory", lambda size, entries, slices, *_: 1e30 * (slices > 500 and slices % 1 == 0))
    with pytest.raises(bvpframe.InputError, match="cannot fit in memory"):
        bvpframe.solve(QM2(), energy=0.6, particles=0.4)
