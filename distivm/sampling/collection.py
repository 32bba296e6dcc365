"""What becomes of a block of samples once it is searched: lists for the driver, and a log for the tally."""

import numpy as np

from distivm.runtime.jit import inline, prefetch
from distivm.runtime.streams import chance_of, logarithm, random_bits, uniform
from distivm.sampling.exposure import CHANCE_ONE, HAZARD_ONE
from distivm.sampling.lanes import LANES, LOW_HALF, search_together, select_flagged
from distivm.sampling.requests import (
    ACCEPTANCE_COUNTER,
    CHANCES,
    KEPT,
    LOGGED,
    MEMBERS,
    NodeMasks,
    Request,
    Scratch,
    bit_of,
)
from distivm.sampling.sampler_graph import SamplerGraph
from distivm.sampling.tally import (
    COUNTED,
    DECLINED,
    DEEPEST,
    DISCOUNT_SHIFT,
    LEFT_OUT_ONE,
    LEFT_OUT_SHIFT,
    PRICE_ONE,
)

_LISTED = 8  # a flag in an entry, until it is logged
_MOST_ENTRY = 1 << 30
# Leaving out less only loosens the smooth bound. These spare the searches that would gain it least.
_ANCESTORS = 2
_LEAST_WIDTH = 1 / 16  # of the arcs into a member, on average


@inline
def accepts(graph: SamplerGraph, key: np.uint64, node: int) -> bool:
    """Toss the node's own coin for the sample of this key: would it say yes, if invited?"""
    return bool(uniform(random_bits(key, ACCEPTANCE_COUNTER + node)) < graph.acceptance[np.uint64(node)])


@inline
def _credit_arcs(graph: SamplerGraph, scratch: Scratch, count: int) -> None:
    """Finish the lookups. Where the arc exists, its probability is left out for the ancestor."""
    entries, rest, lookups, searches = scratch.entries, graph.mixed_rest, scratch.lookups, scratch.searches
    search_together(graph.sources, 1.0, searches.low, searches.size, searches.limit, count)
    for lane in range(count):
        searches.flags[lane] = graph.sources[np.uint64(searches.low[lane])] == searches.limit[lane]
    for at in range(select_flagged(searches.flags, count, searches.chosen)):
        lane = searches.chosen[at]
        width, arc, end = 1.0 / lookups.scale[lane], searches.low[lane], lookups.end[lane]
        if width < 0:
            place = graph.mixed_offsets[np.uint64(lookups.node[lane] + 1)] - end + arc
            width = rest[np.uint64(place)] - rest[np.uint64(min(place + 1, len(rest) - 1))] * (arc + 1 < end)
        share = np.int64((width if graph.linear_threshold else chance_of(width)) * LEFT_OUT_ONE)
        ancestor = np.uint64(lookups.ancestor[lane])
        entries[ancestor] = min(entries[ancestor] + (share << LEFT_OUT_SHIFT), _MOST_ENTRY)


@inline
def _leave_out(graph: SamplerGraph, masks: NodeMasks, thorough: bool, scratch: Scratch, members: int) -> None:
    """For each member v, sum p(v, u) over the members u that reach the root only through v."""
    queue, parents, rows, lookups, searches = (
        scratch.queue,
        scratch.parents,
        graph.rows,
        scratch.lookups,
        scratch.searches,
    )
    count = 0
    for at in range(members):
        node, ancestor = queue[at] & LOW_HALF, np.int64(parents[at])
        row = np.uint64(2 * node)
        start, scale, end = np.int64(rows[row]), rows[row + np.uint64(1)], np.int64(rows[row + np.uint64(2)])
        wide = (scale * _LEAST_WIDTH <= 1) & ((scale >= 0) | (-scale >= _LEAST_WIDTH * (end - start)))
        prefetch(graph.sources, (start + end >> 1) * wide)
        found = end > start
        for _ in range(_ANCESTORS):
            lane, place = np.uint64(count), np.uint64(ancestor * (ancestor > 0))
            lookups.ancestor[lane], lookups.node[lane] = ancestor, node
            lookups.end[lane], lookups.scale[lane] = end, scale
            searches.low[lane], searches.size[lane] = start, end - start - 1
            searches.limit[lane] = queue[place] & LOW_HALF
            found &= ancestor >= 0
            wanted = found & wide
            if thorough:
                wanted |= found & (
                    not len(masks.listed) or bit_of(masks.listed, queue[place] & LOW_HALF) == 1
                )
            count, ancestor = count + wanted, np.int64(parents[place])
        if count > LANES - _ANCESTORS or at + 1 == members:
            _credit_arcs(graph, scratch, count)
            count = 0


