"""Improvements on IGA's seeds. Greedy by gain per cost packs a few dear nodes badly, and never goes back."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from distivm.coverage.greedy import touched_alone
from distivm.coverage.selection import Selection
from distivm.tuning import SWAPS

_DEAR = 32  # a pick is swapped out if it costs over 1 / this of the budget
_MOST_DROPS = 32


def _losses(selection: Selection) -> np.ndarray:
    """Return what the score would lose without each pick."""
    shortlist, picks = selection.shortlist, selection.picks
    return shortlist.gains(picks, touched_alone(shortlist.lists, picks, selection.touches))


def improve(
    selection: Selection, plans: Sequence[np.ndarray], enough: float, check: Callable[[], None]
) -> Selection:
    """Return the best of the selection, each plan completed greedily, and swaps of one dear pick.

    The search ends once the score is `enough`.
    """
    best, cost = selection, selection.shortlist.cost
    for plan in plans[-SWAPS:]:
        slots = selection.shortlist.slots_of(plan)
        while math.fsum(cost[slots]) > selection.budget:  # the knapsack rounds costs down
            slots = np.delete(slots, selection.shortlist.worth[slots].argmin())
        if best.score < enough and (other := selection.completed(slots, None, check)).score > best.score:
            best = other
    allowed = np.ones(len(cost), bool)
    untried = allowed.copy()
    for _ in range(SWAPS):
        picks = best.picks
        dear = np.flatnonzero(untried[picks] & (cost[picks] > best.budget / _DEAR))
        if best.score >= enough or not len(dear):
            break
        out = dear[(_losses(best)[dear] / cost[picks[dear]]).argmin()]
        allowed[picks[out]] = untried[picks[out]] = False
        if (other := best.completed(np.delete(picks, out), allowed, check)).score > best.score * (1 + 1e-9):
            best = other
        allowed[picks[out]] = True
    return best if best is selection else best.of_slots(best.picks, check)


def trim(selection: Selection, score: float, check: Callable[[], None]) -> Selection:
    """Return the cheapest picks found that have this score: the first few, less any that are not needed."""
    count = int(
        np.searchsorted(np.append(selection.pinned_score, selection.pick_gains).cumsum(), score * (1 - 1e-12))
    )
    trimmed = selection.of_slots(selection.picks[:count], check)
    for _ in range(_MOST_DROPS):
        cost = selection.shortlist.cost[trimmed.picks]
        needless = (_losses(trimmed) <= trimmed.score - score) & (cost > 0)
        if not needless.any():
            break
        trimmed = selection.of_slots(np.delete(trimmed.picks, (cost * needless).argmax()), check)
    return trimmed
