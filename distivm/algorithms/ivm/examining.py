"""What one round's samples show: the seeds to propose, the upper bounds, and how to sample next."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distivm.algorithms.ivm import giants, sharpening
from distivm.algorithms.ivm.planning import Forecast, ScoreBound, guess_selection_bias
from distivm.coverage.dual import Dual
from distivm.coverage.knapsack import Relaxation
from distivm.coverage.selection import Selection, bound_scores, relaxations_of
from distivm.engine import bounds
from distivm.engine.instance import can_add
from distivm.engine.run import Run
from distivm.engine.validation import exposure_variance

# Given a round's selection, its bound U and the dual, returns a better selection and bound, or None
# to leave that to a later round.
Refine = Callable[[Run, Selection, float, Dual], tuple[Selection, float] | None]

LISTING_MARGIN = 0.7  # of the marginal gain per cost: lower lists more nodes, higher misses more overlap
_SHARP_VARIANCE = 0.3  # of the sharper estimate over a count, until validation has measured its like
_SMALL_BIAS = 0.015  # of the score: below it, the sharper estimate's own bias is the greater
_CAPPED_SHARE = 0.35  # validation samples for the cost of one capped sample: they follow a giant to a seed


@dataclass(frozen=True)
class Examination:
    budget: float
    selection: Selection
    forecast: Forecast
    upper: float  # on the optimum, from this round alone
    ceiling: float | None  # the ratio that endless samples would prove, if this round can tell
    counted_bias: float  # the share of the counts' score that is selection bias
    relaxations: list[tuple[Relaxation, float]]  # each with its ln(1 / δ)


def grow(run: Run) -> None:
    """Draw this round's samples. The first round feels its way, in case they are giants."""
    index = run.index
    if run.state.next_size:
        run.grow(run.state.next_size)
        return
    for size in (8, 32, 256, 4096):
        if index.size >= bounds.SIZES[0] and index.members * size > index.size << 18:
            return
        run.grow(size)
        giants.review_cap(run)
        if run.state.cap:
            run.grow(max(size, 1024))
            return


def _bound_optimum(run: Run, score_bounds: list[ScoreBound]) -> float:
    assert run.index.size in bounds.SIZES or not run.mass
    if not score_bounds[0].value and not len(run.coverage.given) and not can_add(run.instance).any():
        return 0.0
    uppers = (
        bounds.optimum_upper(bound.value, run.mass, run.index.size, bound.log_inverse_delta, run.given_worth)
        for bound in score_bounds
    )
    return min(run.total_benefit, *uppers)


def _sharp_variance(run: Run, selection: Selection) -> np.ndarray:
    trust = selection.gains / (selection.gains + sharpening.TRUSTED_COUNT * selection.shortlist.unit)
    least = min(run.state.exposure_variance or _SHARP_VARIANCE, 1.0)
    return least + (1 - least) * trust * trust


def examine(run: Run, sharpened: sharpening.Sharpened | None, refine: Refine | None = None) -> Examination:
    """Choose on the counts and bound by the dual; then do both again on any sharper estimate."""
    state, index, coverage, context = run.state, run.index, run.coverage, run.context
    selection = run.select()
    bias = guess_selection_bias(selection, coverage)
    counted_score, counted_bias = selection.score, bias / (selection.score or 1.0)
    relaxations, score_bounds, ceiling, sharp_bound = [], [], None, np.inf
    if sharpened and sharpening.can_bound(run):
        relaxations.append((sharpening.relax(run, sharpened), run.upper_log_inverse_delta(sharp=True)))
        sharp_bound = relaxations[0][0].most(coverage.budget)[0]
    if sharp_bound >= counted_score:  # or else no dual could be lower
        context.heartbeat.begin("Bounding the best possible")
        # A round whose score is mostly selection bias cannot pass, and needs only a rough bound.
        precision = max(1 - run.settings.target, counted_bias) / 50
        with context.timing("selection"):
            bound, dual = bound_scores(selection, index, coverage, precision, context.pool, run.check)
            if run.settings.goal is not None:
                relaxations += [
                    (each, run.upper_log_inverse_delta()) for each in relaxations_of(selection, dual)
                ]
            refined = refine(run, selection, bound, dual) if refine else (selection, bound)
        selection, bound = refined or (selection, bound)
        score_bounds.append(ScoreBound(bound, selection.score, run.upper_log_inverse_delta()))
        ceiling = (
            bounds.ratio_of(selection.score - state.escaped, min(bound, run.total_benefit))
            if refined
            else None
        )
    if sharpened:
        del selection
        selection = run.select(sharpened.estimate)
        bias = guess_selection_bias(selection, coverage, _sharp_variance(run, selection))
    if sharp_bound < np.inf:
        score_bounds.append(ScoreBound(sharp_bound, selection.score, run.upper_log_inverse_delta(sharp=True)))
        ceiling = ceiling and max(ceiling, bounds.ratio_of(selection.score - state.escaped, sharp_bound))
    upper = _bound_optimum(run, score_bounds)
    if sharp_bound < counted_score:  # the dual will take over once the counts' bias has faded
        score_bounds.append(ScoreBound(counted_score, counted_score, run.upper_log_inverse_delta()))
    run.propose(selection, bias)
    rate = float(selection.gains.sum()) / (run.mass or 1.0)
    forecast = Forecast(
        size=index.size,
        importance_mass=run.mass,
        given=run.given_worth,
        certain=float(coverage.certain[selection.seeds].sum()),
        score=selection.score,
        selection_bias=bias,
        score_bounds=tuple(score_bounds),
        upper=upper,
        lower_log_inverse_delta=bounds.lower_log_inverse_delta(run.delta, state.validations + 1),
        validation_share=lambda size: _CAPPED_SHARE if state.cap else 1 / exposure_variance(run, size, rate),
    )
    return Examination(coverage.budget, selection, forecast, upper, ceiling, counted_bias, relaxations)


def plan(run: Run, examination: Examination, forecast: Forecast, goal: float) -> None:
    """Settle how the next round samples, and how much."""
    state, index, selection = run.state, run.index, examination.selection
    large = not state.cap and index.members >= giants.LARGE_SAMPLE * index.size
    state.next_size = min(forecast.next_size(goal, 4 if large else 12), run.largest_size)
    shrinking = max(0.5, 1 - forecast.selection_bias / (selection.score or 1.0))
    state.rate *= max(0.5, 1 - examination.counted_bias)
    state.sharp_rate *= shrinking
    state.listing_rate = LISTING_MARGIN * min(state.rate, shrinking * selection.rate)
    state.sharpening &= examination.counted_bias * (index.size / state.next_size) ** 0.8 > _SMALL_BIAS
    giants.review_sentinels(run, selection)
    if state.cap:
        giants.measure_escape(run, selection)
        if state.escaped > (1 - run.settings.target) / 3 * selection.score:
            giants.cut_less(run)
