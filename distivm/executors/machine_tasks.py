"""What runs on a cluster's machines. Each function first takes the `Host` that it runs on."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
    ranges: int = 1  # of nodes, that its tally is cut into


@dataclass(frozen=True)
class Receipt:
    """What the driver hears of a task. A large tally stays where it is, as the task's other results."""

    spans: tuple[tuple[int, int], ...]  # what was done
    core_seconds: float  # how long that took, times the CPUs
    output: Any  # a draw's batch, or what each block of a pass gave
    tally: Part | None = None
    kept_bytes: int = 0  # of the tally that stays
    is_cut: bool = False  # into the order's ranges. A log is not


def greet(_host: Host, version: str) -> None:
    if version != __version__:
        raise RuntimeError(f"the driver runs distivm {version}, but this worker runs {__version__}")


def receive(_host: Host, _value: Any) -> None:
    """Do nothing: a task starts only when its arguments are on its machine."""


def _results(
    host: Host, order: Order, receipt: Receipt, tally: Tally | None, carried: Sequence[Part]
) -> tuple[Any, ...]:
    """Return the receipt, and a result for each range. The tallies that were carried join the task's own."""
    kept: list[Part | None] = [None] * order.ranges
    if tally is None:
        return receipt, *kept
    for earlier in carried:
        partial_sums.add_to(tally, earlier, host.pool)
    part = partial_sums.packed(tally, host.pool)
    if part is None or ((size := partial_sums.size_of(part)) <= SMALL_TALLY and not carried):
        return replace(receipt, tally=part), *kept
    if isinstance(part, dict) and order.ranges > 1:
        pieces = partial_sums.by_range(part, tally.node_count, order.ranges)
        return replace(receipt, kept_bytes=size, is_cut=True), *pieces
    return replace(receipt, kept_bytes=size), part, *kept[1:]


def draw(host: Host, order: Order, tables: Any, parcel: Parcel, *carried: Part) -> tuple[Any, ...]:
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
    return _results(host, order, Receipt(batch.spans, seconds, batch), tally, carried)


def pass_rows(
    host: Host,
    order: Order,
    tables: Any,
    parcel: Parcel,
    blocks: Sequence[Block],
    carried_count: int,
    *rest: Any,
) -> tuple[Any, ...]:
    """`rest` has the tallies carried, and then the values: Ray fetches only what is an argument by itself."""
    carried, values = rest[:carried_count], rest[carried_count:]
    work, started = parcel.opened(), time.monotonic()
    sums = Tally(order.tallied_nodes) if order.tallied_nodes else None
    output = ThreadExecutor(tables, host.pool, 0, host.check).over_rows(work, blocks, values, sums)
    seconds = (time.monotonic() - started) * min(host.pool.size, len(blocks))
    receipt = Receipt(((order.span.first, order.span.last),), seconds, output)
    return _results(host, order, receipt, sums, carried)


def cut_tallies(host: Host, node_count: int, ranges: int, *parts: Part) -> tuple[Part | None, ...]:
    """Add up this machine's tallies. Return a sign that it is done, and the sum for each range of nodes."""
    total = partial_sums.summed(parts, node_count, host.pool, as_chunks=True)
    return None, *partial_sums.by_range(total, node_count, ranges)


def add_tallies(host: Host, node_count: int, *parts: Part) -> Part:
    return partial_sums.summed(parts, node_count, host.pool)
