"""What the sampler's kernel is asked for, and the working memory that it answers in."""

from typing import NamedTuple

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import inline
from distivm.sampling.lanes import LANES, PADDED, Lanes, Searches, make_lanes, make_searches, whole_numbers

# Counters in a sample's random stream. Arc a has counter a, and node v's coins are these plus v.
ROOT_COUNTER = 1 << 62
ROUNDING_COUNTER = ROOT_COUNTER - 1
ACCEPTANCE_COUNTER = ROOT_COUNTER + 1
ORGANIC_COUNTER = ROOT_COUNTER + (1 << 32)

# A sample's fate, as flags: it holds a stop; or a member would adopt anyway, so no set gains by it.
STOPPED, VOID = 1, 2

# Positions in `Scratch.totals`. Those from STOPPED_SAMPLES on are the sums of a `Batch`, in its order.
SERIAL, NEXT, KEPT, VISITED, BLOCK, LOGGED, STOPPED_SAMPLES, VOID_SAMPLES, MEMBERS, CHANCES, SQUARES = range(
    11
)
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
    smoothing: bool  # log what the smooth bound needs, at the price that any exposure gives the sample
    thorough: bool  # leave out all that is quickly found for listed nodes, however small their arcs
    most_chance: float  # if not 0, score the samples by exposure; no score can be higher


class Block(NamedTuple):
    """An entry for each of the samples that are searched together."""

    keys: np.ndarray
    fates: np.ndarray
    sizes: np.ndarray
    exposures: np.ndarray  # in fixed point
    listed: np.ndarray  # its members on the shortlist
    cursors: np.ndarray  # where its next listed member is written, or -1 if it is not kept
    prices: np.ndarray  # in fixed point, or -1 if it is not tallied
    constants: np.ndarray  # what that price adds to the smooth bound, in fixed point


class Lookups(NamedTuple):
    """Searches in members' rows for an arc from one of their ancestors."""

    ancestor: np.ndarray  # its place in the queue
    node: np.ndarray
    end: np.ndarray
    scale: np.ndarray


class Scratch(NamedTuple):
    """One thread's working memory, which outlives its tasks. It grows with samples, never with n."""

    queue: np.ndarray  # of items: see sampling/lanes.py
    seen: np.ndarray  # a hash set of items, 4 × as long; older blocks' items count as empty
    places: np.ndarray  # where in the queue each item of `seen` is
    slots: np.ndarray  # where in `seen` each lane's item is
    parents: np.ndarray  # the place of the member that an item's only live arc goes to, or -1
    entries: np.ndarray  # each item's entry for the log: see sampling/tally.py
    offsets: np.ndarray  # of the kept samples, in `members`
    members: np.ndarray
    log_nodes: np.ndarray
    log_entries: np.ndarray
    block: Block
    lanes: Lanes
    searches: Searches
    lookups: Lookups
    totals: np.ndarray


def make_scratch(queue_length: int, room: int) -> Scratch:
    totals = np.zeros(SQUARES + 1, np.int64)
    totals[SERIAL] = 1
    return Scratch(
        queue=np.empty(queue_length, np.int64),
        seen=np.zeros(4 * queue_length, np.int64),
        places=np.empty(4 * queue_length, np.int32),
        slots=whole_numbers(),
        parents=np.empty(queue_length, np.int32),
        entries=np.empty(queue_length, np.int32),
        offsets=np.empty(room // 8 + 2, np.int64),
        members=np.empty(room // 4 + queue_length, np.int32),
        log_nodes=np.empty(_LOG_ROOM + queue_length, np.int32),
        log_entries=np.empty(_LOG_ROOM + queue_length, np.int32),
        block=Block(np.empty(LANES, np.uint64), *(whole_numbers() for _ in Block._fields[1:])),
        lanes=make_lanes(),
        searches=make_searches(),
        lookups=Lookups(whole_numbers(), whole_numbers(), whole_numbers(), np.empty(PADDED)),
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
