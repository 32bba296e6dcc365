"""How often nodes adopt unprompted, estimated as a survival curve is (Nelson and Aalen).

Until a node or one of its sources adopts, any adoption by the node is surely unprompted. The simple
share of unexposed nodes that adopt is too high where items are popular: those who adopt early stay among
the unexposed, while those who wait are nearly all exposed in the end. And by the time that a node
is exposed, part of its chance to adopt unprompted has passed. Either error takes credit from the arcs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distivm.learning.evidence import Evidence, per_thread, row_blocks
from distivm.learning.history import History
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel, prefetch
from distivm.runtime.threads import ThreadPool

_SAMPLED_ADOPTIONS, _FEWEST_ITEMS = 1 << 17, 100  # a larger log is estimated on some of its items
_LEAST_LEFT = 0.05  # of the plain share: with no background at all, one odd adoption would cost too much


class Background(NamedTuple):
    rate: float  # β: the chance that a node adopts an item unprompted, at any time
    after_exposure: float  # what is left of that, on average, when a node's first source adopts


@bare_kernel
def _first_exposures(
    graph: tuple[np.ndarray, np.ndarray],
    history: tuple[np.ndarray, np.ndarray, np.ndarray],
    block: tuple[int, int],
    rows: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    exposed: np.ndarray,
    unexposed: np.ndarray,
) -> None:
    """Count the rows that each adoption `exposed` first, and mark the adoptions that came `unexposed`.

    An item's cell in `earliest` holds 1 + the first adoption of it by the row or a source, or 0.
    """
    offsets, sources = graph
    owned, items, times = history
    earliest, touched = scratch
    for row in range(block[0], block[1]):
        if not rows[row]:
            continue
        count = 0
        for own in range(owned[row], owned[row + 1]):
            earliest[items[own]], touched[count] = own + 1, items[own]
            count += 1
        for arc in range(offsets[row], offsets[row + 1]):
            if arc + 16 < len(sources):
                prefetch(owned, sources[arc + 16])
            for theirs in range(owned[sources[arc]], owned[sources[arc] + 1]):
                item = items[theirs]
                if not earliest[item]:
                    earliest[item], touched[count] = theirs + 1, item
                    count += 1
                elif times[theirs] < times[earliest[item] - 1]:
                    earliest[item] = theirs + 1
        for at in range(count):
            first, earliest[touched[at]] = earliest[touched[at]] - 1, 0
            if owned[row] <= first < owned[row + 1]:
                unexposed[first] = True
            else:
                exposed[first] += 1


def estimate_background(
    graph: Graph, history: History, rows: np.ndarray, pool: ThreadPool
) -> Background | None:
    """Count only the rows that are marked. Return None if no adoption but an item's first was unprompted."""
    count, blocks = len(history.items), row_blocks(graph)
    earliest, touched = (per_thread(history.item_count, np.int32) for _ in range(2))
    unexposed = np.zeros(count, bool)

    def work(first: int) -> np.ndarray:
        sums = np.zeros(count, np.int32)
        for block in blocks[first :: pool.size]:
            log = history.offsets, history.items, history.times
            _first_exposures(
                (graph.offsets, graph.sources), log, block, rows, (earliest(), touched()), sums, unexposed
            )
        return sums

    exposed = np.sum(pool.map(work, range(min(pool.size, len(blocks)))), axis=0)
    if not (unexposed & ~history.starts).any():
        return None
    # A moment is one time of one item. Those who start an item are often recruited, so they are no evidence.
    order = np.lexsort((history.times, history.items))
    items, times = history.items[order], history.times[order]
    moments = np.flatnonzero(np.append(True, (items[1:] != items[:-1]) | (times[1:] != times[:-1])))
    adopting, exposing = (
        np.add.reduceat(each[order], moments, dtype=np.int64) for each in (unexposed, exposed)
    )
    items = items[moments]
    first, stop = np.searchsorted(items, items), np.searchsorted(items, items, "right")
    gone = np.append(0, np.cumsum(adopting + exposing))
    at_risk = np.count_nonzero(rows) - (gone[:-1] - gone[first])
    hazards = np.append(0.0, np.cumsum(adopting * ~history.starts[order[moments]] / np.maximum(at_risk, 1)))
    whole, left = (hazards[stop] - hazards[first])[np.unique(first)], hazards[stop] - hazards[1:]
    rate = float(-np.expm1(-whole).mean())
    return Background(rate, float(-np.expm1(-left) @ exposing / exposing.sum()) if exposing.any() else rate)


def with_background(
    graph: Graph, history: History, rows: np.ndarray, evidence: Evidence, pool: ThreadPool
) -> tuple[Evidence, float]:
    """Return the evidence with the background that competes with its arcs, and the whole rate."""
    step = min(len(history.items) // _SAMPLED_ADOPTIONS, history.item_count // _FEWEST_ITEMS)
    sample = history.of_items(np.arange(history.item_count) % step == 0) if step > 1 else history
    plain = evidence.background
    if (found := estimate_background(graph, sample, rows, pool)) is None:
        return evidence, plain
    return replace(
        evidence, background=min(max(found.after_exposure, _LEAST_LEFT * plain), plain)
    ), found.rate
