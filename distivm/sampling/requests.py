"""What the sampler's kernel is asked for, and the working memory that it answers in."""

from typing import NamedTuple

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import inline
from distivm.sampling.lanes import Lanes

NODE = 0xFFFFFFFF  # the low half of a queue item
NO_CAP = 1 << 40  # and the size of a sample that has met a stop is set above it
ROOT_COUNTER = 1 << 62  # in a sample's stream, past every arc. The nodes' acceptance coins follow it

# Positions in `Scratch.totals`.
SERIAL, NEXT, KEPT, STOPPED, VISITED, BLOCK, MEMBERS, LOGGED, CHANCES, SQUARES = range(10)


class NodeMasks(NamedTuple):
    """What one draw knows of each node. An empty array marks none."""

    stops: np.ndarray = read_only(np.empty(0, np.uint8))  # a bitmap: samples end here, and are only counted
    listed: np.ndarray = read_only(np.empty(0, np.uint8))  # a bitmap of the members to keep, if not all
    exposure: np.ndarray = read_only(np.empty(0, np.int32))  # as in sampling/exposure.py


class Request(NamedTuple):
    key: np.uint64
    strata: int  # sample i has its root in the i-th of so many equal parts of the root mass; 0: anywhere
    cap: int  # a sample with more members stops
    steps: int  # the greatest depth, or -1
    last: int
    room: int  # bytes of samples to keep; with none, samples are only counted
    least: int  # a sample is kept if it has this many listed members
    tallying: bool  # log every member, kept or not
    sharpening: bool  # log what the sharper estimate needs


class Scratch(NamedTuple):
    """One thread's working memory, which outlives its tasks. It grows with samples, never with n."""

    queue: np.ndarray  # int64: (serial number of the sample << 32) | node
    seen: np.ndarray  # int64 hash set of queue items, 4 × as long; older blocks' items count as empty
    places: np.ndarray  # int32: where in the queue each item of `seen` is
    parents: np.ndarray  # int32: the place of the member that an item's only live arc goes to, or -1
    entries: np.ndarray  # int32: each item's entry for the log
    offsets: np.ndarray  # int64 output
    members: np.ndarray  # int32 output
    log_nodes: np.ndarray  # int32 output, with the next: see sampling/tally.py
    log_entries: np.ndarray
    keys: np.ndarray  # of the block's samples
    sizes: np.ndarray
    sums: np.ndarray  # for each of the block's samples: its exposure, or its listed members
    lanes: Lanes
    totals: np.ndarray


def bitmap_of(nodes: np.ndarray, node_count: int) -> np.ndarray:
    """Return one bit for each node, set for these."""
    flags = np.zeros(node_count + 1, bool)
    flags[nodes] = True
    return read_only(np.packbits(flags, bitorder="little"))


@inline
def bit_of(bitmap: np.ndarray, node: int | np.int64) -> int:
    return np.int64(bitmap[np.uint64(node >> 3)]) >> (node & 7) & 1  # type: ignore[return-value]
