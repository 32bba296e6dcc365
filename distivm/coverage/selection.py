"""IGA, the paper's Algorithm 4: the better of greedy by gain per cost and the best single node."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distivm.coverage.greedy import SlotFigures, greedy, take_in_order
from distivm.coverage.index import Index
from distivm.coverage.margin import Ask, Margin, Worth, first_floor, nodes_over_floor
from distivm.coverage.shortlist import Shortlist, build_shortlist
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import COUNT
from distivm.tuning import FLOOR_SHARE

_IGA_RATIO = 0.405  # Tang et al., arXiv 2008.05391
_NEGLIGIBLE = 2e-4  # the share of the score that nodes off the shortlist may be able to add


@dataclass(frozen=True)
class BudgetedCoverage:
    """What can be bought, and for how much."""

    cost: np.ndarray  # inf for a node that is barred
    certain: np.ndarray  # w(v)
    importance_mass: float  # Φ
    given: np.ndarray  # nodes in every set considered: included ones, and free ones with a benefit
    budget: float  # what is left after those, with its allowance for rounding


class Estimate(NamedTuple):
    """For each node of a margin: it gains `offset`, and `units` for each sample that is still untouched."""

    offset: np.ndarray
    units: np.ndarray
    most_gain: np.ndarray


class Valuation(NamedTuple):
    """How nodes are valued: by their counts, unless there is an `estimate` from the further `columns`."""

    ask: Ask
    worth: Worth  # by which they are shortlisted
    estimate: Callable[[Margin], Estimate] | None = None
    columns: Sequence[str] = ()
    base: float = 0.0  # that the estimate leaves out of every node's gain


@dataclass(frozen=True)
class Selection:
    """A seed set, in the order picked. Its score flatters it: these samples chose it."""

    shortlist: Shortlist
    budget: float  # for the picks, which follow the pinned nodes
    pinned_score: float  # of the pinned nodes and the cut samples
    rate: float  # gain per cost where greedy's budget ran out
    ceiling: float  # on what any picks can add, by IGA's own ratio
    picks: np.ndarray  # slots of the shortlist
    pick_gains: np.ndarray  # what each adds to those before it
    touches: np.ndarray  # the picks in each shared sample, up to 2

    @property
    def seeds(self) -> np.ndarray:
        nodes = self.shortlist.nodes
        return np.concatenate([nodes[: self.shortlist.pinned], nodes[self.picks]]).astype(np.int64)

    @property
    def gains(self) -> np.ndarray:
        """What each seed adds to those before it, but for w(v) and cut samples."""
        shortlist, pinned = self.shortlist, slice(self.shortlist.pinned)
        first = shortlist.own_worth[pinned] - shortlist.certain[pinned]
        return np.concatenate([first, self.pick_gains - shortlist.certain[self.picks]]).clip(0)

    @property
    def score(self) -> float:
        return self.pinned_score + float(self.pick_gains.sum())

    def completed(
        self, first: np.ndarray, allowed: np.ndarray | None, check: Callable[[], None]
    ) -> "Selection":
        """Take these slots, and spend the rest of the budget greedily on those that are `allowed`."""
        shortlist, touches = self.shortlist, np.zeros(self.shortlist.shared, np.uint8)
        cost = shortlist.cost.copy() if allowed is None else np.where(allowed, shortlist.cost, np.inf)
        left, cost[first] = self.budget - math.fsum(shortlist.cost[first]), np.inf
        fresh = take_in_order(shortlist.lists, first, touches) if len(first) else first
        candidates = SlotFigures(shortlist.own_worth, shortlist.units, cost, shortlist.most_gain)
        rest = greedy(shortlist.lists, candidates, shortlist.worth, shortlist.pinned, left, touches, check)
        picks, fresh = np.concatenate([first, rest[0]]), np.concatenate([fresh, rest[1]])
        return replace(self, picks=picks, pick_gains=shortlist.gains(picks, fresh), touches=touches)

    def lead_over(self, nodes: np.ndarray) -> float:
        """Return the share by which the first picks outscore these nodes, for the same money."""
        shortlist, slots = self.shortlist, self.shortlist.slots_of(nodes)
        fresh = take_in_order(shortlist.lists, slots, np.zeros(shortlist.shared, np.uint8))
        spent, gained = (
            np.append(0.0, each).cumsum() for each in (shortlist.cost[self.picks], self.pick_gains)
        )
        ours = np.interp(shortlist.cost[slots].sum(), spent, gained) if spent[-1] else gained[-1]
        return max(0.0, float(ours - shortlist.gains(slots, fresh).sum()) / (self.score or 1.0))

    def of_slots(self, slots: np.ndarray, check: Callable[[], None]) -> "Selection":
        """Take these slots alone, in greedy's order, but for any that adds nothing."""
        allowed = np.zeros(len(self.shortlist.cost), bool)
        allowed[slots] = True
        ample = replace(self, budget=2 * math.fsum(self.shortlist.cost[slots]))
        return replace(ample.completed(slots[:0], allowed, check), budget=self.budget)


