"""What one round's samples show: the seeds to propose, the upper bounds, and how to sample next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from distivm.algorithms.ivm import one_hop, truncation
from distivm.algorithms.ivm.optimum import ScoreBound, bound_optimum, noiseless
from distivm.algorithms.ivm.planner import (
    Findings,
    Forecast,
    guess_regret,
    guess_selection_bias,
    next_plan,
    round_cost,
    small_bias,
)
from distivm.coverage.dual import Dual
from distivm.coverage.selection import Selection, bound_scores, relaxations_of
from distivm.engine import bounds
from distivm.engine.run import Run
from distivm.engine.validation import exposure_variance

# Given a round's selection, its bound U and the dual, returns a better selection and bound, or None
# to leave that to a later round.
Refine = Callable[[Run, Selection, float, Dual], tuple[Selection, float] | None]

_FIRST_MEMBERS = 1 << 18  # the most for a first round, which has no shortlist
_SAMPLES_A_SEED = 0.7  # over (1 - target)²: telling so many seeds apart seldom takes fewer
_SHARP_VARIANCE = 0.3  # of the sharper estimate over a count, until validation has measured its like
_COUNTED_BIAS = (
    1.2  # where a guess from the counts must stand for the sharper choice, it is this much too low
)
_CAPPED_SHARE = 0.35  # validation samples for the cost of one capped sample: they follow a giant to a seed


@dataclass(frozen=True)
class Examination:
    budget: float
    selection: Selection
    forecast: Forecast
    upper: float  # on the optimum, from this round alone
    ceiling: float | None  # the ratio that endless samples would prove, if this round can tell
    counted_bias: float  # the share of the counts' score that is selection bias
    regret: float  # the share of their worth that endless samples would add to the seeds


def _first_size(run: Run) -> float:
    """Return the samples under which a round is likely to be wasted, unless they are many members."""
    index, cost, arcs = run.index, run.coverage.cost, run.instance.problem.arc_count
    each, some = index.members / index.size, cost[:: len(cost) // 1024 + 1]
    seeds = (
        run.coverage.budget / (float(some.mean(where=some < np.inf)) or np.inf)
        if (some < np.inf).any()
        else 0.0
    )
    for_seeds = _SAMPLES_A_SEED * min(seeds, len(cost)) / max(1 - run.settings.target, 0.01) ** 2
    for_pass = 1.05 * arcs / one_hop.ARCS_A_MEMBER / each * run.state.plan.sharpening
    return max(size * (size * each <= _FIRST_MEMBERS) for size in (for_seeds, for_pass))


def grow(run: Run) -> None:
    """Draw this round's samples. The first round feels its way, in case they are giants."""
    index = run.index
    if run.state.plan.next_size:
        run.grow(run.state.plan.next_size)
        return
    run.replan(sharpening=run.state.plan.sharpening and not one_hop.buys_hubs(run))
    for size in (8, 32, 256, 4096):
        if index.size >= bounds.SIZES[0] and index.members * size > index.size * _FIRST_MEMBERS:
            return
        run.grow(size)
        truncation.review_cap(run)
        if run.state.plan.cap:
            run.grow(max(size, 1024))
            return
    if index.members and not index.cut and (wanted := _first_size(run)) > index.size:
        run.grow(bounds.size_at_least(wanted))


def _sharp_variance(run: Run, selection: Selection) -> np.ndarray:
    trust = selection.gains / (selection.gains + one_hop.TRUSTED_COUNT * selection.shortlist.unit)
    least = min(run.state.plan.exposure_variance or _SHARP_VARIANCE, 1.0)
    return least + (1 - least) * trust * trust


def _dual(
    run: Run, selection: Selection, precision: float, refine: Refine | None
) -> tuple[Selection, ScoreBound, bool]:
    """Return the selection, the bound, and whether that is as tight as it is going to be."""
    context = run.context
    context.heartbeat.begin("Bounding the best possible")
    with context.timing("selection"):
        bound, dual = bound_scores(selection, run.index, run.coverage, precision, context.pool, run.check)
        relaxations = relaxations_of(selection, dual)
        refined = refine(run, selection, bound, dual) if refine else (selection, bound)
    selection, bound = refined or (selection, bound)
    return selection, ScoreBound(bound, selection.score, False, relaxations), refined is not None


