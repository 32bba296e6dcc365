"""How one draw is cut into Ray tasks: how large each is, how many are pending, and when one gets a copy."""

import math
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import median

from ray import ObjectRef

from distivm.executors import ray_tasks
from distivm.executors.executor import Span
from distivm.executors.ray_cluster import Cluster, Shared, log
from distivm.options.checks import duration
from distivm.sampling.batches import Batch

# A task is short, so that new machines get a share and a loss costs little. But each one packs and sends a
# tally, so on a larger graph it is longer. These are seconds, as (at least, for each node, at most).
_LONGEST = 8.0, 4e-7, 12.0
_SHORTEST = 0.6, 3e-8, 2.0
_FIRST_SHARE = 0.8  # of the time left, that a task gets. Later tasks make up for errors in the speed
_LEAST_ROOM, _MOST_ROOM = 1024, 64 << 20  # bytes of samples in one task's batch
_LATE_SECONDS = 3  # past twice its expected time, a task gets a second copy
_STANDSTILL = 3  # so many times those seconds without any start mean that no machine has room for a task


class TaskSizes:
    """`tallied_nodes` is 0 if the draw has no tally. `transit_bytes` bounds the batches under way."""

    def __init__(self, tallied_nodes: int, transit_bytes: int) -> None:
        self._longest, self._shortest = (
            median([least, each * tallied_nodes, most]) for least, each, most in (_LONGEST, _SHORTEST)
        )
        self._transit_bytes = transit_bytes
        self._samples, self._seconds, self._bytes = 0, 1e-9, 1

    def record(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self._samples += batch.count
            self._seconds += batch.seconds
            self._bytes += 0 if batch.samples is None else batch.samples.nbytes

    def core_seconds(self, count: int) -> float:
        """Return how long one core should take over so many samples."""
        return count * self._seconds / self._samples

    def next_count(self, waiting: int, under_way: float, slots: int, width: int) -> int:
        """Size the next task, so that `slots` tasks at a time, of `width` CPUs each, end about together."""
        a_second = width / self.core_seconds(1)
        shortest, fair = self._shortest * a_second, (waiting + under_way) / slots
        count = _FIRST_SHARE * fair if (1 - _FIRST_SHARE) * fair > shortest else max(fair, shortest)
        if waiting - count < shortest / 2:
            count = waiting
        room = median([_LEAST_ROOM, self._transit_bytes / (4 * slots), _MOST_ROOM])
        fitting = room * self._samples / self._bytes
        return min(waiting, 1 + int(min(count, self._longest * a_second, fitting)))


@dataclass
class _Task:
    span: Span
    pieces: list[ObjectRef]  # of its tally
    machine: str | None  # that it was sent to; None if Ray chose
    started: float
    seconds: float  # that it should take
    patience: float  # seconds after which it gets a copy

    def samples_left(self, now: float) -> float:
        return len(self.span) * max(0.0, 1 - (now - self.started) / self.seconds)


class ClusterDraw:
    """`parcel` holds the work and its masks. With `cuts`, each task leaves a tally, cut at these nodes."""

    def __init__(
        self, cluster: Cluster, parcel: Shared, span: Span, cuts: list[int], transit_bytes: int
    ) -> None:
        self._cluster, self._parcel, self._cuts = cluster, parcel, cuts
        self._waiting = deque([span])
        self._running: dict[ObjectRef, _Task] = {}  # by its batch
        self._sizes = TaskSizes(cuts[-1] if cuts else 0, transit_bytes)
        late = os.environ.get("DISTIVM_STALL_SECONDS") or _LATE_SECONDS
        self._late_seconds = duration("DISTIVM_STALL_SECONDS", late)
        self._moved = time.monotonic()  # when a task was last known to be at work
        self.tasks = self.second_copies = 0

    def results(self) -> Iterator[tuple[Batch, list[ObjectRef]]]:
        """Yield batches that hold each sample once, each with the pieces of its tally."""
        cluster, running = self._cluster, self._running
        self._sizes.record(cluster.try_out(self._parcel, self._waiting[0], bool(self._cuts)))
        self._moved = time.monotonic()
        ended: list[tuple[Batch, list[ObjectRef]]] = []
        try:
            while self._waiting or running or ended:
                self._fill_window()
                yield from ended  # only now, so that no machine waits for the caller
                self._copy_late_tasks()
                self._narrow_at_a_standstill()
                ready = cluster.wait(list(running)) if running else []
                ended = [self._end(result) for result in ready if result in running]
        finally:
            self._cancel(list(running))

    def _fill_window(self) -> None:
        cluster, waiting, now = self._cluster, self._waiting, time.monotonic()
        left = sum(map(len, waiting))
        under_way = sum(task.samples_left(now) for task in self._running.values())
        window = cluster.window(self._sizes.core_seconds(left))
        while waiting and len(self._running) < window:
            count = self._sizes.next_count(left, under_way, cluster.slots, cluster.width)
            whole = waiting.popleft()
            part = Span(whole.first, min(whole.first + count, whole.last))
            waiting.extendleft(whole.without([(part.first, part.last)]))
            left, under_way = left - len(part), under_way + len(part)
            self._start(part)

    def _start(self, span: Span, patience: float = 0.0) -> None:
        cluster = self._cluster
        machine = cluster.machine_for(task.machine for task in self._running.values())
        given = cluster.graph, self._parcel, span, self._cuts
        batch, *pieces = cluster.submit(
            ray_tasks.draw, given, machine, cluster.width, results=len(self._cuts) or 1
        )
        seconds = self._sizes.core_seconds(len(span)) / cluster.width
        patience = max(patience, 2 * seconds + self._late_seconds)
        self._running[batch] = _Task(span, pieces, machine, time.monotonic(), seconds, patience)
        self.tasks += 1

    def _end(self, result: ObjectRef) -> tuple[Batch, list[ObjectRef]]:
        (batch,), task = self._cluster.get([result]), self._running.pop(result)
        self._cancel([twin for twin, other in self._running.items() if other.span == task.span])
        self._sizes.record([batch])
        self._moved = time.monotonic()
        return batch, task.pieces

    def _cancel(self, results: list[ObjectRef]) -> None:
        for result in results:
            del self._running[result]
            self._cluster.cancel(result)

    def _copy_late_tasks(self) -> None:
        """Cover for a slow or silent machine, with CPUs that the end of the draw would leave idle."""
        now, cluster = time.monotonic(), self._cluster
        is_queueing = len(self._running) > cluster.slots or not cluster.ready
        for task in list(self._running.values()):
            if is_queueing:  # it may not have started yet
                task.started = now
            elif now - task.started > task.patience and len(self._running) < cluster.slots:
                log.info("A task is late; starting a second copy of it.")
                self._start(task.span, 2 * task.patience)
                task.patience, self.second_copies = math.inf, self.second_copies + 1

    def _narrow_at_a_standstill(self) -> None:
        """Where other jobs hold a CPU of every machine, a task as wide as a machine would never start."""
        cluster, now = self._cluster, time.monotonic()
        if cluster.width == 1 or not cluster.ready:
            self._moved = now
        elif now - self._moved > _STANDSTILL * self._late_seconds:
            self._moved = now
            if self._running and not cluster.has_started(list(self._running)):
                log.info("No machine has room for a task; using fewer CPUs for each.")
                cluster.narrow()
                self._waiting.extendleft({task.span for task in self._running.values()})
                self._cancel(list(self._running))
