"""What tasks take and return on a simulated cluster: the real functions' results, or only their sizes."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

from distivm.executors import machine_tasks, partial_sums
from distivm.executors.machine_tasks import SMALL_TALLY, Host, Receipt
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch

THREADS_OVERRUN = 0.05  # seconds that a draw's threads go on after their time is up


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


@dataclass
class RealResults:
    """Runs the real functions, but a sample or a block takes so many seconds of a core."""

    seconds_an_item: float

    def __call__(self, node, cpus, function, arguments):
        seconds, host = _start_up(node, function), Host(ThreadPool(1), bool)
        if function is machine_tasks.draw:
            span = _in_time(arguments[0], cpus, self.seconds_an_item)
            arguments[0] = replace(arguments[0], span=span, seconds=math.inf)
        results = function(host, *arguments)
        results = list(results) if isinstance(results, tuple) else [results]
        if isinstance(receipt := results[0], Receipt):
            used = sum(last - first for first, last in receipt.spans) * self.seconds_an_item
            seconds, results[0] = seconds + used / cpus, replace(receipt, core_seconds=used)
        is_part = [each is not None and not isinstance(each, Receipt) for each in results]
        sizes = [
            partial_sums.size_of(each) if part else 0 for each, part in zip(results, is_part, strict=True)
        ]
        return seconds, list(zip(results, sizes, strict=True))


class Sized(NamedTuple):
    """Stands for the tables or a tally."""

    nbytes: float
    dense_bytes: float = 0.0  # what a tally would take with an entry for every node
    piece: int | None = None  # the number of its range, if it is one piece of a tally


def _pieces(dense, ranges):
    return [(Sized(dense / ranges, dense, piece), dense / ranges) for piece in range(ranges)]


@dataclass(frozen=True)
class Waiting:
    """A draw or a pass whose kernel is replaced by a wait. Its tally has its true size."""

    count: int
    core_seconds: float
    dense_bytes: float = 0.0  # of a tally with an entry for every node
    log_bytes: float = math.inf  # of the whole draw's tally, as a log
    output_bytes: float = 0.0  # of all the lists, or all that the blocks give
    kind: object = "waiting"
    cargo: object = None  # arrays that a pass carries

    def perform(self, tables, masks, first, last, room, tally):
        """On a real cluster: wait, fill columns that travel as two bytes a node, and count the samples."""
        time.sleep(seconds := (last - first) * self.core_seconds / self.count)
        if tally is not None:
            for number in range(0 if tally.columns else round(self.dense_bytes / tally.node_count / 2)):
                tally.column(str(number)).fill(256)
            tally.column("0")[1] += last - first
        return Batch(((first, last),), None, seconds)


@dataclass
class SizesOnly:
    """For `Waiting` work. Seconds are one core's, for each byte of a tally as it travels."""

    packing: float = 2e-9  # making the columns, and narrowing them
    adding: float = 1e-9
    most_speed_up: int = 4  # from threads, in these steps: they are bound by memory

    def seconds_to_add(self, size, cpus):
        return size * self.adding / min(cpus, self.most_speed_up)

    def __call__(self, node, cpus, function, arguments):
        seconds, results = getattr(self, function.__name__)(cpus, *arguments)
        return _start_up(node, function) + seconds, results

    def greet(self, cpus, _):
        return 0.0, [(None, 0)]

    receive = greet

    def draw(self, cpus, order, tables, parcel, *carried):
        work = parcel.opened()[0]
        span = _in_time(order, cpus, work.core_seconds / work.count, work.output_bytes / work.count)
        batch = Batch(((span.first, span.last),), None, len(span) * work.core_seconds / work.count)
        return self._task(cpus, order, work, span, batch, carried)

    def pass_rows(self, cpus, order, tables, parcel, blocks, carried_count, *rest):
        work, output = parcel.opened(), [None] * len(blocks)
        return self._task(min(cpus, len(blocks)), order, work, order.span, output, rest[:carried_count])

    def _task(self, cpus, order, work, span, output, carried):
        share, dense, added = len(span) / work.count, work.dense_bytes, sum(part.nbytes for part in carried)
        size, nothing = min(dense, share * work.log_bytes + added), [(None, 0)] * order.ranges
        receipt = Receipt(((span.first, span.last),), share * work.core_seconds, output)
        seconds, sent = receipt.core_seconds / cpus, share * work.output_bytes
        if not order.tallied_nodes:
            return seconds, [(receipt, sent), *nothing]
        if size <= SMALL_TALLY:
            return seconds, [(replace(receipt, tally=Sized(size)), sent), *nothing]
        seconds += self.seconds_to_add(added, cpus) + size * self.packing / min(cpus, self.most_speed_up)
        receipt = replace(receipt, kept_bytes=size, is_cut=size == dense and order.ranges > 1)
        kept = _pieces(dense, order.ranges) if receipt.is_cut else [(Sized(size, dense), size), *nothing[1:]]
        return seconds, [(receipt, sent), *kept]

    def cut_tallies(self, cpus, node_count, ranges, *parts):
        dense = parts[0].dense_bytes
        seconds = self.seconds_to_add(sum(part.nbytes for part in parts), cpus) * (len(parts) > 1)
        if any(part.nbytes < dense and part.piece is None for part in parts):  # logs become columns
            seconds += dense * self.packing / min(cpus, self.most_speed_up)
        return seconds, [(None, 0), *_pieces(dense, ranges)]

    def add_tallies(self, cpus, node_count, *parts):
        taken, dense = sum(part.nbytes for part in parts), parts[0].dense_bytes
        is_one_range = parts[0].piece is not None and len({part.piece for part in parts}) == 1
        size = parts[0].nbytes if is_one_range else min(taken, dense)
        return self.seconds_to_add(taken, cpus), [(Sized(size, dense), size)]


class DriversTally:
    """Stands for the driver's tally: adding to it only takes time."""

    def __init__(self, node_count, cluster, cores=16):
        self.node_count, self._cluster, self._cores = node_count, cluster, cores

    def add(self, part):
        self._cluster.spend(self._cluster.model.seconds_to_add(part.nbytes, self._cores))
