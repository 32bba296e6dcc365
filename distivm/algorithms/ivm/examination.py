"""What one round's samples show: IGA's seeds, and the bound on what any set scores.

The bound is taken at up to two sets of prices, and the lower one counts: with every node counted, at prices
that are fitted to the lists; and with every node smoothed, at the prices that the samples were drawn with.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from distivm.algorithms import truncation
from distivm.algorithms.ivm import forecast, planner
from distivm.algorithms.ivm.plan import Findings, IvmPlan
from distivm.algorithms.ivm.round_findings import Choice, Counted, findings_of, free_score, kind_of
from distivm.algorithms.ivm.selection_bias import guess_regret, guess_selection_bias, smooth_variance
from distivm.algorithms.ivm.smooth import (
    Smooth,
    first_hop,
    is_first_hop_cheap,
    knapsack_of,
    misleads,
    smooth_worth,
)
from distivm.algorithms.ivm.upper_bound import ScoreBound
from distivm.coverage.dual import dual_bound
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.selection import Estimate, Selection, untouched_share
from distivm.coverage.swaps import improve
from distivm.engine.certificate import Answer
from distivm.engine.run import Run

# Given a selection, the bound on scores and the knapsack behind it, returns a better selection and bound,
# or None to leave that to a later round.
Refine = Callable[[Run, Selection, float, Knapsack], tuple[Selection, float] | None]


@dataclass(frozen=True)
class Examination:
    plan: IvmPlan  # with any anchors that the round has set
    selection: Selection | None  # None if the answer is a fit's
    answer: Answer
    bounds: list[ScoreBound]
    findings: Findings


def smooth_if_cheap(run: Run, plan: IvmPlan) -> Smooth | None:
    cheap = forecast.PASS_ARCS * run.index.members >= run.instance.problem.arc_count or plan.prices
    return smooth_worth(run, plan) if plan.smoothing and run.mass and cheap else None


def _smooth_bound(run: Run, plan: IvmPlan, smooth: Smooth | None, score: float) -> ScoreBound | None:
    """`score` is the best on the counts. Beside that, a loose bound is not worth a further pass."""
    if smooth is None or run.settings.model != "ic":
        return None
    knapsack, exact = knapsack_of(run, smooth.base, smooth.worth, plan.smooth_rate), None
    if knapsack.in_fractions(
        run.coverage.budget
    ).value <= planner.NEARLY_LOWER * score and is_first_hop_cheap(run):
        exact = first_hop(run)
        if run.index.priced_out:  # a worth may then be under its exact part
            knapsack = knapsack_of(run, smooth.base, smooth.worth, plan.smooth_rate, exact)
    return ScoreBound(knapsack.pack(run.coverage.budget).value, (knapsack,), smooth=True, first_hop=exact)


def _bound_counts(
    run: Run, selection: Selection, counted: Counted, refine: Refine | None
) -> tuple[Selection, Counted]:
    """Fit prices to the lists, and try the plans that are met on the way."""
    context, shortlist, base, first = run.context, selection.shortlist, selection.pinned_score, selection
    context.heartbeat.begin("Bounding the best possible")
    tolerance = planner.dual_precision(run.settings.target, counted.bias) * selection.score
    with context.timing("selection"):
        duals, rest = [], (selection.budget, tolerance, run.index.storage, context.pool, run.check)
        for _ in range(2):  # better seeds lead to better prices
            score = selection.score
            duals.append(dual_bound(shortlist, selection.touches, score - base, *rest))
            dual = min(duals, key=lambda dual: dual.bound)
            if base + dual.bound > score * (1 + planner.improvable_gap(counted.bias)):
                selection = improve(selection, duals[-1].plans, base + dual.bound - tolerance, run.check)
            if min(selection.score - score, base + dual.bound - selection.score) <= tolerance:
                break
        value = max(selection.score, base + min(dual.bound, selection.ceiling))
        refined = refine(run, selection, value, dual.knapsack) if refine else (selection, value)
    selection, value = refined or (selection, value)
    knapsacks = (
        replace(dual.knapsack, base=base + dual.knapsack.base),
        shortlist.knapsack(base, shortlist.worth),
    )
    plans = [] if selection is first else [selection.seeds]
    bound = ScoreBound(value, knapsacks, smooth=False)
    return selection, replace(
        counted, score=selection.score, plans=plans, bound=bound, settled=refined is not None
    )


def _choose(
    run: Run, plan: IvmPlan, estimate: Estimate | None, plans: list[np.ndarray], anchors: np.ndarray | None
) -> Selection:
    """Run IGA after any anchors. Try the plans too, and the knapsack's if dear nodes pack badly."""
    selection = run.select(plan.smooth_rate if estimate else plan.rate, anchors, estimate)
    with run.context.timing("selection"):
        knapsack = selection.shortlist.knapsack(selection.pinned_score, selection.shortlist.worth)
        if (packing := knapsack.pack(selection.budget)).whole is not None:
            plans = [*plans, knapsack.nodes[packing.whole]]
        enough = packing.value / (1 + planner.improvable_gap(0.0))
        return improve(selection, plans, enough, run.check) if plans else selection


