"""Prices on the listed samples, at which a knapsack bounds what any affordable set scores: the dual.

For any prices y in [0, 1] on the shared samples and any rate λ >= the shortlist's floor,

    U = u Σ_j (1 - y_j) + λ B + Σ_v max(0, score(v) - λ c(v)),   score(v) = own(v) + u Σ_{j ∋ v} y_j

bounds every set within the budget B. Nodes off the shortlist add nothing, as even their whole worth
is under λ c(v). So the bound is valid whatever y and λ are; the search for good ones, a projected
subgradient descent with Polyak's step, only makes it tight. Prices are fixed-point integers, so
their sums are exact, in any order. Where a gap remains, the descent goes on with the dear nodes whole.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from distivm.coverage.knapsack import WHOLE, Knapsack
from distivm.coverage.shortlist import InvertedLists, Shortlist
from distivm.coverage.storage import Storage
from distivm.runtime.jit import kernel
from distivm.runtime.threads import ThreadPool

_ONE = 1 << 14  # the price 1
_STEEPEST = 8 * WHOLE  # times the largest step, it fits in 32 bits
_MOST_STEPS, _MOST_WHOLE_STEPS = 100, 40
_WIDE_GAP = 3  # times the tolerance: a narrower one is not worth packing whole nodes for


@dataclass(frozen=True)
class Dual:
    """Bounds on what the nodes after the pinned ones can add."""

    knapsack: Knapsack  # at the best prices found
    bound: float
    plans: list[np.ndarray]  # the sets of dear nodes that knapsacks took whole on the way


@kernel
def _price(
    lists: InvertedLists,
    group: int,
    span: tuple[int, int],
    step: float,
    prices: np.ndarray,
    slope: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Move the group's prices against their slope. Return their sum by slot, and over all."""
    starts, entries = lists.starts[group], lists.entries
    own_prices, own_slope, total = prices[span[0] : span[1]], slope[span[0] : span[1]], 0
    factor = np.int32(min(step * 256, 2.0**21))
    for at in range(len(own_prices)):
        moved = np.int32(own_prices[at]) - np.int32((factor * np.int32(own_slope[at]) + 128) >> 8)
        own_prices[at] = min(max(moved, 0), _ONE)
        total += int(own_prices[at])
    sums = np.empty(len(starts) - 1, np.int64)
    for slot in range(len(sums)):
        paid = 0
        for at in range(starts[slot], starts[slot + 1]):
            paid += int(prices[entries[np.uint64(at)]])
        sums[slot] = paid
    return sums, total


@kernel
def _slope(
    lists: InvertedLists,
    group: int,
    span: tuple[int, int],
    taken: np.ndarray,
    prices: np.ndarray,
    slope: np.ndarray,
) -> int:
    """Set each slope to the knapsack's nodes in the sample, less one, plus half of the last slope.

    Return the squared length of the part that the limits on prices do not block.
    """
    starts, entries = lists.starts[group], lists.entries
    own_prices, own_slope, length = prices[span[0] : span[1]], slope[span[0] : span[1]], 0
    for at in range(len(own_slope)):
        own_slope[at] = (own_slope[at] >> 1) - WHOLE
    for slot in range(len(taken)):
        for at in range(starts[slot], starts[slot + 1] if taken[slot] else 0):
            sample = entries[np.uint64(at)]
            slope[sample] = min(slope[sample] + taken[slot], _STEEPEST)
    for at in range(len(own_slope)):
        blocked = own_prices[at] == (0 if own_slope[at] > 0 else _ONE)
        own_slope[at] *= not blocked
        length += int(np.int32(own_slope[at]) * np.int32(own_slope[at]))
    return length


def _has_settled(bounds: list[float], attained: float, tolerance: float) -> bool:
    """Say whether the last steps gained under `tolerance`, and are not on their way back from an overshoot.

    A wide gap may decide whether the target can be reached at all, so it is given more steps.
    """
    least = min(bounds)
    steps = 4 if least - attained <= 25 * tolerance else 10
    if len(bounds) <= steps or min(bounds[:-steps]) - least > tolerance:
        return False
    return bounds[-2] - bounds[-1] <= tolerance and bounds[-1] - least <= 4 * tolerance


def dual_bound(
    shortlist: Shortlist,
    touches: np.ndarray,
    attained: float,
    budget: float,
    tolerance: float,
    storage: Storage,
    pool: ThreadPool,
    check: Callable[[], None],
) -> Dual:
    """Bound what unpinned nodes can add, starting from a set that adds `attained`.

    The descent ends when the bound is within `tolerance` of that, or has settled.
    """
    lists, spans, unit = shortlist.lists, shortlist.group_samples, shortlist.unit
    prices, slope = storage.zeros(shortlist.shared, np.int16), storage.zeros(shortlist.shared, np.int16)
    np.multiply(touches, -_ONE // 2, out=prices, dtype=np.int16)
    prices += _ONE  # 1, ½, 0 for samples that the set touches never, once, more often
    own_worth, taken = shortlist.own_worth, np.zeros(len(shortlist.nodes), np.int16)
    plans: dict[bytes, np.ndarray] = {}

    def price(step: float, group: int) -> tuple[np.ndarray, int]:
        check()
        return _price(lists, group, spans[group], step, prices, slope)

    def measure(group: int) -> int:
        check()
        return _slope(lists, group, spans[group], taken, prices, slope)

    def descend(best: Dual | None, whole: bool) -> Dual:
        step, step_scale, history = 0.0, 1.0, list[float]()
        while True:
            sums, totals = zip(*pool.map(partial(price, step), range(len(spans))), strict=True)
            unpriced = unit / _ONE * (shortlist.shared * _ONE - sum(totals))
            knapsack = shortlist.knapsack(unpriced, own_worth + unit / _ONE * sum(sums[1:], sums[0]))
            packing = knapsack.pack(budget) if whole else knapsack.in_fractions(budget)
            if packing.whole is not None:
                plans[packing.whole.tobytes()] = knapsack.nodes[packing.whole]
            if best is None or packing.value < best.bound:
                best = Dual(knapsack, packing.value, [])
            if history and packing.value > history[-1]:
                step_scale *= 0.8
            history.append(packing.value)
            if (
                best.bound - attained <= tolerance
                or _has_settled(history, attained, tolerance)
                or len(history) == (_MOST_WHOLE_STEPS if whole else _MOST_STEPS)
            ):
                return best
            taken[shortlist.pinned :] = packing.taken
            if not (length := sum(pool.map(measure, range(len(spans))))):
                return best
            step = step_scale * (packing.value - attained) / unit * WHOLE * _ONE / length

    best = descend(None, whole=False)
    dear = best.knapsack.dear_nodes_taken(budget)
    plans |= {dear.tobytes(): best.knapsack.nodes[dear]} if len(dear) else {}
    if (
        best.bound - attained > _WIDE_GAP * tolerance
        and (packing := best.knapsack.pack(budget)).whole is not None
    ):
        plans[packing.whole.tobytes()] = best.knapsack.nodes[packing.whole]
        best = replace(best, bound=packing.value)
        slope.fill(0)
        # Prices for fractions of rival nodes are far from right where only one of them fits.
        if shortlist.knapsack(0.0, shortlist.worth).pack(budget).value < packing.value:
            prices.fill(_ONE)
        best = descend(best, whole=True) if best.bound - attained > tolerance else best
    return replace(best, plans=list(plans.values()))
