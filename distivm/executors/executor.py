"""Cut a draw into tasks, keep the workers busy, and draw again whatever is lost.

A sample is a function of its number alone, so a task can be of any size, run anywhere, and run
twice. A back end only starts tasks and reports on them.
"""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from distivm.errors import DistivmError
from distivm.sampling.batches import Batch
from distivm.sampling.tally import Tally

MOST_LOSSES = 8  # of the same samples; by then the fault is likely to travel with them
_UNTIMED_SIZE = 256  # samples in a task, while nothing is known of their speed
_PATIENCE = 3  # times what a task and those queued before it should take, before the stall's clock starts


class TaskLost(Exception):
    """The task's worker, node or result is gone. The task itself did nothing wrong."""


class Work(Protocol):
    """Numbered samples or cascades, any range of which can be made from the graph and some masks."""

    @property
    def count(self) -> int: ...

    @property
    def kind(self) -> Hashable: ...

    def perform(
        self, tables: Any, masks: Any, first: int, last: int, room: int, tally: Tally | None
    ) -> Batch: ...


@dataclass(frozen=True)
class Span:
    """Samples first .. last - 1 of a draw."""

    first: int
    last: int
    losses: int = 0
    copies: int = 0  # started because an earlier task seemed to have stalled
    delivered: bool = False  # its batch has been yielded, and only its tally is wanted again


@dataclass
class Job:
    """A draw under way."""

    work: Work
    masks: Any
    tally: Tally | None
    waiting: deque[Span]
    enough: Callable[[], bool]
    running: dict[Hashable, tuple[Span, float]] = field(default_factory=dict)  # and when it is due
    finished: deque[Batch] = field(default_factory=deque)


