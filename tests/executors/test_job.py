"""The submission of deploy/, on a cluster that Ray's real autoscaler grows from nothing and shrinks."""

import json
import os
import re
import shlex
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from distivm.executors.backends import start_executor
from distivm.runtime.kernel_cache import cache_folder
from distivm.settings import Settings
from tests.executors.support import (
    BUDGET,
    PATIENCE,
    ROOT,
    Crash,
    answer,
    in_own_namespace,
    live_processes,
    wait_until,
)
from tests.executors.waiting import Tables, Waiting
from tests.isolation import needs_offline

AUTOSCALING = {
    "cluster_name": "test",
    "max_workers": 2,
    "idle_timeout_minutes": 0.05,
    "provider": {
        "type": "fake_multinode",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {
            "resources": {"CPU": 1, "object_store_memory": 150 << 20},
            "node_config": {},
            "min_workers": 0,
            "max_workers": 2,
        },
    },
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    "initialization_commands": [],
    "setup_commands": [],
    "head_setup_commands": [],
    "worker_setup_commands": [],
    "head_start_ray_commands": [],
    "worker_start_ray_commands": [],
}


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def node_count():
    return sum(line.split()[0].endswith("/raylet") for line in live_processes().values() if line.strip())


def submit_to_an_autoscaling_cluster(graph_file, folder):
    from ray.autoscaler._private.fake_multi_node.node_provider import FAKE_HEAD_NODE_ID

    folder = Path(folder)
    os.environ["NUMBA_CACHE_DIR"] = str(cache_folder().parent)
    (folder / "cluster.yaml").write_text(json.dumps(AUTOSCALING))
    head = {
        "RAY_FAKE_CLUSTER": "1",
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        "RAY_CLOUD_INSTANCE_ID": FAKE_HEAD_NODE_ID,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": FAKE_HEAD_NODE_ID,
    }
    start = ["ray", "start", "--head", "--num-cpus=0", f"--object-store-memory={150 << 20}"]
    subprocess.run([*start, f"--autoscaling-config={folder}/cluster.yaml"], env=os.environ | head, check=True)
    assert node_count() == 1

    comment = (ROOT / "deploy/runtime-env.yaml").read_text().replace("\\\n#", "")
    command = shlex.split(re.search(r"ray job submit .*", comment)[0])
    command[command.index("GRAPH")] = graph_file
    command[command.index("--budget") + 1] = BUDGET
    options = ["--time-limit", PATIENCE]
    log = run(*command, *options, "-o", folder / "result.json", cwd=ROOT)

    assert 0 <= log.find("Waiting for a Ray node") < log.find("Sampling on Ray, with 1 CPU"), log
    assert list(Path(os.environ["RAY_TMPDIR"]).glob("ray/*/runtime_resources/*/*/distivm/api/solve.py"))
    grow_only_for_a_long_draw()
    wait_until(lambda: node_count() == 1, "the idle workers to be removed")


def grow_only_for_a_long_draw():
    def check():
        if node_count() == 3:
            raise Crash
        assert time.monotonic() < deadline, "no machine was added"

    deadline = time.monotonic() + PATIENCE
    with ExitStack() as resources:
        executor = start_executor(Tables(8), Settings(1, ray="auto"), resources, remote=True, check=check)
        for _ in range(3):  # together, they last for several of the autoscaler's rounds
            list(executor.run(Waiting(1000, 1.5), ()))
        with pytest.raises(Crash):
            list(executor.run(Waiting(1_000_000, 1500), ()))


@needs_offline
def test_a_submitted_job_scales_the_cluster_up_and_down(graph_file, on_threads, tmp_path):
    expected = answer(on_threads())  # first, so that the kernels are compiled
    in_own_namespace(submit_to_an_autoscaling_cluster, graph_file, tmp_path)
    assert answer(json.loads((tmp_path / "result.json").read_text())) == expected
