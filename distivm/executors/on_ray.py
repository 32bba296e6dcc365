"""Draws and passes as plain Ray tasks. ray_tasks.py has the tasks themselves.

The graph is put in the object store once. The nodes are cut into shards, and columns stay in the object
store too, as one object for each shard. Ray retries lost tasks, and makes lost objects again from their
lineage. The driver decides only how a draw is cut into tasks, which is in ray_draws.py.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from ray import ObjectRef

from distivm.executors import ray_tasks
from distivm.executors.executor import (
    Columns,
    Executor,
    Question,
    Recipe,
    Reply,
    RowPass,
    Span,
    Work,
    range_length,
)
from distivm.executors.packing import Shard
from distivm.executors.ray_cluster import Cluster
from distivm.executors.ray_draws import ClusterDraw
from distivm.sampling.batches import Batch, concatenate
from distivm.sampling.tally import Tally

# More shards spread the traffic, but the driver keeps track of a piece for every task and shard.
_MOST_SHARDS = 16
_LEAST_SHARD_NODES = 1 << 16  # Ray would send the pieces of a much smaller shard by way of the driver


@dataclass
class Sharded:
    """Columns in the object store."""

    cluster: Cluster
    lengths: list[int]  # the nodes of each shard
    shards: list[ObjectRef]
    # The driver holds a view of each shard of a tally. If a machine is lost, Ray then uses the driver's
    # copy of its shard, and does not draw all the samples again.
    views: list[Shard] | None = None
    inputs: Any = None  # until there are views: what Ray needs in order to make the shards again

    def arrays(self) -> dict[str, np.ndarray]:
        shards = list(zip(self.views or self.cluster.get(self.shards), self.lengths, strict=True))

        def whole(name: str) -> np.ndarray:
            parts = [shard[name][:] if name in shard else np.zeros(size, np.int64) for shard, size in shards]
            return np.concatenate(parts)

        return {name: whole(name) for name in {name for shard, _ in shards for name in shard}}

    def take_views(self) -> None:
        self.views, self.inputs = self.cluster.get(self.shards), None


def shard_cuts(tables: Any) -> list[int]:
    """Return the first node of each shard, and then the number of nodes. No cut splits a range."""
    length = range_length(tables)
    ranges = math.ceil(tables.node_count / length)
    count = max(1, min(_MOST_SHARDS, tables.node_count // _LEAST_SHARD_NODES, ranges))
    return [ranges * number // count * length for number in range(count)] + [tables.node_count]


class RayExecutor(Executor):
    def __init__(
        self,
        tables: Any,
        most_cpus: int | None,
        can_grow: bool,
        transit_bytes: int,
        check: Callable[[], None],
    ) -> None:
        super().__init__(transit_bytes, check)
        self._cluster = Cluster(tables, most_cpus, can_grow, check)
        # The caller may drop its own copy of the graph, and use this view of the object store's.
        self.tables = tables if isinstance(tables, Recipe) else self._cluster.get([self._cluster.graph])[0]
        self._cuts = shard_cuts(tables)
        self._ends = list(pairwise(self._cuts))
        self._lengths = [last - first for first, last in self._ends]

    def close(self) -> None:
        self._cluster.close()
        self.tables = None

    def store(self, arrays: Mapping[str, np.ndarray]) -> Sharded:
        shards = [
            self._cluster.put({name: array[first:last] for name, array in arrays.items()})
            for first, last in self._ends
        ]
        return Sharded(self._cluster, self._lengths, shards, views=self._cluster.get(shards))

    def run(
        self, work: Work, masks: Any, tally: Columns | None = None, span: Span | None = None
    ) -> Iterator[Batch]:
        span = Span(0, work.count) if span is None else span
        if not len(span):
            return
        total = tally if tally is None or isinstance(tally, Sharded) else self.store({})
        parcel = self._cluster.share((work, masks))
        draw = ClusterDraw(self._cluster, parcel, span, self._cuts if total else [], self.transit_bytes)
        unadded: list[list[ObjectRef]] = []  # the pieces of each task whose tally is not yet in the total
        try:
            for batch, pieces in draw.results():
                self.task_cpu_seconds += batch.seconds
                if total:
                    unadded.append(pieces)
                    if not total.views and self._cluster.have_arrived(total.shards):
                        total.take_views()
                    # Adding after each wave of tasks bounds the work that a lost machine takes with it.
                    if total.views and len(unadded) >= max(2, self._cluster.slots):
                        self._add_to(total, unadded)
                # A copy frees the object store for the graph, and outlives the connection.
                yield batch if batch.samples is None else replace(batch, samples=concatenate([batch.samples]))
        finally:
            self.tasks += draw.tasks
            self.stalled_tasks += draw.second_copies
        if total:
            self._add_to(total, unadded)
            total.take_views()
            if isinstance(tally, Tally):
                for name, sums in total.arrays().items():
                    tally.add_column(name, sums)
        self._count_losses()

    def pass_over(self, work: RowPass, *columns: Columns) -> Sharded:
        parcel, inputs = self._cluster.share(work), self._sharded(columns)
        pieces = self._at_homes(ray_tasks.pass_over, inputs, parcel, self._cuts, results=len(self._ends))
        sums = Sharded(self._cluster, self._lengths, self._add(pieces))
        sums.inputs = parcel, [replace(each) for each in inputs]
        self._cluster.wait_for(sums.shards, fetch=False)
        self._count_losses()
        return sums

    def ask(self, question: Question[Reply], *columns: Columns) -> list[Reply]:
        parcel, inputs = self._cluster.share(question), self._sharded(columns)
        by_machine = self._cluster.get([reply for (reply,) in self._at_homes(ray_tasks.ask, inputs, parcel)])
        self._count_losses()
        return [reply for replies in by_machine for reply in replies]

    def _count_losses(self) -> None:
        self.lost_tasks = max(self.lost_tasks, self._cluster.repeats())

    def _sharded(self, columns: Sequence[Columns]) -> list[Sharded]:
        return [each if isinstance(each, Sharded) else self.store(each.arrays()) for each in columns]

    def _at_homes(
        self, function: Callable[..., Any], inputs: list[Sharded], *arguments: Any, results: int = 1
    ) -> list[list[ObjectRef]]:
        """Start a task on each machine that is home to some shards, with those shards of the inputs."""
        tasks = []
        for machine, numbers in self._cluster.homes(len(self._ends)).items():
            shards = [each.shards[number] for each in inputs for number in numbers]
            given = self._cluster.graph, *arguments, [self._ends[number] for number in numbers], *shards
            tasks.append(self._cluster.submit(function, given, machine, results=results))
        self.tasks += len(tasks)
        return tasks

    def _add(self, pieces: list[list[ObjectRef]]) -> list[ObjectRef]:
        """Start adding up, at each shard's home, that shard's piece of every list."""
        totals = []
        for machine, numbers in self._cluster.homes(len(self._ends)).items():
            for number in numbers:
                given = self._lengths[number], *(each[number] for each in pieces)
                totals += self._cluster.submit(ray_tasks.add, given, machine, sharing=len(numbers))
        self.tasks += len(totals)
        return totals

    def _add_to(self, total: Sharded, unadded: list[list[ObjectRef]]) -> None:
        """Start adding tasks' pieces to a tally, and empty their list."""
        if unadded:
            total.inputs, total.views = replace(total), None
            total.shards = self._add([total.shards, *unadded])
            unadded.clear()
