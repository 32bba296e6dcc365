"""Draws and passes on this machine's threads, which share the tables in place."""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import numpy as np

from distivm.executors.executor import (
    Columns,
    Executor,
    Question,
    Reply,
    RowPass,
    Span,
    Values,
    Work,
    range_length,
)
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch
from distivm.sampling.tally import Tally

Rows = tuple[int, int, Mapping[str, Any]]  # nodes first .. last - 1, and columns that hold just these

_TASK_SECONDS = 0.05  # longer tasks would keep Ctrl-C waiting
_LEAST_TASK_SECONDS = 0.002  # a shorter one is not worth handing to a thread
_UNTIMED_SIZE = 256  # samples in a task, while nothing is known of their speed
_MOST_GROWTH = 1024  # a task has at most so many times the samples that were timed
_MOST_ROOM = 16 << 20  # bytes that one task may return
# Nodes times threads, up to which each thread keeps a tally of its own. Past it, copies would cost
# much memory, and threads seldom add to the same cache line.
_MOST_PRIVATE_COUNTS = 1 << 24


class _Pace:
    """How fast each kind of work has gone lately."""

    def __init__(self) -> None:
        self._recent: dict[Hashable, tuple[float, int]] = {}  # seconds of one core, and samples

    def record(self, kind: Hashable, seconds: float, samples: int) -> None:
        earlier_seconds, earlier_samples = self._recent.get(kind, (0.0, 0))
        self._recent[kind] = earlier_seconds / 2 + seconds, earlier_samples // 2 + samples

    def speed(self, kind: Hashable) -> float:
        """Return the samples that a core makes in a second: by another kind if need be, or else 0."""
        seconds, samples = self._recent.get(kind) or next(iter(self._recent.values()), (0.0, 0))
        return samples / max(seconds, 1e-6)

    @property
    def most_timed(self) -> int:
        """The most samples that any speed rests on."""
        return max((samples for _, samples in self._recent.values()), default=0)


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
        self.tables, self._pool, self._pace = tables, pool, _Pace()

    def _task_size(self, kind: Hashable, left: int) -> int:
        """Size a task from measured speed, and shrink towards the end so that threads end together."""
        speed, threads = self._pace.speed(kind), self._pool.size
        if not speed:
            return _UNTIMED_SIZE
        even = left if threads == 1 else max(left / (2 * threads), speed * _LEAST_TASK_SECONDS)
        even = left if left < 1.5 * even else even
        return max(1, int(min(even, speed * _TASK_SECONDS, _MOST_GROWTH * self._pace.most_timed)))

    def store(self, arrays: Mapping[str, np.ndarray]) -> Columns:
        stored = Tally(self.tables.node_count)
        stored.columns.update(arrays)
        return stored

    def run(
        self, work: Work, masks: Any, tally: Columns | None = None, span: Span | None = None
    ) -> Iterator[Batch]:
        assert tally is None or isinstance(tally, Tally)
        threads, tallies = self._pool.size, _ThreadTallies(tally, self._pool.size)
        room = max(1024, min(_MOST_ROOM, self.transit_bytes // (8 * threads)))
        waiting = deque(filter(len, [Span(0, work.count) if span is None else span]))
        running: dict[Future[Batch], Span] = {}

        def perform(part: Span, into: Callable[[], Tally | None]) -> Batch:
            return work.perform(self.tables, masks, part.first, part.last, room, into())

        def start_tasks() -> None:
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

    def pass_over(self, work: RowPass, *columns: Columns) -> Columns:
        return self.pass_over_rows(work, [(0, self.tables.node_count, _merged(columns))])

    def ask(self, question: Question[Reply], *columns: Columns) -> list[Reply]:
        return self.ask_rows(question, [(0, self.tables.node_count, _merged(columns))])

    def pass_over_rows(self, work: RowPass, shards: list[Rows]) -> Tally:
        """As `pass_over`, for some of the rows."""
        sums = Tally(self.tables.node_count)
        tallies = _ThreadTallies(sums, self._pool.size)

        def perform(tables: Any, first: int, last: int, values: Values) -> None:
            work.perform(tables, first, last, values, tallies.mine() or sums)

        self.ask_rows(perform, shards)
        tallies.join()
        return sums

    def ask_rows(self, question: Question[Reply], shards: list[Rows]) -> list[Reply]:
        """As `ask`, for some of the rows."""
        length = range_length(self.tables)

        def reply(place: tuple[int, Rows]) -> Reply:
            self.check()
            first, (origin, end, columns) = place
            last = min(first + length, end)
            values = {name: column[first - origin : last - origin] for name, column in columns.items()}
            return question(self.tables, first, last, values)

        return self._pool.map(reply, [(first, rows) for rows in shards for first in range(*rows[:2], length)])


def _merged(columns: tuple[Columns, ...]) -> dict[str, np.ndarray]:
    return {name: array for each in columns for name, array in each.arrays().items()}
