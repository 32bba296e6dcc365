"""IGA, the paper's Algorithm 4: the better of greedy by gain per cost and the best single node."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distivm.coverage.greedy import Candidates, greedy, take_in_order
from distivm.coverage.index import Index
from distivm.coverage.margin import Worths, nodes_over_floor
from distivm.coverage.shortlist import Shortlist, build_shortlist
from distivm.runtime.threads import ThreadPool

_IGA_RATIO = 0.405  # Tang et al., arXiv 2008.05391
_NEGLIGIBLE = 2e-4  # the share of the score that nodes off the shortlist may be able to add
FLOOR_SHARE = (
    0.8  # of the expected rate: a lower floor inverts more nodes, a higher is more often tried again
)


@dataclass(frozen=True)
class BudgetedCoverage:
    """What can be bought, and for how much."""

    cost: np.ndarray  # inf for a node that is barred
    certain: np.ndarray  # w(v)
    importance_mass: float  # Φ
    given: np.ndarray  # nodes in every set considered: included ones, and free ones with a benefit
    budget: float  # what is left after those, with its allowance for rounding


class Estimate(NamedTuple):
    """Each node's worth alone, in place of its count. Samples then say what share earlier picks leave it."""

    worth: np.ndarray
    share_left: float  # a guess at that share,
    weight: float  # which counts as so many samples beside the node's own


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
        candidates = Candidates(shortlist.own_worth, shortlist.units, cost)
        rest = greedy(shortlist.lists, candidates, shortlist.worth, shortlist.pinned, left, touches, check)
        picks, fresh = np.concatenate([first, rest[0]]), np.concatenate([fresh, rest[1]])
        gains = shortlist.own_worth[picks] + shortlist.units[picks] * fresh
        return replace(self, picks=picks, pick_gains=gains, touches=touches)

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


def first_floor(worths: Worths) -> float:
    """Guess, from a few thousand nodes, a worth per cost above which several budgets can be spent."""
    stride = len(worths.cost) // 4096 + 1
    cost, worth = worths.cost[::stride], worths.known[::stride]
    worth = worth + worths.unit * worths.counts[::stride] if worths.unit else worth
    usable = (cost > 0) & (cost <= worths.budget)
    cost, ratios = cost[usable], worth[usable] / cost[usable]
    order = np.argsort(-ratios)
    depth = max(int(np.searchsorted(cost[order].cumsum() * stride, 16 * worths.budget)), 512 // stride, 8)
    return float(ratios[order[depth]]) if depth < len(order) else 0.0


def _worths(index: Index, coverage: BudgetedCoverage, estimate: Estimate | None) -> Worths:
    unit = coverage.importance_mass / max(index.size, 1)
    known, each = (coverage.certain, unit) if estimate is None else (estimate.worth, 0.0)
    return Worths(known, index.counts, coverage.cost, each, coverage.budget)


def _shortlist_over(
    floor: float,
    index: Index,
    coverage: BudgetedCoverage,
    pinned: np.ndarray,
    estimate: Estimate | None,
    pool: ThreadPool,
    check: Callable[[], None],
) -> tuple[Shortlist, float]:
    """Return the shortlist, and the greatest worth of a node that is not on it."""
    unit, worths = coverage.importance_mass / max(index.size, 1), _worths(index, coverage, estimate)
    margin = nodes_over_floor(worths, floor, [worths.counts, *[worths.known] * bool(estimate)], pool)
    unpinned = index.rank(pinned)[margin.nodes] == 0 if len(pinned) else slice(None)
    nodes = np.concatenate([pinned, margin.nodes[unpinned]])
    counts = np.concatenate([worths.counts[pinned], margin.values[0][unpinned]])
    alone, lists, spans = build_shortlist(index, nodes, counts, len(pinned), pool, check)
    certain, units = coverage.certain[nodes], np.full(len(nodes), unit)
    if estimate is not None:
        free = slice(len(pinned), None)
        units[free] = (margin.values[1][unpinned] - certain[free]).clip(0) / (counts[free] + estimate.weight)
        alone = alone + estimate.weight * estimate.share_left * (np.arange(len(nodes)) >= len(pinned))
    shortlist = Shortlist(
        nodes=nodes,
        pinned=len(pinned),
        cost=coverage.cost[nodes],
        certain=certain,
        counts=counts,
        own_worth=certain + units * alone,
        units=units,
        lists=lists,
        group_samples=spans,
        unit=unit,
        floor=floor * (margin.most_other_worth > 0),
        least_other_cost=margin.least_other_cost,
    )
    return shortlist, margin.most_other_worth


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
    rate: float,
    pool: ThreadPool,
    check: Callable[[], None],
    anchors: np.ndarray | None = None,
    estimate: Estimate | None = None,
) -> Selection:
    """Run IGA after the given nodes and the anchors. `rate` is a forecast of its own, or 0."""
    anchors = coverage.given[:0] if anchors is None else anchors
    pinned, budget = (
        np.concatenate([coverage.given, anchors]),
        coverage.budget - math.fsum(coverage.cost[anchors]),
    )
    unit, worths = coverage.importance_mass / max(index.size, 1), _worths(index, coverage, estimate)
    floor = FLOOR_SHARE * rate or first_floor(worths) if index.node_count > 512 else 0.0
    while True:
        check()
        shortlist, best_left = _shortlist_over(floor, index, coverage, pinned, estimate, pool, check)
        cost, touches = shortlist.cost, index.storage.zeros(shortlist.shared, np.uint8)
        candidates = Candidates(shortlist.own_worth, shortlist.units, cost)
        picks, fresh = greedy(
            shortlist.lists, candidates, shortlist.worth, len(pinned), budget, touches, check
        )
        gains = shortlist.own_worth[picks] + shortlist.units[picks] * fresh
        pinned_score = float(shortlist.own_worth[: len(pinned)].sum() + unit * index.cut)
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
