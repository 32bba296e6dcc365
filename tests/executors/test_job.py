"""Ray's real autoscaler grows a cluster for a job submitted as deploy/ says, and for a long draw."""

import json
import os
import re
import shlex
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from distivm.executors.backends import start_executor
from distivm.runtime.kernel_cache import cache_folder
from distivm.settings import Settings
from tests.executors.support import (
    BUDGET,
    PATIENCE,
    ROOT,
    answer,
    in_own_namespace,
    live_processes,
    wait_until,
)
from tests.executors.waiting import Tables, Waiting, Witnessed
from tests.isolation import needs_offline

AUTOSCALING = {
    "cluster_name": "test",
    "max_workers": 2,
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


def start_head(folder, cpus, idle_minutes):
    from ray.autoscaler._private.fake_multi_node.node_provider import FAKE_HEAD_NODE_ID

    os.environ["NUMBA_CACHE_DIR"] = str(cache_folder().parent)
    AUTOSCALING["available_node_types"]["ray.head.default"]["resources"]["CPU"] = cpus
    Path(folder, "cluster.yaml").write_text(json.dumps(AUTOSCALING | {"idle_timeout_minutes": idle_minutes}))
    head = {
        "RAY_FAKE_CLUSTER": "1",
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        "RAY_CLOUD_INSTANCE_ID": FAKE_HEAD_NODE_ID,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": FAKE_HEAD_NODE_ID,
    }
    start = ["ray", "start", "--head", f"--num-cpus={cpus}", f"--object-store-memory={150 << 20}"]
    subprocess.run([*start, f"--autoscaling-config={folder}/cluster.yaml"], env=os.environ | head, check=True)
    assert node_count() == 1


def submit_to_an_autoscaling_cluster(graph_file, folder):
    start_head(folder, 0, idle_minutes=0.1)
    comment = (ROOT / "deploy/runtime-env.yaml").read_text().replace("\\\n#", "")
    command = shlex.split(re.search(r"ray job submit .*", comment)[0])
    command[command.index("GRAPH")] = graph_file
    command[command.index("--budget") + 1] = BUDGET
    options = ["--time-limit", PATIENCE]
    log = run(*command, *options, "-o", f"{folder}/result.json", cwd=ROOT)

    assert 0 <= log.find("Waiting for a Ray node") < log.find("Sampling on Ray, with 1 CPU"), log
    assert list(Path(os.environ["RAY_TMPDIR"]).glob("ray/*/runtime_resources/*/*/distivm/api/solve.py"))
    wait_until(lambda: node_count() == 1, "the idle workers to be removed")


@dataclass(frozen=True)
class SlowUntilGrown(Witnessed):
    """Once three nodes have drawn, it only claims to take its time."""

    def perform(self, tables, masks, first, last, room, tally):
        is_grown = (self.folder / "drawn").exists() and len(set(self.drawers())) == 3
        work = Witnessed(self.count, 0.0 if is_grown else self.core_seconds, folder=self.folder)
        batch = work.perform(tables, masks, first, last, room, tally)
        return replace(batch, seconds=self.core_seconds * batch.count / self.count)


def grow_beside_a_larger_head(folder):
    def tally(executor, work):
        sums = executor.store({})
        assert sum(batch.count for batch in executor.run(work, (), sums)) == work.count
        return executor.fetch(sums)["count"].tolist()

    start_head(folder, 2, idle_minutes=5)
    with ExitStack() as resources:
        cluster, threads = (
            start_executor(Tables(1000), Settings(1, ray="auto"), resources, remote=remote)
            for remote in (True, False)
        )
        for _ in range(3):  # together, these last for several of the autoscaler's rounds
            tally(cluster, Waiting(1000, 2.0))
        assert node_count() == 1
        work = SlowUntilGrown(123_456, 400.0, folder=Path(folder))
        assert tally(cluster, work) == tally(threads, Waiting(work.count, 0.01))
    assert len(set(work.drawers())) == 3


@needs_offline
def test_only_a_long_draw_grows_a_cluster_whose_head_is_larger_than_its_workers(tmp_path):
    in_own_namespace(grow_beside_a_larger_head, tmp_path)


@needs_offline
def test_a_submitted_job_scales_the_cluster_up_and_down(graph_file, on_threads, tmp_path):
    expected = answer(on_threads())  # first, so that the kernels are compiled
    in_own_namespace(submit_to_an_autoscaling_cluster, graph_file, tmp_path)
    assert answer(json.loads((tmp_path / "result.json").read_text())) == expected
