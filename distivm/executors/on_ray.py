"""Sampling on Ray.

The tables go into the object store once. Ray copies them to a node when its first task needs
them, and every worker there maps that copy. The driver owns them, so no node's loss loses them.
"""

import os
import time
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from distivm.errors import DistivmError
from distivm.executors.executor import Executor, Job, Span, TaskLost
from distivm.executors.ray_connection import SILENT, head_trouble, import_ray, ray_connection
from distivm.options.checks import duration
from distivm.runtime.jit import outlive_working_directory
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, Draw, draw_batch, unwrap, wrap
from distivm.sampling.tables import Tables
from distivm.version import __version__

__all__ = ["RayExecutor", "ray_connection"]

_SPARE_STORE_BYTES = 64 << 20  # for batches, beside the graph
_MOST_ROOM = 64 << 20  # enough that a task of small samples can last its time
_LEAST_COPY_BYTES = 2 << 20  # for a thread
_MOST_SILENCES = 4  # in a row, from the head; together they are shorter than Ray's own patience


def _task(
    version: str, tables: Tables, stops: np.ndarray, draw: Draw, first: int, last: int, room: int
) -> Batch:
    if version != __version__:
        raise RuntimeError(f"the driver runs distivm {version}, but this worker runs {__version__}")
    outlive_working_directory()
    return draw_batch(tables, stops, draw, first, last, room, borrow=True)  # Ray copies what is returned


