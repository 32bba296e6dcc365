"""A round's draw of selection samples: where they are cut, which members are listed, and at what prices."""

from typing import Any

import numpy as np

from distivm.algorithms.ivm import planner
from distivm.algorithms.ivm.plan import IvmPlan
from distivm.algorithms.passes import exposure_to
from distivm.algorithms.truncation import members_drawn, stops_of
from distivm.coverage.index import MAX_SAMPLES
from distivm.coverage.margin import Worths, listing_bitmap, worth_listing
from distivm.engine.bounds import SIZES, size_at_least
from distivm.engine.run import Run
from distivm.runtime.arrays import read_only
from distivm.sampling.requests import NodeMasks, bitmap_of

_JUDGED_NODES = 1 << 17  # at most, to guess how long lists will be
_MOST_PRICING_HAZARD = 0.5  # of one node: a sample that a single seed is likely to touch keeps a fair price


def _worths(run: Run) -> Worths:
    coverage, index = run.coverage, run.index
    return Worths(coverage.certain, index.counts, coverage.cost, run.mass / index.size, coverage.budget)


def _listing_rate(run: Run, plan: IvmPlan, growth: float) -> float:
    """Where picks hardly overlap, raise the plan's rate until the lists should be short enough."""
    index, rate = run.index, plan.listing_rate
    if (
        not plan.listing
        or plan.share_left < planner.LITTLE_OVERLAP
        or index.members * growth <= planner.MOST_LISTED
    ):
        return rate
    stride, worths = index.node_count // _JUDGED_NODES + 1, _worths(run)
    counts = worths.counts[::stride]
    some = worths._replace(known=worths.known[::stride], counts=counts, cost=worths.cost[::stride])
    for step in planner.LISTING_STEPS:
        listed = int(counts @ worth_listing(some, step * rate)) * stride
        if listed * growth <= planner.MOST_LISTED:
            break
    return step * rate


def listed_nodes(run: Run, plan: IvmPlan) -> np.ndarray | None:
    """Return a bitmap of the nodes that the next draw lists, or None for whole samples."""
    index, coverage, latest = run.index, run.coverage, run.state.latest
    if not (plan.next_size and latest and index.size) or (plan.afresh and not plan.prices):
        return None
    growth = plan.next_size / index.size + plan.afresh
    if index.kept * growth > MAX_SAMPLES / 2:
        return bitmap_of(coverage.given[:0], index.node_count)
    if index.members * (growth - 1) < planner.WHOLE_MEMBERS:
        return None
    likely = listing_bitmap(_worths(run), _listing_rate(run, plan, growth), run.context.pool)
    bitmap = bitmap_of(latest.seeds, index.node_count).copy()
    bitmap[: len(likely)] |= likely
    return read_only(bitmap)


def _seed_count(run: Run) -> float:
    """Guess, from a thousand costs, how many seeds the budget buys."""
    cost = run.coverage.cost
    some = cost[:: len(cost) // 1024 + 1]
    mean = float(some.mean(where=some < np.inf)) if (some < np.inf).any() else 0.0
    return min(run.coverage.budget / mean, len(cost)) if mean else 0.0


def draw_samples(run: Run, plan: IvmPlan) -> None:
    """Draw the importance benefit samples of this round."""
    index, masks = run.index, NodeMasks(run.bitmap(stops_of(run, plan.cut)))
    if (listed := listed_nodes(run, plan)) is not None:
        masks = masks._replace(listed=listed)
    options: dict[str, Any] = {"smoothing": plan.smoothing, "thorough": plan.fit is not None}
    if not plan.listing:
        options["least"] = index.node_count + 1
    if prices := plan.prices:
        acceptance = 1.0 if run.instance.acceptance is None else run.instance.acceptance[prices.nodes]
        exposure = exposure_to(run, prices.nodes, prices.shares * acceptance)[0]
        masks = masks._replace(exposure=read_only(exposure.clip(max=_MOST_PRICING_HAZARD)))
    if plan.afresh:
        run.start_afresh(plan.next_size)
    if plan.next_size:
        run.grow(plan.next_size, masks, **options)
        return
    for size in planner.PROBE_SIZES:
        if (
            index.size >= SIZES[0]
            and members_drawn(run, plan.cut) * size > index.size * planner.FIRST_MEMBERS
        ):
            break
        run.grow(size, masks, **options)
    if index.size:
        arcs = run.instance.problem.arc_count
        wanted = planner.first_size(
            _seed_count(run),
            max(members_drawn(run, plan.cut) / index.size, 1),
            arcs,
            run.settings.target,
        )
        run.grow(size_at_least(wanted), masks, **options)
