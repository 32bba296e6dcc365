"""`--ray local` keeps to this machine and cleans up; signals return the best answer so far."""

import contextlib
import ctypes
import fcntl
import ipaddress
import json
import os
import signal
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import distivm
from distivm.runtime.kernel_cache import cache_folder
from tests.executors.support import (
    BUDGET,
    DISTIVM,
    ENDLESS,
    PATIENCE,
    ROOT,
    answer,
    in_own_namespace,
    live_processes,
    read_until,
    running,
    wait_until,
)
from tests.isolation import needs_offline

OUTWARD = "192.0.2.1"  # reserved for examples
SIOCSIFADDR, SIOCADDRT = 0x8916, 0x890B


def pretend_to_be_on_a_network():
    """Give the namespace an address that Ray takes for its outward one. Routes still end in loopback."""

    def address(text):
        return struct.pack("H2x4s8x", socket.AF_INET, socket.inet_aton(text))

    device, anywhere = ctypes.create_string_buffer(b"lo:1"), address("0.0.0.0")
    # Half of all addresses: enough for Ray's guess, while the rest stay unreachable at once.
    fields = (0, anywhere, anywhere, address("128.0.0.0"), 1, 0, 0, 0, 0, ctypes.addressof(device), 0, 0, 0)
    with socket.socket() as control:
        fcntl.ioctl(control, SIOCSIFADDR, struct.pack("16s24s", device.value, address(OUTWARD)))
        fcntl.ioctl(control, SIOCADDRT, struct.pack("L16s16s16sHhLPhPLLH0L", *fields))
    del os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]  # or tests/offline would do the product's work
    os.environ["RAY_ADDRESS"] = "127.0.0.1:9"


def listening_addresses():
    found = set()
    for table in ("tcp", "tcp6"):
        with contextlib.suppress(FileNotFoundError):
            for line in Path("/proc/net", table).read_text().splitlines()[1:]:
                _, local, _, state, *_ = line.split()
                if state == "0A":
                    words = [int(local[at : at + 8], 16) for at in range(0, local.index(":"), 8)]
                    address = ipaddress.ip_address(struct.pack(f"{len(words)}I", *words))
                    found.add(str(getattr(address, "ipv4_mapped", None) or address))
    return found


def assert_loopback_only(addresses):
    assert addresses
    assert addresses <= {"127.0.0.1", "::1"}, addresses


def assert_best_so_far(process):
    output, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130, (process.returncode, errors)
    assert "Traceback" not in errors
    assert "***" not in errors  # how Ray reports a crash
    result = json.loads(output)
    assert result["stop_reason"] == "interrupted"
    assert result["seeds"]
    assert 0 < result["benefit"]["lower"] <= result["optimum_upper"]


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_on_threads(graph_file, name):
    with running([*DISTIVM, "solve", graph_file, *ENDLESS, "--json"]) as process:
        read_until(process, "round 1")
        os.killpg(process.pid, signal.Signals[name])
        assert_best_so_far(process)


def interrupt_a_local_ray(graph_file, name, receiver):
    pretend_to_be_on_a_network()
    before = live_processes().keys()
    with running(
        [*DISTIVM, "solve", graph_file, *ENDLESS, "--json", "--ray=local", "--workers=1"]
    ) as process:
        if receiver == "starting":
            wait_until(lambda: any("gcs_server" in line for line in live_processes().values()), "Ray")
        else:
            read_until(process, "round 1")
            assert_loopback_only(listening_addresses())
            rays = [pid for pid, line in live_processes().items() if "raylet/raylet" in line]
            assert rays
            assert process.pid not in [os.getpgid(int(pid)) for pid in rays]
        (os.killpg if receiver == "group" else os.kill)(process.pid, signal.Signals[name])
        if name != "SIGKILL":
            assert_best_so_far(process)
    wait_until(lambda: live_processes().keys() <= before, "Ray's processes to end")


@needs_offline
def test_signals_on_a_local_ray(graph_file):
    """After SIGKILL, two of Ray's agents idle for a minute before they end. The other cases run meanwhile."""
    with ThreadPoolExecutor() as pool:
        killed = pool.submit(in_own_namespace, interrupt_a_local_ray, graph_file, "SIGKILL", "group")
        for case in ("SIGINT group", "SIGTERM group", "SIGTERM starting"):
            in_own_namespace(interrupt_a_local_ray, graph_file, *case.split())
        killed.result()


def solve_from_a_program_that_has_imported_ray(graph_file):
    def own_handler(*_):
        heard.append(True)

    def look(_):
        addresses.update(listening_addresses())
        commands.update(live_processes().values())

    pretend_to_be_on_a_network()
    import ray

    assert ray.util.get_node_ip_address() == OUTWARD
    heard, addresses, problem = [], set(), distivm.load(graph_file)
    signal.signal(signal.SIGTERM, own_handler)
    expected = distivm.solve(problem, BUDGET)
    environment, processes = dict(os.environ), live_processes().keys()
    commands, methods = set(), dict(vars(ray._private.node.Node))

    result = distivm.solve(problem, BUDGET, ray="local", workers=1, on_round=look)
    assert answer(result) == answer(expected)
    assert_loopback_only(addresses)
    assert any("gcs_server" in line for line in commands)
    assert not [line for line in commands if "dashboard.py" in line or "monitor.py" in line]
    assert dict(vars(ray._private.node.Node)) == methods
    assert dict(os.environ) == environment
    assert not ray.is_initialized()
    assert ray.util.get_node_ip_address() == OUTWARD
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    signal.raise_signal(signal.SIGTERM)  # Python's record of a handler can differ from the kernel's
    assert heard
    wait_until(lambda: live_processes().keys() <= processes, "Ray's processes to end")


@needs_offline
def test_the_caller_is_left_as_it_was(graph_file):
    in_own_namespace(solve_from_a_program_that_has_imported_ray, graph_file)


def solve_under_uv_in_a_container(graph_file, folder):
    """Ray knows `uv run` by an ancestor's command line, so a shell of that name stands in for it."""
    assert ctypes.CDLL(None).mount(b"tmpfs", b"/dev/shm", b"tmpfs", 0, b"size=64m") == 0
    Path(folder, "uv").symlink_to("/bin/sh")
    Path(folder, "run").write_text('"$@"; exit $?')
    with open(Path(folder, "graph.store"), "wb") as too_large_to_upload:
        too_large_to_upload.truncate(600 << 20)
    solve = [*DISTIVM, "solve", graph_file, f"--budget={BUDGET}", "--json", "--ray=local", "--workers=1"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_AUTH")}
    environment |= {"PYTHONPATH": str(ROOT), "HOME": "/proc/no-home"}  # not even root can write there
    environment.setdefault("NUMBA_CACHE_DIR", str(cache_folder().parent))
    with running(["./uv", "run", *solve], cwd=folder, env=environment) as process:
        output, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, errors
    assert "/dev/shm has 64 MiB free, so it may go to disk" in errors
    assert answer(json.loads(output)) == answer(distivm.solve(distivm.load(graph_file), BUDGET))


@needs_offline
def test_under_uv_run_with_dockers_shared_memory_and_no_home(graph_file, tmp_path):
    in_own_namespace(solve_under_uv_in_a_container, graph_file, tmp_path)
