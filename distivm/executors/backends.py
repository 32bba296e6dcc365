"""Start the back end that the settings name."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from distivm.executors.executor import Executor
from distivm.executors.on_threads import ThreadExecutor
from distivm.runtime.machine import default_memory_limit, usable_cores
from distivm.runtime.threads import ThreadPool
from distivm.settings import Settings

_TRANSIT_SHARE = 4  # batches under way may take a quarter of the memory limit

log = logging.getLogger("distivm")


def start_executor(
    tables: Any,
    settings: Settings,
    resources: ExitStack,
    *,
    remote: bool,
    pool: ThreadPool | None = None,
    memory_limit: int | None = None,
    check: Callable[[], None] = lambda: None,
) -> Executor:
    """Start Ray if `remote` and the settings name it, and otherwise this machine's threads.

    Leaving `resources` ends whatever this started. `check` raises when the run must stop.
    """
    cores = usable_cores()
    pool = pool or resources.enter_context(ThreadPool(min(settings.workers or cores, cores)))
    transit_bytes = (memory_limit or settings.memory_limit or default_memory_limit()) // _TRANSIT_SHARE
    if not (remote and settings.ray):
        return ThreadExecutor(tables, pool, transit_bytes, check)
    from distivm.executors.on_cluster import ClusterExecutor
    from distivm.executors.ray_cluster import RayCluster
    from distivm.executors.ray_connection import ray_connection

    resources.enter_context(ray_connection(settings.ray, settings.workers, tables.nbytes))
    cluster = resources.enter_context(closing(RayCluster(tables.nbytes, check, log.info)))
    executor = ClusterExecutor(cluster, tables, pool, settings.workers, transit_bytes, check, log.info)
    return resources.enter_context(closing(executor))
