"""What the sampler's kernel is asked for, and the working memory that it answers in."""

from typing import NamedTuple

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import inline
from distivm.sampling.hits import Hits, Lanes, make_hits, make_lanes
from distivm.sampling.tally import PRICE_ONE

MOST_BLOCK = 1024  # samples that are searched together

# Counters in a sample's random stream. Node v's row has counter v, and its own coins are these plus v.
ROOT_COUNTER = 1 << 62
ROUNDING_COUNTER = ROOT_COUNTER - 1
ACCEPTANCE_COUNTER = ROOT_COUNTER + 1
ORGANIC_COUNTER = ROOT_COUNTER + (1 << 32)

# A sample's fate, as flags: it holds a stop; it counts for nothing, as when a member would adopt anyway; or
# it is so exposed to the seeds that one is sure to join it.
STOPPED, VOID, SURE = 1, 2, 4

# Positions in `Scratch.totals`. EPOCH outlives a task: see importance_samples.py.
EPOCH, BLOCK, NEXT, KEPT, LOGGED = range(5)
# These are the sums of a `Batch`, in its order.
STOPPED_SAMPLES, VOID_SAMPLES, MEMBERS, CHANCES, SQUARES, HITS = range(5, 11)
_LOG_ROOM = 1 << 16  # entries between two additions to the tally, so that the log stays in cache


class NodeMasks(NamedTuple):
    """What one draw knows of each node. An empty array marks none."""

    stops: np.ndarray = read_only(np.empty(0, np.uint8))  # a bitmap: samples end here, and are only counted
    listed: np.ndarray = read_only(np.empty(0, np.uint8))  # a bitmap of the members to keep, if not all
    exposure: np.ndarray = read_only(np.empty(0, np.float32))  # to a plan: see sampling/exposure.py


class Request(NamedTuple):
    key: np.uint64
    strata: int  # sample i has its root in the i-th of so many equal parts of the root mass; 0: anywhere
    steps: int  # the greatest depth, or -1
    last: int
    room: int  # bytes of samples to keep; with none, samples are only counted
    least: int  # a sample is kept if it has this many listed members
    tallying: bool  # log every member, kept or not
    smoothing: bool  # log what the smooth bound needs: each sample's price, and what is left out
    thorough: bool  # look for what to leave out in every row, however weak its links
    density: float  # the exposure that each member adds to its sample, where the masks give none
    least_exposure: float  # under which a sample keeps the price 1
    most_chance: float  # if not 0, score the samples by exposure; no score can be higher
    past_stops: bool  # samples that hold a stop are drawn whole, and the others are void


class Block(NamedTuple):
    """An entry for each of the samples that are searched together."""

    keys: np.ndarray
    root_levels: np.ndarray  # where in the root mass each root lies
    root_places: np.ndarray
    fates: np.ndarray
    sizes: np.ndarray
    exposures: np.ndarray  # in fixed point
    listed: np.ndarray  # its members on the shortlist
    cursors: np.ndarray  # where its next listed member is written, or -1 if it is not kept
    prices: np.ndarray  # in 1 / PRICE_ONE


class Scratch(NamedTuple):
    """One thread's working memory, which outlives its tasks. It grows with samples, never with n."""

    queue: np.ndarray  # the block's members as items (see sampling/hits.py), by depth; the roots are first
    seen: np.ndarray  # a hash table, four times as long, of the members
    places: np.ndarray  # in the queue, of the member in each slot of that table; and one spare
    parents: np.ndarray  # for each member, the place of the only one that it has a live link to, or -1
    entries: np.ndarray  # each member's entry for the log: see sampling/tally.py
    chosen: np.ndarray  # places in the queue, for the next step to work on
    offsets: np.ndarray  # of the kept samples, in `members`
    members: np.ndarray
    log_nodes: np.ndarray
    log_entries: np.ndarray
    price_counts: np.ndarray  # the tallied samples at each price
    block: Block
    lanes: Lanes
    hits: Hits
    totals: np.ndarray


def make_scratch(queue_length: int, room: int) -> Scratch:
    totals = np.zeros(HITS + 1, np.int64)
    totals[EPOCH] = 1
    return Scratch(
        queue=np.empty(queue_length + 1, np.int64),
        seen=np.zeros(4 * queue_length, np.int64),
        places=np.empty(4 * queue_length + 1, np.int32),
        parents=np.empty(queue_length + 1, np.int32),
        entries=np.empty(queue_length, np.int32),
        chosen=np.empty(queue_length + 1, np.int32),
        offsets=np.empty(room // 8 + MOST_BLOCK + 2, np.int64),
        members=np.empty(room // 4 + queue_length + 1, np.int32),
        log_nodes=np.empty(_LOG_ROOM + queue_length, np.int32),
        log_entries=np.empty(_LOG_ROOM + queue_length, np.int32),
        price_counts=np.zeros(PRICE_ONE + 1, np.int64),
        block=Block(
            np.empty(MOST_BLOCK, np.uint64), np.empty(MOST_BLOCK), *np.empty((7, MOST_BLOCK), np.int64)
        ),
        lanes=make_lanes(),
        hits=make_hits(queue_length),
        totals=totals,
    )


def bitmap_of(nodes: np.ndarray, node_count: int) -> np.ndarray:
    """Return one bit for each node, set for these."""
    flags = np.zeros(node_count + 1, bool)
    flags[nodes] = True
    return read_only(np.packbits(flags, bitorder="little"))


@inline
def bit_of(bitmap: np.ndarray, node: int | np.int64) -> int:
    return np.int64(bitmap[np.uint64(node >> 3)]) >> (node & 7) & 1  # type: ignore[return-value]
