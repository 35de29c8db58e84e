"""What the process may use, under a scheduler or in a container."""

import os

import pytest

from gpusync.engines import machine

LIMITS = "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NUMBA_NUM_THREADS"


@pytest.fixture
def node(tmp_path, monkeypatch):
    """One of 64 CPUs. Calling it writes files of its control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(64)), raising=False)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    for name in LIMITS:
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return write


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize(("value", "cpus"), [("3", 3), ("100", 64), ("", 64), ("0", 64), ("x", 64)])
def test_limits_in_the_environment(node, monkeypatch, name, value, cpus):
    monkeypatch.setenv(name, value)
    assert machine.allowed_cpus() == cpus


@pytest.mark.parametrize(
    ("files", "cpus"),
    [
        ({"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ({"job/step/cpu.max": "max 100000"}, 64),
        ({"cpu,cpuacct/job/cpu.cfs_quota_us": "50000"}, 1),
        ({"cpu,cpuacct/job/cpu.cfs_quota_us": "-1"}, 64),
    ],
)
def test_a_control_groups_cpu_quota(node, files, cpus):
    node({"membership": "0::/job/step\n3:cpu,cpuacct:/job"})
    node({"cpu,cpuacct/job/cpu.cfs_period_us": "100000"} | files)
    assert machine.allowed_cpus() == cpus


@pytest.mark.parametrize("listed", ["cpu,cpuacct", "cpuacct,cpu"])
@pytest.mark.parametrize("folder", ["cpu,cpuacct", "cpu"])
def test_the_quota_is_found_in_whatever_order_the_controllers_are_listed(node, listed, folder):
    node({"membership": f"3:{listed}:/job"})
    node({f"{folder}/job/cpu.cfs_quota_us": "200000", f"{folder}/job/cpu.cfs_period_us": "100000"})
    assert machine.allowed_cpus() == 2


def test_a_control_groups_memory_limit(node):
    node({"membership": "0::/job/step"})
    node({"job/memory.max": "3000000000", "job/step/memory.max": "max"})
    assert machine.free_memory() < 3e9


@pytest.mark.parametrize(
    "files",
    [
        {
            "job/memory.max": "100000000",
            "job/memory.current": "90000000",
            "job/memory.stat": "anon 70000000\nactive_file 5000000\ninactive_file 15000000",
        },
        {
            "memory/job/memory.limit_in_bytes": "100000000",
            "memory/job/memory.usage_in_bytes": "90000000",
            "memory/job/memory.stat": "inactive_file 1\ntotal_inactive_file 20000000",
        },
    ],
)
def test_the_jobs_other_processes_count_and_its_cached_files_do_not(node, files):
    node({"membership": "0::/job/step\n4:memory:/job/step"} | files)
    assert machine.free_memory() == 30_000_000


def test_the_limit_is_a_default_that_threads_overrides(node, monkeypatch, cli, out):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    job = "ensemble", "--n", 50, "--replicas", 8, "--backend", "cpu", "--out", out, "--overwrite"
    assert "cpu on 1 thread," in cli(*job).stderr
    assert "cpu on 3 threads," in cli(*job, "--threads", 3).stderr
