"""One wave of the reverse search: some hundreds of rows ("lanes") each jump to their next live arc.

Every loop here is short and has no hard-to-predict branch, and none stores at an address that waits
for a long computation. So the arithmetic vectorises, and the cache misses of different lanes overlap.
Jumping over dead arcs follows Guo, Wang, Wei and Chen (SIGMOD 2020).
"""

from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import inline, prefetch
from distivm.runtime.streams import hazard, logarithm, random_bits, uniform
from distivm.sampling.sampler_graph import SamplerGraph

LANES = 256
PADDED = LANES + 8  # `select_flagged` works in eights


class Lanes(NamedTuple):
    """Rows that are partly searched, and room for the steps between."""

    item: np.ndarray  # (serial number of the sample << 32) | the place in the queue of this row's node
    key: np.ndarray  # of the sample's random stream
    arc: np.ndarray  # the next arc to try
    end: np.ndarray
    scale: np.ndarray  # as in `SamplerGraph.rows`, for what is left of the row; inf ends a lane
    draw: np.ndarray
    flags: np.ndarray
    chosen: np.ndarray
    low: np.ndarray
    size: np.ndarray


def make_lanes() -> Lanes:
    whole, real = np.empty((6, PADDED), np.int64), np.empty((2, PADDED))
    keys, flags = np.empty(PADDED, np.uint64), np.zeros(PADDED, np.uint8)
    return Lanes(whole[0], keys, whole[1], whole[2], real[0], real[1], flags, whole[3], whole[4], whole[5])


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
    """Draw how far each lane goes. At the roots, `draw` holds their chances γ beforehand."""
    key, arc, draw = lanes.key, lanes.arc, lanes.draw
    for lane in range(count):
        # A draw cut down to the root's row makes an importance sample, without rejection.
        draw[lane] = uniform(random_bits(key[lane], arc[lane])) * (draw[lane] if at_roots else 1.0)
    if linear_threshold:
        return
    if at_roots:
        for lane in range(count):
            draw[lane] = hazard(draw[lane])
    else:
        for lane in range(count):
            draw[lane] = -logarithm(draw[lane])


@inline
def _land_in_mixed_rows(tables: SamplerGraph, lanes: Lanes, queue: np.ndarray, count: int) -> None:
    rest, mixed_offsets = tables.mixed_rest, tables.mixed_offsets
    item, _, arc, end, scale, draw, _, shift, low, size = lanes
    for lane in range(count):
        mixed = scale[lane] < 0
        node = queue[np.uint64(item[lane] & 0xFFFFFFFF)] & 0xFFFFFFFF
        shift[lane] = mixed_offsets[np.uint64(node + 1)] - end[lane]
        low[lane], size[lane] = (arc[lane] + shift[lane]) * mixed, (end[lane] - arc[lane] - 1) * mixed
        draw[lane] += scale[lane]
        prefetch(rest, low[lane] + (size[lane] + 1 >> 1))
    search_together(rest, -1.0, low, size, draw, count)
    for lane in range(count):
        if scale[lane] < 0:
            arc[lane] = low[lane] - shift[lane]
            left = rest[np.uint64(min(low[lane] + 1, len(rest) - 1))] * (arc[lane] + 1 < end[lane])
            scale[lane] = -left if left > 0 else np.inf


@inline
def jump(tables: SamplerGraph, lanes: Lanes, queue: np.ndarray, count: int) -> int:
    """Move each lane onto its next live arc, drop those that have none, and return how many are left."""
    item, key, arc, end, scale, draw, flags, chosen, _, _ = lanes
    for lane in range(count):
        past_mixed_row = 2.0**40 * (draw[lane] >= -scale[lane])
        arc[lane] += np.int64(min(draw[lane] * scale[lane], 2.0**40) if scale[lane] >= 0 else past_mixed_row)
    for lane in range(count):
        flags[lane] = arc[lane] < end[lane]
    count = select_flagged(flags, count, chosen)
    for lane in range(count):
        was = np.uint64(chosen[lane])
        prefetch(tables.sources, arc[was])
        item[lane], key[lane], arc[lane] = item[was], key[was], arc[was]
        end[lane], scale[lane], draw[lane] = end[was], scale[was], draw[was]
    if len(tables.mixed_rest):
        _land_in_mixed_rows(tables, lanes, queue, count)
    return count
