"""Sampling on this machine's threads, which share the tables in place."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, cast

from distivm.executors.executor import Executor, Job, Span
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch
from distivm.sampling.tally import Tally

# Nodes times threads, up to which each thread keeps a tally of its own. Past it, copies would cost
# much memory, and threads seldom add to the same cache line.
_MOST_PRIVATE_COUNTS = 1 << 24


class ThreadExecutor(Executor):
    task_seconds = 0.05
    least_task_seconds = 0.002

    def __init__(
        self,
        tables: Any,
        pool: ThreadPool,
        transit_bytes: int,
        check: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        super().__init__(transit_bytes, check, notify)
        self.tables, self._pool = tables, pool
        self._lock = threading.Lock()
        self._tallies: dict[int, Tally] = {}  # by thread; the first to ask has the job's own

    def workers(self) -> int:
        return self._pool.size

    def window(self, job: Job) -> int:
        return 2 * self._pool.size - 1

    def begin(self, job: Job) -> None:
        self._tallies = {}
        if job.tally is not None:
            job.tally.shared = (
                self._pool.size > 1 and job.tally.node_count * self._pool.size > _MOST_PRIVATE_COUNTS
            )

    def _perform(self, job: Job, span: Span, room: int, tallies: dict[int, Tally]) -> Batch:
        tally, thread = job.tally, threading.get_ident()
        if tally is not None and not tally.shared:
            with self._lock:
                if thread not in tallies:
                    tallies[thread] = Tally(tally.node_count, lazy=True) if tallies else tally
            tally = tallies[thread]
        return job.work.perform(self.tables, job.masks, span.first, span.last, room, tally)

    def start(self, job: Job, span: Span, room: int) -> Hashable:
        if self._pool.size > 1 and (job.waiting or job.running):
            return self._pool.submit(self._perform, job, span, room, self._tallies)
        done: Future[Batch] = Future()  # nothing would run beside it, so spare the hand-over
        done.set_result(job.work.perform(self.tables, job.masks, span.first, span.last, room, job.tally))
        return done

    def wait(self, job: Job, timeout: float) -> list:
        return list(wait(cast("list[Future[Batch]]", list(job.running)), timeout, FIRST_COMPLETED).done)

    def result(self, job: Job, span: Span, handle: Hashable) -> Batch:
        return cast("Future[Batch]", handle).result()

    def cancel(self, handle: Hashable) -> None:
        cast("Future[Batch]", handle).cancel()

    def gather(self, job: Job) -> bool:
        if job.tally is not None and not job.waiting and not job.running:
            job.tally.shared = False
            while self._tallies:
                if (tally := self._tallies.popitem()[1]) is not job.tally:
                    job.tally.absorb(tally)
        return True
