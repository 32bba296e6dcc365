"""One wave of the reverse search: some hundreds of rows ("lanes") each jump to their next live arc.

Every loop here is short and has no hard-to-predict branch, and none stores at an address that waits
for a long computation. So the arithmetic vectorises, and the cache misses of different lanes overlap.
Jumping over dead arcs follows Guo, Wang, Wei and Chen (SIGMOD 2020).

A sample's member is known by an *item*, and its row in a lane by a *tag*. Both are int64:

           63                        32 31                         0
    item  | the sample's serial number | the node                   |
    tag   | the sample's serial number | the item's place in queue  |
"""

from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import inline, prefetch
from distivm.runtime.streams import hazard, logarithm, random_bits, uniform
from distivm.sampling.sampler_graph import SamplerGraph

LANES = 256
PADDED = LANES + 8  # `select_flagged` works in eights
LOW_HALF = 0xFFFFFFFF


class Lanes(NamedTuple):
    """Rows that are partly searched."""

    tag: np.ndarray
    key: np.ndarray  # of the sample's random stream
    arc: np.ndarray  # the next arc to try
    end: np.ndarray
    scale: np.ndarray  # as in `SamplerGraph.rows`, for what is left of the row; inf ends a lane
    distance: np.ndarray  # of the next jump, in the widths of arcs
    found: np.ndarray  # the item that the last jump reached


class Searches(NamedTuple):
    """Binary searches that advance together, and room to pick some of them out."""

    low: np.ndarray
    size: np.ndarray
    limit: np.ndarray
    flags: np.ndarray
    chosen: np.ndarray


def whole_numbers() -> np.ndarray:
    return np.empty(PADDED, np.int64)


def make_lanes() -> Lanes:
    return Lanes(
        tag=whole_numbers(),
        key=np.empty(PADDED, np.uint64),
        arc=whole_numbers(),
        end=whole_numbers(),
        scale=np.empty(PADDED),
        distance=np.empty(PADDED),
        found=whole_numbers(),
    )


def make_searches() -> Searches:
    return Searches(
        whole_numbers(), whole_numbers(), np.empty(PADDED), np.zeros(PADDED, np.uint8), whole_numbers()
    )


@inline
def select_flagged(flags: np.ndarray, count: int, chosen: np.ndarray) -> int:
    """List the places of the ones among `count` flags, and return their number."""
    for at in range(count, count + 8):
        flags[np.uint64(at)] = 0
    found = np.uint64(0)
    for first in range(0, count, 8):
        eight = 0
        for at in range(8):
            eight |= int(flags[np.uint64(first + at)]) << (8 * at)
        for at in range(8):
            chosen[found] = first + at
            found += np.uint64((eight >> (8 * at)) & 1)
    return int(np.int64(found))


@inline
def search_together(
    values: np.ndarray, sign: float, low: np.ndarray, size: np.ndarray, limit: np.ndarray, count: int
) -> None:
    """Move each `low` to the last of its next `size` places where sign * value <= limit, if there is one.

    sign * values ascends. The binary searches take their steps in turn, so that their loads overlap.
    """
    longest = 0
    for lane in range(count):
        longest = max(longest, size[lane])
    while longest:
        for lane in range(count):
            half = (size[lane] + 1) >> 1
            low[lane] += half * (sign * values[np.uint64(low[lane] + half)] <= limit[lane])
            size[lane] -= half
        longest >>= 1


@inline
def draw_distances(lanes: Lanes, count: int, at_roots: bool, linear_threshold: bool) -> None:
    """Draw how far each lane goes. At the roots, `distance` holds their chances γ beforehand."""
    key, arc, distance = lanes.key, lanes.arc, lanes.distance
    for lane in range(count):
        # A draw cut down to the root's row makes an importance sample, without rejection.
        distance[lane] = uniform(random_bits(key[lane], arc[lane])) * (distance[lane] if at_roots else 1.0)
    if linear_threshold:
        return
    if at_roots:
        for lane in range(count):
            distance[lane] = hazard(distance[lane])
    else:
        for lane in range(count):
            distance[lane] = -logarithm(distance[lane])


@inline
def _land_in_mixed_rows(
    graph: SamplerGraph, lanes: Lanes, searches: Searches, queue: np.ndarray, count: int
) -> None:
    rest, arc, end, scale = graph.mixed_rest, lanes.arc, lanes.end, lanes.scale
    low, size, limit = searches.low, searches.size, searches.limit
    for lane in range(count):
        mixed = scale[lane] < 0
        node = queue[np.uint64(lanes.tag[lane] & LOW_HALF)] & LOW_HALF
        shift = graph.mixed_offsets[np.uint64(node + 1)] - end[lane]
        low[lane], size[lane] = (arc[lane] + shift) * mixed, (end[lane] - arc[lane] - 1) * mixed
        limit[lane] = lanes.distance[lane] + scale[lane]
        arc[lane] -= low[lane]  # the search moves `low` along the row, and it is added back after
        prefetch(rest, low[lane] + (size[lane] + 1 >> 1))
    search_together(rest, -1.0, low, size, limit, count)
    for lane in range(count):
        if scale[lane] < 0:
            arc[lane] += low[lane]
            left = rest[np.uint64(min(low[lane] + 1, len(rest) - 1))] * (arc[lane] + 1 < end[lane])
            scale[lane] = -left if left > 0 else np.inf


@inline
def jump(graph: SamplerGraph, lanes: Lanes, searches: Searches, queue: np.ndarray, count: int) -> int:
    """Move each lane onto its next live arc, drop those that have none, and return how many are left."""
    tag, key, arc, end, scale, distance = (
        lanes.tag,
        lanes.key,
        lanes.arc,
        lanes.end,
        lanes.scale,
        lanes.distance,
    )
    flags, chosen = searches.flags, searches.chosen
    for lane in range(count):
        past_mixed_row = 2.0**40 * (distance[lane] >= -scale[lane])
        arc[lane] += np.int64(
            min(distance[lane] * scale[lane], 2.0**40) if scale[lane] >= 0 else past_mixed_row
        )
    for lane in range(count):
        flags[lane] = arc[lane] < end[lane]
    count = select_flagged(flags, count, chosen)
    for lane in range(count):
        was = np.uint64(chosen[lane])
        prefetch(graph.sources, arc[was])
        tag[lane], key[lane], arc[lane] = tag[was], key[was], arc[was]
        end[lane], scale[lane], distance[lane] = end[was], scale[was], distance[was]
    if len(graph.mixed_rest):
        _land_in_mixed_rows(graph, lanes, searches, queue, count)
    return count
