"""What tasks take and return on a simulated cluster: the real functions' results, or only their sizes."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distivm.executors import machine_tasks
from distivm.executors.machine_tasks import Host, Receipt
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch

THREADS_OVERRUN = 0.05  # seconds that a draw's threads go on after their time is up
_MOST_LOG_BYTES_A_NODE = 0.25  # a larger tally has columns


def _start_up(node, function):
    """Return the seconds that a machine spends once, and clear them."""
    seconds, node.importing = node.importing, 0.0
    if function is machine_tasks.draw:
        seconds, node.compiling = seconds + node.compiling, 0.0
    return seconds


def _in_time(order, cpus, seconds_a_sample, bytes_a_sample=0.0):
    """Return the part of its span that a draw does before its time or its room is used up."""
    by_time = (order.seconds + THREADS_OVERRUN) * cpus / seconds_a_sample
    by_room = order.room / 2 / bytes_a_sample if bytes_a_sample else math.inf
    return replace(order.span, last=order.span.first + max(1, int(min(len(order.span), by_time, by_room))))


def bytes_in(value):
    if isinstance(value, Receipt):
        return bytes_in([value.batch.samples, value.tally])
    if isinstance(value, list | tuple):
        return sum(map(bytes_in, value))
    return getattr(value, "nbytes", 0)


@dataclass
class RealResults:
    """Runs the real functions, but a sample takes so many seconds of a core, and other tasks a set time."""

    seconds_a_sample: float
    other_seconds: float = 0.0
    threads: int = 1

    def __call__(self, node, cpus, function, arguments):
        seconds = _start_up(node, function)
        if function is machine_tasks.draw:
            span = _in_time(arguments[0], cpus, self.seconds_a_sample)
            arguments[0] = replace(arguments[0], span=span, seconds=math.inf)
        with ThreadPool(self.threads) as pool:
            results = function(Host(pool, bool), *arguments)
        results = list(results) if isinstance(results, tuple) else [results]
        if isinstance(receipt := results[0], Receipt):
            used = receipt.batch.count * self.seconds_a_sample
            seconds, results[0] = seconds + used / cpus, replace(receipt, core_seconds=used)
        elif function not in (machine_tasks.greet, machine_tasks.receive):
            seconds += self.other_seconds
        return seconds, [(each, bytes_in(each)) for each in results]


class Sized(NamedTuple):
    """Stands for the tables."""

    nbytes: float


@dataclass(frozen=True)
class SizedPart:
    """Stands for the sums of a range of nodes."""

    first: int
    last: int
    columns: tuple[str, ...]
    bytes_a_node: float
    most_bytes_a_node: float  # that it can come to, when others are added

    @property
    def nbytes(self):
        return self.bytes_a_node * (self.last - self.first)

    def within(self, block):
        first = max(self.first, block[0])
        return replace(self, first=first, last=max(first, min(self.last, block[1])))


@dataclass(frozen=True)
class Waiting:
    """A draw whose kernel is replaced by a wait. Its tally has its true size."""

    count: int
    core_seconds: float
    dense_bytes: float = 0.0  # of its whole tally, as that travels
    log_bytes: float = math.inf  # of the same, were each entry listed by itself
    output_bytes: float = 0.0  # of all that it returns
    kind: object = "waiting"
    columns: int = 2  # of its tally
    cargo: object = None  # arrays that a pass or a question carries

    def _wait(self, share):
        time.sleep(seconds := share * self.core_seconds)
        return seconds

    def _fill(self, tally):
        """Make columns that travel as two bytes a node."""
        for number in range(0 if tally.columns else round(self.dense_bytes / tally.node_count / 2)):
            tally.column(str(number)).fill(256)

    def perform(self, tables, masks, first, last, room, tally):
        """On a real cluster: wait, fill the tally, and count the samples in it."""
        seconds = self._wait((last - first) / self.count)
        if tally is not None:
            self._fill(tally)
            tally.column("0")[1] += last - first
        return Batch(((first, last),), None, seconds)


class WaitingPass(Waiting):
    """The same for a pass over `count` rows."""

    def perform(self, tables, first, last, values, sums):
        self._wait(share := (last - first) / self.count)
        if sums is not None:
            self._fill(sums)
        return np.zeros(int(share * self.output_bytes), np.uint8)


class WaitingQuestion(Waiting):
    """The same for a question about `count` nodes."""

    def __call__(self, first, column, *others):
        self._wait(share := len(column) / self.count)
        return np.zeros(int(share * self.output_bytes), np.uint8)


@dataclass
class SizesOnly:
    """For `Waiting` work. The seconds are one core's."""

    packing: float = 4e-9  # for each node and column: making the column, and packing it
    adding: float = 1e-9  # for each byte of a tally, as it travels
    listing: float = 4e-9  # for each byte of a tally that is only a log
    most_speed_up: int = 4  # from threads, in the first two and in questions: they are bound by memory

    def __call__(self, node, cpus, function, arguments):
        seconds, results = getattr(self, function.__name__)(cpus, *arguments)
        return _start_up(node, function) + seconds, results

    def greet(self, cpus, _):
        return 0.0, [(None, 0)]

    receive = greet

    def _seconds_to_make(self, part, added, cpus):
        entries = (part.last - part.first) * len(part.columns)
        return (entries * self.packing + added * self.adding) / min(cpus, self.most_speed_up)

    def _tally(self, cpus, work, share, ranges, carried=()):
        """Return the seconds that this share of the work's tally takes, its bytes, and its pieces."""
        nodes, added = ranges[-1][1], bytes_in(list(carried))
        size = min(work.dense_bytes, share * work.log_bytes + added)
        names = tuple(map(str, range(work.columns)))
        whole = SizedPart(0, nodes, names, size / nodes, work.dense_bytes / nodes)
        seconds = self._seconds_to_make(whole, added, cpus)
        if not carried and size < nodes * _MOST_LOG_BYTES_A_NODE:
            seconds = size * self.listing
        return seconds, size, [(piece, piece.nbytes) for piece in map(whole.within, ranges)]

    def draw(self, cpus, order, tables, parcel, *carried):
        work = parcel.opened()[0]
        span = _in_time(order, cpus, work.core_seconds / work.count, work.output_bytes / work.count)
        share = len(span) / work.count
        core_seconds, sent = share * work.core_seconds, share * work.output_bytes
        receipt = Receipt(Batch(((span.first, span.last),), None, core_seconds), core_seconds)
        if not order.tallied_nodes:
            return core_seconds / cpus, [(receipt, sent), *[(None, 0)] * len(order.ranges)]
        seconds, size, pieces = self._tally(cpus, work, share, order.ranges, carried)
        return core_seconds / cpus + seconds, [(replace(receipt, kept_bytes=size), sent), *pieces]

    def add_tallies(self, cpus, block, *parts):
        own = [part.within(block) for part in parts]
        taken, most = bytes_in(own), max(part.most_bytes_a_node for part in parts)
        total = SizedPart(*block, parts[-1].columns, min(taken / (block[1] - block[0]), most), most)
        return self._seconds_to_make(total, taken, cpus) * (len(parts) > 1), [(total, total.nbytes)]

    def cut_tallies(self, cpus, ranges, *parts):
        seconds, ((total, _),) = self.add_tallies(cpus, (0, ranges[-1][1]), *parts)
        return seconds, [(None, 0), *((piece, piece.nbytes) for piece in map(total.within, ranges))]

    def keep_sums(self, cpus, block, *parts):
        seconds, (total,) = self.add_tallies(cpus, block, *parts)
        return seconds, [(total[0].columns, 0), total]

    def answer(self, cpus, order, tables, parcel, *parts):
        work = parcel.opened()[0]
        share = (order.block[1] - order.block[0]) / work.count
        return share * work.core_seconds / min(cpus, self.most_speed_up), [([], share * work.output_bytes)]

    def pass_rows(self, cpus, order, tables, parcel, *parts):
        work, _, ranges = parcel.opened()[0]
        share = (order.block[1] - order.block[0]) / work.count
        seconds, _, pieces = self._tally(cpus, work, share, ranges) if ranges else (0.0, 0, [])
        return seconds + share * work.core_seconds / cpus, [([], share * work.output_bytes), *pieces]
