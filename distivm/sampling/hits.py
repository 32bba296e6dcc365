"""Which links into some hundreds of members are live: count each row's hits first, and then place them.

Under Independent Cascade, let hits fall on each link as a Poisson process at the rate of its hazard
-ln(1 - p). The link then has a hit with chance p, and it is live exactly when it has one. So a row has a
Poisson number of hits, and each of them picks a link by itself, in proportion to the hazards. Under Linear
Threshold a row has at most one hit. The work follows the hits, and not the length of the row.

The members go through each step together, each in a *lane*. Every loop is short and has no branch that is
hard to predict, so that the arithmetic vectorises and the cache misses of different lanes overlap.

A member is known by an *item*: an int64 with its sample's place in the block above, and its node below.
"""

from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import inline, prefetch
from distivm.runtime.streams import chance_of, random_bits, uniform
from distivm.runtime.vectors import store_four
from distivm.sampling.alias_tables import pick_source
from distivm.sampling.sampler_graph import SamplerGraph, probability_of

LANES = 256
LOW_HALF = 0xFFFFFFFF
_FEW = 4  # hits in a row that are counted and listed with no branch
_NARROW = 8.0  # the widest row whose hits are counted from one random number
_COUNT_COUNTERS = 1 << 40  # in a member's stream. Hit i has counter i, and further counts start here


class Lanes(NamedTuple):
    bits: np.ndarray  # the key of the member's random stream
    start: np.ndarray  # of its row
    length: np.ndarray
    width: np.ndarray  # 0 for a member that is not followed
    hit_count: np.ndarray  # or _FEW + 1 for any more


class Hits(NamedTuple):
    """The hits on the lanes' rows."""

    lane: np.ndarray
    counter: np.ndarray  # in the member's stream; or, once it is known, the arc that was hit
    bits: np.ndarray
    position: np.ndarray  # along the row, from 0 to 1
    coin: np.ndarray  # for the alias table
    item: np.ndarray  # that the hit reaches


def make_lanes() -> Lanes:
    start, length, count = np.empty((3, LANES), np.int64)
    return Lanes(np.empty(LANES, np.uint64), start, length, np.empty(LANES), count)


def make_hits(room: int) -> Hits:
    lane, coin = np.empty((2, room + _FEW), np.int32)
    counter, item = np.empty((2, room + _FEW), np.int64)
    return Hits(lane, counter, np.empty(room + _FEW, np.uint64), np.empty(room + _FEW), coin, item)


@inline
def row_of(graph: SamplerGraph, node: int) -> tuple[int, int, float]:
    """Return the start, the length and the whole width of a node's row."""
    at = np.uint64(2 * node)
    start = np.int64(graph.rows[at])
    length = (np.int64(graph.rows[at + np.uint64(2)]) - start) & LOW_HALF
    if len(graph.sources) > LOW_HALF:
        start = graph.offsets[np.uint64(node)]
    return int(start), int(length), float(np.uint32(graph.rows[at + np.uint64(1)]).view(np.float32))


@inline
def admit(graph: SamplerGraph, items: np.ndarray, keys: np.ndarray, lanes: Lanes) -> None:
    """Put these members in the lanes. `keys` has the key of each sample's random stream."""
    for lane in range(len(items)):
        lanes.start[lane], lanes.length[lane], lanes.width[lane] = row_of(graph, items[lane] & LOW_HALF)
        lanes.bits[lane] = keys[np.uint64(items[lane] >> 32)]
    for lane in range(len(items)):
        lanes.bits[lane] = random_bits(lanes.bits[lane], items[lane] & LOW_HALF)


@inline
def _count_few(lanes: Lanes, members: int, must_hit: bool) -> None:
    """Count each row's hits, by comparing one random number with the chances of at least 1, 2, ... 5.

    A number that is drawn under the first of those chances gives the importance condition.
    """
    for lane in range(members):
        width = lanes.width[lane]
        at_least = chance_of(width)
        level, exactly = uniform(lanes.bits[lane]) * (at_least if must_hit else 1.0), 1 - at_least
        count = has_any = np.int64(level < at_least)
        for hits in range(1, _FEW + 1):
            exactly *= width * (1 / hits)
            at_least -= exactly
            count += level < at_least
        count = np.int64(_FEW + 1) if width > _NARROW else count
        lanes.hit_count[lane] = has_any if lanes.length[lane] == 1 else count  # more would hit the same link


@inline
def _poisson(mean: float, level: float) -> int:
    """Return the greatest k for which the chance of at least k hits is over the level."""
    at_least = chance_of(mean)
    count, exactly = 0, 1 - at_least
    while level < at_least and exactly > 1e-18:
        count += 1
        exactly *= mean / count
        at_least -= exactly
    return count


