"""Draws and passes on a cluster. The driver stores the tables once, so no machine's loss loses them."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from statistics import median
from typing import Any

from distivm.executors import machine_tasks, partial_sums
from distivm.executors.cluster import Call, Cluster, Reference
from distivm.executors.dispatch import Dispatch
from distivm.executors.executor import Block, Executor, Pace, RowPass, Span, Work
from distivm.executors.fleet import Fleet
from distivm.executors.jobs import Job
from distivm.executors.machine_tasks import Order
from distivm.executors.on_threads import ThreadExecutor
from distivm.executors.owners import Owners
from distivm.executors.parcels import Parcel
from distivm.executors.range_work import RangeWork
from distivm.executors.shards import Pass, Shards
from distivm.executors.warm_up import Relay, WarmUp
from distivm.options.checks import duration
from distivm.runtime.node_ranges import Column, RemoteColumn
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, concatenate
from distivm.sampling.tally import Tally

# A task is short, so that new machines get a share and a loss costs little. On a larger graph it is
# longer, so that tallies take about a hundredth of the time.
_MOST_SECONDS = 4.0, 12.0
_MOST_SECONDS_A_NODE = 4e-7
_TIMED_TASKS = 15  # whose overheads are kept
_LEAST_SHARDED_BYTES = 32 << 20  # the driver passes over a smaller graph in the time that it takes to ask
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
        self._fleet = fleet = Fleet(cluster, most_cpus)
        fleet.survey()  # it refuses object stores that the tables would not fit in
        self._stored_tables = cluster.put(tables)
        self.tables = cluster.get(self._stored_tables)  # a view, so that the caller can let go of its own
        self._warm_up = WarmUp(fleet, self._stored_tables, notify)
        self._owners = Owners(fleet, self._warm_up, check)
        self._range_work = RangeWork(self, fleet, self._owners, self._stored_tables, self._patience, notify)
        self._pace = Pace()
        self._overheads: dict[int, deque[float]] = {}  # by the nodes of the tasks' tallies

    def close(self) -> None:
        for machine in self._fleet.machines.values():
            if machine.task:
                self._fleet.cancel(machine.task)
        self.tables = self._stored_tables = None
        self._warm_up.close()
        self._range_work.close()

    @property
    def _is_worth_sharding(self) -> bool:
        """Say whether the machines should do the work for each node. They may all be the driver's own."""
        machines = self._fleet.machines.values()
        is_alone = bool(machines) and all(machine.offer.has_driver for machine in machines)
        return self.tables.nbytes >= _LEAST_SHARDED_BYTES and not is_alone

    def _no_sums(self, node_count: int) -> Shards:
        return Shards(node_count, self._range_work.ask, self._pool)

    def _take_over(self, tally: Tally) -> Shards:
        """Have the machines keep the tally from now on, with whatever it holds."""
        if not isinstance(tally.remote, Shards):
            tally.settle()
            earlier = [partial_sums.part_of(tally, self._pool)] if tally.columns else []
            tally.remote = replace(self._no_sums(tally.node_count), copies=earlier, names=set(tally.columns))
            tally.columns = {}
        return tally.remote

    def run(
        self, work: Work, masks: Any, tally: Tally | None = None, span: Span | None = None
    ) -> Iterator[Batch]:
        parcel, nodes = Parcel.of((work, masks)), 0 if tally is None else tally.node_count
        relay, tables = None, self._stored_tables
        # A new copy after each loss, for the reason in shards.py.
        copy_after = cache(lambda _losses: parcel.for_tasks(self._cluster))
        if parcel.nbytes > _LARGE_PARCEL:
            relay = Relay(self._fleet, parcel.for_tasks(self._cluster), self._warm_up.failed)

        def call(order: Order, carried: list[Reference]) -> Call:
            sent = relay.reference if relay else copy_after(self._fleet.lost_machines)
            return Call(machine_tasks.draw, (order, tables, sent, *carried), 1 + len(order.ranges))

        stays = tally is not None and (tally.remote is not None or self._is_worth_sharding)
        job = Job(
            call=call,
            speed=partial(self._pace.speed, work.kind),
            record=partial(self._pace.record, work.kind),
            overheads=self._overheads.setdefault(nodes, deque(maxlen=_TIMED_TASKS)),
            most_seconds=median([*_MOST_SECONDS, _MOST_SECONDS_A_NODE * nodes]),
            total=self._take_over(tally) if tally and stays else self._no_sums(nodes),
            sends_small_tallies=not stays,
            waiting=deque(filter(len, [Span(0, work.count) if span is None else span])),
            relay=relay,
        )
        self._warm_up.rehearsal = call(Order.for_rehearsal(nodes), [])
        dispatch = Dispatch(job, self, self._fleet, self._warm_up, self._owners, self._patience, self._notify)
        for done, receipt in dispatch.receipts():
            batch = receipt.batch
            self.task_cpu_seconds += batch.seconds
            if tally and receipt.tally:
                partial_sums.add_to(tally, [receipt.tally], self._pool)
            if not done.delivered:  # a copy frees the object store for the graph, and outlives the connection
                yield batch if batch.samples is None else replace(batch, samples=concatenate([batch.samples]))
        if tally and stays:
            tally.remote = job.total
        elif tally:
            job.total.add_to(tally)

    def over_rows(
        self,
        work: RowPass,
        blocks: Sequence[Block],
        values: Sequence[Column] = (),
        sums: Tally | None = None,
        advance: Callable[[float], None] = lambda share: None,
    ) -> list[Any]:
        is_shared = self._is_worth_sharding and self._warm_up.warm
        if not (is_shared or any(isinstance(column, RemoteColumn) for column in values)):
            threads = ThreadExecutor(self.tables, self._pool, self.transit_bytes, self.check)
            return threads.over_rows(work, blocks, values, sums, advance)
        request = Pass(work, blocks, values)
        shards = replace(self._no_sums(sums.node_count), made_by=request) if sums else None
        results = self._range_work.over_rows(request, shards)
        if sums:
            sums.remote = shards
        advance(1.0)
        return results
