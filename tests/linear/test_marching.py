"""The compiled kernels."""

import shutil

from conftest import ROOT, python


def test_they_load_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each folder stops root too, which permissions would not.
    shutil.copytree(ROOT / "bvpframe", tmp_path / "bvpframe", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (tmp_path / "bvpframe/linear/__pycache__", tmp_path / "home"):
        blocked.touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    finished = python("-c", "import bvpframe.linear.marching as m; print(m.__file__)", cwd=tmp_path, env=nowhere)
    assert finished.stdout.startswith(str(tmp_path)), finished.stderr
