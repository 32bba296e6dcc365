"""The kernel that draws reverse-reachable samples, for every model, algorithm and executor.

Sample i of a draw is a pure function of the draw's key and i: it has its own stream, in which the
jump that starts at arc a is counter a. One search waits on memory at every step, so a block of
samples is searched at once, through one queue, in waves: admit rows to the lanes, jump, visit.
"""

import numpy as np

from distivm.runtime.jit import bare_kernel, inline, prefetch
from distivm.runtime.streams import random_bits, uniform
from distivm.sampling.collection import accepts, fold
from distivm.sampling.exposure import SATURATED, SEED, score_exposures
from distivm.sampling.lanes import LANES, Lanes, draw_distances, jump, search_together, select_flagged
from distivm.sampling.requests import (
    BLOCK,
    LOGGED,
    NEXT,
    NO_CAP,
    NODE,
    ROOT_COUNTER,
    SERIAL,
    STOPPED,
    VISITED,
    NodeMasks,
    Request,
    Scratch,
    bit_of,
)
from distivm.sampling.sampler_graph import SamplerGraph

_BLOCK_MEMBERS = 4096  # what a block should hold, so that its visited set stays in cache
_MOST_VISITS = 1 << 22  # before a call returns what it has, so that none runs for long
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


@inline
def _slot_of(seen: np.ndarray, bits: int, floor: int, item: int) -> np.uint64:
    """Return where an item is among the first 2**bits slots, or where it would go."""
    slot = (np.uint64(item) * _SPREAD) >> np.uint64(64 - bits)
    while (seen[slot] >= floor) & (seen[slot] != item):
        slot = (slot + np.uint64(1)) & np.uint64((1 << bits) - 1)
    return slot


@inline
def _draw_roots(
    tables: SamplerGraph, keys: np.ndarray, first: int, block: int, strata: int, lanes: Lanes
) -> None:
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
        place[sample] = (stratum + uniform(random_bits(keys[sample], ROOT_COUNTER))) * step
        low[sample], size[sample] = start, width
    search_together(mass, 1.0, low, size, place, block)
    for sample in range(block):
        at = np.uint64(low[sample])
        low[sample], place[sample] = tables.roots[at], tables.root_chance[at]


@inline
def _visit(scratch: Scratch, count: int, bits: int, floor: int, tail: int, tracing: bool) -> int:
    """Queue those items of `lanes.low` that are new to their samples. Return the queue's new tail."""
    queue, seen, lanes = scratch.queue, scratch.seen, scratch.lanes
    items, flags, chosen, slots = lanes.low, lanes.flags, lanes.chosen, lanes.size
    for lane in range(count):
        slot = _slot_of(seen, bits, floor, items[lane])
        flags[lane], slots[lane] = seen[slot] != items[lane], slot
        seen[slot] = items[lane]
    fresh = select_flagged(flags, count, chosen)
    for at in range(fresh):
        queue[np.uint64(tail + at)] = items[np.uint64(chosen[at])]
    if tracing:
        for at in range(fresh):
            was = np.uint64(chosen[at])
            scratch.places[np.uint64(slots[was])] = tail + at
            scratch.parents[np.uint64(tail + at)] = lanes.item[was] & NODE if tail else -1
        for repeat in range(count if fresh < count else 0):
            if not flags[repeat]:
                scratch.parents[scratch.places[slots[repeat]]] = -1
    return tail + fresh


@inline
def _weigh(
    tables: SamplerGraph, masks: NodeMasks, scratch: Scratch, floor: int, start: int, tail: int
) -> None:
    """Add the new members to their samples' sizes and exposures, and stop the samples that must."""
    queue, sizes, sums = scratch.queue, scratch.sizes, scratch.sums
    for at in range(start, tail):
        item = queue[np.uint64(at)]
        owner = np.uint64((item - floor) >> 32)
        stop = bit_of(masks.stops, item & NODE) if len(masks.stops) else 0
        if len(tables.acceptance) and stop:
            stop = accepts(tables, scratch.keys[owner], item & NODE)
        sizes[owner] = (sizes[owner] | stop * NO_CAP) + 1
    for at in range(start, tail if start and len(masks.exposure) else 0):
        item = queue[np.uint64(at)]
        owner = np.uint64((item - floor) >> 32)
        sums[owner] += max(masks.exposure[np.uint64(item & NODE)], 0)
        sizes[owner] |= (sums[owner] >= SATURATED) * NO_CAP


