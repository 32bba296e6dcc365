"""A round's draw of selection samples: where they are cut, which members are listed, and at what prices."""

import math
from typing import Any

import numpy as np

from distivm import tuning
from distivm.coverage.index import MAX_SAMPLES
from distivm.coverage.margin import Ask, CountedWorth, Worth, listing_bitmap, rate_for_members
from distivm.coverage.selection import Selection, untouched_share
from distivm.runtime.arrays import read_only
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.tally import PRICE_ONE
from distivm.solver.run import Run
from distivm.solver.smooth import Smooth

_FIRST_SAMPLES, _MOST_STEP = 8, 16  # a draw feels its way, in case samples are giants
_LARGEST_SIZE, _SAMPLES_AN_ARC = 1 << 31, 64  # a run ends at the greater of these
_MOST_PRICING_HAZARD = 0.5  # of one node: a sample that a single seed is likely to touch keeps a fair price


def largest_size(run: Run) -> int:
    return max(_LARGEST_SIZE, _SAMPLES_AN_ARC * run.instance.problem.arc_count)


def stops_of(run: Run) -> np.ndarray:
    """Return the nodes at which selection samples end."""
    return np.concatenate([run.given_stops, run.plan.cut.nodes if run.plan.cut else run.plan.marks])


def _share_bought(run: Run) -> float:
    """Guess, from a thousand costs, the share of all nodes that the budget buys."""
    cost = run.coverage.cost
    some = cost[:: len(cost) // 1024 + 1]
    total = float(some.mean(where=some < np.inf)) * len(cost) if (some < np.inf).any() else 0.0
    return min(run.coverage.budget / total, 1.0) if total else 0.0


def _prices(run: Run, masks: NodeMasks) -> tuple[NodeMasks, dict[str, Any]]:
    """Return the masks and the options of a draw that set its samples' prices."""
    plan, acceptance = run.plan, run.instance.acceptance
    if not plan.smoothing or run.settings.model != "ic":
        return masks, {}
    # A priced link counts its hazard, which is about p / 2 more than p. A smaller discount is not worth that.
    options: dict[str, Any] = {"least_exposure": max(run.typical_probability / 2, 1 / PRICE_ONE)}
    if not plan.fit:
        # Every sample is made to have a live link into its root, so seeds turn up in samples more often
        # than their links into the samples would explain. Only the sampled share of them is exposure.
        return masks, options | {"density": run.sampled_share * (plan.density or _share_bought(run))}
    shares = plan.fit.shares * (1.0 if acceptance is None else acceptance[plan.fit.nodes])
    exposure = run.exposure_to(plan.fit.nodes, shares)[0].clip(max=_MOST_PRICING_HAZARD)
    return masks._replace(exposure=read_only(exposure)), options | {"thorough": True}


def draw_samples(run: Run, work: float) -> None:
    """Draw importance benefit samples, until all of them together have taken about this much work."""
    index, plan = run.index, run.plan
    if plan.afresh:
        index.clear()
        run.certificate.start_afresh()
        plan.afresh, plan.short_lists, plan.seeds_seen = False, False, (0, 0, 0)
        # The old samples are no guide to how many are needed. A small round must also show whom to list.
        work = run.first_work if plan.listing and plan.listed is None else min(work, tuning.CHEAP_WORK)
    masks, options = _prices(run, NodeMasks(run.bitmap(stops_of(run))))
    if plan.listed is not None:
        masks = masks._replace(listed=read_only(plan.listed))
    if not plan.listing:
        options["least"] = index.node_count + 1
    while run.mass and index.size < largest_size(run) and index.work < tuning.AIM * work:
        size = math.ceil(index.size * min(work / index.work, _MOST_STEP)) if index.size else _FIRST_SAMPLES
        run.grow(min(size, largest_size(run)), masks, smoothing=plan.smoothing, **options)


def measure_density(run: Run, selection: Selection, earlier: np.ndarray) -> None:
    """Count the earlier seeds in the samples drawn since they were chosen, where luck is no help."""
    plan, index, shortlist = run.plan, run.index, selection.shortlist
    size, members, counts = plan.seeds_seen
    if size and (guess := plan.density or _share_bought(run)):  # the guess counts as one seed that was seen
        seen = int(shortlist.counts[shortlist.slots_of(earlier)].sum()) - counts
        plan.density = (max(seen, 0) + 1) / (index.members - members + 1 / guess)
    plan.seeds_seen = index.size, index.members, int(shortlist.counts[selection.picks].sum())


def plan_lists(
    run: Run, selection: Selection, smooth: Smooth | None, luck: float, most_overlap: float
) -> None:
    """Choose the nodes that the next draw lists: those that might be near the margin once luck has faded.

    Fewer are listed if that is many, unless late picks lose more than this share to the earlier ones.
    """
    plan, index, budget = run.plan, run.index, run.coverage.budget
    growth, seeds = tuning.GROWTH[1], bitmap_of(selection.seeds, index.node_count).copy()
    if index.kept * growth > MAX_SAMPLES / 2:
        plan.listed, plan.short_lists = np.zeros_like(seeds), True
        return
    worth: Worth = CountedWorth(run.unit, tuning.LISTING_DEVIATIONS)
    ask: Ask = run.ask
    rate = tuning.LISTING_RATE * min(plan.rate * max(0.5, math.exp(-luck)), plan.smooth_rate or math.inf)
    if growth * index.members > tuning.MOST_LISTED and 1 - untouched_share(selection) <= most_overlap:
        members = max(tuning.MOST_LISTED / growth, index.members / 32)
        if (higher := rate_for_members(ask, worth, index.node_count, budget, members)) > rate:
            rate, plan.short_lists = higher, True
            if smooth:  # it tells better than the counts do who belongs on a short list
                worth, ask = smooth.worth, smooth.ask
                rate = rate_for_members(ask, worth, index.node_count, budget, members)
    likely = listing_bitmap(ask, worth, budget, rate)
    seeds[: len(likely)] |= likely
    plan.listed = seeds
