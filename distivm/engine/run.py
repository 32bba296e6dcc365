"""A run, and the steps that every algorithm is made of: sample and select. Validation has its own file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from distivm.coverage.index import MAX_SAMPLES, Index
from distivm.coverage.selection import BudgetedCoverage, Selection, select, untouched_share
from distivm.coverage.shortlist import worth_listing
from distivm.coverage.storage import Storage
from distivm.engine import bounds
from distivm.engine.certificate import Answer, Certificate
from distivm.engine.context import Context
from distivm.engine.plan import Plan
from distivm.engine.state import State
from distivm.executors.executor import Executor
from distivm.runtime.pages import release_pages
from distivm.runtime.streams import stream_key
from distivm.sampling.batches import Batch, Draw
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.sampler_graph import build_sampler_graph
from distivm.sampling.tally import Tally

WHOLE_MEMBERS = 1 << 17  # a draw with fewer is kept whole: a shortlist would save a millisecond


@dataclass(frozen=True)
class Sampling:
    """The kind of sample that an algorithm selects on."""

    importance: bool = True
    stratified: bool = True
    exact_given: bool = True  # the given nodes are no roots; only sets that hold them all can be scored
    listing: bool = True  # large draws are cut down to a shortlist, and samples stop at the given nodes
    sharpening: bool = False


class Run:
    """One algorithm at work on one instance. `name` keeps its random streams apart from others'."""

    def __init__(self, context: Context, name: str, sampling: Sampling, delta: float) -> None:
        self.context, self.name, self.sampling, self.delta = context, name, sampling, delta
        self.instance = instance = context.instance
        self.settings = settings = instance.settings
        problem, given, acceptance = instance.problem, instance.given, instance.acceptance
        exact = given[: len(given) * sampling.exact_given]
        exact = exact if acceptance is None else exact[acceptance[exact] == 1]
        self.tables, self.unsampled = build_sampler_graph(  # w(v), if v is sure to accept
            problem,
            settings.model,
            importance=sampling.importance,
            never_roots=slice(None) if settings.steps == 0 else exact,
            acceptance=acceptance,
        )
        certain = self.unsampled if acceptance is None else self.unsampled * acceptance
        self.mass = self.tables.importance_mass
        self.coverage = BudgetedCoverage(instance.cost, certain, self.mass, given, instance.spare)
        self.given_worth = float(certain[given].sum())  # the part of every score that is not sampled
        self.inert = exact[problem.graph.out_degree[exact] == 0]  # seeds that are in no sample
        self.total_benefit = float(problem.benefit.sum())  # Γ
        self.state = State(Certificate(self.total_benefit), Plan(sharpening=sampling.sharpening))
        on_disk = settings.checkpoint if isinstance(settings.checkpoint, Path) else None
        self.index = Index(len(certain), Storage(context.memory_limit, settings.spill_dir or on_disk))
        self._executor: Executor | None = None
        self._remote, self._interruptible = bool(settings.ray), True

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

    def spare_the_cluster(self) -> None:
        """Do not start Ray for the little that is left."""
        self._remote &= self._executor is not None

    def _release_executor(self) -> None:
        if executor := self._executor:
            self._executor = None
            self.context.account_for(executor)

    def work_alone(self) -> None:
        """From now on use this machine's threads and heed no stop: for the last steps of a cut run."""
        self._release_executor()
        self._remote = self._interruptible = False
        if self.mass:  # load the kernel now, so that the steps that follow can be timed
            self.count_stopped(self.coverage.given, 1, "warm-up", 0, cap=1)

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

    def upper_log_inverse_delta(self, *, sharp: bool = False) -> float:
        return self.state.certificate.upper_log_inverse_delta(self.delta, one_hop=sharp)

    def replan(self, **changes: Any) -> None:
        self.state.plan = replace(self.state.plan, **changes)

    @property
    def largest_size(self) -> int:
        return bounds.SIZES[self.state.certificate.sizes - 1]

    def own_worth(self, seeds: np.ndarray) -> float:
        """Return the benefit of the seeds themselves, which they reach for sure if they accept."""
        acceptance = 1.0 if self.instance.acceptance is None else self.instance.acceptance[seeds]
        return float((self.instance.problem.benefit[seeds] * acceptance).sum())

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

    def count_stopped(self, seeds: np.ndarray, count: int, purpose: str, number: int, cap: int = 0) -> int:
        """Count the samples of a stream that touch the seeds, or pass the cap. None is kept."""
        draw = replace(self.make_draw(purpose, number, count), cap=cap)
        return sum(
            batch.stopped for batch in self.perform(draw, NodeMasks(self.bitmap(seeds)), "to check the seeds")
        )

    @property
    def stops(self) -> np.ndarray:
        """The nodes at which a selection sample is cut. They are the first seeds of every answer."""
        given, state = self.coverage.given, self.state
        cutting = state.plan.cutting or (self.sampling.listing and len(given) > len(self.inert))
        return np.concatenate([given, state.plan.sentinels]) if cutting else given[:0]

    def shortlist(self, count: int) -> np.ndarray | None:
        """Return a bitmap of the nodes that the next draw lists, or None for whole samples."""
        index, state, coverage = self.index, self.state, self.coverage
        if not (
            self.sampling.listing and state.latest and state.plan.next_size
        ) or index.members * count < WHOLE_MEMBERS * max(index.size, 1):
            return None
        if index.kept * (1 + count / index.size) > MAX_SAMPLES / 2:
            return bitmap_of(coverage.given[:0], index.node_count)
        figures = coverage.certain, index.counts, coverage.cost, self.mass / index.size
        return worth_listing(*figures, state.plan.listing_rate, coverage.budget) | bitmap_of(
            state.latest.seeds, index.node_count
        )

    def grow(self, size: int) -> None:
        """IBS, the paper's Algorithm 1: bring the selection samples to `size`, by one whole draw."""
        index, state = self.index, self.state
        count = size - index.size
        if count <= 0 or not self.mass:
            return
        listed = self.shortlist(count)
        draw = replace(
            self.make_draw("selection", state.draws, count),
            stratified=self.sampling.stratified,
            least=1 if listed is None else 2,
            cap=state.plan.cap,
            tallying=True,
            sharpening=state.plan.sharpening,
        )
        masks = NodeMasks(self.bitmap(self.stops), NodeMasks().listed if listed is None else listed)
        index.whole &= listed is None
        for batch in self.perform(draw, masks, "to choose by", index.tally):
            with self.context.timing("indexing"):
                index.take(batch)
        index.seal()
        state.draws += 1
        state.selection_samples += count

    def select(self, estimate: np.ndarray | None = None) -> Selection:
        """Choose on the counts, or on a sharper `estimate`, and make that the latest answer."""
        state, context = self.state, self.context
        context.heartbeat.begin("Choosing seeds")
        rate = state.plan.rate if estimate is None else state.plan.sharp_rate
        with context.timing("selection"):
            selection = select(
                self.index,
                self.coverage,
                state.plan.sentinels,
                rate,
                context.pool,
                self.check,
                estimate,
                state.plan.untouched,
            )
        if estimate is None:
            self.replan(rate=selection.rate, untouched=untouched_share(selection, self.index.counts))
        else:
            self.replan(sharp_rate=selection.rate)
        self.propose(selection)
        return selection

    def propose(self, selection: Selection, bias: float = 0.0, count: int | None = None) -> None:
        """Make a selection, or its first `count` seeds, the latest answer."""
        self.state.latest = Answer(
            selection.seeds[:count],
            selection.gains[:count],
            unit=selection.shortlist.unit,
            selection_bias=bias,
            cap=self.state.plan.cap,
            stops=len(self.stops),
        )
