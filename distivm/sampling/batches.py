"""A sampling task: what is asked of it, and the Arrow batch that it returns."""

import threading
import time
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from distivm.sampling.lanes import LANES, make_lanes
from distivm.sampling.reverse import (
    BLOCK,
    KEPT,
    NEXT,
    NO_CAP,
    SERIAL,
    STOPPED,
    VISITED,
    Scratch,
    draw_samples,
)
from distivm.sampling.tables import Tables, read_only

NO_STOPS = read_only(np.empty(0, np.uint8))
SCHEMA = pa.schema([("members", pa.large_list(pa.int32()))])
_MOST_VISITS = 1 << 24  # nodes visited before a task returns what it has, so that none runs for long
_local = threading.local()


@dataclass(frozen=True)
class Draw:
    """Samples 0 .. count - 1 of one random stream. If stratified, only all of them are unbiased."""

    key: int
    count: int
    stratified: bool
    keep: bool  # selection keeps its samples; validation only counts those that stop
    cap: int = 0  # if not 0, a sample with more members stops too


@dataclass(frozen=True)
class Batch:
    """Samples first .. last - 1 of a draw: a row for each, but for the `stopped` ones."""

    first: int
    last: int
    stopped: int
    samples: pa.RecordBatch | None
    seconds: float


def stop_bitmap(nodes: np.ndarray, node_count: int) -> np.ndarray:
    """Return the nodes at which samples stop, one bit a node."""
    if not len(nodes):
        return NO_STOPS
    bitmap = np.zeros(node_count // 8 + 1, np.uint8)
    np.bitwise_or.at(bitmap, nodes >> 3, (1 << (nodes & 7)).astype(np.uint8))
    return read_only(bitmap)


def wrap(offsets: np.ndarray, members: np.ndarray) -> pa.RecordBatch:
    """Make a record batch of the arrays, without a copy."""
    values = pa.Array.from_buffers(pa.int32(), len(members), [None, pa.py_buffer(members)])
    buffers = [None, pa.py_buffer(offsets)]
    lists = pa.Array.from_buffers(SCHEMA[0].type, len(offsets) - 1, buffers, children=[values])
    return pa.RecordBatch.from_arrays([lists], schema=SCHEMA)


def unwrap(samples: pa.RecordBatch) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets and members of a batch that has rows, without a copy."""
    _, offset_bytes, _, member_bytes = samples.column(0).buffers()
    offsets = np.frombuffer(offset_bytes, np.int64, samples.num_rows + 1)
    return read_only(offsets), read_only(np.frombuffer(member_bytes, np.int32, int(offsets[-1])))


def _scratch(queue_length: int, room: int) -> Scratch:
    """Return this thread's scratch, made anew if it is too small or its serial numbers run low."""
    old: Scratch | None = getattr(_local, "scratch", None)
    if old is not None:
        room, queue_length = max(room, _local.room), max(queue_length, len(old.queue))
        if (room, queue_length) == (_local.room, len(old.queue)) and old.tally[SERIAL] < 1 << 30:
            return old
    tally = np.zeros(6, np.int64)
    tally[SERIAL] = 1
    _local.room = room
    _local.scratch = Scratch(
        queue=np.empty(queue_length, np.int64),
        seen=np.zeros(4 * queue_length, np.int64),
        offsets=np.empty(room // 8 + 2, np.int64),
        members=np.empty(room // 4 + queue_length, np.int32),
        keys=np.empty(LANES, np.uint64),
        sizes=np.empty(LANES, np.int64),
        lanes=make_lanes(),
        tally=tally,
    )
    return _local.scratch


def draw_batch(
    tables: Tables, stops: np.ndarray, draw: Draw, first: int, last: int, room: int, *, borrow: bool = False
) -> Batch:
    """Draw samples from `first`: at least one, and up to `last` or one sample past `room` bytes.

    With `borrow`, they stay in this thread's scratch, and last only until its next batch.
    """
    key, strata, room = np.uint64(draw.key), draw.count * draw.stratified, room * draw.keep
    tables = Tables._make([*map(read_only, tables[:-1]), tables.linear_threshold])
    queue_length = 1 << 16
    while True:
        scratch = _scratch(queue_length, room)
        tally = scratch.tally
        tally[NEXT], tally[BLOCK] = first, 4
        tally[KEPT] = tally[STOPPED] = tally[VISITED] = scratch.offsets[0] = 0
        started = time.thread_time()
        finished = draw_samples(
            tables, key, strata, read_only(stops), draw.cap or NO_CAP, last, room, _MOST_VISITS, scratch
        )
        if finished:
            break
        queue_length = 4 * len(scratch.queue)
    samples = None
    if kept := tally[KEPT]:
        offsets, members = scratch.offsets[: kept + 1], scratch.members[: scratch.offsets[kept]]
        samples = wrap(offsets, members) if borrow else wrap(offsets.copy(), members.copy())
    return Batch(first, int(tally[NEXT]), int(tally[STOPPED]), samples, time.thread_time() - started)
