"""Draws and passes as plain Ray tasks. ray_tasks.py has the tasks themselves.

The graph is put in the object store once. The nodes are cut into shards, and columns stay in the object
store too, as one object for each shard. Ray retries lost tasks, and makes lost objects again from their
lineage. The driver decides only how large a task is, how many are pending, and when one is worth a copy.
"""

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from ray import ObjectRef

from distivm.executors import ray_tasks
from distivm.executors.executor import Columns, Executor, Question, Reply, RowPass, Span, Work, range_length
from distivm.executors.packing import Shard
from distivm.executors.ray_cluster import Cluster, log
from distivm.executors.ray_tasks import Parcel
from distivm.executors.task_sizes import TaskSizes
from distivm.options.checks import duration
from distivm.sampling.batches import Batch, concatenate
from distivm.sampling.tally import Tally

# More shards spread the traffic, but the driver keeps track of a piece for every task and shard.
_MOST_SHARDS = 16
_LEAST_SHARD_NODES = 1 << 16  # Ray would send the pieces of a much smaller shard by way of the driver
_LATE_SECONDS = 3  # past twice its expected time, a task gets a second copy


@dataclass
class Sharded:
    """Columns in the object store."""

    shards: list[ObjectRef]
    cluster: Cluster
    # The driver holds a view of each shard of a tally. If a machine is lost, Ray then uses the driver's
    # copy of its shard, and does not draw all the samples again.
    views: list[Shard] | None = None
    inputs: Any = None  # of a pass. Ray can make the pass again only while these are kept

    def arrays(self) -> dict[str, np.ndarray]:
        shards = self.views or self.cluster.get(self.shards)
        names = set().union(*shards)
        lengths = np.diff(shard_cuts(self.cluster.shape))
        return {
            name: np.concatenate(
                [
                    shard[name][:] if name in shard else np.zeros(length, np.int64)
                    for shard, length in zip(shards, lengths, strict=True)
                ]
            )
            for name in names
        }


