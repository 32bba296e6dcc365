"""The few nodes near the margin, which are all that selection needs to know one by one.

They are found range by range. Of all the others, only two figures are kept.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel
from distivm.runtime.threads import ThreadPool

_DEVIATIONS = 2.5  # a good node that is left off a list shows no overlap, and so is picked in error


class Worths(NamedTuple):
    """A node alone is worth `known + unit * counts`, and is useful if that is over 0 and it is affordable."""

    known: np.ndarray
    counts: np.ndarray
    cost: np.ndarray
    unit: float
    budget: float

    def within(self, part: slice) -> "Worths":
        return self._replace(known=self.known[part], counts=self.counts[part], cost=self.cost[part])

    def kernel_arguments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
        known, counts, cost = (read_only(column) for column in self[:3])
        return known, counts, cost, float(self.unit), float(self.budget)


class Margin(NamedTuple):
    nodes: np.ndarray  # ascending
    values: list[np.ndarray]  # theirs, in each column that was asked for
    least_other_cost: float
    most_other_worth: float


@kernel
def _over_floor(
    certain: np.ndarray, counts: np.ndarray, cost: np.ndarray, unit: float, budget: float, floor: float
) -> tuple[np.ndarray, float, float]:
    chosen, count, cheapest, best = np.empty(len(cost), np.int32), 0, np.inf, 0.0
    for node in range(len(cost)):
        worth = certain[node] + unit * counts[node]
        passes = worth >= floor * cost[node]
        if (
            (passes | (cost[node] < cheapest) | (worth > best)) & (worth > 0) & (cost[node] <= budget)
        ):  # seldom
            chosen[np.uint64(count)] = node
            count += passes
            if not passes:
                cheapest, best = min(cheapest, cost[node]), max(best, worth)
    return chosen[:count], cheapest, best


def nodes_over_floor(worths: Worths, floor: float, wanted: Sequence[np.ndarray], pool: ThreadPool) -> Margin:
    """Return the useful nodes whose worth per cost is at or over the floor."""

    def margin_of(part: slice) -> Margin:
        places, cheapest, best = _over_floor(*worths.within(part).kernel_arguments(), float(floor))
        nodes = places + np.int32(part.start)
        return Margin(nodes, [column[nodes] for column in wanted], cheapest, best)

    ranges = pool.over_nodes(margin_of, len(worths.cost))
    nodes, values, cheapest, best = zip(*ranges, strict=True)
    values_by_column = [np.concatenate(column) for column in zip(*values, strict=True)]
    return Margin(np.concatenate(nodes), values_by_column, min(cheapest), max(best))


@kernel
def _could_pass(
    certain: np.ndarray, counts: np.ndarray, cost: np.ndarray, unit: float, budget: float, rate: float
) -> np.ndarray:
    likely = np.empty(len(cost), np.bool_)
    for node in range(len(cost)):
        hoped = certain[node] + unit * (counts[node] + _DEVIATIONS * np.sqrt(counts[node] + 1.0))
        likely[node] = (hoped >= rate * cost[node]) & (cost[node] <= budget)
    return likely


def worth_listing(worths: Worths, rate: float) -> np.ndarray:
    """Say which affordable nodes could pass the rate, if their counts are low by chance."""
    return _could_pass(*worths.kernel_arguments(), float(rate))


def listing_bitmap(worths: Worths, rate: float, pool: ThreadPool) -> np.ndarray:
    """Return `worth_listing` of all nodes, as bits."""

    def bits_of(part: slice) -> np.ndarray:
        return np.packbits(worth_listing(worths.within(part), rate), bitorder="little")

    return np.concatenate(pool.over_nodes(bits_of, len(worths.cost)))