def untouched_share(selection: Selection) -> float:
    """Return the share of their samples that the later half of the picks still found untouched."""
    shortlist, half = selection.shortlist, len(selection.picks) // 2
    alone = shortlist.unit * float(shortlist.counts[selection.picks[half:]].sum())
    return min(1.0, float(selection.gains[shortlist.pinned + half :].sum()) / alone) if alone else 1.0


def _shortlist_of(
    margin: Margin,
    index: Index,
    coverage: BudgetedCoverage,
    valuation: Valuation,
    pinned: np.ndarray,
    pool: ThreadPool,
    check: Callable[[], None],
) -> Shortlist:
    is_free = (coverage.cost[margin.nodes] <= coverage.budget) & (index.rank(pinned)[margin.nodes] == 0)
    order = np.concatenate([np.searchsorted(margin.nodes, pinned), np.flatnonzero(is_free)])
    nodes, counts = margin.nodes[order], margin.values[COUNT][order]
    alone, lists, spans = build_shortlist(index, nodes, counts, len(pinned), pool, check)
    certain, unit = coverage.certain[nodes], coverage.importance_mass / max(index.size, 1)
    offset, units, most_gain = certain.copy(), np.full(len(nodes), unit), np.full(len(nodes), np.inf)
    if valuation.estimate:
        for own, estimated in zip((offset, units, most_gain), valuation.estimate(margin), strict=True):
            own[len(pinned) :] = estimated[is_free]
    return Shortlist(
        nodes=nodes,
        pinned=len(pinned),
        cost=coverage.cost[nodes],
        certain=certain,
        counts=counts,
        own_worth=offset + units * alone,
        units=units,
        lists=lists,
        group_samples=spans,
        unit=unit,
        floor=margin.floor,
        least_other_cost=margin.least_other_cost,
        most_gain=most_gain,
    )


def _marginal_rate(gains: np.ndarray, cost: np.ndarray, budget: float) -> float:
    """Return the gain per cost of the pick that all but spends the budget; 0 if much of it is to spare."""
    spent = cost.cumsum()
    if not len(cost) or budget <= 0 or budget - spent[-1] > max(cost.mean(), 0.01 * budget):
        return 0.0
    last = int(np.searchsorted(spent, min(0.99 * budget, spent[-1])))
    return float(gains[last] / cost[last]) if cost[last] else 0.0


def iga(
    index: Index,
    coverage: BudgetedCoverage,
    valuation: Valuation,
    pool: ThreadPool,
    check: Callable[[], None],
    rate: float,
    anchors: np.ndarray,
    rivals: np.ndarray,
) -> Selection:
    """Run IGA after the given nodes and the anchors. `rate` is a forecast of its own, or 0.

    The `rivals` are put on the shortlist whatever they are worth.
    """
    pinned = np.concatenate([coverage.given, anchors])
    budget = coverage.budget - math.fsum(coverage.cost[anchors])
    also, columns = np.concatenate([pinned, rivals]), (COUNT, *valuation.columns)
    floor = first_floor(valuation.ask, valuation.worth, index.node_count, coverage.budget, rate)
    while True:
        check()
        margin = nodes_over_floor(valuation.ask, valuation.worth, coverage.budget, floor, also, columns)
        shortlist = _shortlist_of(margin, index, coverage, valuation, pinned, pool, check)
        cost = shortlist.cost
        touches = index.storage.zeros(shortlist.shared, np.uint8)
        best_left = margin.most_other_worth
        candidates = SlotFigures(shortlist.own_worth, shortlist.units, cost, shortlist.most_gain)
        picks, fresh = greedy(
            shortlist.lists, candidates, shortlist.worth, len(pinned), budget, touches, check
        )
        gains = shortlist.gains(picks, fresh)
        pinned_score = (
            float(shortlist.own_worth[: len(pinned)].sum() + shortlist.unit * index.cut) + valuation.base
        )
        rate = _marginal_rate(gains, cost[picks], budget)

        # Down to the floor these are the picks of greedy over all nodes. Below it, that greedy
        # could gain at most the floor on each unit of the budget left, and only if more nodes fit.
        sure = gains >= shortlist.floor * cost[picks]
        left = max(0.0, budget - float(cost[picks][sure].sum()))
        nothing_fits = left < shortlist.least_other_cost and best_left <= gains.sum()
        unlisted_gain = 0.0 if nothing_fits else shortlist.floor * left
        if unlisted_gain <= _NEGLIGIBLE * (pinned_score + gains.sum()):
            break
        floor = FLOOR_SHARE * rate if 0 < rate < floor else floor / 4
        del shortlist, candidates, touches

    singles = np.where(cost <= budget, shortlist.worth, 0.0)[len(pinned) :]
    ceiling = max(float(gains.sum()) + unlisted_gain, singles.max(initial=0.0)) / _IGA_RATIO
    selection = Selection(shortlist, budget, pinned_score, rate, ceiling, picks, gains, touches)
    if singles.max(initial=0.0) > gains.sum():
        return selection.completed(np.array([len(pinned) + singles.argmax()]), None, check)
    return selection
