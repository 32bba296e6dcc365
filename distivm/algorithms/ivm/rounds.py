"""IVM (Pham, Duong and Thai, 2019), with bounds that hold: docs/method.md has the proof.

Each round grows the samples, runs IGA, bounds the optimum through the dual and the seeds on fresh
samples, and stops once lower / upper reaches the target.
"""

from collections.abc import Callable
from dataclasses import replace

from distivm.algorithms.ivm import giants, planning
from distivm.coverage.dual import Dual
from distivm.coverage.selection import Selection, bound_scores
from distivm.engine import bounds
from distivm.engine.instance import can_add
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling

# Given a round's selection, its bound U and the dual, returns a better selection and bound, or None
# to leave that to a later round.
Refine = Callable[[Run, Selection, float, Dual], tuple[Selection, float] | None]


def _sample_first(run: Run) -> None:
    """Feel the way to the first round's size, in case the samples are giants."""
    index = run.index
    for size in (8, 32, 256, 4096):
        if index.size >= bounds.SIZES[0] and index.members * size > index.size << 18:
            return
        run.grow(size)
        giants.review_cap(run)
        if run.state.cap:
            run.grow(max(size, 1024))
            return


def _sample(run: Run) -> None:
    if run.state.next_size:
        # The first part of a round's growth is known a round early, so workers can start on it.
        run.grow(planning.least_next_size(run.index.size))
        run.grow(run.state.next_size)
    else:
        _sample_first(run)
    run.grow_ahead(planning.least_next_size(run.index.size))


def _bound_optimum(run: Run, score_bound: float) -> float:
    assert run.index.size in bounds.SIZES or not run.mass
    if not score_bound and not len(run.coverage.given) and not can_add(run.instance).any():
        return 0.0
    log_inverse_delta = bounds.upper_log_inverse_delta(run.delta, run.state.restarts)
    return min(
        bounds.optimum_upper(score_bound, run.mass, run.index.size, log_inverse_delta), run.total_benefit
    )


def _is_hopeless(run: Run, score_bound: float) -> bool:
    """Say whether very many samples show so small an optimum that no number could prove the guarantee."""
    log_inverse_delta = bounds.upper_log_inverse_delta(run.delta, run.state.restarts)
    least_upper = bounds.optimum_upper(score_bound, run.mass, bounds.SIZES[-1], log_inverse_delta)
    return run.index.size >= 1 << 22 and score_bound < run.settings.guarantee * least_upper


def _passes(run: Run, upper: float, goal: float) -> bool:
    """Say whether this round's own bounds reach the goal, or the best ones so far the target."""
    state = run.state
    assert state.latest is not None
    own = state.latest.estimate is not None and bounds.ratio_of(state.latest.lower, upper) >= goal
    return own or (state.ratio or 0.0) >= run.settings.wanted_ratio


def _test(run: Run, selection: Selection, score_bound: float, upper: float, goal: float) -> planning.Forecast:
    """Validate the selection if it has a chance of reaching the goal. Return what is then known."""
    state, size = run.state, run.index.size
    forecast = planning.Forecast(
        size=size,
        importance_mass=run.mass,
        certain=float(run.coverage.certain[selection.seeds].sum()),
        score=selection.score,
        score_bound=score_bound,
        selection_bias=planning.guess_selection_bias(selection, run.coverage),
        upper=upper,
        upper_log_inverse_delta=bounds.upper_log_inverse_delta(run.delta, state.restarts),
        lower_log_inverse_delta=bounds.lower_log_inverse_delta(run.delta, state.validations + 1),
        validation_share=0.35 if state.cap else 1.0,  # validation must follow a giant to a seed
    )
    count = forecast.validation_size(goal)
    usual = forecast.validation_share * size
    if (
        count is None
        and replace(forecast, selection_bias=forecast.selection_bias / 4).ratio_at(size, 2 * usual) >= goal
    ):
        count = int(usual / 4) + 1  # the guess may be wrong, and a look costs less than another round
    for _ in range(3):  # an estimate may show that a larger validation would pass
        if count is None or _passes(run, upper, goal):
            break
        forecast = replace(forecast, selection_bias=max(0.0, selection.score - run.validate(count)))
        larger = forecast.validation_size(goal)
        count = larger and max(larger, 3 * count // 2)
    return forecast


def _plan(run: Run, selection: Selection, forecast: planning.Forecast, goal: float) -> None:
    """Settle how the next round samples, and how much."""
    state, index = run.state, run.index
    large = not state.cap and index.members >= giants.LARGE_SAMPLE * index.size
    state.next_size = forecast.next_size(goal, 4 if large else 12)
    state.rate *= max(0.5, 1 - forecast.selection_bias / (selection.score or 1.0))
    giants.review_sentinels(run, selection)
    if state.cap:
        giants.measure_escape(run, selection)
        if state.escaped > (1 - run.settings.target) / 3 * selection.score:
            giants.cut_less(run)


def run_round(run: Run, refine: Refine | None = None) -> float:
    state, settings, index = run.state, run.settings, run.index
    _sample(run)
    selection = run.select()
    # A round whose score is mostly selection bias cannot pass, and needs only a rough bound.
    bias = planning.guess_selection_bias(selection, run.coverage) / (selection.score or 1.0)
    precision = max(1 - settings.target, bias) / 50
    with run.timing("selection"):
        score_bound, dual = bound_scores(
            selection, index, run.coverage, precision, run.context.pool, run.between_steps
        )
        refined = refine(run, selection, score_bound, dual) if refine else (selection, score_bound)
    selection, score_bound = refined or (selection, score_bound)
    upper = _bound_optimum(run, score_bound)
    state.upper = min(state.upper, upper)

    ceiling = bounds.ratio_of(selection.score - state.escaped, min(score_bound, upper))
    goal = settings.wanted_ratio
    if refined:
        goal = planning.reachable_ratio(goal, ceiling, index.members)
    costly_cuts = bool(state.cap or run.coverage.cost[state.sentinels].any())
    if not costly_cuts:
        goal = max(goal, settings.guarantee)
    final = not run.mass or _is_hopeless(run, score_bound) or index.size == bounds.SIZES[-1] or not upper
    if final:
        run.validate(max(index.size, 1))
    else:
        forecast = _test(run, selection, score_bound, upper, goal)

    if (state.ratio or 0.0) >= settings.wanted_ratio:
        state.stop_reason = "target"
    elif not final and not _passes(run, upper, goal):
        _plan(run, selection, forecast, goal)
    elif not final and costly_cuts:
        giants.cut_less(run)
    else:
        state.stop_reason = "gap"
    return selection.score


IVM = Algorithm("ivm", Sampling(), run_round)
