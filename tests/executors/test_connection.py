"""A cluster that is not there, or dies, gives one clear error and leaves the checkpoint intact."""

import http.server
import os
import socket
import threading
from pathlib import Path

import pytest

import distivm
from tests.executors.support import (
    BUDGET,
    DISTIVM,
    ENDLESS,
    PATIENCE,
    answer,
    contents,
    crash_after,
    in_own_namespace,
    read_until,
    running,
)
from tests.isolation import needs_offline

pytestmark = needs_offline


def miss_the_cluster(graph_file, folder):
    def refused(address, message, kind=distivm.DistivmError):
        with pytest.raises(kind, match=message):
            distivm.solve(problem, BUDGET, ray=address, checkpoint=folder)
        assert contents(folder) == saved

    problem = distivm.load(graph_file)
    crash_after(1, problem, checkpoint=folder)
    saved = contents(folder)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        closed = f"127.0.0.1:{unused.getsockname()[1]}"
        refused(closed, f"No Ray head answers at {closed} .*refused")
        refused("auto", "found no Ray cluster")
        record = Path(os.environ["RAY_TMPDIR"], "ray", "ray_current_cluster")  # as a crashed head leaves it
        record.parent.mkdir(exist_ok=True)
        record.write_text(closed)
        refused("auto", f"No Ray head answers at {closed}")
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        refused(f"127.0.0.1:{server.server_port}", "No Ray head answers")
    for address in ("nonsense", "127.0.0.1:port", "ray://127.0.0.1:10001"):
        refused(address, "HOST:PORT", distivm.InputError)
    os.environ["RAY_ADDRESS"] = "http://127.0.0.1:8265"  # as set for `ray job submit`
    refused("auto", "RAY_ADDRESS is http", distivm.InputError)

    finished = distivm.solve(problem, BUDGET, checkpoint=folder)
    assert answer(finished) == answer(distivm.solve(problem, BUDGET))
    assert answer(distivm.solve(problem, BUDGET, ray=closed, checkpoint=folder)) == answer(finished)


def test_no_cluster_at_the_address(graph_file, tmp_path):
    in_own_namespace(miss_the_cluster, graph_file, tmp_path)


def lose_the_head(graph_file, folder):
    from ray.cluster_utils import Cluster

    cluster = Cluster(shutdown_at_exit=False)
    # With these on, Ray spends a while at shutdown trying to report to the dead head.
    quiet = {"task_events_report_interval_ms": 0, "enable_metrics_collection": False}
    head = cluster.add_node(num_cpus=1, include_dashboard=False, _system_config=quiet)
    command = [*DISTIVM, "solve", graph_file, *ENDLESS, "--checkpoint", folder]
    with running([*command, "--ray", cluster.address]) as process:
        read_until(process, "round 1")
        head.kill_all_processes(check_alive=False, allow_graceful=False)
        _, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 1, errors
    assert errors.splitlines()[-1].startswith(f"error: Lost the Ray head at {head.gcs_address}"), errors
    assert "Traceback" not in errors
    with running(command) as process:
        read_until(process, "Resuming from round")


def test_the_head_dies_mid_run(graph_file, tmp_path):
    in_own_namespace(lose_the_head, graph_file, tmp_path)
