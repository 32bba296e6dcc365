"""A sampling task: what is asked of it, and the Arrow batch that it returns."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from distivm.runtime.arrays import read_only
from distivm.sampling import requests
from distivm.sampling.importance_samples import draw_samples
from distivm.sampling.requests import NodeMasks, Request, Scratch, make_scratch
from distivm.sampling.sampler_graph import SamplerGraph, with_read_only_arrays
from distivm.sampling.tally import Tally

SCHEMA = pa.schema([("members", pa.large_list(pa.int32()))])
_FIRST_QUEUE, _AMPLE_QUEUE = 1 << 14, 1 << 20
_FIRST_BLOCK = 4  # samples: few, as each may be a giant
_local = threading.local()


@dataclass(frozen=True)
class Batch:
    """Some samples of a draw: a row for each that is kept, and sums over them all."""

    spans: tuple[tuple[int, int], ...]  # their numbers, as (first, stop)
    samples: pa.RecordBatch | None
    seconds: float  # of CPU
    stopped: int = 0
    void: int = 0  # see `requests.VOID`. They count as nothing else
    members: int = 0  # of the other samples
    chances: int = 0  # the samples' scores by exposure, in 1 / CHANCE_ONE
    squares: int = 0  # of the scores
    hits: int = 0  # roots and live links, of all the samples
    prices: np.ndarray | int = 0  # how many samples had each price under 1, if any did

    @property
    def count(self) -> int:
        return sum(stop - first for first, stop in self.spans)

    @property
    def work(self) -> int:
        """In hits. A root takes about as long as two, as it must be searched for."""
        return self.hits + self.count


@dataclass(frozen=True)
class Draw:
    """Samples 0 .. count - 1 of one random stream. If stratified, only all of them are unbiased."""

    key: int
    count: int
    stratified: bool
    least: int = 0  # keep the listed members of each sample that has so many; with 0, keep nothing
    steps: int | None = None
    tallying: bool = False  # count every member, kept or not
    smoothing: bool = False  # as in `Request`, like those that follow
    thorough: bool = False
    density: float = 0.0
    least_exposure: float = 0.0
    most_chance: float = 0.0
    past_stops: bool = False

    @property
    def kind(self) -> object:
        """Draws of one kind go at about one speed."""
        return bool(self.least), self.steps, self.past_stops

    def perform(
        self, tables: SamplerGraph, masks: NodeMasks, first: int, last: int, room: int, tally: Tally | None
    ) -> Batch:
        """Draw samples from `first`: at least one, and up to `last` or one block past `room` bytes."""
        started, room = time.thread_time(), room if self.least else 0
        tables, masks = with_read_only_arrays(tables), NodeMasks._make(map(read_only, masks))
        request = Request(
            key=np.uint64(self.key),
            strata=self.count if self.stratified else 0,
            steps=-1 if self.steps is None else self.steps,
            last=last,
            room=room,
            least=self.least,
            tallying=self.tallying,
            smoothing=bool(self.smoothing),
            thorough=bool(self.thorough),
            density=float(self.density),
            least_exposure=float(self.least_exposure),
            most_chance=float(self.most_chance),
            past_stops=self.past_stops,
        )
        scratch, block = _scratch(_FIRST_QUEUE, room), _FIRST_BLOCK
        while True:
            totals = scratch.totals
            totals[requests.NEXT :] = scratch.offsets[0] = scratch.price_counts[:] = 0
            totals[requests.NEXT], totals[requests.BLOCK] = first, block
            fitted, logged = True, 1
            while fitted and logged:
                fitted = draw_samples(tables, masks, request, scratch)
                logged, totals[requests.LOGGED] = totals[requests.LOGGED], 0
                if logged and tally is not None:
                    tally.add_log(scratch.log_nodes[:logged], scratch.log_entries[:logged])
            # A block of many giants is tried again one by one, before it is given more room.
            is_single = totals[requests.BLOCK] == 1 or len(scratch.entries) < _AMPLE_QUEUE
            block = totals[requests.BLOCK] if is_single else 1
            if not fitted:
                totals[requests.EPOCH] += len(scratch.entries)  # the hash table forgets the abandoned block
            larger = _scratch(4 * len(scratch.entries), room) if is_single and not fitted else scratch
            if totals[requests.NEXT] > first:  # what is tallied must not be drawn again
                break
            scratch = larger
        samples = None
        if kept := totals[requests.KEPT]:
            samples = wrap(
                scratch.offsets[: kept + 1].copy(), scratch.members[: scratch.offsets[kept]].copy()
            )
        sums = totals[requests.STOPPED_SAMPLES :].tolist()
        spans, prices = ((first, int(totals[requests.NEXT])),), scratch.price_counts[:-1]
        batch = Batch(spans, samples, time.thread_time() - started, *sums)
        return replace(batch, prices=prices.copy()) if prices.any() else batch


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


def concatenate(parts: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    """Return the rows of one or more batches as one, in memory of its own."""
    return pa.RecordBatch.from_arrays(
        [pa.concat_arrays(column) for column in zip(*(part.columns for part in parts), strict=True)],
        schema=parts[0].schema,
    )


def combine(batches: Sequence[Batch]) -> Batch:
    """Return one batch that stands for them all."""
    spans: list[tuple[int, int]] = []
    for first, stop in sorted(span for batch in batches for span in batch.spans):
        spans.append((spans.pop()[0] if spans and spans[-1][1] == first else first, stop))
    parts = [batch.samples for batch in batches if batch.samples is not None]
    sums = (
        sum(getattr(batch, name) for batch in batches)
        for name in ("seconds", "stopped", "void", "members", "chances", "squares", "hits", "prices")
    )
    return Batch(tuple(spans), concatenate(parts) if parts else None, *sums)


def _scratch(queue_length: int, room: int) -> Scratch:
    """Return this thread's scratch, made anew if it is too small or its epoch nears the end of 32 bits."""
    old: Scratch | None = getattr(_local, "scratch", None)
    if old is not None:
        room, queue_length = max(room, _local.room), max(queue_length, len(old.entries))
        if (room, queue_length) == (_local.room, len(old.entries)) and old.totals[requests.EPOCH] < 1 << 30:
            return old
    _local.room, _local.scratch = room, make_scratch(queue_length, room)
    return _local.scratch
