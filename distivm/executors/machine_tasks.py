"""What runs on a cluster's machines. Each function first takes the `Host` that it runs on."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from distivm.executors import partial_sums
from distivm.executors.executor import Block, Span
from distivm.executors.on_threads import ThreadExecutor
from distivm.executors.parcels import Parcel
from distivm.executors.partial_sums import Part
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, combine
from distivm.sampling.tally import Tally
from distivm.version import __version__

SMALL_TALLY = 1 << 16  # bytes. Such a one travels with its receipt
_LEAST_TIMED_SECONDS = 0.05  # in a shorter task, the wall clock shows mostly the cost of starting


class Host(NamedTuple):
    pool: ThreadPool  # a thread for each of the task's CPUs
    check: Callable[[], None]  # raises once the task is cancelled


@dataclass(frozen=True)
class Order:
    """One machine's share of a draw, or of a pass, whose blocks are then what `span` numbers."""

    span: Span
    tallied_nodes: int  # 0 for no tally
    seconds: float = 0.0  # a draw stops after so long, and leaves the rest of its span to others
    room: int = 0  # or once it has about so many bytes of samples


@dataclass(frozen=True)
class Receipt:
    """What the driver hears of a task. A large tally stays where it is, as the task's second result."""

    spans: tuple[tuple[int, int], ...]  # what was done
    core_seconds: float  # how long that took, times the CPUs
    output: Any  # a draw's batch, or what each block of a pass gave
    tally: Part | None = None
    kept_bytes: int = 0  # of the tally that stays


def greet(_host: Host, version: str) -> None:
    if version != __version__:
        raise RuntimeError(f"the driver runs distivm {version}, but this worker runs {__version__}")


def receive(_host: Host, _value: Any) -> None:
    """Do nothing: a task starts only when its arguments are on its machine."""


def _results(
    host: Host, spans: tuple[tuple[int, int], ...], seconds: float, output: Any, tally: Tally | None
) -> tuple[Receipt, Part | None]:
    part = None if tally is None else partial_sums.packed(tally, host.pool)
    if part is None or (size := partial_sums.size_of(part)) <= SMALL_TALLY:
        return Receipt(spans, seconds, output, part), None
    return Receipt(spans, seconds, output, kept_bytes=size), part


def draw(host: Host, order: Order, tables: Any, parcel: Parcel) -> tuple[Receipt, Part | None]:
    work, masks = parcel.opened()
    tally = Tally(order.tallied_nodes, lazy=True) if order.tallied_nodes else None
    batches: list[Batch] = []
    size, started = 0, time.monotonic()

    def enough() -> bool:  # at half the room, since the threads' last tasks fill the rest
        return bool(batches) and (2 * size >= order.room or time.monotonic() - started > order.seconds)

    threads = ThreadExecutor(tables, host.pool, order.room, host.check)
    for batch in threads.run(work, masks, tally, order.span, enough):
        batches.append(batch)
        size += 0 if batch.samples is None else batch.samples.nbytes
    elapsed, batch = time.monotonic() - started, combine(batches)
    seconds = elapsed * host.pool.size if elapsed > _LEAST_TIMED_SECONDS else batch.seconds
    return _results(host, batch.spans, seconds, batch, tally)


def pass_rows(
    host: Host, order: Order, tables: Any, parcel: Parcel, blocks: Sequence[Block], *values: np.ndarray
) -> tuple[Receipt, Part | None]:
    work, started = parcel.opened(), time.monotonic()
    sums = Tally(order.tallied_nodes) if order.tallied_nodes else None
    output = ThreadExecutor(tables, host.pool, 0, host.check).over_rows(work, blocks, values, sums)
    seconds = (time.monotonic() - started) * min(host.pool.size, len(blocks))
    return _results(host, ((order.span.first, order.span.last),), seconds, output, sums)


def cut_tallies(host: Host, node_count: int, ranges: int, *parts: Part) -> tuple[Part | None, ...]:
    """Add up this machine's tallies. Return a sign that it is done, and the sum for each range of nodes."""
    total = partial_sums.summed(parts, node_count, host.pool, as_chunks=True)
    return None, *partial_sums.by_range(total, node_count, ranges)


def add_tallies(host: Host, node_count: int, *parts: Part) -> Part:
    return partial_sums.summed(parts, node_count, host.pool)
