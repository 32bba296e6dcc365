"""IVM (Pham, Duong and Thai, 2019), with bounds that hold: docs/method.md has the proof.

Each round grows the samples, runs IGA, bounds the optimum from above and the seeds on fresh samples,
and stops once lower / upper reaches the target.
"""

from dataclasses import replace

from distivm.algorithms.ivm import planner, truncation
from distivm.algorithms.ivm.bound import Examination, Refine, examine, grow, plan
from distivm.engine import bounds
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling
from distivm.engine.validation import validate

_NEAR = 1.2  # a size that is short of the polished one by less is not worth a further round
_MANY_SAMPLES, _TOO_MANY_SAMPLES = 1 << 22, 1 << 31


def _is_hopeless(run: Run, forecast: planner.Forecast) -> bool:
    """Say whether many samples show so small an optimum that even billions could not prove the guarantee."""
    bound = min(bound.value for bound in forecast.score_bounds)
    least_upper = bounds.optimum_upper(bound, run.mass, _TOO_MANY_SAMPLES, run.upper_log_inverse_delta())
    return run.index.size >= _MANY_SAMPLES and bound < run.settings.guarantee * least_upper


def _passes(run: Run, upper: float, goal: float) -> bool:
    """Say whether this round's own bounds reach the goal, or the best ones so far the target."""
    state = run.state
    assert state.latest is not None
    own = state.latest.estimate is not None and bounds.ratio_of(state.latest.lower, upper) >= goal
    return own or (state.certificate.ratio or 0.0) >= run.settings.wanted_ratio


def _test(run: Run, examination: Examination, goal: float) -> planner.Forecast:
    """Validate the selection if it has a chance of reaching the goal. Return what is then known."""
    forecast, size = examination.forecast, run.index.size
    count, usual = forecast.validation_size(goal), forecast.usual_validation(size)
    if (
        count is None
        and replace(forecast, selection_bias=forecast.selection_bias / 4).ratio_at(size, 2 * usual) >= goal
    ):
        count = int(usual / 4) + 1  # the guess may be wrong, and a look costs less than another round
    for _ in range(3):  # an estimate may show that a larger validation would pass
        if count is None or _passes(run, examination.upper, goal):
            break
        estimate = validate(run, count).estimate or 0.0
        forecast = replace(forecast, selection_bias=max(0.0, forecast.score - estimate))
        larger = forecast.validation_size(goal)
        count = larger and max(larger, 3 * count // 2)
    return forecast


def run_round(run: Run, refine: Refine | None = None) -> float:
    state, settings, index = run.state, run.settings, run.index
    grow(run)
    examination = examine(run, refine)
    forecast, upper = examination.forecast, examination.upper
    state.certificate.bound_optimum(upper)

    goal = settings.wanted_ratio
    if examination.ceiling is not None:
        goal = planner.reachable_ratio(goal, examination.ceiling, index.members)
    costly_cuts = truncation.cuts_cost(run)
    if not costly_cuts:
        goal = max(goal, settings.guarantee)
    final = not run.mass or _is_hopeless(run, forecast) or index.size == run.largest_size or not upper
    polished = planner.samples_for_regret(run, examination.regret)
    if final:
        validate(run, max(index.size, 1))
    elif polished <= _NEAR * index.size:
        forecast = _test(run, examination, goal)

    if (state.certificate.ratio or 0.0) >= settings.wanted_ratio:
        state.stop_reason = "target"
    elif not final and not _passes(run, upper, goal):
        plan(run, examination, forecast, goal, polished)
    elif not final and costly_cuts:
        truncation.cut_less(run)
    else:
        state.stop_reason = "gap"
    return examination.selection.score


IVM = Algorithm("ivm", Sampling(sharpening=True), run_round)
