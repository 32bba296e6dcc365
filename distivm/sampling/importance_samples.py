"""IBS, the paper's Algorithm 1: the kernel that draws importance benefit samples, under either model.

Sample i of a draw is a pure function of the draw's key and i: it has its own stream, in which the
jump that starts at arc a is counter a. One search waits on memory at every step, so a block of
samples is searched at once, through one queue, in waves: admit rows to the lanes, jump, visit.
"""

import numpy as np

from distivm.runtime.jit import bare_kernel, inline, prefetch
from distivm.runtime.streams import random_bits, uniform
from distivm.sampling.collection import accepts, collect
from distivm.sampling.exposure import HAZARD_ONE, SATURATED, SEED, score_exposures
from distivm.sampling.lanes import LANES, LOW_HALF, draw_distances, jump, search_together, select_flagged
from distivm.sampling.requests import (
    BLOCK,
    LOGGED,
    NEXT,
    ORGANIC_COUNTER,
    ROOT_COUNTER,
    SERIAL,
    STOPPED,
    STOPPED_SAMPLES,
    VISITED,
    VOID,
    VOID_SAMPLES,
    NodeMasks,
    Request,
    Scratch,
    bit_of,
)
from distivm.sampling.sampler_graph import SamplerGraph

_BLOCK_MEMBERS = 4096  # what a block should hold, so that its visited set stays in cache
_MOST_VISITS = 1 << 22  # before a call returns what it has, so that none runs for long
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def _slot_of(seen: np.ndarray, bits: int, first_item: int, item: int) -> np.uint64:
    """Return where an item is among the first 2**bits slots, or where it would go."""
    slot = (np.uint64(item) * _GOLDEN) >> np.uint64(64 - bits)
    while (seen[slot] >= first_item) & (seen[slot] != item):
        slot = (slot + np.uint64(1)) & np.uint64((1 << bits) - 1)
    return slot


@inline
def _draw_roots(
    graph: SamplerGraph, scratch: Scratch, first: int, count: int, strata: int, first_item: int
) -> None:
    """Leave each sample's root in `lanes.found`, and the root's chance in `lanes.distance`."""
    mass, low, size, limit = (
        graph.root_mass,
        scratch.searches.low,
        scratch.searches.size,
        scratch.searches.limit,
    )
    step, start, width = mass[-1] / max(strata, 1), 0, len(mass) - 2
    if strata:  # the whole block's roots lie close together
        low[0], low[1], size[0], size[1] = 0, 0, width, width
        limit[0], limit[1] = first * step, (first + count) * step
        search_together(mass, 1.0, low, size, limit, 2)
        start, width = low[0], low[1] - low[0]
    for sample in range(count):
        stratum = first + sample if strata else 0
        limit[sample] = (stratum + uniform(random_bits(scratch.block.keys[sample], ROOT_COUNTER))) * step
        low[sample], size[sample] = start, width
    search_together(mass, 1.0, low, size, limit, count)
    for sample in range(count):
        root = np.int64(graph.roots[np.uint64(low[sample])])
        prefetch(graph.rows, 2 * root)
        scratch.lanes.found[sample] = first_item + (sample << 32) + root
        scratch.lanes.distance[sample] = graph.root_chance[np.uint64(low[sample])]


@inline
def _visit(scratch: Scratch, count: int, bits: int, first_item: int, tail: int, tracing: bool) -> int:
    """Queue those items of `lanes.found` that are new to their samples. Return the queue's new tail."""
    queue, seen, found, slots = scratch.queue, scratch.seen, scratch.lanes.found, scratch.slots
    flags, chosen = scratch.searches.flags, scratch.searches.chosen
    for lane in range(count):
        slot = _slot_of(seen, bits, first_item, found[lane])
        flags[lane], slots[lane] = seen[slot] != found[lane], slot
        seen[slot] = found[lane]
    fresh = select_flagged(flags, count, chosen)
    for at in range(fresh):
        queue[np.uint64(tail + at)] = found[np.uint64(chosen[at])]
    if tracing:
        for at in range(fresh):
            was = np.uint64(chosen[at])
            scratch.places[np.uint64(slots[was])] = tail + at
            scratch.parents[np.uint64(tail + at)] = scratch.lanes.tag[was] & LOW_HALF if tail else -1
        for repeat in range(count if fresh < count else 0):
            if not flags[repeat]:
                scratch.parents[scratch.places[slots[repeat]]] = -1
    return tail + fresh


@inline
def _weigh(
    graph: SamplerGraph,
    masks: NodeMasks,
    request: Request,
    scratch: Scratch,
    first_item: int,
    start: int,
    tail: int,
) -> None:
    """Add the new members to their samples' sizes, exposures and fates. The roots are at `start` 0."""
    queue, block = scratch.queue, scratch.block
    for at in range(start, tail):
        item = queue[np.uint64(at)]
        sample, node = np.uint64((item - first_item) >> 32), item & LOW_HALF
        block.sizes[sample] += 1
        if len(masks.stops):
            stop = bit_of(masks.stops, node)
            if len(graph.acceptance) and stop:
                stop = accepts(graph, block.keys[sample], node)
            block.fates[sample] |= stop * STOPPED
    # A root's own chance of adopting anyway is taken off its benefit, and its exposure is scored apart.
    for at in range(start, tail if start and len(graph.organic) else 0):
        item = queue[np.uint64(at)]
        sample, node = np.uint64((item - first_item) >> 32), item & LOW_HALF
        coin = uniform(random_bits(block.keys[sample], ORGANIC_COUNTER + node))
        block.fates[sample] |= (coin < graph.organic[np.uint64(node)]) * VOID
    for at in range(start, tail if len(masks.exposure) and (start or not request.most_chance) else 0):
        item = queue[np.uint64(at)]
        sample = np.uint64((item - first_item) >> 32)
        exposure = np.int64(max(masks.exposure[np.uint64(item & LOW_HALF)], 0.0) * HAZARD_ONE)
        block.exposures[sample] = min(block.exposures[sample] + exposure, SATURATED)
        block.fates[sample] |= ((request.most_chance > 0) & (block.exposures[sample] == SATURATED)) * STOPPED