def answer_of(run: Run, plan: IvmPlan, selection: Selection, bias: float) -> Answer:
    """Make the selection the latest answer."""
    unseen = len(truncation.stops_of(run, None)) or (plan.cut and len(plan.cut.anchors))
    run.state.latest = Answer(
        selection.seeds,
        selection.gains,
        unit=selection.shortlist.unit,
        selection_bias=bias,
        pinned=selection.shortlist.pinned if unseen else 0,
        stops=truncation.stops_of(run, plan.cut),
        giant=plan.cut.giant if plan.cut else 0.0,
    )
    return run.state.latest


def examine(
    run: Run, plan: IvmPlan, smooth: Smooth | None = None, refine: Refine | None = None
) -> Examination:
    """Run IGA and bound the scores on the counts; and again on the smooth worths, while counts are noisy."""
    selection, counted, is_wanted = None, None, True
    if plan.listing:
        selection = run.select(plan.rate)
        bias = guess_selection_bias(run, selection) / (selection.score or 1.0)
        counted = Counted(selection.score, bias, selection.rate, untouched_share(selection), [])
        kind = kind_of(run, selection.seeds, selection.score)
        is_wanted = planner.tries_smoothing(plan, run.settings.target, bias, kind)
    smooth = smooth or (smooth_if_cheap(run, plan) if is_wanted else None)
    smooth_bound = _smooth_bound(run, plan, smooth, counted.score if counted else np.inf)
    # No counted bound is under the counted score, so a lower smooth bound makes it needless.
    if counted and selection and not (smooth_bound and smooth_bound.value < counted.score):
        selection, counted = _bound_counts(run, selection, counted, refine)
    bounds = [bound for bound in (counted and counted.bound, smooth_bound) if bound]

    if plan.fit and smooth_bound and not plan.budget:
        seeds = np.append(run.coverage.given, plan.fit.seeds)
        answer = run.state.latest = Answer(seeds, np.zeros(len(seeds)))
        choice = Choice(seeds, plan.fit.ratio * smooth_bound.value)
        return Examination(plan, None, answer, bounds, findings_of(run, plan, choice, counted, bounds))

    if counted is None:
        assert smooth is not None
        selection = run.select(plan.smooth_rate, None, smooth.estimate)
        bias = guess_selection_bias(run, selection, smooth_variance(selection, plan.exposure_variance))
        score = smooth.base + float(selection.pick_gains.sum())
        choice = Choice(selection.seeds, score, bias, smooth_rate=selection.rate)
        answer = run.state.latest = Answer(selection.seeds, selection.gains * 0)
        return Examination(plan, selection, answer, bounds, findings_of(run, plan, choice, None, bounds))

    estimate, is_misled = None, False
    if smooth and smooth.estimate:
        marginal_bias = counted.bias * counted.score / (counted.score - free_score(run) or 1.0)
        better_bound = smooth_bound is not None and smooth_bound.value < counted.score
        if marginal_bias > planner.small_bias(run.settings.target) or better_bound:
            is_misled = misleads(run, smooth, counted.rate)
            estimate = None if is_misled else smooth.estimate
    if plan.cut or estimate or selection is None:
        selection, choose = None, partial(_choose, run, plan, estimate, counted.plans)  # its lists make room
        if plan.cut:
            worth = (
                partial(np.asarray, estimate.worth) if estimate else partial(truncation.counted_worth, run)
            )
            selection, cut = truncation.anchored(run, plan.cut, choose, worth)
            plan = replace(plan, cut=cut)
        else:
            selection = choose(None)

    bias = guess_selection_bias(
        run, selection, smooth_variance(selection, plan.exposure_variance) if estimate else None
    )
    regret = guess_regret(run, selection, bias, counted.bias)
    choice = Choice(
        selection.seeds, selection.score, bias, regret, selection.rate if estimate else 0.0, is_misled
    )
    findings = findings_of(run, plan, choice, counted, bounds)
    return Examination(plan, selection, answer_of(run, plan, selection, bias), bounds, findings)
