"""Ranks that talk by TCP, as they would between machines, but on the loopback interface alone."""

import pytest
from conftest import last_json, python
from mpi4py import MPI

# The same as mpiexec --mca pml ob1 --mca btl tcp,self --mca btl_tcp_if_include lo
TCP = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "tcp,self", "OMPI_MCA_btl_tcp_if_include": "lo"}
PROGRAM = """
import bvpframe
from mpi4py import MPI
from bvpframe_models import SU2Higgs

F = bvpframe.solve(SU2Higgs(), energy=3.35, particles=1).F
if MPI.COMM_WORLD.rank == 0:
    print(F)
"""


@pytest.mark.slow
@pytest.mark.skipif(MPI.get_vendor()[0] != "Open MPI", reason="these are Open MPI's settings")
def test_two_ranks_over_tcp_find_the_point_of_one():
    alone, together = python("-c", PROGRAM), python("-c", PROGRAM, ranks=2, env=TCP)
    assert last_json(together) == pytest.approx(last_json(alone), abs=1e-8)
