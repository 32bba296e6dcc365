"""Limits are read from made-up /proc and /sys trees, laid out as Slurm, systemd and Docker have them."""

import os

import pytest

from distivm.runtime import machine

GIB = 1 << 30
NO_LIMIT = 9223372036854771712  # version 1's word for it


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine with 64 cores and 100 GiB available. Return a function that adds the control groups."""

    def lay_out(groups, mounts, files):
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw"] + [
            f"30 22 0:26 {root} {tmp_path}/cg\\040fs/{point} rw shared:9 - {kind} cgroup rw,{point}"
            for root, point, kind in mounts
        ]
        files = {f"cg fs/{name}": text for name, text in files.items()} | {
            "meminfo": f"MemTotal:  {256 << 20} kB\nMemAvailable:   {100 << 20} kB",
            "self/cgroup": "\n".join(groups),
            "self/mountinfo": "\n".join(lines),
        }
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return machine.usable_cores(), machine.free_memory() / GIB

    monkeypatch.setattr(machine, "_PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    return lay_out


def test_a_limit_on_a_group_above_ours(system):
    files = {
        "v2/slurm/cpu.max": "1600000 100000",
        "v2/slurm/job/cpu.max": "250000 100000",
        "v2/slurm/job/memory.max": 16 * GIB,
        "v2/slurm/job/memory.current": 9 * GIB,
        "v2/slurm/job/memory.stat": f"anon {6 * GIB}\nactive_file {GIB}\ninactive_file {2 * GIB}",
        "v2/slurm/job/step/cpu.max": "max 100000",
        "v2/slurm/job/step/memory.max": "max",
        "v2/slurm/other/memory.max": GIB,
    }
    assert system(["0::/slurm/job/step"], [("/", "v2", "cgroup2")], files) == (3, 10)
    assert machine.default_memory_limit() == 5 * GIB


def test_a_soft_limit(system):
    files = {"v2/unit/memory.high": 4 * GIB, "v2/unit/memory.max": 8 * GIB, "v2/unit/memory.current": GIB}
    assert system(["0::/unit"], [("/", "v2", "cgroup2")], files) == (64, 3)


def test_version_1_beside_an_empty_version_2(system):
    groups = ["5:cpuset:/elsewhere", "4:cpu,cpuacct:/job/step", "3:memory:/job/step", "0::/"]
    mounts = [("/", "cpu,cpuacct", "cgroup"), ("/", "memory", "cgroup"), ("/", "unified", "cgroup2")]
    files = {
        "cpu,cpuacct/job/cpu.cfs_quota_us": 200000,
        "cpu,cpuacct/job/cpu.cfs_period_us": 50000,
        "cpu,cpuacct/job/step/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/job/step/cpu.cfs_period_us": 100000,
        "memory/job/memory.limit_in_bytes": 8 * GIB,
        "memory/job/memory.usage_in_bytes": 3 * GIB,
        "memory/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {GIB}",
        "memory/job/step/memory.limit_in_bytes": NO_LIMIT,
    }
    assert system(groups, mounts, files) == (4, 6)


def test_a_container_that_sees_only_its_own_group(system):
    mounts = [("/docker/abc", "cpu", "cgroup"), ("/docker/abc", "memory", "cgroup")]
    files = {
        "cpu/cpu.cfs_quota_us": 50000,
        "cpu/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/memory.usage_in_bytes": GIB,
        "memory/memory.stat": f"hierarchical_memory_limit {3 * GIB}",
    }
    assert system(["4:cpu:/docker/abc", "3:memory:/docker/abc"], mounts, files) == (1, 2)


def test_a_full_group_still_leaves_a_usable_limit(system):
    files = {"v2/memory.high": GIB, "v2/memory.current": 2 * GIB}
    assert system(["0::/"], [("/", "v2", "cgroup2")], files) == (64, 0)
    assert machine.default_memory_limit() == 16 << 20


def test_no_group_and_then_a_limit_on_addresses(system, tmp_path):
    assert system([], [], {}) == (64, 100)
    (tmp_path / "self/limits").write_text(f"Max address space         {6 * GIB}       unlimited   bytes\n")
    (tmp_path / "self/status").write_text(f"Name:\tpython\nVmSize:\t {2 << 20} kB\n")
    assert machine.free_memory() == 4 * GIB


def test_a_system_without_proc(system):
    assert machine.usable_cores() == 64
    assert machine.free_memory() == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
