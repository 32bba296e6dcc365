"""Hand a draw's tasks to a cluster's machines, and do again whatever is lost.

Every task goes to a machine that is idle and warm. So none waits in a queue, and the autoscaler
sees only what is asked of it here.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from distivm.errors import DistivmError
from distivm.executors.cluster import Fate, TaskLost
from distivm.executors.executor import Block, Executor, Span
from distivm.executors.fleet import Fleet, Machine, Task
from distivm.executors.jobs import Job
from distivm.executors.machine_tasks import LEAST_ROOM, Order, Receipt
from distivm.executors.owners import Owners
from distivm.executors.reduction import Holding, Reduction
from distivm.executors.warm_up import MOST_LOSSES, WarmUp

_GRACE = 1.1  # a task that is slower than expected may go on for so many times its seconds
_MOST_ROOM = 64 << 20  # bytes that a task returns: enough for small samples to fill its time
_START_SECONDS = 30  # more machines are asked for while each would have this much work: about their start-up
_MOST_ASKED = 1024


class Dispatch:
    """One job on its way. `executor` has the run's limits, and counts the tasks."""

    def __init__(
        self,
        job: Job,
        executor: Executor,
        fleet: Fleet,
        warm_up: WarmUp,
        owners: Owners,
        patience: float,
        notify: Callable[[str], None],
    ) -> None:
        self._job, self._executor, self._fleet, self._warm_up = job, executor, fleet, warm_up
        self._owners, self._patience, self._notify = owners, patience, notify
        redraw, waiting = partial(self._redraw, "a tally"), patience + 2 * job.most_seconds
        self._reduction = Reduction(job, fleet, owners, redraw, waiting)
        self._arrived: deque[tuple[Span, Receipt]] = deque()

    def receipts(self) -> Iterator[tuple[Span, Receipt]]:
        """See the job through. Yield the span that each task was given, and its receipt."""
        try:
            self._fleet.survey()
            while True:
                self._executor.check()
                self._start_tasks()
                while self._arrived:  # only now, so that no machine waits for the caller
                    yield self._arrived.popleft()
                if self._is_done:
                    return
                self._fleet.poll()
        finally:
            for task in self._job.running:
                self._fleet.cancel(task)
            self._reduction.abandon()
            self._fleet.cluster.ask_for(0, 1)

    @property
    def _is_done(self) -> bool:
        return self._job.is_drawn and self._reduction.is_done

    def _start_tasks(self) -> None:
        job, warm = self._job, self._warm_up.warm
        self._reduction.advance()
        if job.waiting and (idle := [machine for machine in warm if not machine.task]):
            seconds, are_last = job.task_seconds(warm, self._fleet.cluster.now())
            nodes = job.total.node_count
            ranges = self._owners.ranges(nodes) if are_last else [(0, nodes)]
            spare = min(machine.offer.spare_bytes for machine in warm) // (4 * len(warm) + 4)
            room = max(LEAST_ROOM, min(_MOST_ROOM, spare, self._executor.transit_bytes // (8 * len(warm))))
            for machine in idle:
                if job.waiting and (job.relay is None or job.relay.bring_to(machine)):
                    self._start_task(machine, seconds, room, ranges)
        if not self._is_done:
            self._warm_up.advance()
        self._ask_for_machines()

    def _start_task(self, machine: Machine, seconds: float, room: int, ranges: list[Block]) -> None:
        """With several `ranges`, it also cuts its machine's tallies, which spares the exchange a step."""
        job = self._job
        span, speed = job.take(seconds, machine.width), job.speed() * machine.width
        expected = len(span) / speed if speed else seconds
        carried = self._reduction.hand_over(machine) if len(ranges) > 1 else None
        allowed = _GRACE * max(expected, job.least_seconds)
        order = Order(span, job.total.node_count, allowed, room, ranges, job.sends_small_tallies)
        call = job.call(order, carried.tallies if carried else [])
        done, failed = partial(self._task_done, carried, ranges), partial(self._task_failed, carried)
        patience = self._patience * 2.0**span.stalls
        job.running[self._fleet.start(machine, call, done, failed, expected, patience)] = span
        self._executor.tasks += 1

    def _task_done(self, carried: Holding | None, ranges: list[Block], task: Task, receipt: Receipt) -> None:
        job, span = self._job, self._job.running.pop(task)
        job.waiting.extendleft(replace(gap, losses=0) for gap in span.without(receipt.batch.spans))
        spans = [replace(span, first=first, last=last) for first, last in receipt.batch.spans]
        job.record(receipt.core_seconds, sum(map(len, spans)))
        job.overheads.append(self._fleet.cluster.now() - task.started - receipt.core_seconds / task.cpus)
        self._warm_up.worked(task.machine)
        if receipt.kept_bytes is not None:
            self._reduction.keep(task, receipt.kept_bytes, ranges, spans, carried)
        self._arrived.append((span, receipt))

    def _task_failed(self, carried: Holding | None, task: Task, loss: TaskLost) -> None:
        span = self._job.running.pop(task)
        if carried:
            self._reduction.take_back(task.machine, carried)
        if loss.fate is Fate.WITHDRAWN:
            self._job.waiting.appendleft(span)
            return
        self._warm_up.doubt(task.machine)
        self._redraw("a task", [span], loss)
        if loss.fate is Fate.STALLED:
            self._reduction.write_off(task.machine, loss)

    def _redraw(self, what: str, spans: list[Span], loss: TaskLost) -> None:
        """Count a loss, and put its samples back in line."""
        if loss.fate is Fate.STALLED:
            self._executor.stalled_tasks += 1
            self._notify(f"{what.capitalize()} is {loss}; starting a copy of it.")
            self._job.waiting.extendleft(replace(span, stalls=span.stalls + 1) for span in spans)
            return
        self._executor.lost_tasks += 1
        if any(span.losses + 1 >= MOST_LOSSES for span in spans):
            raise DistivmError(
                f"The same samples were lost {MOST_LOSSES} times, which is unlikely to be chance. "
                f"Check the workers' memory and logs. The last time: {loss}"
            )
        self._notify(f"Lost {what} ({loss}); drawing its samples again.")
        self._job.waiting.extendleft(replace(span, losses=span.losses + 1) for span in spans)

    def _ask_for_machines(self) -> None:
        """Ask for one if none can be had, and for more only if each would have work to repay its start."""
        now = self._fleet.cluster.now()
        machines = [  # but not those that others have long held whole
            machine
            for machine in self._fleet.machines.values()
            if not (machine.task and machine.offer.free_cpus == 0 and now - machine.task.due > _START_SECONDS)
        ]
        cpus = max((machine.share for machine in machines), default=1)
        wanted = int(self._job.core_seconds_waiting / cpus / _START_SECONDS) if machines else 1
        allowed = math.ceil(min(self._fleet.allowed_cpus / cpus, _MOST_ASKED))
        self._fleet.cluster.ask_for(max(0, min(wanted - len(machines), allowed)), cpus)
