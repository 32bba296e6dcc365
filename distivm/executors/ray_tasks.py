"""What runs on a cluster's machines. on_ray.py submits these tasks.

    draw(span)            -> a batch of samples, and one piece of their tally for each shard
    add(pieces)           -> one shard's total
    pass_over(shards)     -> sums over the arcs of their rows, again in one piece for each shard
    ask(shards)           -> the few figures that the driver needs

Each is a pure function of its arguments. So Ray may run it again, anywhere, when it or its result is lost.
The work itself is done by on_threads.py, with a thread for each of the task's CPUs.
"""

import hashlib
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import ray

from distivm.errors import DistivmError
from distivm.executors import packing
from distivm.executors.executor import Recipe, Span
from distivm.executors.on_threads import Rows, ThreadExecutor
from distivm.executors.packing import Shard
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, combine
from distivm.sampling.tally import Tally

MOST_RETRIES = 8  # of one task. By then its loss is unlikely to be chance
_TRANSIT_BYTES = 1 << 30  # among a task's threads. The driver bounds a task's batch by the span it gives
_TRIAL_SECONDS = 0.02
_TRIAL_ROOM = 1 << 20
_TRIAL_PLACES = 8  # in the span, since the samples of a stratified draw differ from one end to the other
_CODEC = "zstd"


class Parcel(NamedTuple):
    """What all the tasks of one step share, compressed: masks have an entry for each node, and most are 0."""

    outline: bytes  # the pickle, less its arrays
    arrays: list[tuple[int, pa.Buffer]]  # the size of each, and its compressed bytes

    @classmethod
    def of(cls, value: Any) -> "Parcel":
        buffers: list[pickle.PickleBuffer] = []
        outline = ray.cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        views = [buffer.raw() for buffer in buffers]
        return cls(outline, [(view.nbytes, pa.compress(view, _CODEC)) for view in views])

    @property
    def nbytes(self) -> int:
        return len(self.outline) + sum(packed.size for _, packed in self.arrays)

    def opened(self) -> Any:
        buffers = [memoryview(pa.decompress(packed, size, _CODEC)) for size, packed in self.arrays]
        return pickle.loads(self.outline, buffers=buffers)


class Order(NamedTuple):
    """What every task is told, beside its arguments."""

    digest: str  # of the driver's code
    threads: int
    ledger: Any
    account: str


class Host(NamedTuple):
    """What a task has on its machine."""

    pool: ThreadPool
    check: Callable[[], None]  # raises once the task is cancelled

    def executor(self, tables: Any) -> ThreadExecutor:
        return ThreadExecutor(tables, self.pool, _TRANSIT_BYTES, self.check)


@cache
def source_digest() -> str:
    """Return a digest of the package's code. Two copies with one version number may still differ."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(f"{name}\0{(package / name).read_text('utf-8')}\0".encode())
    return digest.hexdigest()[:12]


@ray.remote(max_retries=MOST_RETRIES, retry_exceptions=[MemoryError])
def run_task(function: Callable[..., Any], order: Order, *arguments: Any) -> Any:
    """The one remote function. `function` is one of those below."""
    return _hosted(function, order, arguments)


def _hosted(function: Callable[..., Any], order: Order, arguments: Sequence[Any]) -> Any:
    """Call a function with its `Host`, if this worker has the driver's code.

    Ray cancels a task by raising in the main thread, which could leave numba half loaded for all later
    tasks. So the work is done on another thread, which is asked to stop instead.
    """
    if order.digest != source_digest():
        raise DistivmError(
            f"A worker runs other distivm code than the driver: its source has the digest {source_digest()}, "
            f"not {order.digest}. Install the same distivm on every node, or send it with the job."
        )
    order.ledger.note.remote(order.account, ray.get_runtime_context().get_task_id())
    cancelled = threading.Event()

    def check() -> None:
        if cancelled.is_set():
            raise InterruptedError

    def work() -> Any:
        with ThreadPool(order.threads) as pool:
            return function(Host(pool, check), *arguments)

    aside = ThreadPoolExecutor(1, thread_name_prefix="distivm-task")
    try:
        future = aside.submit(work)
        while not wait([future], 0.1).done:  # a cancellation is only raised between two waits
            pass
        return future.result()
    finally:
        cancelled.set()
        aside.shutdown(wait=False)


def draw(host: Host, tables: Any, parcel: Parcel, span: Span, cuts: Sequence[int]) -> Any:
    """Return the batch of all the span's samples. With `cuts`, also return the pieces of their tally."""
    work, masks = parcel.opened()
    tally = Tally(tables.node_count, lazy=True) if cuts else None
    batch = combine(list(host.executor(tables).run(work, masks, tally, span)))
    return batch if tally is None else (batch, *packing.cut(tally, cuts, host.pool))


def add(host: Host, length: int, *pieces: Shard) -> Shard:
    return packing.added(pieces, length, host.pool)


def pass_over(
    host: Host, tables: Any, parcel: Parcel, cuts: Sequence[int], ends: list[tuple[int, int]], *shards: Shard
) -> Any:
    sums = host.executor(tables).pass_over_rows(parcel.opened(), _rows(ends, shards))
    pieces = packing.cut(sums, cuts, host.pool)
    return pieces if len(pieces) > 1 else pieces[0]


def ask(host: Host, tables: Any, parcel: Parcel, ends: list[tuple[int, int]], *shards: Shard) -> list[Any]:
    return host.executor(tables).ask_rows(parcel.opened(), _rows(ends, shards))


def _rows(ends: list[tuple[int, int]], shards: Sequence[Shard]) -> list[Rows]:
    """Give each pair of ends its columns. The shards come handle by handle, one for each pair."""
    return [
        (first, last, {name: column for shard in shards[at :: len(ends)] for name, column in shard.items()})
        for at, (first, last) in enumerate(ends)
    ]


def build(_host: Host, recipe: Recipe) -> Any:
    return recipe.build()


def receive(_host: Host, _tables: Any) -> None:
    """Do nothing: Ray starts a task only when its arguments are on its machine."""


def try_out(_host: Host, tables: Any, parcel: Parcel, span: Span, tallying: bool) -> list[Batch]:
    """Draw for a moment, to load the kernels and to show what samples cost. These samples are not used."""
    work, masks = parcel.opened()
    tally = Tally(tables.node_count) if tallying else None
    work.perform(tables, masks, span.first, span.first + 1, _TRIAL_ROOM, tally)  # untimed: it may compile
    batches: list[Batch] = []
    size, started = 1, time.monotonic()
    while not batches or (size <= len(span) and time.monotonic() - started < _TRIAL_SECONDS):
        first = span.first + (len(span) - size) * (3 * len(batches) % _TRIAL_PLACES) // _TRIAL_PLACES
        batches.append(work.perform(tables, masks, first, first + size, _TRIAL_ROOM, tally))
        size *= 2
    return batches