def _forecast(
    run: Run, selection: Selection, bias: float, score_bounds: list[ScoreBound], upper: float
) -> Forecast:
    state, picks = run.state, selection.seeds[selection.shortlist.pinned :]
    rate = float(selection.gains.sum()) / (run.mass or 1.0)

    @cache
    def exact(size: int, sharp: bool) -> float:
        return run.given_worth + float(noiseless(run, picks, size, sharp=sharp).sum())

    return Forecast(
        size=run.index.size,
        importance_mass=run.mass,
        certain=float(run.coverage.certain[selection.seeds].sum()),
        score=selection.score,
        selection_bias=bias,
        score_bounds=tuple(score_bounds),
        noiseless=exact,
        upper=upper,
        upper_log_inverse_delta=run.upper_log_inverse_delta,
        lower_log_inverse_delta=bounds.lower_log_inverse_delta(run.delta, state.certificate.validations + 1),
        round_cost=round_cost(run, sharpened=any(bound.sharp for bound in score_bounds)),
        validation_share=lambda size: (
            _CAPPED_SHARE if state.plan.cap else 1 / exposure_variance(run, size, rate)
        ),
    )


def examine(
    run: Run, refine: Refine | None = None, sharpened: one_hop.Sharpened | None = None
) -> Examination:
    """Choose on the counts and bound by the dual; then do both again on any sharper estimate."""
    state, budget = run.state, run.coverage.budget
    selection = run.select()
    bias = guess_selection_bias(run, selection)
    counted_score, counted_bias = selection.score, bias / (selection.score or 1.0)
    if not sharpened and one_hop.is_worth_computing(run) and counted_bias > small_bias(run.settings.target):
        sharpened = one_hop.sharpen(run)
    if sharpened and one_hop.misleads(run, sharpened, selection.rate):
        sharpened = None
        run.replan(sharpening=False)
    relaxation = one_hop.relax(run, sharpened) if sharpened and one_hop.can_bound(run) else None
    sharp_bound = relaxation.most(budget)[0] if relaxation else np.inf
    dual, ceiling = ScoreBound(counted_score, counted_score, False), None
    if sharp_bound >= counted_score:  # or else no dual could be lower, until the counts' bias has faded
        # A round whose score is mostly selection bias cannot pass, and needs only a rough bound.
        selection, dual, settled = _dual(
            run, selection, max(1 - run.settings.target, counted_bias) / 50, refine
        )
        if settled:
            ceiling = bounds.ratio_of(
                selection.score - state.plan.escaped, min(dual.value, run.total_benefit)
            )
    if sharpened:
        del selection
        selection = run.select(sharpened.estimate)
        bias = guess_selection_bias(run, selection, _sharp_variance(run, selection))
    score_bounds = [dual]
    if relaxation:
        score_bounds.append(ScoreBound(sharp_bound, selection.score, True, (relaxation,)))
        ceiling = ceiling and max(ceiling, bounds.ratio_of(selection.score - state.plan.escaped, sharp_bound))
    proven = [bound for bound in score_bounds if bound.relaxations]
    upper = bound_optimum(run, proven, selection.seeds[selection.shortlist.pinned :])
    run.propose(selection, bias)
    forecast = _forecast(run, selection, bias, score_bounds, upper)
    if sharpened and selection.score > counted_score * (1 - counted_bias / 2):
        # Triangles have given the sharper score a bias that will not fade.
        forecast = replace(
            forecast,
            score=counted_score,
            selection_bias=min(_COUNTED_BIAS * counted_bias, 0.75) * counted_score,
        )
    return Examination(
        budget,
        selection,
        forecast,
        upper,
        ceiling,
        counted_bias,
        guess_regret(run, selection, bias, counted_bias),
    )


def plan(run: Run, examination: Examination, forecast: Forecast, goal: float, least: int = 0) -> None:
    """Settle how the next round samples, and how much: `least` or more, unless that is too far a step."""
    state, index, selection = run.state, run.index, examination.selection
    large = not state.plan.cap and index.members >= truncation.LARGE_SAMPLE * index.size
    findings = Findings(forecast, selection.score, selection.rate, examination.counted_bias, large)
    state.plan = next_plan(state.plan, findings, goal, least, run.largest_size, run.settings.target)
    truncation.review_sentinels(run, selection)
    if state.plan.cap:
        truncation.measure_escape(run, selection)
        if state.plan.escaped > (1 - run.settings.target) / 3 * selection.score:
            truncation.cut_less(run)
