"""Limits on memory and cores, from control groups laid out as SLURM and Docker do."""

import os

import psutil
import pytest

from pdmpdsl.io import quotas

JOB = "slurm/uid_7/job_9"
VERSION_2 = {
    "self": f"0::/{JOB}/step_0/task_0\n",
    "memory.max": "max\n",
    f"{JOB}/memory.max": "900000\n",
    f"{JOB}/memory.current": "500000\n",
    f"{JOB}/memory.stat": "anon 200000\nactive_file 100000\ninactive_file 200000\n",
    f"{JOB}/cpu.max": "250000 100000\n",
    f"{JOB}/step_0/task_0/memory.max": "max\n",
    f"{JOB}/step_0/task_0/cpu.max": "max 100000\n",
}
VERSION_1 = {
    "self": f"9:memory:/{JOB}/step_0\n4:cpu,cpuacct:/{JOB}\n1:name=systemd:/other\n",
    "memory/memory.limit_in_bytes": "9223372036854771712\n",
    f"memory/{JOB}/memory.limit_in_bytes": "900000\n",
    f"memory/{JOB}/memory.usage_in_bytes": "500000\n",
    f"memory/{JOB}/memory.stat": "inactive_file 0\ntotal_inactive_file 300000\n",
    "cpu/cpu.cfs_quota_us": "-1\n",
    "cpu/cpu.cfs_period_us": "100000\n",
    f"cpu/{JOB}/cpu.cfs_quota_us": "250000\n",
    f"cpu/{JOB}/cpu.cfs_period_us": "100000\n",
}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(quotas, "_GROUPS", tmp_path)
    monkeypatch.setattr(quotas, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    return tmp_path


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_the_limits_of_a_job_bind_its_steps(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    assert (quotas.usable_cores(), quotas.free_memory()) == (3, 700_000)


def test_without_control_groups_only_memory_that_is_free_counts(root, monkeypatch):
    machine = psutil.virtual_memory()._replace(available=123)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: machine)
    assert (quotas.usable_cores(), quotas.free_memory()) == (64, 123)
