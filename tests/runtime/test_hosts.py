"""As a library inside somebody else's program. A hang shows as a time-out."""

import textwrap

import pytest
from conftest import last_json, python
from pytest import approx
from threadpoolctl import threadpool_info, threadpool_limits

import bvpframe
from bvpframe import InputError
from bvpframe.runtime.petsc import PETSc
from bvpframe.runtime.session import session
from bvpframe.runtime.threads import threads
from bvpframe_models import QM2

PREAMBLE = """
import json, logging
from mpi4py import MPI
import bvpframe
from bvpframe import solve
from bvpframe_models import QM2
world, point = MPI.COMM_WORLD, {"energy": 0.9, "particles": 0.5}
def report(value):
    values = world.gather(value)
    if values:
        print(json.dumps(values))
"""


def host(program, ranks=2):
    return python("-c", PREAMBLE + textwrap.dedent(program), ranks=ranks, timeout=120)


def test_the_hosts_pending_messages_are_left_alone(direct):
    program = """
        sent = world.isend(f"from {world.rank}", 1 - world.rank)
        found = solve(QM2(), **point)
        report([found.F, world.recv(source=1 - world.rank)])
        sent.wait()
    """
    assert last_json(host(program)) == [[approx(direct.F), "from 1"], [approx(direct.F), "from 0"]]


def test_one_rank_computes_alone_and_later_with_the_others(direct):
    program = """
        alone = solve(QM2(), **point, comm=MPI.COMM_SELF).F if world.rank == 0 else 0
        world.Barrier()
        pair = world.Split(0)
        shared = solve(QM2(), **point, comm=pair).F
        pair.Free()
        report([alone, shared])
    """
    assert last_json(host(program)) == [approx([direct.F, direct.F]), approx([0, direct.F])]


def test_an_unexpected_exception_on_the_first_rank_is_raised_on_all():
    program = """
        from bvpframe.bvp import checks
        checks.consistency = lambda *_: 1 / 0
        try:
            solve(QM2(), **point)
        except ZeroDivisionError:
            report("raised")
    """
    assert last_json(host(program)) == ["raised", "raised"]


def test_a_rank_that_fails_while_the_others_wait_for_it_ends_the_job():
    program = """
        class Broken(logging.Handler):
            def emit(self, record):
                raise OSError("the log is gone")
        if world.rank == 0:
            logging.getLogger("bvpframe").addHandler(Broken())
            logging.getLogger("bvpframe").setLevel(logging.INFO)
        solve(QM2(), **point)
    """
    finished = host(program)
    assert finished.returncode != 0 and "the log is gone" in finished.stderr


def test_a_prefix_shields_every_solver_from_the_hosts_options(direct, capfd):
    hosts = {"snes_max_it": 0, "instanton_snes_max_it": 0, "sphaleron_snes_type": "nonesuch", "modes_eps_view": None}
    with session():
        database = PETSc.Options()
    for name, value in hosts.items():
        database[name] = value
    try:
        options = {"instanton_snes_monitor": True, "ours_ksp_monitor": True}
        found = bvpframe.solve(QM2(), energy=0.9, particles=0.5, options_prefix="ours_", options=options)
    finally:
        for name in hosts:
            del database[name]
    printed = capfd.readouterr().out
    assert approx(direct.F) == found.F
    assert "SNES Function norm" in printed and "ours_ solve" in printed and "EPS Object" not in printed


@pytest.mark.parametrize("value", [True, False])
def test_a_switch_may_be_given_as_a_truth_value(capfd, tmp_path, monkeypatch, value):
    monkeypatch.chdir(tmp_path)
    bvpframe.solve(QM2(), energy=0.9, particles=0.5, options={"snes_monitor": value})
    assert ("SNES Function norm" in capfd.readouterr().out) == value
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("arguments", [{"options_prefix": "-ours"}, {"options": "-snes_monitor"}, {"comm": 2}])
def test_bad_arguments_of_the_host_are_named(arguments):
    with pytest.raises(InputError, match=f"{next(iter(arguments))} must be"):
        bvpframe.sphaleron(QM2(), **arguments)


def test_a_lowered_limit_on_threads_is_kept(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    with session(), threadpool_limits(1), session():
        assert {threads.get()} | {pool["num_threads"] for pool in threadpool_info()} == {1}


def test_the_library_leaves_malloc_alone():
    program = """
        import ctypes
        calls, real = [], ctypes.CDLL.__getattr__
        ctypes.CDLL.__getattr__ = lambda library, name: calls.append(name) or real(library, name)
        solve(QM2(), **point)
        report("mallopt" in calls)
    """
    assert last_json(host(program, ranks=1)) == [False]
