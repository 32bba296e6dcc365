"""When the head dies, the run ends with one clear error, and can be resumed."""

import sys

import pytest

import distivm
from tests.executors.light_ray import QUIET, light_start
from tests.executors.support import ENDLESS, PATIENCE, in_own_namespace, read_until, running
from tests.isolation import needs_offline

# The command, with less patience for a silent head than users have.
IMPATIENT = [
    sys.executable,
    "-c",
    "from distivm import cli; from distivm.executors import head_watch; "
    "head_watch._SILENT_SECONDS = 12; cli.main()",
]


def lose_the_head(graph_file, folder):
    """One wait for the silent head serves a command, and a program that must go on living."""
    from ray.cluster_utils import Cluster

    from distivm.executors import head_watch

    head_watch._SILENT_SECONDS = 12

    def kill_the_head(_):
        (started,) = head.all_processes["gcs_server"]
        started.process.kill()
        worker.kill_raylet()  # or tasks would go on without the head, and a run might end by itself

    with light_start():
        cluster = Cluster(shutdown_at_exit=False)
        head = cluster.add_node(num_cpus=0, include_dashboard=False, _system_config=QUIET)
        worker = cluster.add_node(num_cpus=2)
    command = [*IMPATIENT, "solve", graph_file, *ENDLESS, "--checkpoint", folder]
    message = f"Lost the Ray head at {head.gcs_address}"
    with running([*command, "--workers=1", "--ray", head.gcs_address]) as process:
        read_until(process, "round 1")
        with pytest.raises(distivm.DistivmError, match=message):
            options = {"target": 1, "workers": 1, "ray": head.gcs_address}
            distivm.solve(distivm.load(graph_file), 40, on_round=kill_the_head, **options)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1, errors
    assert f"\nerror: {message}" in errors
    assert "Traceback" not in errors
    with running(command) as process:
        read_until(process, "Resuming from round")


@needs_offline
def test_the_head_dies_mid_run(graph_file, tmp_path):
    in_own_namespace(lose_the_head, graph_file, tmp_path)
