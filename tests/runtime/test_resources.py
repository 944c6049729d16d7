"""Limits of nested control groups, laid out as Slurm and Kubernetes do, and the return of freed memory."""

import mmap
import platform
from pathlib import Path

import pytest

import bvpframe
from bvpframe.runtime import resources
from bvpframe_models import QM2

VERSION_2 = {
    "cgroup": "0::/slurm/job_7/step_0/task_1",
    "mountinfo": "30 24 0:26 / {0}/fs rw - cgroup2 cgroup2 rw\n22 1 8:1 / / rw shared:1 - ext4 /dev/sda rw",
    "fs/slurm/job_7/memory.max": "2000000",
    "fs/slurm/job_7/step_0/cpu.max": "300000 100000",
    "fs/slurm/job_7/step_0/task_1/memory.max": "max",
    "fs/slurm/job_7/step_0/task_1/cpu.max": "max 100000",
    "fs/slurm/job_8/memory.max": "1000",
}
VERSION_1 = {
    "cgroup": "4:memory:/pods/a/app\n3:cpu,cpuacct:/pods/a/app\n2:cpuset:/elsewhere",
    "mountinfo": "31 24 0:27 /pods {0}/m rw - cgroup cgroup rw,memory\n32 24 0:28 / {0}/c rw - cgroup c rw,cpu,cpuacct",
    "m/a/memory.limit_in_bytes": "2000000",
    "m/a/app/memory.limit_in_bytes": "9223372036854771712",
    "c/pods/a/cpu.cfs_quota_us": "150000",
    "c/pods/a/cpu.cfs_period_us": "50000",
    "c/pods/a/app/cpu.cfs_quota_us": "-1",
    "c/pods/a/app/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_the_tightest_enclosing_limit_counts(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(tmp_path))
    monkeypatch.setattr(resources, "PROC", tmp_path)
    assert (resources.physical_memory(), resources.processor_quota()) == (2e6, 3)


def test_a_machine_without_control_groups_has_its_own_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "PROC", tmp_path)
    assert resources.physical_memory() > 1e8 and resources.processor_quota() > 1e6


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked to return memory")
def test_a_solve_returns_freed_memory_to_the_system():
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    bvpframe.solve(QM2(), energy=0.6, particles=0.1)  # so that imports and compilation do not count
    blocks = [b"x" * 100_000 for _ in range(3000)]
    blocks = blocks[::100]  # these keep the heap from shrinking by itself
    before = resident()
    bvpframe.solve(QM2(), energy=0.6, particles=0.1)
    assert resident() < before - 200e6
