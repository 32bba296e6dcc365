"""Cutting giant samples short. Where cascades are supercritical, they hold nearly all members.

The upper bound counts a cut sample as covered by every set, so it stays valid however samples are cut,
and validation never cuts one but at a seed. A cut can only hold the ratio back. A run therefore tries
the cheapest way first, and starts again with the next if it does:

1. A cap on a sample's size. A few dozen ordinary seeds touch nearly every giant anyway.
2. Sentinels (Guo, Wang, Wei and Chen, SIGMOD 2020): greedy's first picks are committed to, and a sample
   ends at the first one it meets. The bound takes them as a gift, and loosens by what their cost buys.
3. Whole samples.
"""

from dataclasses import replace

import numpy as np

from distivm.algorithms.ivm.planner import guess_selection_bias
from distivm.coverage.selection import Selection
from distivm.engine.bounds import RESTART_SHARES
from distivm.engine.context import log
from distivm.engine.run import Run
from distivm.sampling.requests import NodeMasks

LARGE_SAMPLE = 24  # members, on average, from which sentinels can pay
GIANT = 2048  # members, from which a cap can
_CAP_SHARE = 64  # a giant over its cap: a lower cap saves more work, and cuts more ordinary samples
_BETWEEN_SHARE = 20  # with over 1 in this many members outside the giants, there is no gap to cap in
_LOSS_SHARE = 4  # sentinels may cost the ratio 1 / this of what the target leaves...
_WIDEST_SLACK = 0.08  # ...or of this, so that a low target does not buy poor seeds
_BUDGET_SHARE = 4  # and they may take 1 / this of the budget, as the bound gets them free
_NEARLY_BEST = 1.5  # fewer sentinels do, if they leave at most this many times the members
_WORTH_CUTTING = 0.6  # new sentinels must leave at most this share of the members
_PROBE_SHARE, _PROBE = 16, (256, 2048)  # of the samples, and its limits: whole ones, to judge sentinels by
_WHOLE = len(RESTART_SHARES) - 1  # `State.restarts` once only whole samples are left


def review_cap(run: Run) -> None:
    """Set a cap if the first samples hold a giant."""
    index, state = run.index, run.state
    if (
        run.settings.sentinels
        and not state.plan.cap
        and not state.certificate.restarts
        and index.kept_members >= GIANT
    ):
        sizes = np.concatenate([np.diff(offsets) for offsets, _ in index.arrays(range(len(index.shards)))])
        cap = int(sizes.max()) // _CAP_SHARE
        # A gap below the giants tells them from a mere heavy tail, which seeds do not cover by the way.
        if (
            sizes.max() >= GIANT
            and sizes[sizes < _CAP_SHARE // 2 * cap].sum() <= index.members / _BETWEEN_SHARE
        ):
            run.replan(cap=cap, sharpening=False)


def measure_escape(run: Run, selection: Selection) -> None:
    """Estimate the worth of the samples that are over the cap, and yet untouched by the seeds."""
    state, count = run.state, max(run.index.size // 8, 128)
    capped, touched = (
        run.count_stopped(selection.seeds, count, "escape", state.draws, cap) for cap in (state.plan.cap, 0)
    )
    run.replan(escaped=run.mass * max(0, capped - touched - 1) / count)  # one alone may be chance


def cuts_cost(run: Run) -> bool:
    """Say whether the way that samples are cut may be what holds the ratio back."""
    return bool(run.state.plan.cap or run.coverage.cost[run.state.plan.sentinels].any())


def _members_by_first_seed(run: Run, seeds: np.ndarray) -> np.ndarray:
    """Return the members of a mean sample, by the first of the seeds in it. Last come those with none."""
    index = run.index
    if index.whole:
        return index.by_first_seed(seeds, (shard() for shard in index.shards))[1] / index.size
    count = int(np.clip(index.size // _PROBE_SHARE, *_PROBE))
    draw = replace(run.make_draw("probe", run.state.draws, count), least=1)
    batches = run.perform(draw, NodeMasks(run.bitmap(run.stops)), "to judge their sizes")
    return (
        index.by_first_seed(seeds, (batch.samples for batch in batches if batch.samples is not None))[1]
        / count
    )


def review_sentinels(run: Run, selection: Selection) -> None:
    """Extend the sentinels along greedy's order, if that saves much and costs the ratio little."""
    state, index, seeds = run.state, run.index, selection.seeds
    if (
        not run.settings.sentinels
        or state.plan.cap
        or index.members < LARGE_SAMPLE * index.size
        or not len(seeds)
    ):
        return
    given, pinned = len(run.coverage.given), selection.shortlist.pinned
    left = _members_by_first_seed(run, seeds)[::-1].cumsum()[::-1]  # after 0, 1, ... sentinels
    spent = np.concatenate([np.zeros(given + 1), run.coverage.cost[seeds[given:]].cumsum()])
    allowance = min(1 - run.settings.target, _WIDEST_SLACK) / _LOSS_SHARE * selection.score
    # Picks that chance made are mostly a waste, which the gain at the margin does not show.
    loss = selection.rate + guess_selection_bias(run, selection) / (run.coverage.budget or 1.0)
    affordable = (spent * loss <= allowance) & (spent <= run.coverage.budget / _BUDGET_SHARE)
    if (
        state.certificate.restarts == _WHOLE
        or run.settings.algorithm == "tiptop"
        or run.settings.goal is not None
    ):
        affordable = spent == 0
    most = max(pinned, int(affordable.sum()) - 1)
    count = max(pinned, int(np.argmax(left <= _NEARLY_BEST * left[most] + 2)))
    if left[count] <= _WORTH_CUTTING * left[len(run.stops)] and selection.gains[:count].any():
        run.replan(sentinels=seeds[given:count], cutting=True)


def cut_less(run: Run) -> None:
    """Start again, with the next way. The best answer and the upper bound so far still stand."""
    state = run.state
    log.info("Cutting samples short holds the ratio back; starting again with longer ones.")
    state.certificate.restarts = 1 if state.plan.cap else _WHOLE
    run.replan(
        sentinels=state.plan.sentinels[:0],
        cutting=False,
        cap=0,
        escaped=0.0,
        next_size=0,
        sharpening=run.sampling.sharpening,
    )
    run.index.clear()
