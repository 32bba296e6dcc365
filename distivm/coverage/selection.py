"""IGA on the index, with a bound on the best score that any set has on the same samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distivm.coverage.dual import Dual, dual_bound
from distivm.coverage.greedy import Candidates, greedy, take_in_order
from distivm.coverage.index import Index
from distivm.coverage.knapsack import Relaxation
from distivm.coverage.shortlist import Shortlist, build_shortlist, nodes_over_floor
from distivm.runtime.threads import ThreadPool

_IGA_RATIO = 0.405  # Tang et al., arXiv 2008.05391
_PRIOR_SAMPLES = 5  # what a guess at a node's overlap counts for, beside its own samples
_NEGLIGIBLE = 2e-4  # the share of the score that nodes off the shortlist may be able to add


@dataclass(frozen=True)
class BudgetedCoverage:
    """What can be bought, and for how much."""

    cost: np.ndarray  # inf for a node that is barred
    certain: np.ndarray  # w(v)
    importance_mass: float  # Φ
    given: np.ndarray  # nodes in every set considered: included ones, and free ones with a benefit
    budget: float  # what is left after those, with its allowance for rounding


@dataclass(frozen=True)
class Selection:
    """A seed set, in the order picked. Its score flatters it: these samples chose it."""

    seeds: np.ndarray
    gains: np.ndarray  # what each seed adds to those before it, but for w(v) and cut samples
    score: float
    rate: float  # gain per cost where the budget ran out
    shortlist: Shortlist
    touches: np.ndarray
    pinned_score: float  # the part of the score from pinned nodes and cut samples
    ceiling: float  # a bound on what unpinned nodes can add, from IGA's own ratio; inf with sentinels


def untouched_share(selection: Selection, counts: np.ndarray) -> float:
    """Return the share of their samples that the later half of the picks still found untouched."""
    later = slice((len(selection.seeds) + selection.shortlist.pinned) // 2, None)
    alone = selection.shortlist.unit * float(counts[selection.seeds[later]].sum())
    return min(1.0, float(selection.gains[later].sum()) / alone) if alone else 1.0


def first_floor(coverage: BudgetedCoverage, known: np.ndarray, counts: np.ndarray, unit: float) -> float:
    """Guess, from a few thousand nodes, a worth per cost above which several budgets can be spent."""
    stride = len(counts) // 4096 + 1
    cost, worth = coverage.cost[::stride], known[::stride] + unit * counts[::stride]
    usable = (cost > 0) & (cost <= coverage.budget)
    cost, ratios = cost[usable], worth[usable] / cost[usable]
    order = np.argsort(-ratios)
    depth = max(int(np.searchsorted(cost[order].cumsum() * stride, 16 * coverage.budget)), 512 // stride, 8)
    return float(ratios[order[depth]]) if depth < len(order) else 0.0


def select(
    index: Index,
    coverage: BudgetedCoverage,
    sentinels: np.ndarray,
    rate: float,
    pool: ThreadPool,
    check: Callable[[], None],
    estimate: np.ndarray | None = None,
    untouched: float = 1.0,
) -> Selection:
    """Run IGA after the given nodes and the sentinels. `rate` is a forecast of its own, or 0.

    An `estimate` of each node's worth alone takes the place of its count. Its samples then only say
    what share of that worth the earlier picks have left. Where they are few, it is taken to be `untouched`.
    """
    pinned = np.concatenate([coverage.given, sentinels])
    budget = coverage.budget - math.fsum(coverage.cost[sentinels])
    unit = coverage.importance_mass / max(index.size, 1)
    figures = (coverage.certain, index.counts, unit) if estimate is None else (estimate, index.counts, 0.0)
    floor = 0.0 if len(coverage.cost) <= 512 else 0.8 * rate or first_floor(coverage, *figures)
    while True:
        check()
        nodes, cheapest, best_left = nodes_over_floor(
            *figures[:2], coverage.cost, figures[2], floor, coverage.budget
        )
        nodes = np.concatenate([pinned, nodes[index.rank(pinned)[nodes] == 0]])
        alone, lists, spans = build_shortlist(index, nodes, len(pinned), pool, check)
        cost, certain, units = coverage.cost[nodes], coverage.certain[nodes], np.full(len(nodes), unit)
        if estimate is not None:
            counts, free = index.counts[nodes], slice(len(pinned), None)
            units[free] = ((estimate[nodes] - certain).clip(0) / (counts + _PRIOR_SAMPLES))[free]
            alone = alone + _PRIOR_SAMPLES * untouched * (np.arange(len(nodes)) >= len(pinned))
        own_worth = certain + units * alone
        shortlist = Shortlist(
            nodes, len(pinned), cost, certain, own_worth, units, lists, spans, unit, floor * (best_left > 0)
        )
        worth, touches = shortlist.worth, index.storage.zeros(shortlist.shared, np.uint8)
        picks, fresh = greedy(
            lists, Candidates(own_worth, units, cost), worth, len(pinned), budget, touches, check
        )
        gains, spent = own_worth[picks] + units[picks] * fresh, cost[picks].cumsum()
        pinned_score = float(own_worth[: len(pinned)].sum() + unit * index.cut)
        at_margin = int(np.searchsorted(spent, 0.99 * budget))
        rate = (
            float(gains[at_margin] / cost[picks[at_margin]]) if at_margin < len(picks) and budget > 0 else 0.0
        )

        # Down to the floor these are the picks of greedy over all nodes. Below it, that greedy
        # could gain at most the floor on each unit of the budget left, and only if more nodes fit.
        sure = gains >= shortlist.floor * cost[picks]
        left = max(0.0, budget - float(cost[picks][sure].sum()))
        unlisted_gain = 0.0 if left < cheapest and best_left <= gains.sum() else shortlist.floor * left
        if unlisted_gain <= _NEGLIGIBLE * (pinned_score + gains.sum()):
            break
        floor = 0.8 * rate if 0 < rate < floor else floor / 4
        del shortlist, lists, touches

    added = float(gains.sum())
    singles = np.where(cost <= budget, worth, 0.0)[len(pinned) :]
    ceiling = (
        max(added + unlisted_gain, singles.max(initial=0.0)) / _IGA_RATIO if not len(sentinels) else math.inf
    )
    if singles.max(initial=0.0) > added:
        # IGA's other half. What the best single node leaves of the budget is then spent greedily.
        single = np.array([len(pinned) + singles.argmax()])
        touches.fill(0)
        first_fresh = take_in_order(lists, single, touches)
        others = Candidates(own_worth, units, np.where(np.arange(len(cost)) == single, np.inf, cost))
        rest = greedy(lists, others, worth, len(pinned), budget - cost[single[0]], touches, check)
        picks, fresh = np.concatenate([single, rest[0]]), np.concatenate([first_fresh, rest[1]])
    empty = Selection(
        pinned, unit * alone[: len(pinned)], pinned_score, rate, shortlist, touches, pinned_score, ceiling
    )
    return with_picks(empty, picks, fresh)


def with_picks(selection: Selection, picks: np.ndarray, fresh: np.ndarray) -> Selection:
    """Return the selection with these slots, which gain `fresh` shared samples, after the pinned."""
    shortlist, pinned = selection.shortlist, selection.shortlist.pinned
    gains = shortlist.own_worth[picks] + shortlist.units[picks] * fresh
    return Selection(
        seeds=np.concatenate([selection.seeds[:pinned], shortlist.nodes[picks]]),
        gains=np.concatenate([selection.gains[:pinned], (gains - shortlist.certain[picks]).clip(0)]),
        score=selection.pinned_score + float(gains.sum()),
        rate=selection.rate,
        shortlist=shortlist,
        touches=selection.touches,
        pinned_score=selection.pinned_score,
        ceiling=selection.ceiling,
    )


def bound_scores(
    selection: Selection,
    index: Index,
    coverage: BudgetedCoverage,
    precision: float,
    pool: ThreadPool,
    check: Callable[[], None],
) -> tuple[float, Dual]:
    """Return U, which no affordable set's score exceeds, and the dual solution behind it.

    Sentinels cost nothing here, and cut samples count as covered, so U bounds sets without them too.
    """
    added, tolerance = selection.score - selection.pinned_score, precision * selection.score
    dual = dual_bound(
        selection.shortlist, selection.touches, added, coverage.budget, tolerance, index.storage, pool, check
    )
    return selection.pinned_score + max(added, min(dual.bound, selection.ceiling)), dual


def relaxations_of(selection: Selection, dual: Dual) -> tuple[Relaxation, ...]:
    """Return the bound as a function of the budget, up to the selection's: at the dual's prices, and at 1."""
    shortlist, base = selection.shortlist, selection.pinned_score
    free = slice(shortlist.pinned, None)
    nodes, cost = shortlist.nodes[free], shortlist.cost[free]
    return (
        Relaxation(base + dual.unpriced, nodes, dual.surplus[free] + dual.rate * cost, cost, shortlist.floor),
        Relaxation(base, nodes, shortlist.worth[free], cost, shortlist.floor),
    )