@inline
def _count_many(bits: np.uint64, width: float, must_hit: bool) -> int:
    """Count the hits of a row that may have more than a few. A wide row is counted in narrow pieces."""
    if width <= _NARROW:
        return _poisson(width, uniform(bits) * (chance_of(width) if must_hit else 1.0))
    pieces, count, counter = int(width / _NARROW) + 1, 0, _COUNT_COUNTERS
    while True:
        for _ in range(pieces):
            count += _poisson(width / pieces, uniform(random_bits(bits, counter)))
            counter += 1
        if count or not must_hit:
            return count


@inline
def _has_likely_links(lanes: Lanes, lane: int) -> bool:
    """Say whether a coin for each link is less work than placing the row's hits."""
    return bool(lanes.width[lane] > max(_NARROW, lanes.length[lane] / 2))


@inline
def _list_hits(lanes: Lanes, members: int, must_hit: bool, hits: Hits) -> tuple[int, int]:
    """List the hits that are to be placed. Return their number, and that of the rows with likely links.

    The first is -1 if there is no room for them. Those rows' lanes are left in `lanes.hit_count`.
    """
    total, crowded = 0, 0
    for lane in range(members):
        count = lanes.hit_count[lane]
        store_four(hits.lane, total, lane, 0)  # the next lane overwrites those that are too many
        store_four(hits.counter, total, 0, 1)
        lanes.hit_count[np.uint64(crowded)] = lane
        total += count if count <= _FEW else 0
        crowded += count > _FEW
    likely = 0
    for at in range(crowded):
        lane = lanes.hit_count[at]
        if _has_likely_links(lanes, lane):
            lanes.hit_count[likely], likely = lane, likely + 1
            continue
        count = _count_many(lanes.bits[lane], lanes.width[lane], must_hit)
        if total + count > len(hits.lane) - _FEW:
            return -1, 0
        for hit in range(count):
            hits.lane[np.uint64(total + hit)], hits.counter[np.uint64(total + hit)] = lane, hit
        total += count
    return total, likely


@inline
def _place(graph: SamplerGraph, items: np.ndarray, lanes: Lanes, hits: Hits, count: int) -> None:
    """Give each hit a link of its row, and so the item that it reaches."""
    bits, arcs, alias = hits.bits, hits.counter, graph.alias
    for hit in range(count):
        bits[hit] = lanes.bits[np.uint64(hits.lane[hit])]
    for hit in range(count):
        bits[hit] = random_bits(bits[hit], hits.counter[hit])
        hits.position[hit] = uniform(bits[hit])
    for hit in range(count):
        lane = np.uint64(hits.lane[hit])
        arcs[hit] = lanes.start[lane] + np.int64(hits.position[hit] * lanes.length[lane])
        prefetch(graph.sources, arcs[hit])
        if len(alias):
            prefetch(alias, 2 * arcs[hit])
    for hit in range(count if len(alias) else 0):
        hits.coin[hit] = np.float32(uniform(random_bits(bits[hit], 0))).view(np.int32)
    for hit in range(count):
        node = np.int64(graph.sources[np.uint64(arcs[hit])])
        if len(alias):
            node = pick_source(alias, arcs[hit], node, hits.coin[hit])
        prefetch(graph.rows, 2 * node + 1)
        hits.item[hit] = (items[np.uint64(hits.lane[hit])] & ~LOW_HALF) + node


@inline
def _toss_coins(
    graph: SamplerGraph, item: int, lanes: Lanes, lane: int, must_hit: bool, hits: Hits, total: int
) -> int:
    """Toss a coin for each link of one row, and list the live ones as hits. Return the new total."""
    node, before, counter = item & LOW_HALF, total, 0
    while True:
        for arc in range(lanes.start[lane], lanes.start[lane] + lanes.length[lane]):
            hits.lane[np.uint64(total)] = lane
            hits.item[np.uint64(total)] = item - node + graph.sources[np.uint64(arc)]
            total += uniform(random_bits(lanes.bits[lane], counter)) < probability_of(graph, node, arc)
            counter += 1
        if total > before or not must_hit:
            return total


@inline
def find_hits(graph: SamplerGraph, items: np.ndarray, lanes: Lanes, must_hit: bool, hits: Hits) -> int:
    """Fill `hits.lane` and `hits.item` for the admitted members. Return their number, or -1 for no room."""
    if graph.linear_threshold:
        for lane in range(len(items)):
            width = lanes.width[lane]
            lanes.hit_count[lane] = width > (0.0 if must_hit else uniform(lanes.bits[lane]))
    else:
        _count_few(lanes, len(items), must_hit)
    total, likely = _list_hits(lanes, len(items), must_hit, hits)
    _place(graph, items, lanes, hits, total)
    for at in range(likely):
        lane = lanes.hit_count[at]
        if total + lanes.length[lane] > len(hits.lane):
            return -1
        total = _toss_coins(graph, items[lane], lanes, lane, must_hit, hits, total)
    return total
