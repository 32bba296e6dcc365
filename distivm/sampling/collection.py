"""What becomes of a block of samples once it is searched: lists for the driver, and a log for the tally."""

import numpy as np

from distivm.runtime.jit import inline, prefetch
from distivm.runtime.streams import chance_of, random_bits, uniform
from distivm.sampling.lanes import LANES, search_together, select_flagged
from distivm.sampling.requests import (
    KEPT,
    LOGGED,
    MEMBERS,
    NO_CAP,
    NODE,
    ROOT_COUNTER,
    NodeMasks,
    Request,
    Scratch,
    bit_of,
)
from distivm.sampling.sampler_graph import SamplerGraph

# An entry of the log is some of these flags, plus the member's left-out probability in the bits above.
COUNTED, DECLINED, DEEPEST, _LISTED = 1, 2, 4, 8
LEFT_OUT_SHIFT, LEFT_OUT_ONE = 4, 1 << 10
_MOST_ENTRY = 1 << 30
# Leaving out less only loosens the sharper bound. These spare the searches that would gain it least.
_ANCESTORS = 2
_LEAST_WIDTH = 1 / 16  # of the arcs into a member, on average


@inline
def accepts(tables: SamplerGraph, key: np.uint64, node: int) -> bool:
    """Toss the node's own coin for the sample of this key: would it say yes, if invited?"""
    return bool(uniform(random_bits(key, ROOT_COUNTER + 1 + node)) < tables.acceptance[np.uint64(node)])


@inline
def _credit_arcs(tables: SamplerGraph, scratch: Scratch, count: int) -> None:
    """Each lane has a member's row, and one of its ancestors. Look for an arc back down."""
    entries, rest = scratch.entries, tables.mixed_rest
    above, _, node, end, scale, source, flags, chosen, arc, size = scratch.lanes
    search_together(tables.sources, 1.0, arc, size, source, count)
    for lane in range(count):
        flags[lane] = tables.sources[np.uint64(arc[lane])] == source[lane]
    count, width = select_flagged(flags, count, chosen), source
    for at in range(count):
        lane = chosen[at]
        above[at], width[at] = above[lane], 1.0 / scale[lane]
        if scale[lane] < 0:
            place = tables.mixed_offsets[np.uint64(node[lane] + 1)] - end[lane] + arc[lane]
            after = rest[np.uint64(min(place + 1, len(rest) - 1))] * (arc[lane] + 1 < end[lane])
            width[at] = rest[np.uint64(place)] - after
    for at in range(0 if tables.linear_threshold else count):
        width[at] = chance_of(width[at])
    for at in range(count):
        member, share = np.uint64(above[at]), np.int64(width[at] * LEFT_OUT_ONE)
        entries[member] = min(entries[member] + (share << LEFT_OUT_SHIFT), _MOST_ENTRY)


@inline
def leave_out(tables: SamplerGraph, scratch: Scratch, members: int) -> None:
    """For each member v, sum p(v, u) over the members u that reach the root only through v."""
    queue, parents, rows = scratch.queue, scratch.parents, tables.rows
    above, _, nodes, ends, scales, source, _, _, arc, size = scratch.lanes
    count = 0
    for at in range(members):
        node, ancestor = queue[at] & NODE, np.int64(parents[at])
        row = np.uint64(2 * node)
        start, scale, end = np.int64(rows[row]), rows[row + np.uint64(1)], np.int64(rows[row + np.uint64(2)])
        wanted = (
            (end > start)
            & (scale * _LEAST_WIDTH <= 1)
            & ((scale >= 0) | (-scale >= _LEAST_WIDTH * (end - start)))
        )
        prefetch(tables.sources, (start + end >> 1) * wanted)
        for _ in range(_ANCESTORS):
            lane, place = np.uint64(count), np.uint64(ancestor * (ancestor > 0))
            above[lane], source[lane], nodes[lane] = ancestor, queue[place] & NODE, node
            arc[lane], size[lane], ends[lane], scales[lane] = start, end - start - 1, end, scale
            wanted &= ancestor >= 0
            count, ancestor = count + wanted, np.int64(parents[place])
        if count > LANES - _ANCESTORS or at + 1 == members:
            _credit_arcs(tables, scratch, count)
            count = 0


@inline
def _flag(tables: SamplerGraph, masks: NodeMasks, scratch: Scratch, floor: int, tail: int) -> None:
    """Flag each member as declined, listed or neither, and count each sample's listed members."""
    queue, entries, listed = scratch.queue, scratch.entries, scratch.sums
    for at in range(tail):
        node, owner = queue[at] & NODE, np.uint64((queue[at] - floor) >> 32)
        on_list = bit_of(masks.listed, node) if len(masks.listed) else 1
        if len(tables.acceptance) and not accepts(tables, scratch.keys[owner], node):
            entries[at], on_list = entries[at] | DECLINED, 0
        entries[at] |= on_list * _LISTED
        listed[owner] += on_list


@inline
def fold(
    tables: SamplerGraph,
    masks: NodeMasks,
    request: Request,
    scratch: Scratch,
    floor: int,
    block: int,
    tail: int,
    deepest: int,
) -> int:
    """Keep and log the block's unstopped samples, until the room is full. Return how many that took.

    Members from place `deepest` on are as deep as a sample goes.
    """
    queue, entries, offsets, members, totals = (
        scratch.queue,
        scratch.entries,
        scratch.offsets,
        scratch.members,
        scratch.totals,
    )
    sizes, listed, cursor, state = scratch.sizes, scratch.sums, scratch.lanes.low, scratch.lanes.size
    for at in range(tail):
        entries[at] = 0
    if request.sharpening:
        leave_out(tables, scratch, deepest)
        for at in range(deepest, tail):
            entries[at] |= DEEPEST
    _flag(tables, masks, scratch, floor, tail)

    kept, done = totals[KEPT], 0
    while done < block and 4 * offsets[kept] + 8 * kept < request.room:
        whole = sizes[done] <= request.cap
        keeps = whole & (listed[done] >= request.least)
        cursor[done], offsets[kept + 1] = offsets[kept], offsets[kept] + listed[done]
        state[done] = whole + keeps * _LISTED
        totals[MEMBERS] += sizes[done] % NO_CAP * whole
        kept, done = kept + keeps, done + 1
    for sample in range(done, block):
        state[sample] = 0

    spare, logged = np.uint64(offsets[kept]), np.uint64(totals[LOGGED])
    wanted = -1 if request.sharpening else COUNTED * request.tallying
    for at in range(tail):
        node, owner, entry = queue[at] & NODE, np.uint64((queue[at] - floor) >> 32), np.int64(entries[at])
        keeps = (entry & state[owner] & _LISTED) != 0
        members[np.uint64(cursor[owner]) if keeps else spare] = node  # past the end, which saves a branch
        cursor[owner] += keeps
        entry = (entry & ~_LISTED | COUNTED * (entry & DECLINED == 0)) & wanted
        scratch.log_nodes[logged], scratch.log_entries[logged] = node, entry
        logged += np.uint64((entry != 0) & (state[owner] != 0))
    totals[KEPT], totals[LOGGED] = kept, logged
    return done
