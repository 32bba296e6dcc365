"""Draws and passes on a cluster. The driver stores the tables once, so no machine's loss loses them."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distivm.executors import machine_tasks, partial_sums
from distivm.executors.cluster import Call, Cluster, Reference
from distivm.executors.dispatch import Dispatch
from distivm.executors.executor import Block, Executor, Pace, RowPass, Span, Work
from distivm.executors.fleet import Fleet
from distivm.executors.jobs import Job
from distivm.executors.machine_tasks import Order, Receipt
from distivm.executors.on_threads import ThreadExecutor
from distivm.executors.parcels import Parcel
from distivm.executors.warm_up import Relay, WarmUp
from distivm.options.checks import duration
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, concatenate
from distivm.sampling.tally import Tally

_LEAST_SECONDS = 0.05  # of a task: several times what it takes to start one and hear of its end
_LEAST_SECONDS_A_NODE = 5e-9  # more for one that makes a tally, which takes about half of that to pack
_MOST_SECONDS = 1.0  # of a task, so that new machines get a share, and a loss costs little
_MOST_SECONDS_A_NODE = 2e-7  # or this if it is more, so that tallies take a few hundredths of the time
_BLOCKS_A_SECOND = 250.0  # that a core passes over, until a pass has been timed
_LEAST_SHARED_BLOCKS = 32  # the driver passes over fewer in the time that it takes to send them
_SMALL_PARCEL = 1 << 14  # bytes that travel with each task, and not through the object store
_LARGE_PARCEL = 1 << 22  # bytes past which machines hand a parcel on to each other


class ClusterExecutor(Executor):
    def __init__(
        self,
        cluster: Cluster,
        tables: Any,
        pool: ThreadPool,
        most_cpus: int | None,
        transit_bytes: int,
        check: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        """`pool` has the driver's own threads."""
        super().__init__(transit_bytes, check)
        self._cluster, self._pool, self._notify = cluster, pool, notify
        self._patience = duration("DISTIVM_STALL_SECONDS", os.environ.get("DISTIVM_STALL_SECONDS") or 30)
        self._fleet = Fleet(cluster, most_cpus)
        self._fleet.survey()  # it refuses object stores that the tables would not fit in
        self._stored_tables = cluster.put(tables)
        self.tables = cluster.get(self._stored_tables)  # a view, so that the caller can let go of its own
        self._warm_up = WarmUp(self._fleet, self._stored_tables, notify)
        self._draw_pace, self._pass_pace = Pace(), Pace()

    def close(self) -> None:
        for machine in self._fleet.machines.values():
            if machine.task:
                self._fleet.cancel(machine.task)
        self.tables = self._stored_tables = None
        self._warm_up = WarmUp(self._fleet, None, self._notify)

    def run(
        self, work: Work, masks: Any, tally: Tally | None = None, span: Span | None = None
    ) -> Iterator[Batch]:
        def call(parcel: Any, order: Order, carried: list[Reference]) -> Call:
            return Call(machine_tasks.draw, (order, self._stored_tables, parcel, *carried), 1 + order.ranges)

        speed, record = partial(self._draw_pace.speed, work.kind), partial(self._draw_pace.record, work.kind)
        whole = Span(0, work.count) if span is None else span
        for done, receipt in self._receipts((work, masks), call, speed, record, whole, tally):
            batch: Batch = receipt.output
            self.task_cpu_seconds += batch.seconds
            if not done.delivered:  # a copy frees the object store for the graph, and outlives the connection
                yield batch if batch.samples is None else replace(batch, samples=concatenate([batch.samples]))

    def over_rows(
        self,
        work: RowPass,
        blocks: Sequence[Block],
        values: Sequence[np.ndarray] = (),
        sums: Tally | None = None,
        advance: Callable[[float], None] = lambda share: None,
    ) -> list[Any]:
        def call(parcel: Any, order: Order, carried: list[Reference]) -> Call:
            own, origin = blocks[order.span.first : order.span.last], blocks[0][0]
            rows = [column[own[0][0] - origin : own[-1][1] - origin] for column in values]
            arguments = order, self._stored_tables, parcel, own, len(carried), *carried, *rows
            return Call(machine_tasks.pass_rows, arguments, 1 + order.ranges)

        def speed() -> float:
            return self._pass_pace.speed(type(work)) or _BLOCKS_A_SECOND

        if len(blocks) < _LEAST_SHARED_BLOCKS or all(each.offer.has_driver for each in self._warm_up.warm):
            threads = ThreadExecutor(self.tables, self._pool, self.transit_bytes, self.check)
            return threads.over_rows(work, blocks, values, sums, advance)
        results: list[Any] = [None] * len(blocks)
        record = partial(self._pass_pace.record, type(work))
        for done, receipt in self._receipts(work, call, speed, record, Span(0, len(blocks)), sums):
            if not done.delivered:
                results[done.first : done.last] = receipt.output
                advance(len(done) / len(blocks))
        return results

    def _receipts(
        self,
        shared: Any,
        call: Callable[[Any, Order, list[Reference]], Call],
        speed: Callable[[], float],
        record: Callable[[float, int], None],
        span: Span,
        tally: Tally | None,
    ) -> Iterator[tuple[Span, Receipt]]:
        def add(part: partial_sums.Part) -> None:
            assert tally is not None
            partial_sums.add_to(tally, part, self._pool)

        parcel, nodes = Parcel.of(shared), 0 if tally is None else tally.node_count
        sent: Any = self._cluster.put(parcel) if parcel.nbytes > _SMALL_PARCEL else parcel
        job = Job(
            call=partial(call, sent),
            speed=speed,
            record=record,
            add=add,
            least_seconds=_LEAST_SECONDS + _LEAST_SECONDS_A_NODE * nodes,
            most_seconds=max(_MOST_SECONDS, _MOST_SECONDS_A_NODE * nodes),
            tallied_nodes=nodes,
            waiting=deque(filter(len, [span])),
            relay=Relay(self._fleet, sent, self._warm_up.failed) if parcel.nbytes > _LARGE_PARCEL else None,
        )
        return Dispatch(job, self, self._fleet, self._warm_up, self._patience, self._notify).receipts()
