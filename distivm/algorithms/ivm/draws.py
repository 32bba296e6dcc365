"""A round's draw of selection samples: where they are cut, which members are listed, and at what prices."""

from typing import Any

import numpy as np

from distivm.algorithms.ivm import planner
from distivm.algorithms.ivm.plan import IvmPlan
from distivm.algorithms.passes import exposure_to
from distivm.algorithms.truncation import members_drawn, stops_of
from distivm.coverage.index import MAX_SAMPLES
from distivm.coverage.shortlist import worth_listing
from distivm.engine.bounds import SIZES, size_at_least
from distivm.engine.run import Run
from distivm.runtime.arrays import read_only
from distivm.sampling.requests import NodeMasks, bitmap_of

_JUDGED_NODES = 1 << 17  # at most, to guess how long lists will be
_MOST_PRICING_HAZARD = 0.5  # of one node: a sample that a single seed is likely to touch keeps a fair price


def _likely(run: Run, nodes: slice, rate: float) -> np.ndarray:
    coverage, counts = run.coverage, run.index.counts
    certain, counts, cost = (read_only(column[nodes]) for column in (coverage.certain, counts, coverage.cost))
    return worth_listing(certain, counts, cost, run.mass / run.index.size, rate, coverage.budget)


def _listing_rate(run: Run, plan: IvmPlan, growth: float) -> float:
    """Where picks hardly overlap, raise the plan's rate until the lists should be short enough."""
    index, rate = run.index, plan.listing_rate
    if (
        not plan.listing
        or plan.share_left < planner.LITTLE_OVERLAP
        or index.members * growth <= planner.MOST_LISTED
    ):
        return rate
    stride = index.node_count // _JUDGED_NODES + 1
    some = slice(None, None, stride)
    for step in planner.LISTING_STEPS:
        listed = int(index.counts[some] @ _likely(run, some, step * rate)) * stride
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
    rate, bitmap = _listing_rate(run, plan, growth), bitmap_of(latest.seeds, index.node_count).copy()

    def mark(part: slice) -> None:
        bits = np.packbits(_likely(run, part, rate), bitorder="little")
        bitmap[part.start // 8 :][: len(bits)] |= bits

    run.context.pool.over_nodes(mark, index.node_count)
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
