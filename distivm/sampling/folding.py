"""What becomes of a block of samples once it is searched: lists for the driver, and a log for the tally."""

import numpy as np

from distivm.runtime.jit import inline, prefetch
from distivm.runtime.streams import chance_of, random_bits, uniform
from distivm.sampling.requests import (
    KEPT,
    LOGGED,
    MEMBERS,
    NO_CAP,
    NODE,
    ROOT_COUNTER,
    Marks,
    Request,
    Scratch,
    bit_of,
)
from distivm.sampling.tables import Tables

# An entry of the log is some of these flags, plus the member's left-out probability in the bits above.
COUNTED, DECLINED, DEEPEST, _LISTED = 1, 2, 4, 8
LEFT_OUT_SHIFT, LEFT_OUT_ONE = 4, 1 << 10
_MOST_ENTRY = 1 << 30
# Leaving out less only loosens the sharper bound. These spare the searches that would gain it least.
_ANCESTORS = 2
_SHORT_ROW = 64
_LEAST_PROBABILITY = 1 / 64


@inline
def accepts(tables: Tables, key: np.uint64, node: int) -> bool:
    """Toss the node's own coin for the sample of this key: would it say yes, if invited?"""
    return bool(uniform(random_bits(key, ROOT_COUNTER + 1 + node)) < tables.acceptance[np.uint64(node)])


@inline
def _arc_probability(tables: Tables, source: int, target: int) -> float:
    """Return p(source, target), never too high, for a target whose row is not empty."""
    row = np.uint64(2 * target)
    start, scale, end = (
        np.int64(tables.rows[row]),
        tables.rows[row + np.uint64(1)],
        np.int64(tables.rows[row + np.uint64(2)]),
    )
    arc, size = start, end - start
    while size > 1:
        half = size >> 1
        arc += half * (tables.sources[np.uint64(arc + half)] <= source)
        size -= half
    width = 1.0 / scale
    if scale < 0:
        at = tables.mixed_offsets[target] + arc - start
        width = tables.mixed_rest[at] - (tables.mixed_rest[at + 1] if arc + 1 < end else 0.0)
    return float(
        (width if tables.linear_threshold else chance_of(width)) * (tables.sources[np.uint64(arc)] == source)
    )


@inline
def leave_out(tables: Tables, scratch: Scratch, count: int) -> None:
    """For each member v, sum p(v, u) over the members u that reach the root only through v."""
    queue, parents, entries, rows = scratch.queue, scratch.parents, scratch.entries, tables.rows
    for at in range(count):
        prefetch(tables.sources, np.int64(rows[np.uint64(2 * (queue[min(at + 8, count - 1)] & NODE))]))
        node, ancestor = queue[at] & NODE, parents[at]
        row = np.uint64(2 * node)
        length, scale = rows[row + np.uint64(2)] - rows[row], rows[row + np.uint64(1)]
        if length > 0 and (length <= _SHORT_ROW or 0 <= scale * _LEAST_PROBABILITY <= 1):
            for _ in range(_ANCESTORS):
                if ancestor < 0:
                    break
                above = np.uint64(ancestor)
                share = np.int64(_arc_probability(tables, queue[above] & NODE, node) * LEFT_OUT_ONE)
                entries[above] = min(entries[above] + (share << LEFT_OUT_SHIFT), _MOST_ENTRY)
                ancestor = parents[above]


@inline
def _flag(tables: Tables, marks: Marks, scratch: Scratch, floor: int, tail: int) -> None:
    """Flag each member as declined, listed or neither, and count each sample's listed members."""
    queue, entries, listed = scratch.queue, scratch.entries, scratch.sums
    for at in range(tail):
        node, owner = queue[at] & NODE, np.uint64((queue[at] - floor) >> 32)
        on_list = bit_of(marks.listed, node) if len(marks.listed) else 1
        if len(tables.acceptance) and not accepts(tables, scratch.keys[owner], node):
            entries[at], on_list = entries[at] | DECLINED, 0
        entries[at] |= on_list * _LISTED
        listed[owner] += on_list


@inline
def fold(
    tables: Tables,
    marks: Marks,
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
    _flag(tables, marks, scratch, floor, tail)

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
