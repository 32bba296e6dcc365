"""The object store of `--ray local` fits what the system allows, or says that it will be slow."""

from types import SimpleNamespace

import pytest

from distivm.executors import local_ray

MIB = 1 << 20
ON_DISK, LARGE = "RAY_OBJECT_STORE_ALLOW_SLOW_STORAGE", "RAY_ENABLE_MAC_LARGE_OBJECT_STORE"


@pytest.mark.parametrize(
    ("platform", "shared", "free", "graph", "store", "waiver", "advice"),
    [
        ("linux", 8000, 16000, 100, 1124, None, None),
        ("linux", 500, 16000, 100, 450, None, None),
        ("linux", 8000, 1000, 100, 350, None, None),
        ("linux", 64, 16000, 100, 1124, ON_DISK, "--shm-size=2g"),
        ("darwin", 0, 16000, 1500, 2048, None, None),
        ("darwin", 0, 16000, 3000, 4024, LARGE, "on macOS one over 2 GiB is slow"),
        ("win32", 0, 16000, 3000, 4024, None, None),
    ],
)
def test_the_plan(monkeypatch, caplog, tmp_path, platform, shared, free, graph, store, waiver, advice):
    disks = SimpleNamespace(disk_usage=lambda _: SimpleNamespace(free=shared * MIB))
    monkeypatch.setattr(local_ray, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(local_ray, "shutil", disks)
    monkeypatch.setattr(local_ray, "_SHARED_MEMORY", tmp_path)
    monkeypatch.setattr(local_ray, "free_memory", lambda: free * MIB)
    assert local_ray.plan_store(graph * MIB) == (store * MIB, {waiver: "1"} if waiver else {})
    assert advice in caplog.text if advice else not caplog.text
