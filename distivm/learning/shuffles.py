"""Do more adoptions follow a contact's than in the same log, shuffled?

A shuffle lets adoptions of the same period (see `periods`) trade their people. So it keeps each item's
times, and how many items each person adopted in each period. Neither a popular item, nor a keen
adopter, nor a referrer who joined first passes for influence.
"""

import numpy as np

from distivm.learning.diagnostics import ShuffleTest
from distivm.learning.history import Timelines, owners
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel, inline
from distivm.runtime.streams import random_bits, stream_key, uniform
from distivm.runtime.threads import ThreadPool

SHUFFLES = 16
_TRADES = 6  # offered by each adoption. Too few leave some of the real log, and hide weak influence
_CELLS_AN_ADOPTION = 16  # in the hash table of who has what; a collision only turns down a trade


@inline
def _cell(node: int, item: int, cells: int) -> int:
    return int(np.int64(random_bits(np.uint64(node) << np.uint64(32), item) % np.uint64(cells)))


@bare_kernel
def _trade(
    nodes: np.ndarray,
    items: np.ndarray,
    order: np.ndarray,
    partners: tuple[np.ndarray, np.ndarray],
    key: np.uint64,
    held: np.ndarray,
) -> None:
    """The adoption order[at] trades with one of order[first[at]:stop[at]], unless someone gets an item twice.

    `held` starts as zeros, and counts the adoptions that hash to each cell.
    """
    first, stop = partners
    cells = len(held)
    for at in range(len(nodes)):
        held[_cell(nodes[at], items[at], cells)] += 1
    for turn in range(_TRADES * len(order)):
        at = turn % len(order)
        one = order[at]
        other = order[first[at] + np.int64(uniform(random_bits(key, turn)) * (stop[at] - first[at]))]
        if items[one] != items[other]:
            gained = _cell(nodes[one], items[other], cells), _cell(nodes[other], items[one], cells)
            if held[gained[0]] or held[gained[1]]:
                continue
            held[_cell(nodes[one], items[one], cells)] -= 1
            held[_cell(nodes[other], items[other], cells)] -= 1
            held[gained[0]] += 1
            held[gained[1]] += 1
        nodes[one], nodes[other] = nodes[other], nodes[one]


class Shuffler:
    """Deals the people of a log anew, among the adoptions that have the same number in `groups`."""

    def __init__(self, log: Timelines, groups: np.ndarray) -> None:
        self._nodes, self._items = log.nodes, owners(log.offsets)
        self._order = np.argsort(groups, kind="stable")
        ordered = groups[self._order]
        self._partners = ordered.searchsorted(ordered), ordered.searchsorted(ordered, "right")

    def nodes(self, key: np.uint64) -> np.ndarray:
        dealt, held = self._nodes.copy(), np.zeros(_CELLS_AN_ADOPTION * len(self._nodes), np.uint8)
        _trade(dealt, self._items, self._order, self._partners, key, held)
        return dealt


@bare_kernel
def _count_followers(
    graph: tuple[np.ndarray, np.ndarray], log: Timelines, window: float, with_ties: bool, places: np.ndarray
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
                if theirs < first or theirs == at:
                    continue
                delay = times[at] - times[theirs]
                if 0 < delay <= window or (with_ties and delay == 0):
                    followers += 1
                    break
    return followers


def shuffle_test(
    graph: Graph,
    log: Timelines,
    groups: np.ndarray,
    window: float,
    random_seed: int,
    pool: ThreadPool,
    with_ties: bool = False,
) -> ShuffleTest:
    """Adoptions trade people only within their `groups`: periods, or else items.

    `with_ties` counts an adoption at the same time as a contact's as if it had come after it.
    """
    shuffler = Shuffler(log, groups)

    def followers(shuffle: int) -> int:
        nodes = shuffler.nodes(stream_key(random_seed, "shuffle", shuffle)) if shuffle else log.nodes
        places = np.full(graph.node_count, -1, np.int32)
        dealt = log._replace(nodes=nodes)
        return _count_followers((graph.offsets, graph.sources), dealt, window, with_ties, places)

    real, *shuffled = pool.map(followers, range(SHUFFLES + 1))
    starters = len(log.sizes) if with_ties else int(log.openings(1).sum())
    count, mean = len(log.nodes) - starters, float(np.mean(shuffled))
    # So few shuffles can agree by luck; the binomial variance is a floor under theirs.
    pooled = (real + mean) / 2
    variance = max(float(np.var(shuffled, ddof=1)), pooled * (1 - pooled / max(count, 1)), 1.0)
    return ShuffleTest(count, int(real), mean, (variance * (1 + 1 / SHUFFLES)) ** 0.5)