@inline
def _flag(graph: SamplerGraph, masks: NodeMasks, scratch: Scratch, first_item: int, tail: int) -> None:
    """Flag each member as counted or declined, and as listed, and count each sample's listed members."""
    queue, entries, block = scratch.queue, scratch.entries, scratch.block
    for at in range(tail):
        node, sample = queue[at] & LOW_HALF, np.uint64((queue[at] - first_item) >> 32)
        on_list, answer = bit_of(masks.listed, node) if len(masks.listed) else 1, COUNTED
        if len(graph.acceptance) and not accepts(graph, block.keys[sample], node):
            on_list, answer = 0, DECLINED
        entries[at] |= on_list * _LISTED + answer
        block.listed[sample] += on_list


@inline
def _price(scratch: Scratch, sample: int) -> int:
    """Return y = exp(-exposure), in fixed point, and add 1 - y + y ln y to the smooth bound's constant."""
    price = np.int64(PRICE_ONE * (1 - chance_of(scratch.block.exposures[sample] / HAZARD_ONE)) + 0.5)
    y = price / PRICE_ONE
    constant = 1 - y + y * logarithm(max(y, 1e-9))
    scratch.totals[CHANCES] += np.int64(CHANCE_ONE * constant) + 1
    scratch.block.constants[sample] = np.int64(LEFT_OUT_ONE * constant)
    return int(price)


@inline
def _apply_prices(scratch: Scratch, first_item: int, roots: int, tail: int) -> None:
    """Weigh what each member leaves out by its sample's price, and note the discount on that price."""
    queue, entries = scratch.queue, scratch.entries
    for at in range(tail):
        price, entry = scratch.block.prices[np.uint64((queue[at] - first_item) >> 32)], np.int64(entries[at])
        left_out = (entry >> LEFT_OUT_SHIFT) * price // PRICE_ONE
        discount = (PRICE_ONE - price) * (entry & DEEPEST == 0)
        entries[at] = (
            left_out << LEFT_OUT_SHIFT | discount << DISCOUNT_SHIFT | entry & (1 << DISCOUNT_SHIFT) - 1
        )
    for sample in range(
        roots
    ):  # a seed has its whole benefit, so its own samples must not count for it again
        entries[sample] += scratch.block.constants[sample] << LEFT_OUT_SHIFT


@inline
def collect(
    graph: SamplerGraph,
    masks: NodeMasks,
    request: Request,
    scratch: Scratch,
    first_item: int,
    count: int,
    tail: int,
    deepest: int,
) -> int:
    """Keep and log the block's whole samples, until the room is full. Return how many that took.

    Members from place `deepest` on are as deep as a sample goes.
    """
    queue, entries, offsets, block, totals = (
        scratch.queue,
        scratch.entries,
        scratch.offsets,
        scratch.block,
        scratch.totals,
    )
    for at in range(tail):
        entries[at] = 0
    if request.smoothing:
        _leave_out(graph, masks, request.thorough, scratch, deepest)
    for at in range(deepest, tail):
        entries[at] |= DEEPEST
    _flag(graph, masks, scratch, first_item, tail)

    kept, done = totals[KEPT], 0
    while done < count and 4 * offsets[kept] + 8 * kept < request.room:
        whole = block.fates[done] == 0
        keeps = whole & (block.listed[done] >= request.least)
        block.cursors[done], offsets[kept + 1] = (
            offsets[kept] if keeps else -1,
            offsets[kept] + block.listed[done],
        )
        block.prices[done] = PRICE_ONE if whole else -1
        block.constants[done] = 0
        if block.exposures[done] and whole:
            block.prices[done] = _price(scratch, done)
        totals[MEMBERS] += block.sizes[done] * whole
        kept, done = kept + keeps, done + 1
    for undone in range(done, count):
        block.cursors[undone], block.prices[undone], block.constants[undone] = -1, -1, 0
    if len(masks.exposure):
        _apply_prices(scratch, first_item, count, tail)

    past_the_end, logged = np.uint64(offsets[kept]), np.uint64(totals[LOGGED])
    wanted = ~_LISTED * (request.tallying | request.smoothing)
    for at in range(tail):
        node, sample, entry = (
            queue[at] & LOW_HALF,
            np.uint64((queue[at] - first_item) >> 32),
            np.int64(entries[at]),
        )
        keeps = (entry & _LISTED != 0) & (block.cursors[sample] >= 0)
        scratch.members[np.uint64(block.cursors[sample]) if keeps else past_the_end] = node  # saves a branch
        block.cursors[sample] += keeps
        scratch.log_nodes[logged], scratch.log_entries[logged] = node, entry & wanted
        logged += np.uint64((entry & wanted != 0) & (block.prices[sample] >= 0))
    totals[KEPT], totals[LOGGED] = kept, logged
    return done
