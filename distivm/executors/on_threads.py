"""Draws and passes on this machine's threads, which share the tables in place."""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from distivm.executors.executor import Block, Executor, Pace, RowPass, Span, Work
from distivm.runtime.node_ranges import Column
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch
from distivm.sampling.tally import Tally

_TASK_SECONDS = 0.05  # longer tasks would keep Ctrl-C waiting
_LEAST_TASK_SECONDS = 0.002  # a shorter one is not worth handing to a thread
_UNTIMED_SIZE = 256  # samples in a task, while nothing is known of their speed
_MOST_GROWTH = 1024  # a task has at most so many times the samples that were timed
_MOST_ROOM = 16 << 20  # bytes that one task may return
# Nodes times threads, up to which each thread keeps a tally of its own. Past it, copies would cost
# much memory, and threads seldom add to the same cache line.
_MOST_PRIVATE_COUNTS = 1 << 24


class _ThreadTallies:
    """Where each thread adds: to one shared tally, or to its own, which joins the total at the end."""

    def __init__(self, total: Tally | None, threads: int) -> None:
        self._total, self._lock = total, threading.Lock()
        self._own: dict[int, Tally] = {}  # by thread; the first to ask has the total itself
        if total is not None:
            total.shared = threads > 1 and total.node_count * threads > _MOST_PRIVATE_COUNTS

    def mine(self) -> Tally | None:
        total, thread = self._total, threading.get_ident()
        if total is None or total.shared:
            return total
        with self._lock:
            if thread not in self._own:
                self._own[thread] = Tally(total.node_count, lazy=True) if self._own else total
            return self._own[thread]

    def join(self) -> None:
        if self._total is not None:
            self._total.shared = False
            while self._own:
                if (tally := self._own.popitem()[1]) is not self._total:
                    self._total.absorb(tally)


class ThreadExecutor(Executor):
    def __init__(self, tables: Any, pool: ThreadPool, transit_bytes: int, check: Callable[[], None]) -> None:
        super().__init__(transit_bytes, check)
        self.tables, self._pool, self._pace = tables, pool, Pace()

    def _task_size(self, kind: Hashable, left: int) -> int:
        """Size a task from measured speed, and shrink towards the end so that threads end together."""
        speed, threads = self._pace.speed(kind), self._pool.size
        if not speed:
            return _UNTIMED_SIZE
        even = left if threads == 1 else max(left / (2 * threads), speed * _LEAST_TASK_SECONDS)
        even = left if left < 1.5 * even else even
        return max(1, int(min(even, speed * _TASK_SECONDS, _MOST_GROWTH * self._pace.most_timed)))

    def run(
        self,
        work: Work,
        masks: Any,
        tally: Tally | None = None,
        span: Span | None = None,
        enough: Callable[[], bool] = bool,
    ) -> Iterator[Batch]:
        """As `Executor.run`, but no task starts once there is `enough`."""
        threads, tallies = self._pool.size, _ThreadTallies(tally, self._pool.size)
        room = max(1024, min(_MOST_ROOM, self.transit_bytes // (8 * threads)))
        waiting = deque(filter(len, [Span(0, work.count) if span is None else span]))
        running: dict[Future[Batch], Span] = {}

        def perform(part: Span, into: Callable[[], Tally | None]) -> Batch:
            return work.perform(self.tables, masks, part.first, part.last, room, into())

        def start_tasks() -> None:
            if enough():
                waiting.clear()
            while waiting and len(running) < 2 * threads - 1:
                size = self._task_size(work.kind, sum(map(len, waiting)))
                whole = waiting.popleft()
                part = Span(whole.first, min(whole.first + size, whole.last))
                waiting.extendleft(whole.without([(part.first, part.last)]))
                if threads > 1 and (waiting or running):
                    future = self._pool.submit(perform, part, tallies.mine)
                else:  # nothing would run beside it, so spare the hand-over
                    future = Future()
                    future.set_result(perform(part, lambda: tally))
                running[future] = part
                self.tasks += 1

        try:
            while waiting or running:
                self.check()
                start_tasks()
                batches = []
                for future in wait(running, 0.1, FIRST_COMPLETED).done:
                    batches.append(batch := future.result())
                    waiting.extendleft(running.pop(future).without(batch.spans))
                    self._pace.record(work.kind, batch.seconds, batch.count)
                    self.task_cpu_seconds += batch.seconds
                if threads > 1:  # so that no thread waits for the caller
                    start_tasks()
                yield from batches
            tallies.join()
        finally:
            for future in running:
                future.cancel()

    def over_rows(
        self,
        work: RowPass,
        blocks: Sequence[Block],
        values: Sequence[Column] = (),
        sums: Tally | None = None,
        advance: Callable[[float], None] = lambda share: None,
    ) -> list[Any]:
        threads = min(self._pool.size, len(blocks))
        tallies, waiting = _ThreadTallies(sums, threads), iter(range(len(blocks)))
        results: list[Any] = [None] * len(blocks)

        def take_blocks(_: int) -> None:
            for number in waiting:
                self.check()
                (first, last), origin = blocks[number], blocks[0][0]
                own = [column[first - origin : last - origin] for column in values]
                results[number] = work.perform(self.tables, first, last, own, tallies.mine())
                advance(1 / len(blocks))

        self._pool.map(take_blocks, range(threads))
        tallies.join()
        return results
