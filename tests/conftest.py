import fcntl
import json
import logging
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import bvpframe
from bvpframe.runtime.petsc import PETSc
from bvpframe_models import QM2, SU2Higgs

ROOT = Path(__file__).parent.parent
# Taken before this process starts MPI, which leaves variables that would confuse a child's own start.
# Commands get no limit on their threads, so that they run as a user's would.
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith(("OMP", "PMIX_", "ORTE_"))},
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
}
needs_mumps = pytest.mark.skipif(not PETSc.Sys.hasExternalPackage("mumps"), reason="this PETSc has no MUMPS")


def command_line(*arguments, ranks=1):
    launcher = [shutil.which("mpiexec", path=ENVIRONMENT["PATH"]), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def python(*arguments, ranks=1, cwd=None, timeout=300, env=None):
    """Every run has a time limit. mpiexec is asked to end its ranks, which would outlive it if it were killed."""
    command, pipe = command_line(*arguments, ranks=ranks), subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=ENVIRONMENT | (env or {}), cwd=cwd) as job:
        try:
            printed = job.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            job.terminate()
            raise
    return subprocess.CompletedProcess(command, job.returncode, *printed)


def last_json(finished):
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout.splitlines()[-1])


@pytest.fixture
def cli(tmp_path):
    """Runs `bvpframe` in an empty folder. The first argument is split at spaces."""

    def run(words, *more, **settings):
        return python("-m", "bvpframe", *words.split(), *more, cwd=tmp_path, **settings)

    return run


@pytest.fixture(scope="session")
def direct():
    return bvpframe.solve(QM2(), energy=0.9, particles=0.5)


@pytest.fixture(scope="session")
def landed():
    return bvpframe.solve(QM2(), energy=1.2, particles=0.1)


@pytest.fixture(scope="session")
def coarse_su2():
    return bvpframe.solve(SU2Higgs(sites=45), energy=3.35, particles=1)


@pytest.fixture(scope="session")
def qm2_map(tmp_path_factory):
    """Parallel workers share it."""
    own = tmp_path_factory.getbasetemp()
    path = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "qm2.h5"
    with path.with_suffix(".pickle").open("ab+") as shared:
        fcntl.flock(shared, fcntl.LOCK_EX)
        if not shared.seek(0, os.SEEK_END):
            energies = [0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4]
            pickle.dump(bvpframe.scan(QM2(), energy=energies, particles=[0.1, 0.15, 0.2, 0.3], output=path), shared)
        shared.seek(0)
        return pickle.load(shared), path


def stopped(words, when, cwd, number=signal.SIGINT, ranks=1):
    """Runs `bvpframe`, and sends it a signal as soon as `when()` holds."""
    command, pipe = command_line("-m", "bvpframe", *words.split(), ranks=ranks), subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=ENVIRONMENT, cwd=cwd) as job:
        try:
            deadline = time.monotonic() + 120
            while not when():
                assert job.poll() is None and time.monotonic() < deadline, "it was never ready to be stopped"
                time.sleep(0.02)
        finally:
            job.send_signal(number)
        printed = job.communicate(timeout=60)
    return subprocess.CompletedProcess(command, job.returncode, *printed)


@contextmanager
def interrupting(when):
    """Ctrl-C within this process, at the first report of progress for which `when(record)` holds."""

    class Interrupter(logging.Handler):
        def emit(self, record):
            if when(record):
                raise KeyboardInterrupt

    logger, handler = logging.getLogger("bvpframe"), Interrupter()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


def example(name, **parameters):
    return bvpframe.load_model(ROOT / f"examples/{name}.py", **parameters)


def scalar_of(density, *fields, **parameters):
    """A `ScalarField` from a function of its fields."""
    members = {"fields": lambda _: fields, "potential_density": lambda _, q: density(**vars(q))}
    return type("Stated", (bvpframe.ScalarField,), members)(**parameters)


def model_of(potential, *fields):
    """A mechanical model from a function of its coordinates."""
    members = {"fields": lambda _: fields, "potential": lambda _, q: potential(**vars(q))}
    return type("Stated", (bvpframe.Model,), members)()
