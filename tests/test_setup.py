"""The set-up script refuses what is too old, before it changes anything."""

import shutil
import subprocess
import sys

import pytest
from conftest import ENVIRONMENT, ROOT

FAKE_PETSC = """
import types, numpy
PETSc = types.SimpleNamespace(ScalarType=numpy.float64, Sys=types.SimpleNamespace(getVersion=lambda: (3, 15, 5)))
"""


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"petsc4py/__init__.py": FAKE_PETSC, "slepc4py/__init__.py": "SLEPc = None"}, "PETSc 3.15"),
        (
            {"sitecustomize.py": "import sys, numpy, petsc4py.PETSc, slepc4py.SLEPc; sys.version_info = (3, 9)"},
            "Python 3.9",
        ),
    ],
)
def test_old_versions_are_named(tmp_path, files, named):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    settings = ENVIRONMENT | {"PYTHON": sys.executable, "PYTHONPATH": str(tmp_path)}
    finished = subprocess.run(
        ["bash", tmp_path / "scripts/setup.sh"], env=settings, capture_output=True, text=True, timeout=60
    )
    assert finished.returncode == 2 and named in finished.stderr
    assert not (tmp_path / ".venv").exists()
