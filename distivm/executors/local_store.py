"""How large to make the object store of `--ray local`."""

import logging
import os
import shutil
import sys

from distivm.runtime.machine import free_memory

# Beside the graph, for batches in transit. With less than the most, tasks return smaller ones.
_MOST_SPARE_BYTES = 1 << 30
_LEAST_SPARE_BYTES = 128 << 20
_SHARED_MEMORY = "/dev/shm"
_USABLE_SHARE = 0.9  # Ray takes no more of it
_MOST_ON_MACOS = 2 << 30

log = logging.getLogger("distivm")


def plan_store(graph_bytes: int) -> tuple[int, dict[str, str]]:
    """Return its bytes, and the environment in which Ray accepts them. Warn if it will be slow."""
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
