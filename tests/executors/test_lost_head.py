"""Whatever the driver is doing when its head or its node dies, it gives one clear error."""

import os
import sys
import threading
import time
from contextlib import ExitStack

import pytest

import distivm
from tests.executors.light_ray import QUIET, light_start
from tests.executors.paused_driver import PAUSED
from tests.executors.support import DISTIVM, ENDLESS, PATIENCE, in_own_namespace, read_until, running
from tests.isolation import needs_offline

pytestmark = needs_offline

# Calls to Ray, each with its number, and what Ray does there when all the head's processes are dead.
CALLS = [
    ("_private.worker.connect", 1),  # within `ray.init`: never returns
    ("nodes", 3),  # never returns
    ("_private.state.available_resources_per_node", 1),  # never returns
    ("remote_function.RemoteFunction._remote", 1),  # sends the function to the head: never returns
    ("put", 1),  # ends the process
    ("get", 1),  # ends the process
    ("wait", 2),  # its tasks never end
]


def start_head():
    from ray.cluster_utils import Cluster

    with light_start():
        return Cluster(shutdown_at_exit=False).add_node(
            num_cpus=2, include_dashboard=False, _system_config=QUIET
        )


def kill(head, *names):
    """`gcs_server` is the head itself, and `raylet` is the node on its machine, which the driver uses."""
    for name in names:
        (started,) = head.all_processes[name]
        started.process.kill()
        started.process.wait()


def assert_one_error(process, start, case=None):
    errors = process.communicate(timeout=PATIENCE)[1]
    lines = errors.splitlines()
    assert process.returncode == 1, (case, errors)
    assert [line for line in lines if line.startswith("error: ")] == lines[-1:] != [], (case, errors)
    assert lines[-1].startswith(f"error: {start}"), (case, errors)
    assert "Traceback" not in errors, (case, errors)


def strike_paused_drivers(graph_file, head, calls, victims, message):
    solve = ["solve", graph_file, *ENDLESS, "--workers=1", "--ray", head.gcs_address]
    paused, (held, release) = [sys.executable, "-m", "tests.executors.paused_driver"], os.pipe()
    with ExitStack() as stack:
        drivers = {call: stack.enter_context(running([*paused, *call, *solve], stdin=held)) for call in calls}
        for driver in drivers.values():
            read_until(driver, PAUSED)
        kill(head, *victims)
        os.close(release)
        for call, driver in drivers.items():
            assert_one_error(driver, message, call)


def lose_the_head_at_each_call(graph_file):
    head = start_head()
    message = f"Lost the Ray head at {head.gcs_address}"
    strike_paused_drivers(graph_file, head, CALLS, ["gcs_server", "raylet"], message)


def test_the_head_dies_just_before_a_call_to_ray(graph_file):
    in_own_namespace(lose_the_head_at_each_call, graph_file)


def lose_the_node(graph_file):
    calls = [("put", 1), ("wait", 2)]
    strike_paused_drivers(graph_file, start_head(), calls, ["raylet"], "Lost this machine's Ray node")


def test_the_drivers_node_dies_and_the_head_lives(graph_file):
    in_own_namespace(lose_the_node, graph_file)


def lose_the_head_mid_run(graph_file, folder):
    head = start_head()
    command = [*DISTIVM, "solve", graph_file, *ENDLESS, "--checkpoint", folder]
    with running([*command, "--workers=1", "--ray", head.gcs_address]) as process:
        read_until(process, "round 1")
        kill(head, "gcs_server", "raylet")
        assert_one_error(process, f"Lost the Ray head at {head.gcs_address}")
    with running(command) as process:
        read_until(process, "Resuming from round")


def test_the_head_dies_mid_run(graph_file, tmp_path):
    in_own_namespace(lose_the_head_mid_run, graph_file, tmp_path)


def lose_the_head_while_busy(graph_file, folder):
    def be_busy(_):
        kill(head, "gcs_server")
        threading.Thread(target=ray.nodes, daemon=True).start()  # as a survey that never returns
        time.sleep(5)

    import ray

    head = start_head()
    os.environ["RAY_gcs_rpc_server_reconnect_timeout_s"] = "1"  # noqa: SIM112  (a minute by default)
    ray._raylet.Config.initialize("")  # as in a program that had used Ray itself, with that patience
    with pytest.raises(distivm.DistivmError, match="Lost the Ray head"):
        options = {"target": 1, "workers": 1, "ray": head.gcs_address}
        distivm.solve(distivm.load(graph_file), 40, on_round=be_busy, **options)
    os.mkdir(f"{folder}/survived")


def test_a_program_that_is_busy_for_longer_than_ray_waits_gets_the_exception(graph_file, tmp_path):
    in_own_namespace(lose_the_head_while_busy, graph_file, tmp_path)
    assert (tmp_path / "survived").is_dir()
