"""Other ways to sample, for samples that are giants and for a gap that more samples would leave.

Each way starts the selection samples afresh, and each is tried once at most.
"""

import math

import numpy as np

from distivm import tuning
from distivm.solver import giants
from distivm.solver.price_fit import fit_prices, pilot_size
from distivm.solver.run import NOBODY, Run
from distivm.solver.state import Plan
from distivm.solver.steering import Gap, distance


def change_way(run: Run, gap: Gap, picks: np.ndarray) -> bool:
    """Say whether the next round samples in a new way. `picks` are the seeds that the counts chose."""
    plan = run.plan
    is_whole = not plan.cut and not len(plan.marks)
    if is_whole:
        plan.whole_work = run.index.work / run.index.size
    cut = giants.find_cut(run, picks) if plan.may_cut and is_whole else None
    if len(plan.marks) and plan.ignition > 1 - tuning.MOST_REGRET and run.can_transpose:  # sure after all
        cut = giants.cut_at(run, plan.marks, plan.whole_work * run.index.size / max(run.index.cut, 1))
    if cut:
        kept = {name: getattr(plan, name) for name in ("whole_work", "budget", "may_mark")}
        run.state.plan = Plan(afresh=True, cut=cut, **kept)
        return True
    if plan.fit and (size := pilot_size(run, gap.work)) >= 3 * plan.fit.size:
        plan.fit = fit_prices(run, plan.fit.seeds, size)

    # Whole giants are too dear to wait until the gap shows. But a cut, which needs cascades, comes first.
    has_giants = plan.whole_work > tuning.HUGE_GIANT / 4
    is_due = gap.work > tuning.PILOT_WORK[0] and not gap.work < run.transposing_work < math.inf
    if not gap.is_stuck and not (has_giants and is_whole and plan.may_fit and is_due):
        return False
    if plan.listing:
        plan.listed_gap = gap.relaxation + max(gap.luck, 0.0) + gap.noise / 4
    has_failed = gap.relaxation > min(gap.milestone, plan.listed_gap)
    if len(plan.marks) and not has_failed:
        return False
    return (
        (has_giants and _try_marks(run))
        or _try_fitted_prices(run, gap)
        or _try_whole_samples(run, gap)
        or (has_failed and _try_lists(plan))
    )


def _start_afresh(plan: Plan) -> None:
    plan.afresh, plan.cut, plan.may_cut, plan.marks, plan.listed = True, None, False, NOBODY, None
    plan.rate = plan.smooth_rate = 0.0


def _try_marks(run: Run) -> bool:
    """Go over to a giant that the seeds may miss: see ignition.py."""
    plan, settings = run.plan, run.settings
    if (
        not plan.may_mark
        or len(run.given_stops)
        or settings.goal is not None
        or settings.algorithm == "tiptop"
    ):
        return False
    plan.may_mark, marks = False, plan.cut.nodes if plan.cut else giants.find_marks(run)
    if len(marks):
        _start_afresh(plan)
        plan.marks, plan.smoothing, plan.listing, plan.fit = marks, True, False, None
    return bool(len(marks))


def _try_fitted_prices(run: Run, gap: Gap) -> bool:
    plan, latest = run.plan, run.state.latest
    seeds = latest.seeds[len(run.coverage.given) :] if latest else NOBODY
    can_fit = run.settings.model == "ic" and run.can_transpose and 0 < len(seeds) <= tuning.MOST_FITTED_SEEDS
    if not plan.may_fit or not can_fit:
        return False
    plan.may_fit, fit = False, fit_prices(run, seeds, pilot_size(run, gap.work))
    if distance(fit.ratio, 1.0) >= tuning.AIM * min(gap.relaxation + max(gap.luck, 0.0), plan.listed_gap):
        return False
    _start_afresh(plan)
    plan.fit, plan.smoothing, plan.listing = fit, True, run.settings.goal is not None
    return True


def _try_whole_samples(run: Run, gap: Gap) -> bool:
    """Give up a cut if it explains much of the gap."""
    cut, latest = run.plan.cut, run.state.latest
    if not cut or not latest or distance(latest.lower - cut.loss, latest.lower) <= gap.relaxation / 3:
        return False
    _start_afresh(run.plan)
    return True


def _try_lists(plan: Plan) -> bool:
    """Go back to the counted bound, which needs them."""
    if plan.listing:
        return False
    _start_afresh(plan)
    plan.listing, plan.fit = True, None
    return True
