"""Sampling on this machine's threads, which share the tables in place."""

from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import cast

import numpy as np

from distivm.executors.executor import Executor, Job, Span
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, Draw, draw_batch
from distivm.sampling.tables import Tables


class ThreadExecutor(Executor):
    task_seconds = 0.05
    least_task_seconds = 0.002

    def __init__(
        self,
        tables: Tables,
        pool: ThreadPool,
        transit_bytes: int,
        check: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        super().__init__(transit_bytes, check, notify)
        self._tables, self._pool = tables, pool

    def workers(self) -> int:
        return self._pool.size

    def window(self) -> int:
        return 2 * self._pool.size - 1

    def start(self, job: Job, span: Span, room: int) -> Hashable:
        arguments = self._tables, job.stops, job.draw, span.first, span.last, room
        if self._pool.size > 1 and span.last - span.first < job.draw.count:
            return self._pool.submit(draw_batch, *arguments)
        done: Future[Batch] = Future()  # nothing would run beside it, so spare the hand-over
        done.set_result(draw_batch(*arguments))
        return done

    def wait(self, handles: list, timeout: float) -> list:
        return list(wait(handles, timeout, FIRST_COMPLETED).done)

    def result(self, handle: Hashable) -> Batch:
        return cast("Future[Batch]", handle).result()

    def cancel(self, handle: Hashable) -> None:
        cast("Future[Batch]", handle).cancel()

    def run_ahead(self, draw: Draw, stops: np.ndarray) -> None:
        """Do nothing: these threads are the ones that select."""
