"""What the runs of one call share: its limits, threads, back ends and statistics."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from distivm.errors import InputError, flag
from distivm.executors.backends import start_executor
from distivm.executors.executor import Executor
from distivm.result import Round
from distivm.runtime.compile_clock import working_clock
from distivm.runtime.machine import default_memory_limit, usable_cores
from distivm.runtime.threads import ThreadPool
from distivm.sampling.forward import Spread, build_spread
from distivm.solver.heartbeat import Heartbeat
from distivm.solver.instance import Instance
from distivm.solver.limits import Limits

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
        self.memory_limit = settings.memory_limit or _memory_limit_at(int(working_clock()))
        self.heartbeat = Heartbeat(log.info)

    def remark(self, message: str) -> None:
        """Add a remark to the result, once."""
        if message not in self.remarks:
            self.remarks.append(message)

    @contextmanager
    def timing(self, what: str) -> Iterator[None]:
        started = working_clock()
        try:
            yield
        finally:
            self.statistics[f"{what}_seconds"] += working_clock() - started

    def start_executor(self, tables: Any, check: Callable[[], None], *, remote: bool) -> Executor:
        """Start the back end that the settings name or, unless `remote`, this machine's threads."""
        settings = self.instance.settings
        on_ray = remote and bool(settings.ray)
        with self.timing("ray_start") if on_ray else nullcontext():
            executor = start_executor(
                tables,
                settings,
                self.resources,
                remote=remote,
                pool=self.pool,
                memory_limit=self.memory_limit,
                check=check,
            )
        if on_ray:
            self.limits.listen()
        return executor

    @cached_property
    def spread(self) -> Spread:
        """The graph by outgoing arcs, for cascades."""
        instance = self.instance
        self.heartbeat.begin("Transposing the graph")
        return build_spread(instance.problem, instance.settings, instance.acceptance, instance.organic)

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
