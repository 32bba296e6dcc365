"""Start the back end that the settings name."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from distivm.executors.executor import Executor
from distivm.executors.on_threads import ThreadExecutor
from distivm.runtime.machine import default_memory_limit, usable_cores
from distivm.runtime.threads import ThreadPool
from distivm.settings import Settings

_TRANSIT_SHARE = 4  # batches under way may take a quarter of the memory limit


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
    from distivm.executors.ray_connection import ray_connection

    resources.enter_context(ray_connection(settings.ray, settings.workers, tables.nbytes))
    from distivm.executors.on_ray import RayExecutor  # only now is Ray known to be installed

    can_grow = settings.ray != "local"
    executor = RayExecutor(tables, settings.workers, can_grow, transit_bytes, check)
    return resources.enter_context(closing(executor))
