"""Branch and bound, for plans of so few seeds that a fraction of one is much of the relaxation's bound.

It branches first on how many seeds a group has: a quarter of a seed serves a small group far better than
whole seeds can. Then it branches on single nodes. Each branch is bounded over all nodes, so it may stop at
any time.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from distivm.rules.relaxation import Branch, Relaxation

_MOST_BRANCHES, _MOST_WORK = 400, 1 << 26
_WORK_A_MEMBER = 16  # of the pool, if that is more: a branch is dearer to bound on a larger one
_PASSES = 3  # of cuts, in each branch
_LEADS = 3  # plans that are handed back, for swaps to improve
_WANTED = 128  # nodes that one branch may ask to have as candidates
_WHOLE = 1e-6  # an amount this near to a whole number is one


def _changed(values: np.ndarray, at: int, value: float) -> np.ndarray:
    values = values.copy()
    values[at] = value
    return values


def _with_and_without(branch: Branch, slot: int) -> list[Branch]:
    return [
        branch._replace(high=_changed(branch.high, slot, 0)),
        branch._replace(low=_changed(branch.low, slot, 1)),
    ]


def _halves(relaxation: Relaxation, branch: Branch, amounts: np.ndarray) -> Iterator[Branch]:
    """Yield two branches with all the plans of this one, but not these amounts; none if they are whole."""
    allowance, nodes = relaxation.allowance, relaxation.candidates.nodes
    counts = np.append(np.bincount(allowance.place_of[nodes], amounts, len(branch.least) - 1), amounts.sum())
    # The fewer seeds a group has, the more its fraction matters.
    doubt = np.abs(counts - np.round(counts)) * ((branch.least < counts) & (counts < branch.most))
    if doubt.max() > 0.05:
        place = int(np.argmax((doubt > 0.05) * doubt / (counts + 0.5)))
        yield branch._replace(most=_changed(branch.most, place, math.floor(counts[place])))
        yield branch._replace(least=_changed(branch.least, place, math.ceil(counts[place])))
        return
    doubt = np.minimum(amounts, 1 - amounts)
    if doubt.max(initial=0) > _WHOLE:
        slot = int(np.argmax((doubt > _WHOLE) * amounts * allowance.burden(nodes)))
        yield from _with_and_without(branch, slot)


class Branched(NamedTuple):
    bound: float  # on every plan's value
    plans: list[np.ndarray]  # the best that were met, each with other counts of seeds by group
    wanted: np.ndarray  # nodes that kept the bound high by being no candidates


def branch_and_bound(
    relaxation: Relaxation, bound: float, attained: float, tolerance: float, check: Callable[[], None]
) -> Branched:
    """`bound` is one that is known. The search ends once the best plan is within `tolerance` of the bound."""
    candidates, demands, order = relaxation.candidates, relaxation.demands, itertools.count()
    members = sum(len(each.members) for each in candidates.pool.overlaps)
    closed, most_work = -math.inf, relaxation.work + max(_MOST_WORK, _WORK_A_MEMBER * members)
    # For each way to share the seeds among groups: the rank of the best plan met so far, and that plan.
    met: dict[bytes, tuple[tuple[float, float], np.ndarray]] = {}
    waiting, wanted = [(-bound, next(order), relaxation.root)], [candidates.nodes[:0]]
    for _ in range(_MOST_BRANCHES):
        enough = max(attained / (1 - tolerance), -1e-300)  # under 0, no plan of a branch meets the floors
        if not waiting or relaxation.work > most_work or -waiting[0][0] <= enough:
            break
        check()
        above, _, branch = heapq.heappop(waiting)
        amounts = relaxation.solve(branch, _PASSES)
        prices, by_amount = relaxation.price(enough), np.argsort(-amounts, kind="stable")
        plan = relaxation.allowance.completed(
            candidates.nodes[by_amount[: np.count_nonzero(amounts > _WHOLE)]]
        )
        bound, free = min(-above, prices.bound), np.flatnonzero(branch.low < branch.high)
        if relaxation.allowance.admits(whole := candidates.nodes[amounts > 0.5]) and len(whole) >= len(plan):
            plan = whole
        rank, counts = demands.rank(candidates.scores(plan)), relaxation.allowance.counts(plan).tobytes()
        if counts not in met or rank > met[counts][0]:
            met[counts] = rank, plan
        attained = attained if rank[0] else max(attained, rank[1])
        halves = []
        if min(bound, prices.among_candidates) > enough and len(free):
            halves = list(_halves(relaxation, branch, amounts))
            # Whole amounts can still have too high a bound, for want of cuts. Then branch on a seed.
            halves = halves or _with_and_without(branch, int(free[np.argmax(amounts[free])]))
        elif bound > enough:
            outside = np.flatnonzero((prices.surplus > 0) & (candidates.slot_of < 0))
            wanted.append(outside[np.argsort(-prices.surplus[outside], kind="stable")[:_WANTED]])
        closed = closed if halves else max(closed, bound)
        for half in halves:
            heapq.heappush(waiting, (-bound, -next(order), half))
    plans = [plan for _, plan in sorted(met.values(), key=lambda each: each[0], reverse=True)[:_LEADS]]
    return Branched(max(closed, -waiting[0][0] if waiting else -math.inf), plans, np.concatenate(wanted))
