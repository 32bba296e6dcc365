"""A cluster that is not there gives one clear error, and harms neither checkpoint nor output."""

import http.server
import json
import os
import socket
import subprocess
import sys
import threading

import pytest

import distivm
from tests.executors.support import (
    BUDGET,
    DISTIVM,
    ENDLESS,
    PATIENCE,
    ROOT,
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
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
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


def test_news_of_a_lost_node_stays_out_of_the_json(cluster, graph_file):
    node = cluster.add(0)
    with running([*DISTIVM, "solve", graph_file, *ENDLESS, "--json", "--ray", cluster.address]) as process:
        read_until(process, "round 1")
        cluster.remove(node)
        read_until(process, node.node_id)
        process.terminate()
        output, _ = process.communicate(timeout=PATIENCE)
    assert json.loads(output)["seeds"]


@pytest.mark.parametrize("flag", ["-u", "-B"], ids=["unbuffered", "buffered"])
def test_only_pythons_own_output_stays_on_stdout(flag):
    program = (
        "import os; from distivm.executors.ray_output import native_output_diverted\n"
        "print('before')\n"
        "with native_output_diverted():\n"
        "    os.write(1, b'native\\n'); os.system('echo child'); print('within', flush=True); print('late')\n"
        "print('after', flush=True); os.write(1, b'restored')"
    )
    done = subprocess.run([sys.executable, flag, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("before\nwithin\nlate\nafter\nrestored", "native\nchild\n")


def connect_as_a_client(graph_file):
    from ray.util.client.ray_client_helpers import ray_start_client_server

    def start_behind_the_server(*_, **__):
        import ray

        ray.init(num_cpus=0, include_dashboard=False)

    problem = distivm.load(graph_file)
    with ray_start_client_server(ray_connect_handler=start_behind_the_server) as client:
        for address in ("local", "auto", "127.0.0.1:6379"):
            with pytest.raises(distivm.InputError, match="connected through Ray Client"):
                distivm.solve(problem, BUDGET, ray=address)
        assert client.is_connected()


def test_the_callers_ray_client_is_refused(graph_file):
    in_own_namespace(connect_as_a_client, graph_file)
