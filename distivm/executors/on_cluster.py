"""Draws and passes on a cluster, a machine to a task. Whatever is lost is done again.

The driver stores the tables once, and so no machine's loss loses them. Every task is sent to a
machine that is idle and warm, so none waits in a queue, and the autoscaler sees only what is asked of it.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distivm.errors import DistivmError
from distivm.executors import machine_tasks, partial_sums
from distivm.executors.cluster import Call, Cluster, Fate, TaskLost
from distivm.executors.executor import Block, Executor, Pace, RowPass, Span, Work
from distivm.executors.fleet import Fleet, Machine, Task
from distivm.executors.jobs import Job
from distivm.executors.machine_tasks import Order, Receipt
from distivm.executors.on_threads import ThreadExecutor
from distivm.executors.parcels import Parcel
from distivm.executors.reduction import Reduction
from distivm.executors.warm_up import MOST_LOSSES, Relay, WarmUp
from distivm.options.checks import duration
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, concatenate
from distivm.sampling.tally import Tally

_LEAST_SECONDS = 0.05  # of a task: several times what it takes to start one and hear of its end
_LEAST_SECONDS_A_NODE = 5e-9  # more for one that makes a tally, which takes about half of that to pack
_MOST_SECONDS = 1.0  # of a task, so that new machines get a share, and a loss costs little
_MOST_SECONDS_A_NODE = 2e-7  # or this if it is more, so that tallies take a few hundredths of the time
_GRACE = 1.1  # a task that is slower than expected may go on for so many times its seconds
_BLOCKS_A_SECOND = 250.0  # that a core passes over, until a pass has been timed
_LEAST_SHARED_BLOCKS = 32  # the driver passes over fewer in the time that it takes to send them
_MOST_ROOM = 64 << 20  # bytes that a task returns: enough that a task of small samples can last its time
_SMALL_PARCEL = 1 << 14  # bytes that travel with each task, and not through the object store
_LARGE_PARCEL = 1 << 22  # bytes past which machines hand a parcel on to each other
_START_SECONDS = 30  # more machines are asked for while each would have this much work: about their start-up
_MOST_ASKED = 1024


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
        def call(order: Order, parcel: Any) -> Call:
            return Call(machine_tasks.draw, (order, self._stored_tables, parcel), 2)

        whole, speed = (
            Span(0, work.count) if span is None else span,
            partial(self._draw_pace.speed, work.kind),
        )
        job = self._make_job(work.kind, (work, masks), call, speed, whole, tally)
        for done, receipt in self._receipts(job, self._draw_pace, tally):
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
        def call(order: Order, parcel: Any) -> Call:
            own, origin = blocks[order.span.first : order.span.last], blocks[0][0]
            rows = [column[own[0][0] - origin : own[-1][1] - origin] for column in values]
            return Call(machine_tasks.pass_rows, (order, self._stored_tables, parcel, own, *rows), 2)

        def speed() -> float:
            return self._pass_pace.speed(kind) or _BLOCKS_A_SECOND

        if len(blocks) < _LEAST_SHARED_BLOCKS or all(each.offer.has_driver for each in self._warm_up.warm):
            threads = ThreadExecutor(self.tables, self._pool, self.transit_bytes, self.check)
            return threads.over_rows(work, blocks, values, sums, advance)
        kind = type(work)
        results: list[Any] = [None] * len(blocks)
        job = self._make_job(kind, work, call, speed, Span(0, len(blocks)), sums)
        for done, receipt in self._receipts(job, self._pass_pace, sums):
            if not done.delivered:
                results[done.first : done.last] = receipt.output
                advance(len(done) / len(blocks))
        return results

    def _make_job(
        self,
        kind: Hashable,
        shared: Any,
        call: Callable[[Order, Any], Call],
        speed: Callable[[], float],
        span: Span,
        tally: Tally | None,
    ) -> Job:
        parcel, nodes = Parcel.of(shared), 0 if tally is None else tally.node_count
        sent = self._cluster.put(parcel) if parcel.nbytes > _SMALL_PARCEL else parcel
        least = _LEAST_SECONDS + _LEAST_SECONDS_A_NODE * nodes
        most = max(_MOST_SECONDS, _MOST_SECONDS_A_NODE * nodes)
        job = Job(
            kind, lambda order: call(order, sent), speed, least, most, nodes, deque(filter(len, [span]))
        )
        if parcel.nbytes > _LARGE_PARCEL:
            job.relay = Relay(self._fleet, sent, self._warm_up.failed)
        if tally is not None:
            add, redraw = (
                partial(partial_sums.add_to, tally, pool=self._pool),
                partial(self._redraw, job, "a tally"),
            )
            job.reduction = Reduction(self._fleet, nodes, add, redraw, self._patience + 2 * most)
        return job

    def _receipts(self, job: Job, pace: Pace, tally: Tally | None) -> Iterator[tuple[Span, Receipt]]:
        """See a job through. Yield the span that each task was given, and its receipt."""
        arrived: deque[tuple[Span, Receipt]] = deque()

        def done(task: Task, receipt: Receipt) -> None:
            span = job.running.pop(task)
            job.waiting.extendleft(replace(gap, losses=0) for gap in span.without(receipt.spans))
            spans = [replace(span, first=first, last=last) for first, last in receipt.spans]
            pace.record(job.kind, receipt.core_seconds, sum(map(len, spans)))
            self._warm_up.worked(task.machine)
            if tally is not None and receipt.tally is not None:
                partial_sums.add_to(tally, receipt.tally, self._pool)
            elif job.reduction and receipt.kept_bytes:
                job.reduction.keep(task, spans, receipt.kept_bytes)
            arrived.append((span, receipt))

        try:
            self._fleet.survey()
            while True:
                self.check()
                self._start_tasks(job, done)
                while arrived:  # only now, so that no machine waits for the caller
                    yield arrived.popleft()
                if job.is_done:
                    return
                self._fleet.poll()
        finally:
            for task in job.running:
                self._fleet.cancel(task)
            if job.reduction:
                job.reduction.abandon()
            self._cluster.ask_for(0, 1)

    def _start_tasks(self, job: Job, done: Callable[[Task, Receipt], None]) -> None:
        warm = self._warm_up.warm
        if job.reduction:
            job.reduction.advance(warm, last=job.is_drawn)
        if job.waiting and (idle := [machine for machine in warm if not machine.task]):
            seconds = job.task_seconds(warm, self._cluster.now())
            spare = min(machine.offer.spare_bytes for machine in warm)
            room = max(
                1024, min(_MOST_ROOM, spare // (4 * len(warm) + 4), self.transit_bytes // (8 * len(warm)))
            )
            for machine in idle:
                if job.waiting and (job.relay is None or job.relay.bring_to(machine)):
                    self._start_task(job, machine, seconds, room, done)
        if not job.is_done:
            self._warm_up.advance(lambda: job.call(Order(Span(0, 1), job.tallied_nodes, room=1024)))
        self._ask_for_machines(job)

    def _start_task(
        self, job: Job, machine: Machine, seconds: float, room: int, done: Callable[[Task, Receipt], None]
    ) -> None:
        span = job.take(seconds, machine.width)
        expected = len(span) / (job.speed() * machine.width) if job.speed() else seconds
        order = Order(span, job.tallied_nodes, _GRACE * max(expected, job.least_seconds), room)
        failed, patience = partial(self._task_failed, job), self._patience * 2.0**span.stalls
        job.running[self._fleet.start(machine, job.call(order), done, failed, expected, patience)] = span
        self.tasks += 1

    def _task_failed(self, job: Job, task: Task, loss: TaskLost) -> None:
        span = job.running.pop(task)
        if loss.fate is Fate.WITHDRAWN:
            job.waiting.appendleft(span)
            return
        self._warm_up.doubt(task.machine)
        self._redraw(job, "a task", [span], loss)
        if loss.fate is Fate.STALLED and job.reduction:
            job.reduction.write_off(task.machine, loss)

    def _redraw(self, job: Job, what: str, spans: list[Span], loss: TaskLost) -> None:
        """Count a loss, and put its samples back in line."""
        if loss.fate is Fate.STALLED:
            self.stalled_tasks += 1
            self._notify(f"{what.capitalize()} is {loss}; starting a copy of it.")
            job.waiting.extendleft(replace(span, stalls=span.stalls + 1) for span in spans)
            return
        self.lost_tasks += 1
        if any(span.losses + 1 >= MOST_LOSSES for span in spans):
            raise DistivmError(
                f"The same samples were lost {MOST_LOSSES} times, which is unlikely to be chance. "
                f"Check the workers' memory and logs. The last time: {loss}"
            )
        self._notify(f"Lost {what} ({loss}); drawing its samples again.")
        job.waiting.extendleft(replace(span, losses=span.losses + 1) for span in spans)

    def _ask_for_machines(self, job: Job) -> None:
        """Ask for one if none can be had, and for more only if each would have work to repay its start."""
        now = self._cluster.now()
        machines = [  # but not those that others have long held whole
            machine
            for machine in self._fleet.machines.values()
            if not (machine.task and machine.offer.free_cpus == 0 and now - machine.task.due > _START_SECONDS)
        ]
        cpus = min((machine.share for machine in machines), default=1)
        wanted = int(job.core_seconds_waiting / cpus / _START_SECONDS) if machines else 1
        allowed = math.ceil(min(self._fleet.allowed_cpus / cpus, _MOST_ASKED))
        self._cluster.ask_for(max(0, min(wanted - len(machines), allowed)), cpus)