@dataclass
class _Drawing:
    """A task of a draw, which is under way."""

    span: Span
    pieces: list[ObjectRef]
    machine: str | None  # that it was sent to; None if Ray chose
    patience: float  # seconds
    copies: int = 0  # that were started before it
    started: float = field(default_factory=time.monotonic)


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
        self.tables = self._cluster.get([self._cluster.graph])[0]  # a view: the caller can drop its own
        self._cuts = shard_cuts(tables)
        self._ends = list(pairwise(self._cuts))
        late = os.environ.get("DISTIVM_STALL_SECONDS") or _LATE_SECONDS
        self._late_seconds = duration("DISTIVM_STALL_SECONDS", late)

    def close(self) -> None:
        self._cluster.close()
        self.tables = None

    def store(self, arrays: Mapping[str, np.ndarray]) -> Sharded:
        shards = [
            self._cluster.put({name: array[first:last] for name, array in arrays.items()})
            for first, last in self._ends
        ]
        return Sharded(shards, self._cluster, views=self._cluster.get(shards))

    def run(
        self, work: Work, masks: Any, tally: Columns | None = None, span: Span | None = None
    ) -> Iterator[Batch]:
        span = Span(0, work.count) if span is None else span
        if not len(span):
            return
        total = tally if tally is None or isinstance(tally, Sharded) else self.store({})
        parcel = self._cluster.put(Parcel.of((work, masks)))
        pieces: list[list[ObjectRef]] = []  # of each task whose tally is not yet in the total
        for batch, task in self._draw(parcel, span, tallying=total is not None):
            self.task_cpu_seconds += batch.seconds
            if total is not None:
                pieces.append(task.pieces)
                if len(pieces) >= max(2, self._cluster.slots) and self._take_views(total, wait=False):
                    total.shards, total.views, pieces = self._add([total.shards, *pieces]), None, []
            # A copy frees the object store for the graph, and outlives the connection.
            yield batch if batch.samples is None else replace(batch, samples=concatenate([batch.samples]))
        if total is not None:
            if pieces:
                total.shards, total.views = self._add([total.shards, *pieces]), None
            self._take_views(total, wait=True)
            if isinstance(tally, Tally):
                for name, sums in total.arrays().items():
                    tally.add_column(name, sums)

    def pass_over(self, work: RowPass, *columns: Columns) -> Sharded:
        parcel, inputs = self._cluster.put(Parcel.of(work)), self._sharded(columns)
        pieces = self._at_homes(ray_tasks.pass_over, inputs, parcel, self._cuts, results=len(self._ends))
        sums = Sharded(self._add(pieces), self._cluster, inputs=(parcel, [replace(each) for each in inputs]))
        self._cluster.wait_for(sums.shards, fetch=False)
        return sums

    def ask(self, question: Question[Reply], *columns: Columns) -> list[Reply]:
        parcel, inputs = self._cluster.put(Parcel.of(question)), self._sharded(columns)
        tasks = self._at_homes(ray_tasks.ask, inputs, parcel)
        return [
            reply for replies in self._cluster.get([results[0] for results in tasks]) for reply in replies
        ]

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
                first, last = self._ends[number]
                given = last - first, *(each[number] for each in pieces)
                totals += self._cluster.submit(ray_tasks.add, given, machine, sharing=len(numbers))
        self.tasks += len(totals)
        return totals

    def _take_views(self, total: Sharded, *, wait: bool) -> bool:
        """Hold a copy of a tally on the driver, once it is ready. Say whether it is held."""
        if total.views is None and (wait or self._cluster.have_arrived(total.shards)):
            total.views = total.inputs = self._cluster.get(total.shards)  # `inputs` outlasts the next `add`
        return total.views is not None

    def _draw(self, parcel: ObjectRef, span: Span, *, tallying: bool) -> Iterator[tuple[Batch, _Drawing]]:
        """Keep every CPU busy with a part of the span. Yield each part's batch once, with its task."""
        cluster, cuts = self._cluster, self._cuts if tallying else []
        sizes = TaskSizes(self.tables.node_count if tallying else 0, self.transit_bytes)
        sizes.record(cluster.try_out(parcel, span, tallying))
        running: dict[ObjectRef, _Drawing] = {}

        def start(part: Span, copies: int = 0) -> None:
            cpus = max(1, cluster.width >> copies)  # other jobs may hold some CPUs of every machine
            machine = cluster.machine_for([task.machine for task in running.values()])
            given = cluster.graph, parcel, part, cuts
            batch, *pieces = cluster.submit(ray_tasks.draw, given, machine, cpus, results=len(cuts) or 1)
            patience = (2 * sizes.core_seconds(len(part)) / cpus + self._late_seconds) * 2**copies
            running[batch] = _Drawing(part, pieces, machine, patience, copies)
            self.tasks += 1

        try:
            while len(span) or running:
                window = cluster.window(sizes.core_seconds(len(span)))
                while len(span) and len(running) < window:
                    under_way = sum(len(task.span) for task in running.values())
                    count = sizes.next_count(len(span), under_way, cluster.slots, cluster.width)
                    start(Span(span.first, span.first + count))
                    span = Span(span.first + count, span.last)
                for task in self._late(list(running.values())):
                    self.stalled_tasks += 1
                    log.info("A task is late; starting a second copy of it.")
                    start(task.span, task.copies + 1)
                for result in cluster.wait(list(running)):
                    if done := running.get(result):
                        (batch,) = cluster.get([result])
                        sizes.record([batch])
                        for twin in [each for each, task in running.items() if task.span == done.span]:
                            del running[twin]
                            if twin != result:
                                cluster.cancel(twin)
                        yield batch, done
        finally:
            for result in running:
                cluster.cancel(result)

    def _late(self, running: list[_Drawing]) -> list[_Drawing]:
        """Return the tasks that are worth a copy. While some must be queueing for CPUs, none is."""
        now, late = time.monotonic(), []
        is_queueing = len({task.span for task in running}) > self._cluster.slots or not self._cluster.ready
        for task in running:
            if is_queueing:
                task.started = now
            elif now - task.started > task.patience:
                task.patience = math.inf  # from now on its copy is watched
                late.append(task)
        return late
