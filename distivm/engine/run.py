"""A run, and the steps that every algorithm is made of: sample and select. Validation has its own file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from distivm.coverage.index import Index
from distivm.coverage.selection import BudgetedCoverage, Estimate, Selection, iga
from distivm.coverage.storage import Storage
from distivm.engine.certificate import Answer, Certificate
from distivm.engine.context import Context
from distivm.engine.instance import cost_grain, out_of_reach, sampler_graph_of, spendable
from distivm.engine.state import Plan, State
from distivm.executors.executor import Executor
from distivm.runtime.arrays import read_only, release_pages
from distivm.runtime.streams import stream_key
from distivm.sampling.batches import Batch, Draw
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.tally import Tally


@dataclass(frozen=True)
class Sampling:
    """The kind of sample that an algorithm selects on."""

    importance: bool = True
    stratified: bool = True
    exact_given: bool = True  # the given nodes are no roots; only sets that hold them all can be scored
    reachable_only: bool = True  # nor are nodes that no affordable set reaches; only such sets can be scored


class Run:
    """One algorithm at work on one instance. `name` keeps its random streams apart from others'."""

    def __init__(self, context: Context, name: str, sampling: Sampling, delta: float, plan: Plan) -> None:
        self.context, self.name, self.sampling = context, name, sampling
        self.instance = instance = context.instance
        self.settings = settings = instance.settings
        problem, given, acceptance = instance.problem, instance.given, instance.acceptance
        exact = given[: len(given) * (sampling.exact_given and instance.organic is None)]
        self.exact = exact = exact if acceptance is None else exact[acceptance[exact] == 1]
        unreached, self.total_benefit = given[:0], float(instance.winnable.sum())  # Γ
        if sampling.reachable_only:
            unreached, self.total_benefit = out_of_reach(instance)
        self.has_every_root = not len(unreached)
        self.tables, unsampled = sampler_graph_of(
            instance, np.concatenate([exact, unreached]), importance=sampling.importance, pool=context.pool
        )
        self.unsampled = read_only(unsampled)  # w(v), if v is sure to accept
        certain = self.unsampled if acceptance is None else read_only(unsampled * acceptance)
        self.mass = self.tables.importance_mass
        self.cost_grain = cost_grain(instance.cost, context.pool)
        budget = spendable(instance.spare, self.cost_grain)
        self.coverage = BudgetedCoverage(instance.cost, certain, self.mass, given, budget)
        self.given_worth = float(certain[given].sum())  # the part of every score that is not sampled
        self.inert = exact[problem.graph.out_degree[exact] == 0]  # seeds that are in no sample
        self.state = State(Certificate(delta, self.total_benefit), plan)
        on_disk = settings.checkpoint if isinstance(settings.checkpoint, Path) else None
        self.index = Index(len(certain), Storage(context.memory_limit, settings.spill_dir or on_disk))
        self.largest_benefit = float(problem.benefit.max(initial=0.0))
        self.memo: dict[str, np.ndarray] = {}  # what an algorithm works out from the instance alone
        self._executor: Executor | None = None
        self._cascade_executor: Executor | None = None
        self._remote, self._interruptible = bool(settings.ray), True

    @cached_property
    def unsampled_total(self) -> float:
        return float(self.unsampled.sum())

    @property
    def certificate(self) -> Certificate:
        return self.state.certificate

    def check(self, share_done: float = 0.0) -> None:
        """Heed a stop, and report on a long step. Any thread may call it."""
        if self._interruptible:
            self.context.limits.check()
        self.context.heartbeat.advance(share_done)

    @property
    def executor(self) -> Executor:
        """The back end, started when it is first needed: a finished checkpoint needs no cluster."""
        if self._executor is None:
            self._executor = self.context.start_executor(self.tables, self.check, remote=self._remote)
            if self._executor.tables is not self.tables:  # the object store's copy serves here too
                release_pages(self.tables.sources)
                self.tables = self._executor.tables
        return self._executor

    @property
    def cascade_executor(self) -> Executor:
        """The same back end, over the graph by outgoing arcs."""
        if self._cascade_executor is None:
            context = self.context
            self._cascade_executor = context.start_executor(context.spread, self.check, remote=self._remote)
        return self._cascade_executor

    def spare_the_cluster(self) -> None:
        """Do not start Ray for the little that is left."""
        self._remote &= self._executor is not None

    def _release_executor(self) -> None:
        for executor in filter(None, [self._cascade_executor, self._executor]):
            self.context.account_for(executor)
            executor.close()
        self._executor = self._cascade_executor = None

    def work_alone(self) -> None:
        """From now on use this machine's threads and heed no stop: for the last steps of a cut run."""
        self._release_executor()
        self._remote = self._interruptible = False
        if self.mass:  # load the kernel now, so that the steps that follow can be timed
            list(self.perform(replace(self.make_draw("warm-up", 0, 1), steps=0), NodeMasks(), "to warm up"))

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Heed a stop within the block, even when working alone."""
        before, self._interruptible = self._interruptible, True
        try:
            yield
        finally:
            self._interruptible = before

    def close(self) -> None:
        self._release_executor()
        self.index.storage.close()

    def own_worth(self, seeds: np.ndarray) -> np.ndarray:
        """Return what each seed is known to bring by itself, with no sample."""
        instance = self.instance
        if instance.organic is not None:  # it might have been reached anyway
            return self.coverage.certain[seeds]
        return instance.problem.benefit[seeds] * (
            1.0 if instance.acceptance is None else instance.acceptance[seeds]
        )

    def make_draw(self, purpose: str, number: int, count: int) -> Draw:
        key = stream_key(self.settings.random_seed, f"{self.name} {purpose}", number)
        return Draw(int(key), count, stratified=True, steps=self.settings.steps)

    def perform(self, draw: Draw, masks: NodeMasks, step: str, tally: Tally | None = None) -> Iterator[Batch]:
        executor = self.executor
        self.context.heartbeat.begin(f"Drawing {draw.count:,} samples {step}")
        self.context.statistics["draws"] += 1
        with self.context.timing("drawing"):
            for batch in executor.run(draw, masks, tally):
                self.context.heartbeat.advance(batch.count / draw.count)
                yield batch

    def bitmap(self, nodes: np.ndarray) -> np.ndarray:
        return bitmap_of(nodes, self.index.node_count) if len(nodes) else NodeMasks().stops

    def count_stopped(self, stops: np.ndarray, count: int, purpose: str, number: int) -> int:
        """Count the samples of a stream that hold any of these nodes. None is kept."""
        draw, masks = self.make_draw(purpose, number, count), NodeMasks(self.bitmap(stops))
        return sum(batch.stopped for batch in self.perform(draw, masks, "to check the seeds"))

    @contextmanager
    def passing(self, step: str) -> Iterator[None]:
        """Announce and time a pass over the arcs."""
        self.context.heartbeat.begin(step)
        with self.context.timing("sharpening"):  # its name in results
            yield

    def grow(self, size: int, masks: NodeMasks | None = None, **options: Any) -> None:
        """Bring the selection samples to `size`, by one whole draw of IBS. The options are a `Draw`'s."""
        index, state, masks = self.index, self.state, masks or NodeMasks()
        count = size - index.size
        if count <= 0 or not self.mass:
            return
        options = {"stratified": self.sampling.stratified, "least": 2 if len(masks.listed) else 1} | options
        draw = replace(self.make_draw("selection", state.draws, count), tallying=True, **options)
        for batch in self.perform(draw, masks, "to choose by", index.tally):
            with self.context.timing("indexing"):
                index.take(batch)
        index.seal()
        state.draws += 1
        state.selection_samples += count

    def start_afresh(self, size: int = 0) -> None:
        """Forget the selection samples. The best answer and the upper bound so far still stand."""
        self.index.clear()
        self.certificate.start_afresh(size)

    def select(
        self, rate: float, anchors: np.ndarray | None = None, estimate: Estimate | None = None
    ) -> Selection:
        """Run IGA, on the counts or on an estimate, and make its seeds the latest answer."""
        self.context.heartbeat.begin("Choosing seeds")
        with self.context.timing("selection"):
            selection = iga(self.index, self.coverage, rate, self.context.pool, self.check, anchors, estimate)
        self.state.latest = Answer(selection.seeds, selection.gains)
        return selection
