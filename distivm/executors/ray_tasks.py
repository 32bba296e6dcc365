"""What runs in Ray's workers: a share of a draw on all the cores of a task, and the adding of tallies."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from distivm.executors.executor import Span, Work
from distivm.executors.on_threads import ThreadExecutor
from distivm.runtime.jit import outlive_working_directory
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, combine
from distivm.sampling.tally import Tally
from distivm.version import __version__

Outcome = TypeVar("Outcome")
SMALL_TALLY = 1 << 16  # bytes. Such a one travels with its batch
# Ray cancels a task by raising in the main thread. That could leave numba half loaded, for every
# later task of the worker, so the work is done on this thread, which is asked to stop instead.
_aside = ThreadPoolExecutor(1, thread_name_prefix="distivm-task")


@dataclass(frozen=True)
class Order:
    version: str
    work: Work
    span: Span
    room: int
    width: int  # threads
    tallied_nodes: int  # 0 for no tally


@dataclass(frozen=True)
class Receipt:
    """What the driver hears of a task. A large tally stays where it is, in the task's second result."""

    batch: Batch | None
    tally: pa.RecordBatch | None = None
    left_on: str | None = None  # the node that has the large tally
    failure: str | None = None  # a fault of our own, which another try would meet again


def shielded(function: Callable[[Callable[[], None]], Outcome]) -> Outcome:
    cancelled = threading.Event()

    def check() -> None:
        if cancelled.is_set():
            raise InterruptedError

    outlive_working_directory()
    try:
        future = _aside.submit(function, check)
        while True:  # in short waits: a cancellation is only raised between them
            try:
                return future.result(0.1)
            except TimeoutError:
                if future.done():
                    return future.result()
    finally:
        cancelled.set()


def _draw(
    order: Order, tables: Any, masks: Any, check: Callable[[], None]
) -> tuple[Batch, pa.RecordBatch | None]:
    if order.version != __version__:
        raise RuntimeError(f"the driver runs distivm {order.version}, but this worker runs {__version__}")
    tally = Tally(order.tallied_nodes, lazy=True) if order.tallied_nodes else None
    batches, size = [], 0

    def enough() -> bool:  # the tasks still running then fill the rest of the room
        return 2 * size >= order.room

    with ThreadPool(order.width) as pool:
        threads = ThreadExecutor(tables, pool, order.room, check, lambda _: None)
        span = Span(order.span.first, order.span.last)  # its history concerns the driver alone
        for batch in threads.run(order.work, masks, tally, span, enough):
            batches.append(batch)
            size += 0 if batch.samples is None else batch.samples.nbytes
    return combine(batches), tally and tally.to_arrow()


def draw_task(order: Order, tables: Any, masks: Any) -> tuple[Receipt, pa.RecordBatch | None]:
    import ray

    try:
        batch, tally = shielded(lambda check: _draw(order, tables, masks, check))
    except MemoryError:
        raise
    except Exception as error:
        return Receipt(None, failure=repr(error)), None
    if tally is None or tally.nbytes <= SMALL_TALLY:
        return Receipt(batch, tally), None
    return Receipt(batch, left_on=ray.get_runtime_context().get_node_id()), tally


def add_task(node_count: int, *parts: pa.RecordBatch) -> tuple[None, pa.RecordBatch | None]:
    """Return a sign that it is done, which is small enough to travel by itself, and the sum."""

    def add(check: Callable[[], None]) -> pa.RecordBatch | None:
        total = Tally(node_count, lazy=True)
        for part in parts:
            check()
            total.add(part)
        return total.to_arrow()

    return None, shielded(add)
