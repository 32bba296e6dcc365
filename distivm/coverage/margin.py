"""The few nodes near the margin, which are all that selection needs to know one by one.

They are found range by range, where the tally is. Of all the others, only two figures are kept.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel
from distivm.runtime.node_ranges import Column, over_nodes
from distivm.runtime.threads import ThreadPool

_DEVIATIONS = 2.5  # a good node that is left off a list shows no overlap, and so is picked in error


class Worths(NamedTuple):
    """A node alone is worth `known + unit * counts`, and is useful if that is over 0 and it is affordable."""

    known: Column
    counts: Column
    cost: np.ndarray
    unit: float
    budget: float

    def kernel_arguments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
        known, counts, cost = (read_only(np.asarray(column)) for column in self[:3])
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


def _margin_of_range(first: int, *inputs: Any) -> Margin:
    worths, floor, wanted = Worths(*inputs[:5]), inputs[5], inputs[6:]
    places, cheapest, best = _over_floor(*worths.kernel_arguments(), floor)
    return Margin(places + np.int32(first), [column[places] for column in wanted], cheapest, best)


def nodes_over_floor(worths: Worths, floor: float, wanted: Sequence[Column], pool: ThreadPool) -> Margin:
    """Return the useful nodes whose worth per cost is at or over the floor."""
    ranges = over_nodes(_margin_of_range, [*worths, float(floor), *wanted], pool)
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


def _listing_bits(_first: int, *inputs: Any) -> np.ndarray:
    return np.packbits(worth_listing(Worths(*inputs[:5]), inputs[5]), bitorder="little")


def listing_bitmap(worths: Worths, rate: float, pool: ThreadPool) -> np.ndarray:
    """Return `worth_listing` of all nodes, as bits."""
    return np.concatenate(over_nodes(_listing_bits, [*worths, rate], pool))
