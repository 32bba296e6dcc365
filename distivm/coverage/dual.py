"""An upper bound on what any affordable set can score on the samples: the coverage LP's dual.

For any prices y in [0, 1] on the shared samples and any rate λ >= the shortlist's floor,

    U = u Σ_j (1 - y_j) + λ B + Σ_v max(0, score(v) - λ c(v)),   score(v) = own(v) + u Σ_{j ∋ v} y_j

bounds every set within the budget B. Nodes off the shortlist add nothing, as even their whole worth
is under λ c(v). So the bound is valid whatever y and λ are; the search for good ones, a projected
subgradient descent with Polyak's step, only makes it tight. Prices are fixed-point integers, so
their sums are exact, in any order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from distivm.coverage.knapsack import WHOLE, fill_knapsack
from distivm.coverage.shortlist import Lists, Shortlist
from distivm.coverage.storage import Storage
from distivm.runtime.jit import kernel
from distivm.runtime.threads import ThreadPool

_ONE = 1 << 14  # the price 1
_STEEPEST = 8 * WHOLE  # times the largest step, it fits in 32 bits


@dataclass(frozen=True)
class Dual:
    bound: float
    rate: float  # λ
    surplus: np.ndarray  # score(v) - λ c(v): the least that the bound drops by if v's choice flips
    unpriced: float  # u Σ (1 - y_j)


@kernel
def _price(
    lists: Lists, group: int, span: tuple[int, int], step: float, prices: np.ndarray, slope: np.ndarray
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
    lists: Lists, group: int, span: tuple[int, int], taken: np.ndarray, prices: np.ndarray, slope: np.ndarray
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
    best, step, step_scale = Dual(np.inf, 0.0, own_worth, 0.0), 0.0, 1.0
    history: list[float] = []

    def price(step: float, group: int) -> tuple[np.ndarray, int]:
        check()
        return _price(lists, group, spans[group], step, prices, slope)

    def measure(group: int) -> int:
        check()
        return _slope(lists, group, spans[group], taken, prices, slope)

    for _ in range(100):
        sums, totals = zip(*pool.map(partial(price, step), range(len(spans))), strict=True)
        score = own_worth + unit / _ONE * sum(sums[1:], sums[0])
        value, rate = fill_knapsack(score, shortlist.cost, shortlist.pinned, shortlist.floor, budget, taken)
        bound = value + unit / _ONE * (shortlist.shared * _ONE - sum(totals))
        if bound < best.bound:
            best = Dual(bound, rate, score - rate * shortlist.cost, bound - value)
        elif bound > history[-1]:
            step_scale *= 0.8
        history.append(bound)
        if best.bound - attained <= tolerance or _has_settled(history, attained, tolerance):
            break
        length = sum(pool.map(measure, range(len(spans))))
        if not length:
            break
        step = step_scale * (bound - attained) / unit * WHOLE * _ONE / length
    return best
