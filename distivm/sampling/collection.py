"""What becomes of a block of samples once it is searched: lists for the driver, and a log for the tally."""

import math

import numpy as np

from distivm.runtime.jit import inline
from distivm.runtime.streams import chance_of, random_bits, uniform
from distivm.sampling.exposure import HAZARD_ONE
from distivm.sampling.hits import LOW_HALF
from distivm.sampling.left_out import leave_out
from distivm.sampling.requests import (
    ACCEPTANCE_COUNTER,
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

# The least that a sample adds to the smooth bound's constant at each price y: 1 - y + y ln y, rounded down.
_CONSTANTS = np.array(
    [
        int(LEFT_OUT_ONE * (1 - y + y * math.log(y or 1)) * (1 - 1e-9))
        for y in np.arange(PRICE_ONE + 1) / PRICE_ONE
    ]
)


@inline
def accepts(graph: SamplerGraph, key: np.uint64, node: int) -> bool:
    """Toss the node's own coin for the sample of this key: would it say yes, if invited?"""
    return bool(uniform(random_bits(key, ACCEPTANCE_COUNTER + node)) < graph.acceptance[np.uint64(node)])


@inline
def _price(request: Request, scratch: Scratch, count: int, tail: int) -> bool:
    """Give each sample the price exp(-exposure), and count the prices. Say whether any is under 1."""
    block, lowest = scratch.block, PRICE_ONE
    for sample in range(count):
        block.sizes[sample] = 0
    for at in range(tail if request.density else 0):
        block.sizes[np.uint64(scratch.queue[at] >> 32)] += 1
    for sample in range(count):
        exposure = block.exposures[sample] / HAZARD_ONE + request.density * block.sizes[sample]
        discount = np.int64(PRICE_ONE * chance_of(exposure) + 0.5)
        block.prices[sample] = PRICE_ONE - discount * (exposure >= request.least_exposure)
        lowest = min(lowest, block.prices[sample])
    for sample in range(count if lowest < PRICE_ONE else 0):
        scratch.price_counts[np.uint64(block.prices[sample])] += block.fates[sample] == 0
    return lowest < PRICE_ONE


@inline
def _apply_prices(scratch: Scratch, roots: int, tail: int, deepest: int) -> None:
    """Weigh what each member leaves out by its sample's price, and note the discount on that price."""
    entries, prices = scratch.entries, scratch.block.prices
    for at in range(tail):
        price = prices[np.uint64(scratch.queue[at] >> 32)]
        left_out = (entries[at] >> LEFT_OUT_SHIFT) * price // PRICE_ONE
        entries[at] = left_out << LEFT_OUT_SHIFT | (PRICE_ONE - price) * (at < deepest) << DISCOUNT_SHIFT
    # A seed has its whole benefit, so its own samples must not count for it again.
    for sample in range(roots):
        entries[sample] += _CONSTANTS[np.uint64(prices[sample])] << LEFT_OUT_SHIFT


@inline
def _flag(graph: SamplerGraph, scratch: Scratch, tail: int, deepest: int) -> None:
    """Flag each member as counted or declined, and as one of the deepest if it is."""
    queue, entries = scratch.queue, scratch.entries
    for at in range(tail):
        entries[at] |= COUNTED if at < deepest else COUNTED | DEEPEST
    for at in range(tail if len(graph.acceptance) else 0):
        if not accepts(graph, scratch.block.keys[np.uint64(queue[at] >> 32)], queue[at] & LOW_HALF):
            entries[at] ^= COUNTED | DECLINED


@inline
def _keep_lists(masks: NodeMasks, least: int, scratch: Scratch, count: int, tail: int) -> None:
    """Write out the listed members of each whole sample that has at least so many."""
    queue, chosen, block, offsets, listed = scratch.queue, scratch.chosen, scratch.block, scratch.offsets, 0
    for at in range(tail):
        chosen[np.uint64(listed)] = at
        is_listed = bit_of(masks.listed, queue[at] & LOW_HALF) if len(masks.listed) else 1
        listed += is_listed & scratch.entries[at]  # its lowest bit is COUNTED
    for sample in range(count):
        block.listed[sample] = 0
    for at in range(listed):
        block.listed[np.uint64(queue[np.uint64(chosen[at])] >> 32)] += 1
    kept = scratch.totals[KEPT]
    end = offsets[kept]
    for sample in range(count):
        keeps = (block.fates[sample] == 0) & (block.listed[sample] >= least)
        block.cursors[sample] = end if keeps else -1
        end += block.listed[sample] * keeps
        offsets[np.uint64(kept + 1)] = end
        kept += keeps
    for at in range(listed):
        item = queue[np.uint64(chosen[at])]
        cursor = block.cursors[np.uint64(item >> 32)]
        scratch.members[np.uint64(cursor if cursor >= 0 else end)] = item & LOW_HALF  # past the end is spare
        block.cursors[np.uint64(item >> 32)] = cursor + (cursor >= 0)
    scratch.totals[KEPT] = kept


@inline
def _log(scratch: Scratch, count: int, tail: int) -> int:
    """Copy the members of the whole samples to the end of the log, and return their number."""
    queue = scratch.queue
    entries = scratch.entries
    fates = scratch.block.fates
    logged = scratch.totals[LOGGED]
    log_nodes, log_entries, any_fate = scratch.log_nodes[logged:], scratch.log_entries[logged:], 0
    for sample in range(count):
        any_fate |= fates[sample]
    if not any_fate:
        for at in range(tail):
            log_nodes[at], log_entries[at] = queue[at] & LOW_HALF, entries[at]
        return tail
    whole = 0
    for at in range(tail):
        log_nodes[np.uint64(whole)], log_entries[np.uint64(whole)] = queue[at] & LOW_HALF, entries[at]
        whole += fates[np.uint64(queue[at] >> 32)] == 0
    return whole


@inline
def collect(
    graph: SamplerGraph,
    masks: NodeMasks,
    request: Request,
    scratch: Scratch,
    count: int,
    tail: int,
    deepest: int,
) -> None:
    """Keep and log the block's whole samples. From place `deepest` on, members pass nothing on."""
    for at in range(tail):
        scratch.entries[at] = 0
    if request.smoothing:
        leave_out(graph, request.thorough, scratch, count, deepest)
        if _price(request, scratch, count, tail):
            _apply_prices(scratch, count, tail, deepest)
    _flag(graph, scratch, tail, deepest)
    if request.least <= tail:
        _keep_lists(masks, request.least, scratch, count, tail)
    whole = _log(scratch, count, tail)
    scratch.totals[MEMBERS] += whole
    scratch.totals[LOGGED] += whole * request.tallying
