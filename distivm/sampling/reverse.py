"""The kernel that draws reverse-reachable samples, for every model, algorithm and executor.

Sample i of a draw is a pure function of the draw's key and i: it has its own stream, in which the
jump that starts at arc a is counter a. One search waits on memory at every step, so a block of
samples is searched at once, through one queue, in waves: admit rows to the lanes, jump, visit.
"""

from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import bare_kernel, inline, prefetch
from distivm.runtime.streams import random_bits, uniform
from distivm.sampling.lanes import (
    LANES,
    Lanes,
    draw_distances,
    jump,
    search_together,
    select_flagged,
)
from distivm.sampling.tables import Tables

_BLOCK_MEMBERS = 4096  # what a block should hold, so that its visited set stays in cache
_ROOT_COUNTER = 1 << 62  # past every arc
_SPREAD = np.uint64(0x9E3779B97F4A7C15)
_NODE = 0xFFFFFFFF
NO_CAP = 1 << 40  # and the size of a sample that has met a stop is set above it

# Positions in `Scratch.tally`.
SERIAL, NEXT, KEPT, STOPPED, VISITED, BLOCK = range(6)


class Scratch(NamedTuple):
    """One thread's working memory, which outlives its tasks. It grows with samples, never with n."""

    queue: np.ndarray  # int64: (serial number of the sample << 32) | node
    seen: np.ndarray  # int64 hash set of queue items, 4 × as long; older blocks' items count as empty
    offsets: np.ndarray  # int64 output
    members: np.ndarray  # int32 output
    keys: np.ndarray  # of the block's samples
    sizes: np.ndarray
    lanes: Lanes
    tally: np.ndarray


@inline
def _insert(seen: np.ndarray, bits: int, floor: int, item: int) -> bool:
    """Add an item to the first 2**bits slots, and say whether it is new."""
    slot = (np.uint64(item) * _SPREAD) >> np.uint64(64 - bits)
    while (seen[slot] >= floor) & (seen[slot] != item):
        slot = (slot + np.uint64(1)) & np.uint64((1 << bits) - 1)
    fresh = seen[slot] != item
    seen[slot] = item
    return bool(fresh)


@inline
def _draw_roots(tables: Tables, keys: np.ndarray, first: int, block: int, strata: int, lanes: Lanes) -> None:
    """Leave each sample's root in `lanes.low`, and the root's chance in `lanes.draw`."""
    mass, place, low, size = tables.root_mass, lanes.draw, lanes.low, lanes.size
    step, start, width = mass[-1] / max(strata, 1), 0, len(mass) - 2
    if strata:  # the whole block's roots lie close together
        low[0], low[1], size[0], size[1] = 0, 0, width, width
        place[0], place[1] = first * step, (first + block) * step
        search_together(mass, 1.0, low, size, place, 2)
        start, width = low[0], low[1] - low[0]
    for sample in range(block):
        stratum = first + sample if strata else 0
        place[sample] = (stratum + uniform(random_bits(keys[sample], _ROOT_COUNTER))) * step
        low[sample], size[sample] = start, width
    search_together(mass, 1.0, low, size, place, block)
    for sample in range(block):
        at = np.uint64(low[sample])
        low[sample], place[sample] = tables.roots[at], tables.root_chance[at]


@inline
def _visit(
    scratch: Scratch,
    lanes: Lanes,
    count: int,
    bits: int,
    floor: int,
    tail: int,
    stops: np.ndarray,
    sizes: np.ndarray,
) -> int:
    """Queue those items of `lanes.low` that are new to their samples. Return the queue's new tail."""
    queue, seen, items, flags, chosen = scratch.queue, scratch.seen, lanes.low, lanes.flags, lanes.chosen
    for lane in range(count):
        flags[lane] = _insert(seen, bits, floor, items[lane])
    count = select_flagged(flags, count, chosen)
    for at in range(count):
        queue[np.uint64(tail + at)] = items[np.uint64(chosen[at])]
    for at in range(tail, tail + count):
        item = queue[np.uint64(at)]
        stop = np.int64(stops[np.uint64((item & _NODE) >> 3)]) >> (item & 7) & 1 if len(stops) else 0
        sizes[np.uint64((item - floor) >> 32)] |= stop * NO_CAP
        sizes[np.uint64((item - floor) >> 32)] += 1
    return tail + count


