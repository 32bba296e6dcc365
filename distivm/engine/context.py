"""What the runs of one call share: its limits, threads, back ends and statistics."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from distivm.engine.heartbeat import Heartbeat
from distivm.engine.instance import Instance
from distivm.engine.limits import Limits
from distivm.errors import InputError, flag
from distivm.executors.executor import Executor
from distivm.executors.on_threads import ThreadExecutor
from distivm.result import Round
from distivm.runtime.machine import default_memory_limit, usable_cores
from distivm.runtime.threads import ThreadPool

log = logging.getLogger("distivm")


@lru_cache(1)
def _memory_limit_at(_second: int) -> int:
    """Looking takes a tenth of a small solve, so a series of them looks once a second."""
    return default_memory_limit()


@dataclass
class Context:
    """Leaving `resources` ends its threads and its Ray."""

    instance: Instance
    limits: Limits
    resources: ExitStack
    on_round: Callable[[Round], None] | None = None
    statistics: defaultdict[str, float] = field(default_factory=lambda: defaultdict(int))
    remarks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        settings = self.instance.settings
        cores = usable_cores()
        threads = min(settings.workers or cores, cores if settings.ray else 8 * cores)
        self.pool = self.resources.enter_context(ThreadPool(threads))
        self.memory_limit = settings.memory_limit or _memory_limit_at(int(time.monotonic()))
        self.heartbeat = Heartbeat(log.info)

    @contextmanager
    def timing(self, what: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.statistics[f"{what}_seconds"] += time.perf_counter() - started

    def start_executor(self, tables: Any, check: Callable[[], None], *, remote: bool) -> Executor:
        """Start the back end that the settings name or, unless `remote`, this machine's threads."""
        settings, rest = self.instance.settings, (self.memory_limit // 4, check, log.info)
        if not (remote and settings.ray):
            return ThreadExecutor(tables, self.pool, *rest)
        from distivm.executors.on_ray import RayExecutor
        from distivm.executors.ray_connection import ray_connection

        with self.timing("ray_start"):
            self.resources.enter_context(ray_connection(settings.ray, settings.workers, tables.nbytes))
            self.limits.listen()
            return RayExecutor(tables, settings.workers, *rest)

    def account_for(self, executor: Executor) -> None:
        for name in ("tasks", "lost_tasks", "stalled_tasks"):
            self.statistics[name] += getattr(executor, name)
        self.statistics["sampling_cpu_seconds"] += executor.task_cpu_seconds


@contextmanager
def open_context(
    instance: Instance, limits: Limits, on_round: Callable[[Round], None] | None
) -> Iterator[Context]:
    if (folder := instance.settings.spill_dir) and not folder.is_dir():
        raise InputError(f"{flag('spill_dir', folder)} does not exist. Create it first.")
    with limits, ExitStack() as resources:
        yield Context(instance, limits, resources, on_round)