@inline
def _search(
    graph: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch, first_item: int, roots: int
) -> tuple[int, int]:
    """Search from the roots in `lanes.found`.

    Return the number of members, or -1 if the queue is too short, and the place from which they are
    as deep as a sample may go.
    """
    rows, queue, seen, lanes, block = graph.rows, scratch.queue, scratch.seen, scratch.lanes, scratch.block
    tag, arc, end = lanes.tag, lanes.arc, lanes.end
    # A sample that holds a stop may yet prove void, so with unprompted adoption it goes on.
    ending = VOID if len(graph.organic) else STOPPED * (len(masks.stops) > 0 or request.most_chance > 0)
    bits, head, tail, count, reached = 14, 0, 0, 0, roots
    depth, level_end = -1, 0
    while True:
        if tail + LANES >= len(queue):
            return -1, 0
        if 4 * (tail + LANES) > 1 << bits:
            for at in range(1 << bits):
                seen[np.uint64(at)] = 0
            bits += 1
            for at in range(tail):
                slot = _slot_of(seen, bits, first_item, queue[at])
                seen[slot], scratch.places[slot] = queue[at], at
        start, tail = tail, _visit(scratch, reached, bits, first_item, tail, request.smoothing)
        _weigh(graph, masks, request, scratch, first_item, start, tail)
        if request.steps < 0:
            level_end = tail
        elif head == level_end and not count:  # with a limit on steps, a depth ends before the next begins
            depth, level_end = depth + 1, tail
            if depth == request.steps:
                return tail, head
        at_roots, admitted = head == 0, min(level_end - head, LANES - count)
        for at in range(admitted):
            item, lane = queue[np.uint64(head + at)], np.uint64(count + at)
            row = np.uint64(2 * (item & LOW_HALF))
            tag[lane] = (item & ~LOW_HALF) + head + at
            lanes.key[lane] = block.keys[np.uint64((item - first_item) >> 32)]
            arc[lane], lanes.scale[lane], end[lane] = (
                rows[row],
                rows[row + np.uint64(1)],
                rows[row + np.uint64(2)],
            )
        for at in range(admitted if request.most_chance else 0):
            end[np.uint64(count + at)] *= (
                masks.exposure[np.uint64(queue[np.uint64(head + at)] & LOW_HALF)] != SEED
            )
        head, count = head + admitted, count + admitted
        if not count:
            return tail, tail
        for at in range(count if ending else 0):
            end[at] *= block.fates[np.uint64((tag[at] - first_item) >> 32)] & ending == 0
        draw_distances(lanes, count, at_roots, graph.linear_threshold)
        reached = jump(graph, lanes, scratch.searches, queue, count)
        for at in range(reached):
            node = np.int64(graph.sources[np.uint64(arc[at])])
            prefetch(rows, 2 * node)
            prefetch(rows, 2 * node + 2)
            lanes.found[at], arc[at] = (tag[at] & ~LOW_HALF) + node, arc[at] + 1
        count = 0 if graph.linear_threshold else reached


@bare_kernel
def draw_samples(graph: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch) -> bool:
    """Draw samples from number `totals[NEXT]` towards the last. Return False if the queue is too short.

    The call ends early, between two samples, once the output or the log is full.
    """
    block, totals = scratch.block, scratch.totals
    log_room = len(scratch.log_nodes) - len(scratch.queue)
    while totals[NEXT] < request.last and totals[VISITED] < _MOST_VISITS and totals[LOGGED] < log_room:
        first = totals[NEXT]
        count, first_item = min(totals[BLOCK], request.last - first), totals[SERIAL] << 32
        totals[SERIAL] += count
        for sample in range(count):
            block.keys[sample] = random_bits(request.key, first + sample)
            block.fates[sample] = block.sizes[sample] = block.exposures[sample] = block.listed[sample] = 0
        _draw_roots(graph, scratch, first, count, request.strata, first_item)
        tail, deepest = _search(graph, masks, request, scratch, first_item, count)
        if tail < 0:
            return False
        if request.most_chance:
            score_exposures(masks.exposure, request.most_chance, scratch, count)
        done = (
            collect(graph, masks, request, scratch, first_item, count, tail, deepest)
            if request.room
            else count
        )
        for sample in range(done):
            totals[STOPPED_SAMPLES] += block.fates[sample] == STOPPED
            totals[VOID_SAMPLES] += block.fates[sample] >= VOID
        totals[NEXT] += done
        totals[VISITED] += tail
        totals[BLOCK] = max(1, min(LANES, 2 * totals[BLOCK], _BLOCK_MEMBERS * count // tail))
        if done < count:
            break
    return True