class Executor(ABC):
    tables: Any  # what `Work.perform` reads, where the tasks read it
    task_seconds: float  # how long a task should last
    least_task_seconds: float  # below this, a task is not worth its overhead
    stall_seconds = math.inf
    most_room = 16 << 20  # bytes that one task may return
    width = 1  # the cores of one task

    def __init__(self, transit_bytes: int, check: Callable[[], None], notify: Callable[[str], None]) -> None:
        """`transit_bytes` bounds the batches under way. `check` raises when the run must stop."""
        self.transit_bytes, self.check, self.notify = transit_bytes, check, notify
        self.tasks = self.lost_tasks = self.stalled_tasks = 0
        self.task_cpu_seconds = 0.0
        self._pace: dict[Hashable, tuple[float, int]] = {}  # recent CPU seconds and samples, by kind

    @abstractmethod
    def workers(self) -> int:
        """Return how many tasks can run at once now."""

    @abstractmethod
    def window(self, job: Job) -> int:
        """Return how many tasks to have in flight."""

    @abstractmethod
    def start(self, job: Job, span: Span, room: int) -> Hashable:
        """Start a task, and return a handle."""

    @abstractmethod
    def wait(self, job: Job, timeout: float) -> list:
        """Return the handles of tasks that have ended, waiting up to `timeout` for the first."""

    @abstractmethod
    def result(self, job: Job, span: Span, handle: Hashable) -> Batch:
        """Take on an ended task's tally and return its batch, or raise `TaskLost` or the task's own error."""

    @abstractmethod
    def cancel(self, handle: Hashable) -> None:
        """Forget a task, and keep it from starting if it has not."""

    @abstractmethod
    def gather(self, job: Job) -> bool:
        """Move the tallies taken on towards the job's own. Say whether all are in it."""

    def begin(self, job: Job) -> None:  # noqa: B027
        """Prepare for a draw."""

    def end(self, job: Job) -> None:
        """Let go of a draw, whole or not."""
        while job.running:
            self.cancel(job.running.popitem()[0])

    def run(
        self,
        work: Work,
        masks: Any,
        tally: Tally | None = None,
        span: Span | None = None,
        enough: Callable[[], bool] = bool,
    ) -> Iterator[Batch]:
        """Yield batches that hold each sample exactly once, in any order. By the end, the tally has them too.

        With a `span`, draw only that. No task starts once there is `enough`.
        """
        job = Job(work, masks, tally, deque([span or Span(0, work.count)] if work.count else []), enough)
        self.begin(job)
        try:
            while not self.gather(job) or job.waiting or job.running:
                self.check()
                self._fill(job)
                for handle in self.wait(job, 0.1):
                    if handle in job.running:
                        self._collect(job, handle)
                self._copy_stalled(job)
                if self.width > 1 or self.workers() > 1:  # so that no worker waits for the caller
                    self._fill(job)
                while job.finished:
                    yield job.finished.popleft()
        finally:
            self.end(job)

    def speed(self, job: Job) -> float:
        """Return the samples that one task makes in a second, or 0 if that is not known yet."""
        seconds, samples = self._pace.get(job.work.kind) or next(iter(self._pace.values()), (0.0, 0))
        return self.width * samples / max(seconds, 1e-6)

    def _task_size(self, job: Job, left: int) -> int:
        """Size a task from measured speed, and shrink towards the end so that workers end together."""
        speed, workers = self.speed(job), max(self.workers(), 1)
        if not speed:
            return _UNTIMED_SIZE
        even = left if workers == 1 else max(left / (2 * workers), speed * self.least_task_seconds)
        even = left if left < 1.5 * even else even
        timed = max(samples for _, samples in self._pace.values())
        return max(1, int(min(even, speed * self.task_seconds, 1024 * timed)))

    def _fill(self, job: Job) -> None:
        if job.enough():
            job.waiting.clear()
        if not job.waiting:
            return
        # A stalled task holds no place in the window, or enough of them would shut it for good.
        places = self.window(job) + sum(due == math.inf for _, due in job.running.values())
        while job.waiting and len(job.running) < places:
            span = job.waiting.popleft()
            last = span.first + self._task_size(job, span.last - span.first + self.left(job))
            if last < span.last:
                job.waiting.appendleft(replace(span, first=last))
                span = replace(span, last=last)
            self._start(job, span)

    def left(self, job: Job) -> int:
        return sum(span.last - span.first for span in job.waiting)

    def _start(self, job: Job, span: Span) -> None:
        workers = max(self.workers(), 1)
        room = max(1024, min(self.most_room, self.transit_bytes // (8 * workers)))
        lasting = min((span.last - span.first) / (self.speed(job) or math.inf), self.task_seconds)
        due = time.monotonic() + _PATIENCE * lasting * (1 + len(job.running) / workers)
        job.running[self.start(job, span, room)] = span, due
        self.tasks += 1

    def redraw(self, job: Job, spans: list[Span], why: str, *, what: str = "a task") -> None:
        """Count a loss, and put its samples back in line."""
        self.lost_tasks += 1
        if any(span.losses + 1 >= MOST_LOSSES for span in spans):
            raise DistivmError(
                f"The same samples were lost {MOST_LOSSES} times, which is unlikely to be chance. "
                f"Check the workers' memory and logs. The last time: {why}"
            )
        self.notify(f"Lost {what} ({why}); drawing its samples again.")
        job.waiting.extendleft(replace(span, losses=span.losses + 1) for span in spans)

    def _collect(self, job: Job, handle: Hashable) -> None:
        span, _ = job.running.pop(handle)
        twins = [other for other, (same, _) in job.running.items() if same.first == span.first]
        try:
            batch = self.result(job, span, handle)
        except TaskLost as loss:
            self.redraw(job, [span], str(loss))
            if twins:  # they must span the same samples, so it is not cut anew
                again = job.waiting.popleft()
                if all(job.running[twin][1] == math.inf for twin in twins):
                    self._start(job, again)
            return
        for twin in twins:
            del job.running[twin]
            self.cancel(twin)
        edges = [span.first, *(edge for done in batch.spans for edge in done), span.last]
        gaps = zip(edges[::2], edges[1::2], strict=True)
        job.waiting.extendleft(
            Span(first, last, delivered=span.delivered) for first, last in gaps if first < last
        )
        seconds, samples = self._pace.get(job.work.kind, (0.0, 0))
        self._pace[job.work.kind] = seconds / 2 + batch.seconds, samples // 2 + batch.count
        self.task_cpu_seconds += batch.seconds
        if not span.delivered:
            job.finished.append(batch)

    def _copy_stalled(self, job: Job) -> None:
        """Start a second copy of an overdue task, and wait twice as long before a third."""
        now, idle = time.monotonic(), not self.workers()
        for handle, (span, due) in list(job.running.items()):
            if idle:
                job.running[handle] = span, max(now, due)  # it is not late while there is nowhere to run it
            elif now - due > self.stall_seconds * 2**span.copies:
                job.running[handle] = span, math.inf
                self.stalled_tasks += 1
                self.notify(f"A task is {now - due:.0f} s late; starting a copy of it.")
                self.stalled()
                self._start(job, replace(span, copies=span.copies + 1))

    def stalled(self) -> None:  # noqa: B027
        """Hear that a task is overdue."""
