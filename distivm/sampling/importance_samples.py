"""IBS, the paper's Algorithm 1: the kernel that draws importance benefit samples, under either model.

Sample i of a draw is a pure function of the draw's key and i. It has a random stream of its own, in which
each node has one for its row. One search would wait on memory at every step. So a *block* of samples is
searched at once, breadth first, through one queue: draw the roots, find the hits, visit what they reach.

A hash table holds the members, with the *epoch* added to each one's sample. The epoch grows by the number of
samples after every block, so older entries count as empty, and the table need not be cleared.
"""

import numpy as np

from distivm.runtime.jit import bare_kernel, inline, prefetch
from distivm.runtime.streams import random_bits, uniform
from distivm.sampling.collection import accepts, collect
from distivm.sampling.exposure import HAZARD_ONE, SATURATED, SEED, score_exposures
from distivm.sampling.hits import LANES, LOW_HALF, admit, find_hits
from distivm.sampling.requests import (
    BLOCK,
    EPOCH,
    HITS,
    KEPT,
    LOGGED,
    MOST_BLOCK,
    NEXT,
    ORGANIC_COUNTER,
    ROOT_COUNTER,
    STOPPED,
    STOPPED_SAMPLES,
    SURE,
    VOID,
    VOID_SAMPLES,
    NodeMasks,
    Request,
    Scratch,
    bit_of,
)
from distivm.sampling.sampler_graph import SamplerGraph

_BLOCK_MEMBERS = 3072  # what a block should hold, so that its hash table stays in cache
_FIRST_BITS = 15  # of the hash table, which has 2**bits slots
_MOST_HITS = 1 << 23  # before a call returns what it has, so that none runs for long
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def _last_at_most(values: np.ndarray, low: int, size: int, level: float) -> int:
    """Return the last of `size` places from `low` whose ascending value is at most the level, or `low`."""
    while size > 1:
        half = size >> 1
        low, size = low + half * (values[np.uint64(low + half)] <= level), size - half
    return low


@inline
def _draw_roots(graph: SamplerGraph, scratch: Scratch, first: int, count: int, strata: int) -> None:
    """List each sample's root as a hit. The binary searches step together, so that their loads overlap."""
    mass, levels, places = graph.root_mass, scratch.block.root_levels, scratch.block.root_places
    step, low, size = mass[-1] / max(strata, 1), 0, len(graph.roots)
    if strata:  # the whole block's roots lie close together
        low = _last_at_most(mass, 0, size, first * step)
        size = _last_at_most(mass, low, size - low, (first + count) * step) - low + 1
    for sample in range(count):
        stratum = first + sample if strata else 0
        levels[sample] = (stratum + uniform(random_bits(scratch.block.keys[sample], ROOT_COUNTER))) * step
        places[sample] = low
    while size > 1:
        half = size >> 1
        for sample in range(count):
            places[sample] += half * (mass[np.uint64(places[sample] + half)] <= levels[sample])
        size -= half
    for sample in range(count):
        root = np.int64(graph.roots[np.uint64(places[sample])])
        prefetch(graph.rows, 2 * root + 1)
        scratch.hits.item[sample], scratch.hits.lane[sample] = (sample << 32) + root, 0


@inline
def _home(item: int, bits: int) -> np.uint64:
    return (np.uint64(item) * _GOLDEN) >> np.uint64(64 - bits)


@inline
def _enter(seen: np.ndarray, bits: int, epoch: int, item: int, slot: np.uint64) -> tuple[np.uint64, bool]:
    """Put the item in the hash table, from its home slot on. Return its slot, and whether it is new."""
    entry, found = epoch + item, seen[slot]
    while (found >= epoch) & (found != entry):
        slot = (slot + np.uint64(1)) & np.uint64((1 << bits) - 1)
        found = seen[slot]
    seen[slot] = entry
    return slot, found != entry


@inline
def _visit(scratch: Scratch, count: int, bits: int, head: int, tail: int, tracing: bool) -> int:
    """Queue those of the hits' items that are new, and return the new tail. Lane 0 has place `head`."""
    epoch, hits, parents, places = scratch.totals[EPOCH] << 32, scratch.hits, scratch.parents, scratch.places
    slots, is_new = hits.bits, hits.coin  # those have served
    for hit in range(count):
        slots[hit] = _home(hits.item[hit], bits)
    for hit in range(count):
        slots[hit], is_new[hit] = _enter(scratch.seen, bits, epoch, hits.item[hit], slots[hit])
    if not tracing:
        for hit in range(count):
            scratch.queue[np.uint64(tail)] = hits.item[hit]
            tail += is_new[hit]
        return tail
    repeats = 0
    for hit in range(count):
        scratch.queue[np.uint64(tail)], parents[np.uint64(tail)] = hits.item[hit], head + hits.lane[hit]
        hits.counter[np.uint64(repeats)] = hit
        places[slots[hit] if is_new[hit] else np.uint64(len(places) - 1)] = tail
        tail, repeats = tail + is_new[hit], repeats + 1 - is_new[hit]
    for at in range(repeats):  # a member that is reached from two others has no only parent
        hit = hits.counter[at]
        place = np.uint64(places[slots[hit]])
        parents[place] = parents[place] if parents[place] == head + hits.lane[hit] else -1
    return tail


@inline
def _enlarge_table(scratch: Scratch, bits: int, tail: int) -> None:
    scratch.totals[EPOCH] += MOST_BLOCK
    epoch = scratch.totals[EPOCH] << 32
    for place in range(tail):
        item = scratch.queue[place]
        scratch.places[_enter(scratch.seen, bits, epoch, item, _home(item, bits))[0]] = place


