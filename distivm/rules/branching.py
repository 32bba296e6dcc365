"""Branch and bound, for plans of so few seeds that a fraction of one is much of the relaxation's bound.

It branches first on how many seeds a group has: a quarter of a seed serves a small group far better than
whole seeds can. Then it branches on single nodes. Each branch is bounded over all nodes, so it may stop at
any time.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from distivm.rules.relaxation import Branch, Relaxation

_MOST_BRANCHES, _MOST_WORK = 400, 1 << 28
_PASSES = 3  # of cuts, in each branch
_WHOLE = 1e-6  # an amount this near to a whole number is one


def _changed(values: np.ndarray, at: int, value: float) -> np.ndarray:
    values = values.copy()
    values[at] = value
    return values


def _halves(relaxation: Relaxation, branch: Branch, amounts: np.ndarray) -> Iterator[Branch]:
    """Yield two branches with all the plans of this one, but not these amounts; none if they are whole."""
    allowance, nodes = relaxation.allowance, relaxation.candidates.nodes
    counts = np.append(np.bincount(allowance.place_of[nodes], amounts, len(branch.least) - 1), amounts.sum())
    # The fewer seeds a place has, the more its fraction matters.
    doubt = np.abs(counts - np.round(counts)) * ((branch.least < counts) & (counts < branch.most))
    if doubt.max() > 0.05:
        place = int(np.argmax((doubt > 0.05) * doubt / (counts + 0.5)))
        yield branch._replace(most=_changed(branch.most, place, math.floor(counts[place])))
        yield branch._replace(least=_changed(branch.least, place, math.ceil(counts[place])))
        return
    doubt = np.minimum(amounts, 1 - amounts)
    if doubt.max(initial=0) > _WHOLE:
        slot = int(np.argmax((doubt > _WHOLE) * amounts * allowance.burden(nodes)))
        yield branch._replace(high=_changed(branch.high, slot, 0))
        yield branch._replace(low=_changed(branch.low, slot, 1))


def branch_and_bound(
    relaxation: Relaxation, bound: float, attained: float, tolerance: float, check: Callable[[], None]
) -> tuple[float, np.ndarray | None]:
    """Return a bound on every plan's value, and the best plan met if it beats `attained`.

    `bound` is one that is known. The search ends once the best plan is within `tolerance` of the bound.
    """
    candidates, demands, order = relaxation.candidates, relaxation.demands, itertools.count()
    best, closed, most_work = None, -math.inf, relaxation.work + _MOST_WORK
    waiting = [(-bound, next(order), relaxation.root)]
    for _ in range(_MOST_BRANCHES):
        if not waiting or relaxation.work > most_work or -waiting[0][0] * (1 - tolerance) <= attained:
            break
        if waiting[0][0] > 0:  # no value is negative, so no plan meets the floors
            break
        check()
        above, _, branch = heapq.heappop(waiting)
        amounts = relaxation.solve(branch, _PASSES)
        bound, plan = min(-above, relaxation.price().bound), candidates.nodes[amounts > 0.5]
        if relaxation.allowance.admits(plan):
            scores = candidates.scores(candidates.amounts(plan))
            if not demands.shortfall(scores) and demands.value(scores) > attained:
                best, attained = plan, demands.value(scores)
        halves = list(_halves(relaxation, branch, amounts))
        if (
            not halves
            and bound * (1 - tolerance) > attained
            and len(free := np.flatnonzero(branch.low < branch.high))
        ):
            slot = int(free[np.argmax(amounts[free])])  # whole amounts whose cuts are not all there yet
            halves = [branch._replace(high=_changed(branch.high, slot, 0))]
            halves.append(branch._replace(low=_changed(branch.low, slot, 1)))
        closed = closed if halves else max(closed, bound)
        for half in halves:
            heapq.heappush(waiting, (-bound, -next(order), half))
    return max(closed, -waiting[0][0] if waiting else -math.inf), best
