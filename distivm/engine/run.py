"""The steps that every algorithm is made of: sample, select, validate."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from distivm.coverage.index import Index
from distivm.coverage.selection import BudgetedCoverage, Selection, select
from distivm.coverage.storage import Storage
from distivm.engine.bounds import lower_log_inverse_delta, rate_lower
from distivm.engine.instance import Instance
from distivm.engine.limits import Limits
from distivm.engine.state import Answer, State
from distivm.errors import InputError
from distivm.executors.executor import Executor
from distivm.executors.on_threads import ThreadExecutor
from distivm.result import Round
from distivm.runtime.machine import default_memory_limit, usable_cores
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import NO_STOPS, Draw, stop_bitmap
from distivm.sampling.tables import build_tables

log = logging.getLogger("distivm")


@dataclass(frozen=True)
class Sampling:
    """The kind of sample that an algorithm selects on."""

    importance: bool = True
    stratified: bool = True
    exact_given: bool = True  # the given nodes are no roots; only sets that hold them all can be scored


@dataclass
class Context:
    """What the runs of one call share. Leaving `resources` ends its threads and its Ray."""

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
        self.memory_limit = settings.memory_limit or default_memory_limit()


@contextmanager
def open_context(
    instance: Instance, limits: Limits, on_round: Callable[[Round], None] | None
) -> Iterator[Context]:
    if (folder := instance.settings.spill_dir) and not folder.is_dir():
        raise InputError(f"--spill-dir {folder} does not exist. Create it first.")
    with limits, ExitStack() as resources:
        yield Context(instance, limits, resources, on_round)


class Run:
    """One algorithm at work on one instance. `name` keeps its random streams apart from others'."""

    def __init__(self, context: Context, name: str, sampling: Sampling, delta: float) -> None:
        self.context, self.name, self.sampling, self.delta = context, name, sampling, delta
        self.instance = instance = context.instance
        self.settings = settings = instance.settings
        exact = instance.given if sampling.exact_given else None
        self.tables, certain = build_tables(
            instance.problem, settings.model, importance=sampling.importance, always_seeded=exact
        )
        self.mass = self.tables.importance_mass
        self.coverage = BudgetedCoverage(instance.cost, certain, self.mass, instance.given, instance.spare)
        self.total_benefit = float(instance.problem.benefit.sum())  # Γ
        self.state = State(upper=self.total_benefit)
        on_disk = settings.checkpoint if isinstance(settings.checkpoint, Path) else None
        storage = Storage(context.memory_limit, settings.spill_dir or on_disk)
        self.index = Index(len(certain), storage)
        self.check: Callable[[], None] = context.limits.check
        self._executor: Executor | None = None
        self._remote = bool(settings.ray)

    @property
    def executor(self) -> Executor:
        """The back end, started when it is first needed: a finished checkpoint needs no cluster."""
        if self._executor is None:
            context, settings = self.context, self.settings
            rest = context.memory_limit // 4, lambda: self.check(), log.info
            if self._remote and settings.ray:
                from distivm.executors.on_ray import RayExecutor, ray_connection

                with self.timing("ray_start"):
                    connection = ray_connection(settings.ray, settings.workers, self.tables.nbytes)
                    context.resources.enter_context(connection)
                    context.limits.listen()
                    self._executor = RayExecutor(self.tables, settings.workers, *rest)
            else:
                self._executor = ThreadExecutor(self.tables, context.pool, *rest)
        return self._executor

    def _release_executor(self) -> None:
        if executor := self._executor:
            self._executor = None
            executor.close()
            for name in ("tasks", "lost_tasks", "stalled_tasks"):
                self.context.statistics[name] += getattr(executor, name)
            self.context.statistics["sampling_cpu_seconds"] += executor.task_cpu_seconds

    def work_alone(self) -> None:
        """From now on use this machine's threads and heed no stop: for the last steps of a cut run."""
        self._release_executor()
        self._remote, self.check = False, lambda: None
        if self.mass:  # load the kernel now, so that the steps that follow can be timed
            self.count_stopped(self.coverage.given, 1, "warm-up", 0, cap=1)

    def close(self) -> None:
        self._release_executor()
        self.index.storage.close()

    @contextmanager
    def timing(self, what: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.context.statistics[f"{what}_seconds"] += time.perf_counter() - started

    def between_steps(self) -> None:
        """Heed a stop, and keep the workers sampling ahead. Any thread may call it."""
        self.check()
        if self._executor:
            self._executor.keep_busy()

    def _selection_draw(self, count: int) -> tuple[Draw, np.ndarray]:
        state = self.state
        key = stream_key(self.settings.random_seed, f"{self.name} selection", state.draws)
        stops = NO_STOPS
        if len(state.cut_shares):
            stops = stop_bitmap(
                np.concatenate([self.coverage.given, state.sentinels]), len(self.coverage.cost)
            )
        return Draw(int(key), count, self.sampling.stratified, keep=True, cap=state.cap), stops

    def grow(self, size: int) -> None:
        """Bring the selection samples to `size`, by one whole draw."""
        count = size - self.index.size
        if count <= 0 or not self.mass:
            return
        for batch in self.executor.run(*self._selection_draw(count)):
            self.index.cut += batch.stopped
            if batch.samples is not None:
                with self.timing("indexing"):
                    self.index.add(batch.samples)
        self.state.draws += 1
        self.state.selection_samples += count

    def grow_ahead(self, size: int) -> None:
        """Let remote workers start on the `grow(size)` that comes next, if the run goes on."""
        if self._remote and self.mass and size > self.index.size:
            self.executor.run_ahead(*self._selection_draw(size - self.index.size))

    def select(self) -> Selection:
        state = self.state
        with self.timing("selection"):
            selection = select(
                self.index, self.coverage, state.sentinels, state.rate, self.context.pool, self.between_steps
            )
        state.rate = selection.rate
        self.propose(selection)
        return selection

    def propose(self, selection: Selection) -> None:
        """Make a selection the latest answer."""
        hits, shares = selection.hits.astype(float), self.state.cut_shares
        if len(shares):
            hits[: len(shares)] += self.index.cut * shares
        self.state.latest = Answer(selection.seeds, selection.shortlist.unit * hits)

    def count_stopped(self, seeds: np.ndarray, count: int, purpose: str, number: int, cap: int = 0) -> int:
        """Count the samples of a stream that touch the seeds, or pass the cap. None is kept."""
        key = stream_key(self.settings.random_seed, f"{self.name} {purpose}", number)
        draw = Draw(int(key), count, stratified=True, keep=False, cap=cap)
        stops = stop_bitmap(seeds, len(self.coverage.cost))
        return sum(batch.stopped for batch in self.executor.run(draw, stops))

    def count_hits(self, seeds: np.ndarray, count: int) -> int:
        """Count the fresh samples that the seeds touch. No earlier step has seen this stream."""
        state = self.state
        state.validations += 1
        if not self.mass or not len(seeds):
            return 0
        hits = self.count_stopped(seeds, count, "validation", state.validations)
        state.validation_samples += count
        return hits

    def with_bounds(self, answer: Answer, hits: int, count: int, log_inverse_delta: float) -> Answer:
        """Return the answer with the estimate and lower bound that these validation hits give."""
        certain = float(self.coverage.certain[answer.seeds].sum())
        own = float(self.instance.problem.benefit[answer.seeds].sum())  # seeds reach at least themselves
        estimate = max(own, certain + self.mass * hits / count)
        lower = max(own, certain + self.mass * rate_lower(hits, count, log_inverse_delta))
        error = self.mass * math.sqrt(hits * (count - hits) / count) / count  # strata only make it less
        return replace(answer, estimate=estimate, lower=lower, standard_error=error)

    def validate(self, count: int) -> float:
        """Bound the latest answer from below, keep it if it is the best, and return its estimate."""
        state = self.state
        assert state.latest is not None
        hits = self.count_hits(state.latest.seeds, count)
        state.latest = self.with_bounds(
            state.latest, hits, count, lower_log_inverse_delta(self.delta, state.validations)
        )
        if state.best is None or state.latest.lower >= state.best.lower:
            state.best = state.latest
        return state.latest.estimate or 0.0