@inline
def _weigh(
    graph: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch, start: int, tail: int
) -> None:
    """Add the members of one depth to their samples' fates and exposures. The roots are at `start` 0."""
    members, block = scratch.queue[start:tail], scratch.block
    for at in range(len(members) if len(masks.stops) else 0):
        sample, node = np.uint64(members[at] >> 32), members[at] & LOW_HALF
        stop = bit_of(masks.stops, node)
        if len(graph.acceptance) and stop:
            stop = accepts(graph, block.keys[sample], node)
        block.fates[sample] |= stop * STOPPED
    # A root's own chance of adopting anyway is taken off its benefit, and its exposure is scored apart.
    for at in range(len(members) if start and len(graph.organic) else 0):
        sample, node = np.uint64(members[at] >> 32), members[at] & LOW_HALF
        coin = uniform(random_bits(block.keys[sample], ORGANIC_COUNTER + node))
        block.fates[sample] |= (coin < graph.organic[np.uint64(node)]) * VOID
    for at in range(len(members) if len(masks.exposure) and (start or not request.most_chance) else 0):
        sample, node = np.uint64(members[at] >> 32), members[at] & LOW_HALF
        exposure = np.int64(max(masks.exposure[np.uint64(node)], 0.0) * HAZARD_ONE)
        block.exposures[sample] = min(block.exposures[sample] + exposure, SATURATED)
        block.fates[sample] |= ((request.most_chance > 0) & (block.exposures[sample] == SATURATED)) * SURE


@inline
def _pass_over_ended(
    graph: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch, items: np.ndarray
) -> None:
    """Follow no member of a sample that has ended, nor a seed while samples are scored by exposure."""
    width = scratch.lanes.width
    # A sample that holds a stop may yet prove void, so with unprompted adoption it goes on.
    ending = STOPPED * (len(masks.stops) > 0 and not request.past_stops) + SURE * (request.most_chance > 0)
    ending = VOID if len(graph.organic) else ending
    for lane in range(len(items) if ending else 0):
        width[lane] *= scratch.block.fates[np.uint64(items[lane] >> 32)] & ending == 0
    for lane in range(len(items) if request.most_chance else 0):
        width[lane] *= masks.exposure[np.uint64(items[lane] & LOW_HALF)] != SEED


@inline
def _search(
    graph: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch, roots: int
) -> tuple[int, int, int]:
    """Search from the roots, one depth after the other.

    Return the number of members, or -1 if the queue is too short; the place from which they are as deep as
    a sample may go; and the number of hits.
    """
    bits, head, depth, all_hits = _FIRST_BITS, 0, 0, 0
    tail = _visit(scratch, roots, bits, -1, 0, request.smoothing)
    while head < tail:
        _weigh(graph, masks, request, scratch, head, tail)
        if depth == request.steps:
            break
        depth_end = tail
        while head < depth_end:
            items = scratch.queue[head : min(head + LANES, depth_end)]
            admit(graph, items, scratch.block.keys, scratch.lanes)
            _pass_over_ended(graph, masks, request, scratch, items)
            count = find_hits(graph, items, scratch.lanes, graph.importance and depth == 0, scratch.hits)
            if count < 0 or tail + count > len(scratch.entries):
                return -1, 0, 0
            if 4 * (tail + count) > 1 << bits:
                while 4 * (tail + count) > 1 << bits:
                    bits += 1
                _enlarge_table(scratch, bits, tail)
            tail = _visit(scratch, count, bits, head, tail, request.smoothing)
            head, all_hits = head + len(items), all_hits + count
        depth += 1
    scratch.totals[EPOCH] += roots
    return tail, head, all_hits


@bare_kernel
def draw_samples(graph: SamplerGraph, masks: NodeMasks, request: Request, scratch: Scratch) -> bool:
    """Draw samples from number `totals[NEXT]` towards the last. Return False if the queue is too short.

    The call ends early, between two blocks, once the output or the log is full.
    """
    block, totals = scratch.block, scratch.totals
    log_room = len(scratch.log_nodes) - len(scratch.entries)
    while totals[NEXT] < request.last and totals[HITS] < _MOST_HITS and totals[LOGGED] < log_room:
        if request.room and 4 * scratch.offsets[totals[KEPT]] + 8 * totals[KEPT] >= request.room:
            break
        first = totals[NEXT]
        count = min(totals[BLOCK], request.last - first)
        for sample in range(count):
            block.keys[sample] = random_bits(request.key, first + sample)
            block.fates[sample] = block.exposures[sample] = 0
        _draw_roots(graph, scratch, first, count, request.strata)
        tail, deepest, hits = _search(graph, masks, request, scratch, count)
        if tail < 0:
            return False
        for sample in range(count if request.past_stops else 0):
            block.fates[sample] = 0 if block.fates[sample] & STOPPED else VOID
        if request.most_chance:
            score_exposures(masks.exposure, request.most_chance, scratch, count)
        if request.room:
            collect(graph, masks, request, scratch, count, tail, deepest)
        stopped = void = 0
        for sample in range(count):
            stopped += block.fates[sample] & (STOPPED | VOID) == STOPPED
            void += block.fates[sample] & VOID == VOID
        totals[STOPPED_SAMPLES] += stopped
        totals[VOID_SAMPLES] += void
        totals[NEXT] += count
        totals[HITS] += hits + count
        # Sizes vary much, so a block's size follows the mean of several.
        fitting = _BLOCK_MEMBERS * count // tail
        totals[BLOCK] = max(1, min(MOST_BLOCK, 2 * totals[BLOCK], (totals[BLOCK] + fitting) // 2))
    return True