@inline
def _search(
    tables: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch, floor: int, block: int
) -> tuple[int, int]:
    """Search from the roots in `lanes.low`.

    Return the number of members, or -1 if the queue is too short, and the place from which they are
    as deep as a sample may go.
    """
    rows, sources, queue, seen, lanes = (
        tables.rows,
        tables.sources,
        scratch.queue,
        scratch.seen,
        scratch.lanes,
    )
    keys, sizes, exposure = scratch.keys, scratch.sizes, masks.exposure
    lane_item, lane_key, arc, end, scale, _, _, _, found, _ = lanes
    may_stop = len(masks.stops) > 0 or request.cap < NO_CAP or len(exposure) > 0
    bits, head, tail, count, reached = 14, 0, 0, 0, block
    depth, level_end = -1, 0
    while True:
        if tail + LANES >= len(queue):
            return -1, 0
        if 4 * (tail + LANES) > 1 << bits:
            for at in range(1 << bits):
                seen[np.uint64(at)] = 0
            bits += 1
            for at in range(tail):
                slot = _slot_of(seen, bits, floor, queue[at])
                seen[slot], scratch.places[slot] = queue[at], at
        start, tail = tail, _visit(scratch, reached, bits, floor, tail, request.sharpening)
        _weigh(tables, masks, scratch, floor, start, tail)
        if request.steps < 0:
            level_end = tail
        elif head == level_end and not count:  # with a limit on steps, a depth ends before the next begins
            depth, level_end = depth + 1, tail
            if depth == request.steps:
                return tail, head
        at_roots, admitted = head == 0, min(level_end - head, LANES - count)
        for at in range(admitted):
            item, lane = queue[np.uint64(head + at)], np.uint64(count + at)
            row = np.uint64(2 * (item & NODE))
            lane_item[lane], lane_key[lane] = (
                (item & ~NODE) + head + at,
                keys[np.uint64((item - floor) >> 32)],
            )
            arc[lane], scale[lane], end[lane] = rows[row], rows[row + np.uint64(1)], rows[row + np.uint64(2)]
        for at in range(admitted if len(exposure) else 0):
            end[np.uint64(count + at)] *= exposure[np.uint64(queue[np.uint64(head + at)] & NODE)] != SEED
        head, count = head + admitted, count + admitted
        if not count:
            return tail, tail
        for at in range(count if may_stop else 0):
            end[at] *= sizes[np.uint64((lane_item[at] - floor) >> 32)] <= request.cap
        draw_distances(lanes, count, at_roots, tables.linear_threshold)
        reached = jump(tables, lanes, queue, count)
        for at in range(reached):
            node = np.int64(sources[np.uint64(arc[at])])
            prefetch(rows, 2 * node)
            prefetch(rows, 2 * node + 2)
            found[at], arc[at] = (lane_item[at] & ~NODE) + node, arc[at] + 1
        count = 0 if tables.linear_threshold else reached


@bare_kernel
def draw_samples(tables: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch) -> bool:
    """Draw samples from number `totals[NEXT]` towards the last. Return False if the queue is too short.

    The call ends early, between two samples, once the output or the log is full.
    """
    lanes, keys, sizes, totals = scratch.lanes, scratch.keys, scratch.sizes, scratch.totals
    log_room = len(scratch.log_nodes) - len(scratch.queue)
    while totals[NEXT] < request.last and totals[VISITED] < _MOST_VISITS and totals[LOGGED] < log_room:
        first = totals[NEXT]
        block, floor = min(totals[BLOCK], request.last - first), totals[SERIAL] << 32
        totals[SERIAL] += block
        for sample in range(block):
            keys[sample], sizes[sample], scratch.sums[sample] = random_bits(request.key, first + sample), 0, 0
        _draw_roots(tables, keys, first, block, request.strata, lanes)
        for sample in range(block):
            prefetch(tables.rows, 2 * lanes.low[sample])
            lanes.low[sample] += floor + (sample << 32)
        tail, deepest = _search(tables, masks, request, scratch, floor, block)
        if tail < 0:
            return False
        if len(masks.exposure):
            score_exposures(masks.exposure, scratch, block)
        done = fold(tables, masks, request, scratch, floor, block, tail, deepest) if request.room else block
        for sample in range(done):
            totals[STOPPED] += sizes[sample] > request.cap
        totals[NEXT] += done
        totals[VISITED] += tail
        totals[BLOCK] = max(1, min(LANES, 2 * totals[BLOCK], _BLOCK_MEMBERS * block // tail))
        if done < block:
            break
    return True
