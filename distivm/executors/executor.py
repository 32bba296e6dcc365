"""Cut a draw into tasks, keep the workers busy, and draw again whatever is lost.

A sample is a function of its number alone, so a task can be of any size, run anywhere, and run
twice. A back end only starts tasks and reports on them.
"""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from distivm.errors import DistivmError
from distivm.sampling.batches import Batch, Draw

_MOST_LOSSES = 8  # of the same samples; by then the fault is likely to travel with them


class TaskLost(Exception):
    """The task's worker, node or result is gone. The task itself did nothing wrong."""


@dataclass(frozen=True)
class Span:
    """Samples first .. last - 1 of a draw."""

    first: int
    last: int
    losses: int = 0
    copies: int = 0  # started because an earlier task seemed to have stalled


@dataclass
class Job:
    """A draw under way."""

    draw: Draw
    stops: np.ndarray
    shared_stops: object  # as the back end's tasks take them
    waiting: deque[Span]
    running: dict[Hashable, tuple[Span, float]] = field(default_factory=dict)  # and since when
    finished: deque[Batch] = field(default_factory=deque)


class Executor(ABC):
    task_seconds: float  # how long a task should last
    least_task_seconds: float  # below this, a task is not worth its overhead
    stall_seconds = math.inf
    most_room = 16 << 20  # bytes that one task may return

    def __init__(self, transit_bytes: int, check: Callable[[], None], notify: Callable[[str], None]) -> None:
        """`transit_bytes` bounds the batches under way. `check` raises when the run must stop."""
        self.transit_bytes, self.check, self.notify = transit_bytes, check, notify
        self.tasks = self.lost_tasks = self.stalled_tasks = 0
        self.task_cpu_seconds = 0.0
        self._pace: dict[bool, tuple[float, int]] = {}  # recent seconds and samples, by `Draw.keep`
        self._ahead: Job | None = None
        self._pumping = threading.Lock()  # the threads that select all call `keep_busy`

    @abstractmethod
    def workers(self) -> int:
        """Return how many tasks can run at once now."""

    @abstractmethod
    def window(self) -> int:
        """Return how many tasks to have in flight."""

    @abstractmethod
    def start(self, job: Job, span: Span, room: int) -> Hashable:
        """Start `draw_batch`, and return a handle."""

    @abstractmethod
    def wait(self, handles: list, timeout: float) -> list:
        """Return the handles of tasks that have ended, waiting up to `timeout` for the first."""

    @abstractmethod
    def result(self, handle: Hashable) -> Batch:
        """Return an ended task's batch, or raise `TaskLost` or the task's own error."""

    @abstractmethod
    def cancel(self, handle: Hashable) -> None:
        """Forget a task, and keep it from starting if it has not."""

    def share(self, stops: np.ndarray) -> object:
        return stops

    def untimed_task_size(self, draw: Draw) -> int:
        """Return the samples in a task, while nothing is known of their speed."""
        return 256

    def run(self, draw: Draw, stops: np.ndarray) -> Iterator[Batch]:
        """Yield batches that hold each sample of the draw exactly once, in any order."""
        job = self._ahead
        if job is not None and job.draw == draw and np.array_equal(job.stops, stops):
            self._ahead = None
        else:
            job = self._job(draw, stops)
        try:
            while job.waiting or job.running or job.finished:
                self.check()
                self._advance(job, 0.0 if job.finished else 0.1)
                if job.finished:
                    yield job.finished.popleft()
        finally:
            self._abandon(job)

    def run_ahead(self, draw: Draw, stops: np.ndarray) -> None:
        """Hear that this draw is likely to be asked for next. Remote workers can start on it."""
        self.close()
        self._ahead = self._job(draw, stops)
        self.keep_busy()

    def keep_busy(self) -> None:
        """Give idle workers more of the draw that runs ahead, without waiting for any."""
        if self._ahead is not None and self._pumping.acquire(blocking=False):
            try:
                self._advance(self._ahead, 0.0)
            finally:
                self._pumping.release()

    def close(self) -> None:
        if self._ahead is not None:
            self._abandon(self._ahead)
            self._ahead = None

    def _job(self, draw: Draw, stops: np.ndarray) -> Job:
        return Job(draw, stops, self.share(stops), deque([Span(0, draw.count)] if draw.count else []))

    def _abandon(self, job: Job) -> None:
        while job.running:
            self.cancel(job.running.popitem()[0])

    def _advance(self, job: Job, timeout: float) -> None:
        self._fill(job)
        for handle in self.wait(list(job.running), timeout) if job.running else []:
            if handle in job.running:
                self._collect(job, handle)
        self._copy_stalled(job)
        self._fill(job)  # before the caller turns to a batch, so that no worker waits for it

    def _task_size(self, job: Job, left: int) -> int:
        """Size a task from measured speed, and shrink towards the end so that workers end together."""
        seconds, samples = self._pace.get(job.draw.keep) or self._pace.get(True) or (0.0, 0)
        if not samples:
            return self.untimed_task_size(job.draw)
        speed, workers = samples / max(seconds, 1e-6), self.workers()
        even = left if workers == 1 else max(left / (2 * max(workers, 1)), speed * self.least_task_seconds)
        even = left if left < 1.5 * even else even
        return max(1, int(min(even, speed * self.task_seconds, 1024 * samples)))

    def _room(self) -> int:
        return max(1024, min(self.most_room, self.transit_bytes // (4 * self.window())))

    def _fill(self, job: Job) -> None:
        # A stalled task holds no place in the window, or enough of them would shut it for good.
        places = self.window() + sum(since == math.inf for _, since in job.running.values())
        held = 3 * self.window() if job is self._ahead else self.window() + 1
        while job.waiting and len(job.running) < places and len(job.finished) < held:
            span = job.waiting.popleft()
            last = span.first + self._task_size(job, span.last - span.first)
            if last < span.last:
                job.waiting.appendleft(replace(span, first=last))
                span = replace(span, last=last)
            self._start(job, span)

    def _start(self, job: Job, span: Span) -> None:
        job.running[self.start(job, span, self._room())] = span, time.monotonic()
        self.tasks += 1

    def _collect(self, job: Job, handle: Hashable) -> None:
        span, _ = job.running.pop(handle)
        twins = [other for other, (same, _) in job.running.items() if same.first == span.first]
        try:
            batch = self.result(handle)
        except TaskLost as loss:
            self.lost_tasks += 1
            if span.losses + 1 >= _MOST_LOSSES:
                raise DistivmError(
                    f"The same samples were lost {_MOST_LOSSES} times, which is unlikely to be chance. "
                    f"Check the workers' memory and logs. The last time: {loss}"
                ) from loss
            self.notify(f"Lost a task ({loss}); drawing its samples again.")
            if not twins:
                job.waiting.appendleft(replace(span, losses=span.losses + 1))
            elif all(job.running[twin][1] == math.inf for twin in twins):
                # Only stalled tasks are left. Twins must span the same samples, so it is not cut anew.
                self._start(job, replace(span, losses=span.losses + 1))
            return
        for twin in twins:
            del job.running[twin]
            self.cancel(twin)
        if batch.last < span.last:
            job.waiting.appendleft(Span(batch.last, span.last))
        seconds, samples = self._pace.get(job.draw.keep, (0.0, 0))
        self._pace[job.draw.keep] = seconds / 2 + batch.seconds, samples // 2 + batch.last - batch.first
        self.task_cpu_seconds += batch.seconds
        job.finished.append(batch)

    def _copy_stalled(self, job: Job) -> None:
        """Start a second copy of an overdue task, and wait twice as long before a third."""
        now = time.monotonic()
        for handle, (span, since) in list(job.running.items()):
            if not self.workers():
                job.running[handle] = span, max(now, since)  # it is not late while there is nowhere to run it
            elif now - since > self.stall_seconds * 2**span.copies:
                job.running[handle] = span, math.inf
                self.stalled_tasks += 1
                self.notify(f"A task has not returned after {now - since:.0f} s; starting a copy of it.")
                self._start(job, replace(span, copies=span.copies + 1))
