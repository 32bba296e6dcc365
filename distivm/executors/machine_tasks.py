"""What runs on a cluster's machines. Each function first takes the `Host` that it runs on."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

from distivm.executors import partial_sums
from distivm.executors.executor import Block, Span
from distivm.executors.formulas import Evaluation
from distivm.executors.on_threads import ThreadExecutor
from distivm.executors.parcels import Parcel
from distivm.executors.partial_sums import Part
from distivm.runtime.node_ranges import over_nodes
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch, combine
from distivm.sampling.tally import Tally
from distivm.version import __version__

SMALL_TALLY = 1 << 16  # bytes. Such a one may travel with its receipt
LEAST_ROOM = 1024  # bytes of samples, that a task may return
_LEAST_TIMED_SECONDS = 0.05  # in a shorter task, the wall clock shows mostly the cost of starting


class Host(NamedTuple):
    pool: ThreadPool  # a thread for each of the task's CPUs
    check: Callable[[], None]  # raises once the task is cancelled


@dataclass(frozen=True)
class Order:
    """One machine's share of a draw."""

    span: Span
    tallied_nodes: int  # 0 for no tally
    seconds: float  # it stops after so long, and leaves the rest of its span to others
    room: int  # or once it has about so many bytes of samples
    ranges: Sequence[Block]  # that its tally is cut into
    sends_small_tally: bool = False

    @classmethod
    def for_rehearsal(cls, tallied_nodes: int) -> "Order":
        return cls(Span(0, 1), tallied_nodes, 0.0, LEAST_ROOM, [(0, tallied_nodes)])


@dataclass(frozen=True)
class Receipt:
    """What the driver hears of a draw's task. A large tally stays where it is, as its other results."""

    batch: Batch
    core_seconds: float  # how long that took, times the CPUs
    tally: Part | None = None
    kept_bytes: int | None = None  # of the tally that stays, if one does


class RangeOrder(NamedTuple):
    """An owner's task. The parts of its sources follow as arguments, since Ray fetches only those."""

    block: Block
    part_counts: list[int | None]  # for each source of formulas.py; None for an array


def greet(_host: Host, version: str) -> None:
    if version != __version__:
        raise RuntimeError(f"the driver runs distivm {version}, but this worker runs {__version__}")


def receive(_host: Host, _value: Any) -> None:
    """Do nothing: a task starts only when its arguments are on its machine."""


def draw(host: Host, order: Order, tables: Any, parcel: Parcel, *carried: Part) -> tuple[Any, ...]:
    """Return the receipt, and a piece of the tally for each range. Carried tallies join the task's own."""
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
    receipt = Receipt(batch, elapsed * host.pool.size if elapsed > _LEAST_TIMED_SECONDS else batch.seconds)
    nothing = [None] * len(order.ranges)
    if tally is None:
        return receipt, *nothing
    partial_sums.add_to(tally, carried, host.pool)
    whole = partial_sums.part_of(tally, host.pool)
    if order.sends_small_tally and whole.nbytes <= SMALL_TALLY and not carried:
        return replace(receipt, tally=whole), *nothing
    return replace(receipt, kept_bytes=whole.nbytes), *map(whole.within, order.ranges)


def add_tallies(host: Host, block: Block, *parts: Part) -> Part:
    if len(parts) == 1:
        return parts[0].within(block)
    return partial_sums.packed(partial_sums.summed(parts, block, host.pool), block, host.pool)


def cut_tallies(host: Host, ranges: Sequence[Block], *parts: Part) -> tuple[Part | None, ...]:
    """Add up this machine's tallies. Return a sign that it is done, and the sum for each range of nodes."""
    block = 0, ranges[-1][1]
    return None, *map(add_tallies(host, block, *parts).within, ranges)


def keep_sums(host: Host, block: Block, *parts: Part) -> tuple[list[str], Part]:
    """As `add_tallies`, but the driver is sent only the columns' names."""
    total = add_tallies(host, block, *parts)
    return list(total.columns), total


def _inputs(host: Host, order: RangeOrder, formulas: Sequence[Any], parts: Sequence[Any]) -> list[Any]:
    left = iter(parts)
    sources = [
        next(left)
        if count is None
        else partial_sums.summed(list(islice(left, count)), order.block, host.pool)
        for count in order.part_counts
    ]
    return list(map(Evaluation(sources, order.block, host.pool).of, formulas))


def answer(host: Host, order: RangeOrder, _tables: None, parcel: Parcel, *parts: Any) -> list[Any]:
    """Do this range's share of `over_nodes`."""
    function, formulas = parcel.opened()
    return over_nodes(function, _inputs(host, order, formulas, parts), host.pool, order.block[0])


def pass_rows(host: Host, order: RangeOrder, tables: Any, parcel: Parcel, *parts: Any) -> Any:
    """Return what this range's blocks give, and a piece of their sums for each range, if there are sums."""
    (work, blocks, ranges), formulas = parcel.opened()
    own = [(first, last) for first, last in blocks.clip(*order.block).tolist() if first < last]
    sums = Tally(ranges[-1][1]) if ranges else None
    threads = ThreadExecutor(tables, host.pool, 0, host.check)
    output = threads.over_rows(work, own, _inputs(host, order, formulas, parts), sums)
    return (output, *map(partial_sums.part_of(sums, host.pool).within, ranges)) if sums else output
