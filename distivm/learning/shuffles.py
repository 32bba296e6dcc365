"""Test for influence: do more adoptions follow a contact's than in the same log, shuffled?

A shuffle keeps each item's number of adopters and their times, and each node's number of items. So
neither a popular item nor a keen adopter passes for influence. Pairs of items trade the adopters that
they do not share (Curveball), and then each item deals its times anew.
"""

import numpy as np

from distivm.learning.diagnostics import ShuffleTest
from distivm.learning.history import History
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel, inline
from distivm.runtime.streams import random_bits, stream_key
from distivm.runtime.threads import ThreadPool

_SHUFFLES = 16
_TRADES = 8  # for each item, in a shuffle. Too few leave some of the real log, and hide weak influence
_LEAST_TESTED = 50_000  # adoptions; a larger log is tested on whole items that make up this many,
_TESTED_SHARE = 1 / 32  # or this share, which costs about as much as one scan of it


@inline
def _shuffle(values: np.ndarray, first: int, stop: int, key: np.uint64) -> None:
    for at in range(first + 1, stop):
        draw = (random_bits(key, at) >> np.uint64(32)) * np.uint64(at - first + 1)
        other = first + np.int64(draw >> np.uint64(32))
        values[at], values[other] = values[other], values[at]


@bare_kernel
def _trade(
    offsets: np.ndarray, nodes: np.ndarray, key: np.uint64, scratch: tuple[np.ndarray, np.ndarray, np.ndarray]
) -> None:
    order, pot, holders = scratch
    for turn in range(_TRADES):
        turn_key = random_bits(key, turn + 1)
        _shuffle(order, 0, len(order), turn_key)
        for pair in range(len(order) // 2):
            both = (order[2 * pair], order[2 * pair + 1])
            for item in both:
                for at in range(offsets[item], offsets[item + 1]):
                    holders[nodes[at]] += 1
            size = 0
            for item in both:
                for at in range(offsets[item], offsets[item + 1]):
                    pot[size] = nodes[at]
                    size += holders[nodes[at]] == 1
            _shuffle(pot, 0, size, random_bits(turn_key, len(order) + pair))
            for item in both:
                for at in range(offsets[item], offsets[item + 1]):
                    if holders[nodes[at]] == 1:
                        holders[nodes[at]] = 0
                        size -= 1
                        nodes[at] = pot[size]
            for at in range(offsets[both[0]], offsets[both[0] + 1]):
                holders[nodes[at]] = 0
    for item in range(len(order)):
        _shuffle(nodes, offsets[item], offsets[item + 1], random_bits(key, 0))


@bare_kernel
def _count_followers(
    graph: tuple[np.ndarray, np.ndarray],
    log: tuple[np.ndarray, np.ndarray, np.ndarray],
    window: float,
    places: np.ndarray,
) -> int:
    """`places` starts as -1, and gives each node's latest place in the log so far."""
    rows, sources = graph
    offsets, nodes, times = log
    followers = 0
    for item in range(len(offsets) - 1):
        first = offsets[item]
        for at in range(first, offsets[item + 1]):
            places[nodes[at]] = at
        for at in range(first, offsets[item + 1]):
            for arc in range(rows[nodes[at]], rows[nodes[at] + 1]):
                theirs = places[np.uint32(sources[arc])]
                if theirs >= first and 0 < times[at] - times[theirs] <= window:
                    followers += 1
                    break
    return followers


def shuffle_test(
    graph: Graph, history: History, order: np.ndarray, window: float, random_seed: int, pool: ThreadPool
) -> ShuffleTest:
    """`order` lists the items at random."""
    wanted = max(_LEAST_TESTED, _TESTED_SHARE * len(history.items))
    totals = np.cumsum(np.bincount(history.items)[order])
    kept = np.zeros(history.item_count, bool)
    kept[order[: np.searchsorted(totals, wanted) + 1]] = True
    tested = history.of_items(kept)
    offsets, nodes, times = tested.by_item()

    def followers(shuffle: int) -> int:
        dealt = nodes.copy()
        if shuffle:
            items, pot = np.arange(tested.item_count, dtype=np.int32), np.empty(len(nodes) + 1, np.int32)
            key = stream_key(random_seed, "shuffle", shuffle)
            _trade(offsets, dealt, key, (items, pot, np.zeros(graph.node_count, np.uint8)))
        places = np.full(graph.node_count, -1, np.int32)
        return _count_followers((graph.offsets, graph.sources), (offsets, dealt, times), window, places)

    real, *shuffled = pool.map(followers, range(_SHUFFLES + 1))
    count, mean = int(np.count_nonzero(~tested.starts)), float(np.mean(shuffled))
    # So few shuffles can agree by luck; the binomial variance is a floor under theirs.
    pooled = (real + mean) / 2
    variance = max(float(np.var(shuffled, ddof=1)), pooled * (1 - pooled / max(count, 1)), 1.0)
    return ShuffleTest(count, int(real), mean, (variance * (1 + 1 / _SHUFFLES)) ** 0.5)