@inline
def _keep(
    scratch: Scratch,
    floor: int,
    tail: int,
    block: int,
    sizes: np.ndarray,
    cap: int,
    cursor: np.ndarray,
    room: int,
) -> int:
    """Copy the block's unstopped samples to the output, until it has `room` bytes. Return how many."""
    queue, offsets, members, kept = scratch.queue, scratch.offsets, scratch.members, scratch.tally[KEPT]
    done = 0
    while done < block and 4 * offsets[kept] + 8 * kept < room:
        cursor[done], offsets[kept + 1] = offsets[kept], offsets[kept] + sizes[done]
        kept += sizes[done] <= cap
        done += 1
    spare = offsets[kept]  # the others are written past the end, which saves a branch
    for sample in range(block):
        if sample >= done or sizes[sample] > cap:
            cursor[sample], spare = spare, spare + sizes[sample] % NO_CAP
    for at in range(tail):
        owner = np.uint64((queue[at] - floor) >> 32)
        members[np.uint64(cursor[owner])] = queue[at] & _NODE
        cursor[owner] += 1
    scratch.tally[KEPT] = kept
    return done


@bare_kernel
def draw_samples(
    tables: Tables,
    key: np.uint64,
    strata: int,
    stops: np.ndarray,
    cap: int,
    last: int,
    room: int,
    most_visits: int,
    scratch: Scratch,
) -> bool:
    """Draw samples from number `tally[NEXT]` towards `last`. Return False if the queue is too short.

    Sample i has its root in the i-th of `strata` equal parts of the root mass; with 0, anywhere.
    A sample that meets a node of the bitmap `stops`, or passes `cap` members, is only counted. The
    others are kept, until they fill `room` bytes; with no room, none is kept. The call also ends,
    between two blocks, once it has visited `most_visits` nodes.
    """
    rows, sources, queue, seen, tally = (
        tables.rows,
        tables.sources,
        scratch.queue,
        scratch.seen,
        scratch.tally,
    )
    lanes, keys, sizes = scratch.lanes, scratch.keys, scratch.sizes
    lane_item, lane_key, arc, end, scale, _, _, _, found, _ = lanes
    may_stop = len(stops) > 0 or cap < NO_CAP

    while tally[NEXT] < last and tally[VISITED] < most_visits:
        first = tally[NEXT]
        block, floor = min(tally[BLOCK], last - first), tally[SERIAL] << 32
        tally[SERIAL] += block
        for sample in range(block):
            keys[sample], sizes[sample] = random_bits(key, first + sample), 0
        _draw_roots(tables, keys, first, block, strata, lanes)
        for sample in range(block):
            prefetch(rows, 2 * found[sample])
            found[sample] += floor + (sample << 32)

        bits, head, tail, count, reached = 14, 0, 0, 0, block
        while True:
            if tail + LANES >= len(queue):
                return False
            if 4 * (tail + LANES) > 1 << bits:
                for at in range(1 << bits):
                    seen[np.uint64(at)] = 0
                bits += 1
                for at in range(tail):
                    _insert(seen, bits, floor, queue[at])
            tail = _visit(scratch, lanes, reached, bits, floor, tail, stops, sizes)
            at_roots, admitted = head == 0, min(tail - head, LANES - count)
            for at in range(admitted):
                item, lane = queue[np.uint64(head + at)], np.uint64(count + at)
                row = np.uint64(2 * (item & _NODE))
                lane_item[lane], lane_key[lane] = item, keys[np.uint64((item - floor) >> 32)]
                arc[lane], scale[lane], end[lane] = (
                    rows[row],
                    rows[row + np.uint64(1)],
                    rows[row + np.uint64(2)],
                )
            head, count = head + admitted, count + admitted
            if not count:
                break
            for at in range(count if may_stop else 0):
                end[at] *= sizes[np.uint64((lane_item[at] - floor) >> 32)] <= cap
            draw_distances(lanes, count, at_roots, tables.linear_threshold)
            reached = jump(tables, lanes, count)
            for at in range(reached):
                node = np.int64(sources[np.uint64(arc[at])])
                prefetch(rows, 2 * node)
                prefetch(rows, 2 * node + 2)
                found[at], arc[at] = (lane_item[at] >> 32 << 32) + node, arc[at] + 1
            count = 0 if tables.linear_threshold else reached

        done = _keep(scratch, floor, tail, block, sizes, cap, found, room) if room else block
        for sample in range(done):
            tally[STOPPED] += sizes[sample] > cap
        tally[NEXT] += done
        tally[VISITED] += tail
        tally[BLOCK] = max(1, min(LANES, 2 * tally[BLOCK], _BLOCK_MEMBERS * block // tail))
        if done < block:
            break
    return True
