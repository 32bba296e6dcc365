"""Sampling on Ray, a machine to a task.

The tables go into the object store once. Ray copies them to a node when its first task needs
them, and every worker there maps that copy. The driver owns them, so no node's loss loses them.
"""

import math
import os
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from distivm.errors import DistivmError
from distivm.executors import ray_tasks
from distivm.executors.executor import Executor, Job, Span, TaskLost
from distivm.executors.ray_cluster import Cluster, task_width
from distivm.executors.ray_connection import import_ray
from distivm.executors.ray_tallies import Gathering
from distivm.options.checks import duration
from distivm.sampling.batches import Batch, concatenate
from distivm.version import __version__

_MOST_ROOM = 64 << 20  # enough that a task of small samples can last its time
_SECONDS_A_NODE = 2e-7  # of a task: making and sending its tally then takes a few hundredths of that
_LONG_SECONDS = 30  # more machines are asked for while each would have this much work, about their start-up
_MOST_PENDING = 4096
_SMALL_MARKS = 1 << 14  # bytes that travel with each task, and not through the object store


class RayExecutor(Executor):
    least_seconds = 1.0  # of a task, however small the graph

    def __init__(
        self,
        tables: Any,
        most_cpus: int | None,
        transit_bytes: int,
        check: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        super().__init__(transit_bytes, check, notify)
        self.stall_seconds = duration("DISTIVM_STALL_SECONDS", os.environ.get("DISTIVM_STALL_SECONDS") or 30)
        self.task_seconds = max(self.least_seconds, _SECONDS_A_NODE * tables.node_count)
        self.least_task_seconds = self.task_seconds / 8
        self._ray = ray = import_ray()
        self._most_cpus, self._widest, self._slots = most_cpus, 1 << 20, 0
        self._cluster = Cluster(tables.nbytes, check, notify)
        self._fit()
        try:
            self._tables = ray.put(tables)
        except (ray.exceptions.ObjectStoreFullError, ray.exceptions.OutOfDiskError) as error:
            raise DistivmError(
                f"Ray's object store has no room for the graph's {tables.nbytes:,} bytes. "
                "Start the nodes with a larger --object-store-memory."
            ) from error
        self.tables = ray.get(self._tables)  # a view, so that the caller can let go of its own
        # Losses are drawn again by `Executor`, which also tells the user.
        remote = ray.remote(num_returns=2, max_retries=0, scheduling_strategy="SPREAD")
        self._draw, self._add = remote(ray_tasks.draw_task), remote(ray_tasks.add_task)
        self._marks: Any = None
        self._gathering: Gathering | None = None
        self._started: dict[Hashable, tuple[Any, int]] = {}  # each task's tally and width

    def _fit(self) -> None:
        machines = self._cluster.machines
        self.width = task_width(machines, self._widest, self._most_cpus)
        self._slots = sum(cpus // self.width for cpus in machines)
        self._slots = min(self._slots, self._most_cpus // self.width) if self._most_cpus else self._slots
        self.most_room = min(_MOST_ROOM, self._cluster.spare_bytes // (4 * self._slots + 4))

    def workers(self) -> int:
        if self._cluster.refresh():
            self._fit()
        return self._slots

    def stalled(self) -> None:
        """Others may hold a CPU on every machine, so that no task of this width ever starts."""
        self._widest = max(1, self.width // 2)
        self._fit()

    def window(self, job: Job) -> int:
        """Tasks beyond the CPUs stay pending, which is how the autoscaler learns of demand.

        Unlike a standing request for machines, they end with the draw, and with a driver that is killed.
        """
        if self._most_cpus:
            return max(1, self._most_cpus // self.width)
        seconds = self.left(job) / (self.speed(job) or math.inf)
        return max(2 * self.workers() + 1, min(int(seconds / _LONG_SECONDS), _MOST_PENDING))

    def begin(self, job: Job) -> None:
        size = sum(mark.nbytes for mark in job.masks if isinstance(mark, np.ndarray))
        self._marks = self._ray.put(job.masks) if size > _SMALL_MARKS else job.masks
        if job.tally is not None:
            self._gathering = Gathering(
                job.tally,
                lambda *arguments: self._add.options(num_cpus=self.width).remote(*arguments),
                lambda spans, why: self.redraw(job, spans, why, what="a tally"),
                self.stall_seconds + 8 * self.task_seconds,
            )

    def end(self, job: Job) -> None:
        super().end(job)
        if self._gathering:
            self._gathering.abandon()
        self._marks = self._gathering = None

    def start(self, job: Job, span: Span, room: int) -> Hashable:
        tallied = 0 if job.tally is None else job.tally.node_count
        order = ray_tasks.Order(__version__, job.work, span, room, self.width, tallied)
        handle, tally = self._draw.options(num_cpus=self.width).remote(order, self._tables, self._marks)
        self._started[handle] = tally, self.width
        return handle

    def _too_wide(self, handle: Hashable) -> bool:
        return self._started[handle][1] > max(self._cluster.machines, default=math.inf)

    def wait(self, job: Job, timeout: float) -> list:
        if stranded := [handle for handle in job.running if self._too_wide(handle)]:
            return stranded
        others = [*self._gathering.adding, *self._gathering.fetching] if self._gathering else []
        ended, pending = self._ray.wait([*job.running, *others], timeout=timeout)
        if ended and pending:
            ended += self._ray.wait(pending, num_returns=len(pending), timeout=0)[0]
        return ended

    def _receipt(self, handle: Hashable) -> ray_tasks.Receipt:
        errors = self._ray.exceptions
        try:
            receipt: ray_tasks.Receipt = self._ray.get(
                handle, timeout=0.1 if self._too_wide(handle) else None
            )
        except errors.GetTimeoutError as error:
            self._ray.cancel(handle, recursive=False)
            raise TaskLost("the machines of its size have gone") from error
        except (errors.RayTaskError, errors.RuntimeEnvSetupError) as error:
            # Our own faults come back in a receipt, so this worker could not start, import or unpack.
            cause = getattr(error, "cause", error)
            raise TaskLost(
                f"{type(cause).__name__}: {(str(cause).strip().splitlines() or [''])[-1]}"
            ) from error
        except errors.RayError as error:
            self.check()  # a SIGTERM to the process group ends a local Ray too, and is no failure
            raise TaskLost(type(error).__name__) from error
        return receipt

    def result(self, job: Job, span: Span, handle: Hashable) -> Batch:
        try:
            receipt = self._receipt(handle)
        finally:
            tally, _ = self._started.pop(handle)
        if (batch := receipt.batch) is None:
            raise DistivmError(f"A sampling task failed: {receipt.failure}")
        if job.tally is not None and receipt.tally is not None:
            job.tally.add(receipt.tally)
        elif self._gathering and receipt.left_on:
            spans = tuple(Span(first, last, span.losses, delivered=True) for first, last in batch.spans)
            self._gathering.take(tally, spans, near=receipt.left_on == self._cluster.here)
        # A copy frees the object store for the graph, and outlives the connection.
        return batch if batch.samples is None else replace(batch, samples=concatenate([batch.samples]))

    def cancel(self, handle: Hashable) -> None:
        del self._started[handle]
        self._ray.cancel(handle, recursive=False)

    def gather(self, job: Job) -> bool:
        return not self._gathering or self._gathering.advance(last=not job.waiting and not job.running)
