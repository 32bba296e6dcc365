"""What the smooth bound leaves out: a member that reaches the root only through v gains nothing from v.

So for each member u with only one way to the root, the link from an ancestor v into u, if there is one, is
taken off v's worth. Leaving out less only loosens the bound. This looks two steps up, and passes over rows of
weak links, whose search would gain least.
"""

import numpy as np

from distivm.runtime.jit import inline, prefetch
from distivm.runtime.vectors import WINDOW, matches
from distivm.sampling.hits import LOW_HALF, row_of
from distivm.sampling.requests import Scratch
from distivm.sampling.sampler_graph import SamplerGraph, probability_of
from distivm.sampling.tally import LEFT_OUT_ONE, LEFT_OUT_SHIFT, MOST_LEFT_OUT

_AHEAD = 12  # rows in flight, to hide the latency of memory
_LEAST_WIDTH = 1 / 16  # of a row's links, on average


@inline
def _find_arc(sources: np.ndarray, start: int, length: int, node: int) -> tuple[int, int]:
    """Return the start of a window that would hold the node's arc in a row, and a bit for where it does."""
    while length > WINDOW or (length > 1 and start + WINDOW > len(sources)):
        half = length >> 1
        start, length = start + half * (sources[np.uint64(start + half)] <= node), length - half
    if length == 1 and start + WINDOW > len(sources):
        return start, int(sources[np.uint64(start)] == node)
    return start, matches(sources, start, node) & (1 << length) - 1


@inline
def _lowest_bit(bits: int) -> int:
    return int(np.float64(bits & -bits).view(np.int64) >> 52) - 1023  # the exponent of that power of two


@inline
def _link_from(graph: SamplerGraph, source: int, target: int) -> float:
    """Return the probability of the link, or a little less; 0 if there is none."""
    start, length, width = row_of(graph, target)
    window, found = _find_arc(graph.sources, start, length, source)
    if len(graph.alias):
        return probability_of(graph, target, window + _lowest_bit(found)) if found else 0.0
    each = width * (1 - 1e-6)
    if graph.linear_threshold:
        return each / length * (found != 0)
    # With h = width / length, this is (h + h²/2) / (1 + h + h²/2), which is a little under 1 - exp(-h).
    rise = each * (length + each / 2)
    return rise / (length * length + rise) * (found != 0)


@inline
def leave_out(graph: SamplerGraph, thorough: bool, scratch: Scratch, roots: int, members: int) -> None:
    """Add to each member's entry the probabilities of its links into those that depend on it."""
    queue = scratch.queue
    parents = scratch.parents
    entries = scratch.entries
    chosen = scratch.chosen
    count = 0
    least_width = 0.0 if thorough else _LEAST_WIDTH
    for at in range(roots, members):
        _, length, width = row_of(graph, queue[np.uint64(at)] & LOW_HALF)
        chosen[np.uint64(count)] = at
        count += (parents[np.uint64(at)] >= 0) & (width > least_width * length)
    for generation in range(2):
        remaining = 0
        for at in range(count):
            ahead = queue[np.uint64(chosen[min(at + _AHEAD, count - 1)])] & LOW_HALF
            start = row_of(graph, ahead)[0]
            prefetch(graph.sources, start)
            prefetch(graph.sources, start + WINDOW - 1)
            member = np.uint64(chosen[at])
            parent = np.uint64(parents[member])
            ancestor = np.uint64(parents[parent]) if generation else parent
            probability = _link_from(graph, queue[ancestor] & LOW_HALF, queue[member] & LOW_HALF)
            share = np.int64(probability * LEFT_OUT_ONE) << LEFT_OUT_SHIFT
            entries[ancestor] = min(entries[ancestor] + share, MOST_LEFT_OUT << LEFT_OUT_SHIFT)
            chosen[np.uint64(remaining)] = member
            remaining += parents[ancestor] >= 0
        count = remaining
