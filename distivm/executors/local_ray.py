"""How `--ray local` starts Ray: on loopback, with nothing that contacts the outside, and leaving no file.

`ray.init` has no arguments for most of that. So this file, and no other, uses Ray's private names. Where a
version of Ray lacks one, Ray keeps its default.
"""

import logging
import os
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Any

from distivm.runtime.machine import free_memory, usable_cores

# Beside the graph, for batches in transit. With less than the most, tasks return smaller ones.
_MOST_SPARE_BYTES = 1 << 30
_LEAST_SPARE_BYTES = 128 << 20
_SHARED_MEMORY = "/dev/shm"
_USABLE_SHARE = 0.9  # Ray takes no more of it
_MOST_ON_MACOS = 2 << 30

log = logging.getLogger("distivm")


def prepare_local(undo: ExitStack, workers: int | None, graph_bytes: int) -> dict[str, Any]:
    """Return the arguments for `ray.init`. The caller restores the environment, and `undo` all else."""
    # Without these two, Ray swaps 127.0.0.1 for the machine's outward address.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    _override(undo, "_private.ray_constants.ENABLE_RAY_CLUSTER", False)
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    # The workers share this Python and these files. Under `uv run`, or within a job, Ray would upload
    # the working folder and build them an environment.
    _override(undo, "_private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
    for name in ("RAY_ADDRESS", "RAY_RUNTIME_ENV_HOOK", "RAY_JOB_CONFIG_JSON_ENV_VAR"):
        os.environ.pop(name, None)
    # With no token, Ray would write one to the home folder. It remembers a token for the whole process,
    # so it must forget this one before the process joins another cluster.
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    _forget_token()
    undo.callback(_forget_token)
    # The dashboard's server asks cloud metadata addresses who it is. Like the autoscaler and the log
    # relay, it serves no one here, and is slow to start.
    for starter in ("start_api_server", "start_monitor", "start_log_monitor"):
        _override(undo, f"_private.node.Node.{starter}", lambda *_, **__: None)
    # A SIGTERM to our process group would end Ray's processes too, and Ray would then end this one before it
    # has written its answer. So they get groups of their own, where Linux still ends them if this one dies.
    if sys.platform == "linux":
        _override(undo, "_private.services.ConsolePopen", partial(subprocess.Popen, start_new_session=True))
    store_bytes, waivers = plan_store(graph_bytes)
    os.environ.update(waivers)
    return {
        "num_cpus": workers or usable_cores(),
        "include_dashboard": False,
        "object_store_memory": store_bytes,
        "_node_ip_address": "127.0.0.1",
        # Only a dashboard reads these, and Ray would wait at shutdown to deliver them.
        "_system_config": {"task_events_report_interval_ms": 0, "enable_metrics_collection": False},
    }


def _find(path: str) -> Any:
    """Return what `ray.PATH` names, or None."""
    found: Any = import_module("ray")
    for name in path.split("."):
        found = getattr(found, name, None)
    return found


def _override(undo: ExitStack, path: str, value: object) -> None:
    owner_path, _, name = path.rpartition(".")
    if hasattr(owner := _find(owner_path), name):
        undo.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)


def _forget_token() -> None:
    if loader := _find("_raylet.AuthenticationTokenLoader"):
        loader.instance().reset_cache()


def plan_store(graph_bytes: int) -> tuple[int, dict[str, str]]:
    """Return the object store's bytes, and the environment in which Ray accepts them. Warn if it is slow."""
    least = graph_bytes + _LEAST_SPARE_BYTES
    wanted = max(least, graph_bytes + min(_MOST_SPARE_BYTES, free_memory() // 4))
    if sys.platform == "darwin":
        fast, waiver = _MOST_ON_MACOS, "RAY_ENABLE_MAC_LARGE_OBJECT_STORE"
        trouble = "but on macOS one over 2 GiB is slow. Leave"
    elif sys.platform == "linux" and os.path.isdir(_SHARED_MEMORY):
        free = shutil.disk_usage(_SHARED_MEMORY).free
        fast, waiver = int(free * _USABLE_SHARE), "RAY_OBJECT_STORE_ALLOW_SLOW_STORAGE"
        trouble = (
            f"but {_SHARED_MEMORY} has {free >> 20:,} MiB free, so it may go to disk and be slow. "
            f"Enlarge that (in Docker, --shm-size={int(wanted / _USABLE_SHARE) // 2**30 + 1}g), or leave"
        )
    else:
        return wanted, {}
    if least <= fast:
        return min(wanted, fast), {}
    log.warning(
        f"Ray's object store needs {least >> 20:,} MiB, {trouble} out --ray local: threads need no store."
    )
    return wanted, {waiver: "1"}
