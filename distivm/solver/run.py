"""A run, and the steps that every algorithm is made of: sample, and select."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from distivm import tuning
from distivm.coverage.index import Index
from distivm.coverage.margin import CERTAIN, COST, CountedWorth
from distivm.coverage.selection import BudgetedCoverage, Selection, Valuation, iga
from distivm.coverage.storage import Storage
from distivm.executors.backends import spread_recipe
from distivm.executors.executor import Columns, Executor
from distivm.runtime.arrays import read_only, release_pages
from distivm.runtime.streams import stream_key
from distivm.sampling.arc_pass import UNSAMPLED
from distivm.sampling.batches import Batch, Draw
from distivm.sampling.exposure import ExposurePass
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.solver.certificate import RunCertificate
from distivm.solver.context import Context
from distivm.solver.instance import cost_grain, out_of_reach, sampler_graph_of, spendable
from distivm.solver.rounds import Rounds
from distivm.solver.state import Plan, State

OWN, ACCEPTANCE = "own", "acceptance"  # columns: each node's benefit, and its chance of saying yes
NOBODY = np.empty(0, np.int64)


@dataclass(frozen=True)
class Sampling:
    """The kind of sample that an algorithm selects on."""

    importance: bool = True
    stratified: bool = True
    exact_given: bool = True  # the given nodes are no roots; only sets that hold them all can be scored
    reachable_only: bool = True  # nor are nodes that no affordable set reaches; only such sets can be scored


class Run(Rounds):
    """One algorithm at work on one instance. `name` keeps its random streams apart from others'."""

    index: Index
    owns_index = True  # until it is passed on to another run

    def __init__(self, context: Context, name: str, sampling: Sampling, delta: float) -> None:
        self.context, self.name, self.sampling = context, name, sampling
        self.instance = instance = context.instance
        self.settings = settings = instance.settings
        problem, given, acceptance = instance.problem, instance.given, instance.acceptance
        exact = given if sampling.exact_given and instance.organic is None else NOBODY
        self.exact = exact = exact if acceptance is None else exact[acceptance[exact] == 1]
        unreached, self.total_benefit = NOBODY, float(instance.winnable.sum())  # Γ
        if sampling.reachable_only:
            unreached, self.total_benefit = out_of_reach(instance)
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
        # Every set holds the given nodes, so a selection sample can end at the first of them.
        self.given_stops = given if len(given) > len(self.inert) else NOBODY
        self.state = State(RunCertificate(delta, self.total_benefit), Plan())
        on_disk = settings.checkpoint if isinstance(settings.checkpoint, Path) else None
        self.index = Index(len(certain), Storage(context.memory_limit, settings.spill_dir or on_disk))
        self._executors: dict[str, Executor] = {}
        self._node_columns: Columns | None = None
        self._is_remote = bool(settings.ray)

    @property
    def certificate(self) -> RunCertificate:
        return self.state.certificate

    @property
    def plan(self) -> Plan:
        plan: Plan = self.state.plan
        return plan

    @property
    def unit(self) -> float:
        """u = Φ / T: what one selection sample is worth."""
        return self.mass / max(self.index.size, 1)

    @cached_property
    def unsampled_total(self) -> float:
        return float(self.unsampled.sum())

    @property
    def sampled_share(self) -> float:
        """The share of a typical link's worth that samples measure. The rest is its target's w(v)."""
        sampled = self.unit * self.index.members if self.index.size else self.mass
        return sampled / (sampled + self.unsampled_total or 1.0)

    @cached_property
    def largest_benefit(self) -> float:
        return float(self.instance.problem.benefit.max(initial=0.0))

    @cached_property
    def typical_probability(self) -> float:
        """Σ p² / Σ p over some of the links, which says how much less a smooth value varies than a count."""
        graph = self.instance.problem.graph
        arcs = np.arange(0, graph.arc_count, graph.arc_count // 1024 + 1)
        _, chances = graph.targets_and_probabilities(arcs)
        return float(np.square(chances).sum() / (chances.sum() or 1.0))

    @property
    def can_transpose(self) -> bool:
        return self.instance.problem.arc_count <= tuning.MOST_TRANSPOSED

    @property
    def transposing_work(self) -> float:
        """The work that is still to be done before cascades can be run."""
        problem = self.instance.problem
        if self.state.has_run_cascades:
            return 0.0
        return (
            problem.arc_count / tuning.TRANSPOSING_ARCS + problem.node_count if self.can_transpose else np.inf
        )

    def check(self, share_done: float = 0.0) -> None:
        """Heed a stop, and report on a long step. Any thread may call it."""
        if not self.is_hurried:
            self.context.limits.check()
        self.context.heartbeat.advance(share_done)

    def _executor_for(self, purpose: str, tables: Callable[[], Any]) -> Executor:
        """Start a back end when it is first needed: a finished checkpoint needs no cluster."""
        if purpose not in self._executors:
            self._executors[purpose] = self.context.start_executor(
                tables(), self.check, remote=self._is_remote
            )
        return self._executors[purpose]

    @property
    def executor(self) -> Executor:
        executor = self._executor_for("samples", lambda: self.tables)
        if executor.tables is not self.tables:  # the object store's copy serves here too
            release_pages(self.tables.sources)
            self.tables = executor.tables
        return executor

    @property
    def cascade_executor(self) -> Executor:
        """The same back end, over the graph by outgoing arcs."""
        instance, self.state.has_run_cascades = self.instance, True
        if not self._is_remote:
            return self._executor_for("cascades", lambda: self.context.spread)
        campaign = instance.problem, self.settings, instance.acceptance, instance.organic
        return self._executor_for("cascades", partial(spread_recipe, *campaign))

    def spare_the_cluster(self) -> None:
        """Do not start Ray for the little that is left."""
        self._is_remote &= bool(self._executors)

    def _release_executors(self) -> None:
        while self._executors:
            self.context.account_for(executor := self._executors.popitem()[1])
            executor.close()
        self._node_columns = None

    def hurry(self) -> None:
        self._release_executors()
        self._is_remote, self.is_hurried = False, True

    def close(self) -> None:
        self._release_executors()
        if self.owns_index:
            self.index.storage.close()

    def node_arrays(self) -> dict[str, np.ndarray]:
        """Return the columns that passes and questions need beside the tally."""
        instance, given, certain = self.instance, self.coverage.given, self.coverage.certain
        arrays = {COST: instance.cost, CERTAIN: certain, UNSAMPLED: self.unsampled, OWN: instance.winnable}
        if len(given):  # nobody can pick them, and every set has their w(v) already
            arrays |= {COST: instance.cost.copy(), UNSAMPLED: self.unsampled.copy()}
            arrays[COST][given] = np.inf
            arrays[UNSAMPLED][given] -= certain[given]
        return arrays if instance.acceptance is None else arrays | {ACCEPTANCE: instance.acceptance}

    @property
    def columns(self) -> tuple[Columns, Columns]:
        """Those arrays and the tally, where the executor keeps them."""
        if self._node_columns is None:
            self._node_columns = self.executor.store(self.node_arrays())
        return self._node_columns, self.index.tally_in(self.executor.store)

    def ask(self, question: Any, *further: Columns) -> list[Any]:
        """Put a question to every range of nodes, and wait for the replies."""
        return self.executor.ask(question, *self.columns, *further)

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

    def perform(
        self, draw: Draw, masks: NodeMasks, step: str, tally: Columns | None = None
    ) -> Iterator[Batch]:
        executor = self.executor
        self.context.heartbeat.begin(f"Drawing {draw.count:,} samples {step}")
        self.context.statistics["draws"] += 1
        with self.context.timing("drawing"):
            for batch in executor.run(draw, masks, tally):
                self.context.heartbeat.advance(batch.count / draw.count)
                self.context.statistics["work"] += batch.work
                yield batch

    def bitmap(self, nodes: np.ndarray) -> np.ndarray:
        return bitmap_of(nodes, self.index.node_count) if len(nodes) else NodeMasks().stops

    def exposure_to(
        self, seeds: np.ndarray, shares: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each node's exposure to these shares of the ascending seeds, and the nodes that have any."""
        question = ExposurePass(self.bitmap(seeds), seeds, np.empty(0) if shares is None else shares)
        executor, exposure = self.executor, np.zeros(self.index.node_count, np.float32)
        if not len(seeds):
            return exposure, seeds
        self.context.heartbeat.begin("Finding the seeds' contacts")
        with self.context.timing("sharpening"):
            exposed, values = map(np.concatenate, zip(*executor.ask(question), strict=True))
        exposure[exposed] = values
        return exposure, exposed

    def grow(self, size: int, masks: NodeMasks | None = None, **options: Any) -> None:
        """Bring the selection samples to `size`, by one whole draw of IBS. The options are a `Draw`'s."""
        index, state, masks = self.index, self.state, masks or NodeMasks()
        count = size - index.size
        if count <= 0 or not self.mass:
            return
        options = {"stratified": self.sampling.stratified, "least": 2 if len(masks.listed) else 1} | options
        draw = replace(self.make_draw("selection", state.draws, count), tallying=True, **options)
        for batch in self.perform(draw, masks, "to choose by", self.columns[1]):
            with self.context.timing("indexing"):
                index.take(batch)
        index.seal()
        state.draws += 1
        state.selection_samples += count

    def select(
        self,
        rate: float,
        anchors: np.ndarray = NOBODY,
        rivals: np.ndarray = NOBODY,
        valuation: Valuation | None = None,
    ) -> Selection:
        """Run IGA, on the counts unless there is another valuation. `rivals` are shortlisted in any case."""
        valuation = valuation or Valuation(self.ask, CountedWorth(self.unit))
        self.context.heartbeat.begin("Choosing seeds")
        with self.context.timing("selection"):
            choose = partial(iga, self.index, self.coverage, valuation, self.context.pool, self.check)
            return choose(rate, anchors, rivals)
