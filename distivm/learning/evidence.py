"""What a history says of each arc: how often it was tried, and which adoptions it may have caused.

The arc u → v is tried once for each item that u adopts while v has not. Trials far outnumber
adoptions, and nearly all fail, so they are counted and never listed.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distivm.learning.history import History
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel, prefetch
from distivm.runtime.threads import ThreadPool

# Blocks depend on the graph alone, so sums over them do not depend on the number of threads.
_BLOCK_ARCS = 1 << 13  # at the least: fewer would cost more in calls than threads save
_MOST_BLOCKS = 128  # enough to keep many threads busy to the end
# Room is made for so many causes an adoption, and takes no memory unused. With more, a block is rescanned.
_ROOM = 64


class Causes(NamedTuple):
    """The arcs into a block of rows that may have caused an adoption, in the graph's order."""

    arcs: np.ndarray  # int64
    targets: np.ndarray  # int32
    counts: np.ndarray  # int32: how many of `adoptions`, in turn, belong to the arc
    adoptions: np.ndarray  # int32, counted from the block's first
    adoption_count: int  # of the block's rows, with or without a cause


@dataclass(frozen=True, eq=False)
class Evidence:
    blocks: list[tuple[int, int]]  # spans of rows
    causes: list[Causes]  # for each block
    trials: np.ndarray  # int32[m]
    unprompted: np.ndarray  # int32[n]: a node's adoptions that no arc can have caused
    by_cause_count: np.ndarray  # how many adoptions have 1, 2, 3, ... possible causes
    failures: int  # trials that cannot have caused an adoption
    ties: int  # arcs whose ends adopted an item at the same time, once for each item
    background: float  # the chance that an exposed node adopts unprompted. `gather` sets a first guess


def row_blocks(graph: Graph) -> list[tuple[int, int]]:
    size = max(_BLOCK_ARCS, graph.arc_count // _MOST_BLOCKS)
    cuts = np.searchsorted(graph.offsets, np.arange(size, graph.arc_count, size))
    return list(pairwise(sorted({0, *cuts.tolist(), graph.node_count})))


def per_thread(shape: int | tuple[int, int], kind: type) -> Callable[[], np.ndarray]:
    """Return a getter of the calling thread's own array, which starts as zeros.

    A log can have millions of items, and clearing a cell for each would cost a block more than its scan.
    """
    own = threading.local()

    def get() -> np.ndarray:
        if not hasattr(own, "array"):
            own.array = np.zeros(shape, kind)
        return own.array

    return get


@bare_kernel
def _scan(
    graph: tuple[np.ndarray, np.ndarray],
    history: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    block: tuple[int, int],
    rows: np.ndarray,
    window: float,
    marks: np.ndarray,
    causes: Causes,
    counted: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> tuple[int, int, int, int, int, int]:
    """For each row, go through the items that its sources adopted.

    An item's cell in `marks` is ~adoption, and so negative, if the row adopted it. Else it is 1 + the last
    row that was exposed to it, so that no cell has to be cleared between rows.
    """
    offsets, sources = graph
    owned, items, times, starts = history
    trials, unprompted, cause_counts = counted
    base = owned[block[0]]
    listed = pairs = tried = ties = spontaneous = unexposed = 0
    for row in range(block[0], block[1]):
        if not rows[row]:
            continue
        for own in range(owned[row], owned[row + 1]):
            marks[items[own]] = ~own
        exposed = 0
        for arc in range(offsets[row], offsets[row + 1]):
            if arc + 16 < len(sources):
                prefetch(owned, sources[arc + 16])
                prefetch(items, owned[sources[arc + 8]])
            first, stop = owned[sources[arc]], owned[sources[arc] + 1]
            count, before = stop - first, pairs
            for theirs in range(first, stop):
                item = np.uint32(items[np.uint64(theirs)])
                mark = marks[item]
                if mark >= 0:
                    exposed += mark != row + 1
                    marks[item] = row + 1
                    continue
                delay = times[~mark] - times[theirs]
                if delay <= 0:
                    count -= 1
                    ties += delay == 0
                elif delay <= window:
                    if pairs < len(causes.adoptions):
                        causes.adoptions[pairs] = ~mark - base
                    cause_counts[~mark - base] += 1
                    pairs += 1
            trials[arc] = count
            tried += count
            if pairs > before:
                causes.arcs[listed], causes.targets[listed] = arc, row
                causes.counts[listed] = pairs - before
                listed += 1
        alone = 0
        for own in range(owned[row], owned[row + 1]):
            marks[items[own]] = 0
            alone += cause_counts[own - base] == 0
            if cause_counts[own - base] or starts[own]:
                exposed += 1
            else:
                spontaneous += 1
        unprompted[row] = alone
        unexposed += len(marks) - exposed
    return listed, pairs, tried, ties, spontaneous, unexposed


def gather(graph: Graph, history: History, rows: np.ndarray, window: float, pool: ThreadPool) -> Evidence:
    """Return the evidence on the arcs into the rows that are marked.

    Those who start an item do not count towards the background rate: every item has one, and often
    they were recruited.
    """
    trials, unprompted = np.zeros(graph.arc_count, np.int32), np.zeros(graph.node_count, np.int32)
    marks = per_thread(history.item_count, np.int32)

    def scan(block: tuple[int, int], room: int = 0) -> tuple[Causes, np.ndarray, list[int]]:
        arcs = int(graph.offsets[block[1]] - graph.offsets[block[0]])
        adoptions = int(history.offsets[block[1]] - history.offsets[block[0]])
        lists = (np.empty(size, np.int32) for size in (arcs, arcs, room or _ROOM * adoptions))
        causes = Causes(np.empty(arcs, np.int64), next(lists), next(lists), next(lists), adoptions)
        cause_counts = np.zeros(adoptions, np.int32)
        listed, pairs, *totals = _scan(
            (graph.offsets, graph.sources),
            (history.offsets, history.items, history.times, history.starts),
            block,
            rows,
            window,
            marks(),
            causes,
            (trials, unprompted, cause_counts),
        )
        if pairs > len(causes.adoptions):
            marks().fill(0)  # or the second scan would find these rows exposed already
            return scan(block, pairs)
        for array, size in zip(causes[:4], (listed, listed, listed, pairs), strict=True):
            array.resize(size, refcheck=False)
        return causes, np.bincount(cause_counts)[1:], [pairs, *totals]

    blocks = row_blocks(graph)
    causes, histograms, totals = zip(*pool.map(scan, blocks), strict=True)
    by_cause_count = np.zeros(max(map(len, histograms)), np.int64)
    for histogram in histograms:
        by_cause_count[: len(histogram)] += histogram
    pairs, tried, ties, spontaneous, unexposed = map(sum, zip(*totals, strict=True))
    # A rate of 0 or 1 would make some held-out outcome impossible.
    cells = graph.node_count * history.item_count
    background = spontaneous / (unexposed + 1) if spontaneous else 0.5 / (cells + 1)
    return Evidence(blocks, list(causes), trials, unprompted, by_cause_count, tried - pairs, ties, background)