def _copy(array: np.ndarray) -> np.ndarray:
    """Copy on several threads: every sample passes through here, and fresh pages are slow to touch."""
    copy = np.empty_like(array)
    with ThreadPool() as pool:  # not the run's own, whose threads collect batches too
        parts = (slice(*span) for span in pool.spans(len(array), _LEAST_COPY_BYTES // array.itemsize))
        pool.map(lambda part: np.copyto(copy[part], array[part]), parts)
    return copy


class RayExecutor(Executor):
    task_seconds = 0.4
    least_task_seconds = 0.1

    def __init__(
        self,
        tables: Tables,
        most_tasks: int | None,
        transit_bytes: int,
        check: Callable[[], None],
        notify: Callable[[str], None],
    ) -> None:
        super().__init__(transit_bytes, check, notify)
        self.stall_seconds = duration("DISTIVM_STALL_SECONDS", os.environ.get("DISTIVM_STALL_SECONDS") or 30)
        self._ray = ray = import_ray()
        context = ray.get_runtime_context()
        self._head, self._here = context.gcs_address, context.get_node_id()
        self._most_tasks, self._graph_bytes, self._elsewhere = most_tasks, tables.nbytes, False
        self._cpus, self._silences, self._surveyed, self._complained = 0, 0, -np.inf, -np.inf
        self.workers()
        try:
            self._tables = ray.put(tables)
        except (ray.exceptions.ObjectStoreFullError, ray.exceptions.OutOfDiskError) as error:
            raise DistivmError(
                f"Ray's object store has no room for the graph's {tables.nbytes:,} bytes. "
                "Start the nodes with a larger --object-store-memory."
            ) from error
        # Losses are drawn again by `Executor`, which also tells the user.
        self._remote = ray.remote(num_cpus=1, max_retries=0, scheduling_strategy="SPREAD")(_task)

    def workers(self) -> int:
        if time.monotonic() - self._surveyed > 1.0:
            self._survey()
        return min(self._cpus, self._most_tasks or self._cpus)

    def _survey(self) -> None:
        # Asked of a dead head, Ray would hang for a minute and then end this process.
        trouble = head_trouble(self._head)
        self._surveyed = time.monotonic()
        self._silences = self._silences + 1 if trouble == SILENT else 0
        if 0 < self._silences < _MOST_SILENCES:  # it may only be busy
            self.notify("The Ray head is not answering; waiting for it.")
            return
        if trouble:
            self.check()  # a SIGTERM to the process group ends a local Ray too, and is no failure
            raise DistivmError(
                f"Lost the Ray head at {self._head} ({trouble}). Start the cluster again and run the "
                "same command: with --checkpoint, it resumes from the last whole round."
            )
        cpus, spare, self._elsewhere = 0, 1 << 40, False
        for node in self._ray.nodes():
            resources = node["Resources"]
            if not node["Alive"] or not (resources.get("CPU") or node["NodeID"] == self._here):
                continue
            cpus += int(resources.get("CPU", 0))
            self._elsewhere |= node["NodeID"] != self._here
            # Ray would fall back on disk without a word, and sample a hundred times slower.
            store = int(resources.get("object_store_memory", 0))
            spare = min(spare, store - self._graph_bytes) if store else spare
            if store and store < self._graph_bytes + _SPARE_STORE_BYTES:
                raise DistivmError(
                    f"The object store on {node['NodeManagerAddress']} holds {store:,} bytes, but the graph "
                    f"needs {self._graph_bytes + _SPARE_STORE_BYTES:,}. Start the nodes with a larger "
                    "--object-store-memory."
                )
        if cpus and cpus != self._cpus:
            self.notify(f"Sampling on Ray, with {cpus} CPU{'s' * (cpus != 1)}.")
            self._complained = -np.inf
        elif not cpus and self._surveyed - self._complained > 30:
            self.notify("Waiting for a Ray node with CPUs. The autoscaler can see the pending tasks.")
            self._complained = self._surveyed
        self._cpus = cpus
        self.most_room = min(_MOST_ROOM, spare // (2 * (self._most_tasks or 2 * cpus + 2)))

    def run_ahead(self, draw: Draw, stops: np.ndarray) -> None:
        if self._elsewhere:  # workers beside the driver would only take the cores that it selects on
            super().run_ahead(draw, stops)

    def window(self) -> int:
        # Tasks beyond the CPUs stay pending, which is how the autoscaler learns of demand.
        return self._most_tasks or 2 * self.workers() + 2

    def untimed_task_size(self, draw: Draw) -> int:
        # A worker's first task waits a second or more for the kernel and the graph. Let all wait at once.
        return max(1, min(draw.count // max(self.workers(), 1), super().untimed_task_size(draw)))

    def share(self, stops: np.ndarray) -> object:
        return self._ray.put(stops) if stops.nbytes > 1 << 14 else stops

    def start(self, job: Job, span: Span, room: int) -> Hashable:
        arguments = self._tables, job.shared_stops, job.draw, span.first, span.last, room
        return self._remote.remote(__version__, *arguments)

    def wait(self, handles: list, timeout: float) -> list:
        ended, pending = self._ray.wait(handles, timeout=timeout)
        if ended and pending:
            ended += self._ray.wait(pending, num_returns=len(pending), timeout=0)[0]
        return ended

    def result(self, handle: Hashable) -> Batch:
        errors = self._ray.exceptions
        try:
            batch: Batch = self._ray.get(handle)
        except errors.RayTaskError as error:
            if isinstance(error.cause, errors.ObjectLostError):
                raise TaskLost("the graph did not reach its node") from error
            raise DistivmError(f"A sampling task failed: {error.cause!r}") from error
        except (
            errors.WorkerCrashedError,
            errors.NodeDiedError,
            errors.LocalRayletDiedError,
            errors.ObjectLostError,
            errors.OutOfMemoryError,
        ) as error:
            raise TaskLost(type(error).__name__) from error
        except errors.RayError as error:
            self.check()  # as in `_survey`
            raise DistivmError(f"Ray could not run a sampling task: {str(error).strip()}") from error
        if batch.samples is None:
            return batch
        # A copy frees the object store for the graph, and outlives the connection.
        return replace(batch, samples=wrap(*map(_copy, unwrap(batch.samples))))

    def cancel(self, handle: Hashable) -> None:
        self._ray.cancel(handle, recursive=False)
