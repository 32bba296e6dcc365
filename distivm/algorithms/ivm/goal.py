"""IVM towards a goal: the cheapest seeds whose lower bound reaches it, and a cost under which none can.

A round is that of a budget, with the budget fitted to the goal. The plan is as much of greedy's order as
should pass validation. The cheapest set that can expect the goal is a fixed set, so the upper bounds' own
tail event gives it a least score, and their knapsacks say what that score costs.
"""

import math
from dataclasses import replace

import numpy as np

from distivm.algorithms.ivm import one_hop, planner, truncation
from distivm.algorithms.ivm.bound import Examination, examine, grow, plan
from distivm.algorithms.ivm.reachable import check_reachable, finish, settle_for_sure_plan
from distivm.coverage.selection import Selection
from distivm.engine import bounds
from distivm.engine.instance import total_cost
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling
from distivm.engine.validation import validate

_HEADROOM = 1.2  # of the budget over the plan's cost, so that the next fit is likely to lie within it
_OVERSHOOT = 2.0  # a budget so many times the plan's cost gives poor prices, and is tried again
_STALE = 2.0  # the best plan is replaced at this many times the cost of a new one, in case of a stop
_TRIES = 4
_NOISE_SHARE = 10  # more samples are vain once noise in the benefit is 1 / this of what the target leaves
_NEAR_MISS = 0.5  # of what the target leaves: a plan that is short by less is worth more samples...
_FINER = 3  # ...until noise is so many times smaller still


class _Fitting:
    """Greedy's order on this round's samples, at whatever budget a needed score takes."""

    def __init__(self, run: Run, sharpened: one_hop.Sharpened | None) -> None:
        self.run, self._estimate = run, sharpened.estimate if sharpened else None
        self._prices = cost = run.coverage.cost[(run.coverage.cost > 0) & (run.coverage.cost < np.inf)]
        self.everything = float(cost.sum()) * (1 + 1e-9)
        self.whole_costs = bool((cost == np.floor(cost)).all())

    def spend(self, budget: float) -> None:
        self.run.replan(budget=min(budget, self.everything))
        self.run.coverage = replace(self.run.coverage, budget=self.run.state.plan.budget)

    def prefix(self, selection: Selection, score: float) -> tuple[int, float] | None:
        """Return the fewest first seeds with this score and their cost beyond the given, if any have it."""
        pinned, coverage = selection.shortlist.pinned, self.run.coverage
        picks = selection.seeds[pinned:]
        scores = np.append(
            selection.pinned_score, selection.gains[pinned:] + coverage.certain[picks]
        ).cumsum()
        count = int(np.searchsorted(scores, score * (1 - 1e-12)))
        return (pinned + count, float(coverage.cost[picks[:count]].sum())) if count < len(scores) else None

    def fit(self, selection: Selection | None, score: float) -> tuple[Selection, int, float]:
        """Return a selection, how many of its seeds to take (all, if they fall short), and their cost."""
        run = self.run
        while selection is None or not (found := self.prefix(selection, score)):
            if selection is not None:
                if run.state.plan.budget >= self.everything:
                    return (
                        selection,
                        len(selection.seeds),
                        float(run.coverage.cost[selection.seeds[len(run.coverage.given) :]].sum()),
                    )
                wanted = run.state.plan.budget + 2 * (score - selection.score) / (selection.rate or 1e-300)
                least = float(self._prices.min())
                self.spend(
                    max(least, min(max(wanted, _HEADROOM * run.state.plan.budget), 8 * run.state.plan.budget))
                )
            selection = run.select(self._estimate)
        budget = run.state.plan.budget
        for _ in range(_TRIES):  # a dear last pick may overshoot by far, where cheaper ones would do
            last = run.coverage.cost[selection.seeds[found[0] - 1]] if found[1] else 0.0
            if last <= (1 - run.settings.target) / 4 * found[1] or self._prices.min() == self._prices.max():
                break
            self.spend(found[1] * (1 - 1e-9))
            if not (cheaper := self.prefix(other := run.select(self._estimate), score)):
                break
            selection, found = other, cheaper
        self.spend(budget)
        return selection, *found


def _least_cost(run: Run, examination: Examination, fitting: _Fitting, *, noise: bool = True) -> float:
    """Return a cost, beyond the given nodes, under which no set can expect the goal."""
    goal, least = run.settings.goal or 0.0, 0.0
    for bound in examination.forecast.score_bounds:
        log_inverse_delta = run.upper_log_inverse_delta(sharp=bound.sharp)
        score = bounds.score_lower(goal, run.mass * noise, run.index.size, log_inverse_delta, run.given_worth)
        for relaxation in bound.relaxations:
            least = max(least, min(relaxation.cheapest(score), examination.budget))
    return math.ceil(least * (1 - 1e-9)) if fitting.whole_costs else least


def _excess(examination: Examination) -> float:
    """Return by how much the selection's score should exceed its worth."""
    return examination.selection.score - examination.forecast.score + examination.forecast.selection_bias


def _examine(
    run: Run, fitting: _Fitting, sharpened: one_hop.Sharpened | None, goal: float
) -> tuple[Examination, float]:
    """Examine the samples at a budget that suits the goal. Return that, and what the goal should cost."""
    cost = run.state.plan.budget if run.state.plan.budget else fitting.fit(None, goal)[2] * _HEADROOM
    for _ in range(_TRIES):
        fitting.spend(budget := cost)
        examination = examine(run, sharpened=sharpened)
        cost = fitting.fit(examination.selection, goal + _excess(examination))[2]
        if cost <= budget <= _OVERSHOOT * cost or budget >= fitting.everything:
            break
        cost *= _HEADROOM
    return examination, cost


def _prove(
    run: Run, fitting: _Fitting, examination: Examination, count: int, most_cost: float
) -> planner.Forecast:
    """Try plans, near the goal and not over the cost, on fresh samples. Return what is then known."""
    state, forecast, goal = run.state, examination.forecast, run.settings.goal or 0.0
    selection, bias, tried = examination.selection, _excess(examination), set()
    margin = forecast.validation_loss(goal, count) if run.mass else 0.0
    lasting = selection.score - forecast.score
    for _ in range(_TRIES):
        selection, taken, cost = fitting.fit(selection, goal + bias + margin)
        if (
            cost > most_cost
            or cost in tried
            or cost
            >= state.certificate.best_cost - total_cost(run.coverage.cost, run.coverage.given, math.inf)
        ):
            break
        tried.add(cost)
        run.propose(selection, bias, taken)
        answer = validate(run, count)
        score = selection.score - float(
            (selection.gains + run.coverage.certain[selection.seeds])[taken:].sum()
        )
        bias, margin = (
            score - (answer.estimate or 0.0),
            (answer.estimate or 0.0) - answer.lower + 1.5 * answer.standard_error,
        )
        forecast = replace(forecast, selection_bias=max(bias - lasting, 0.0))
        if answer.lower >= goal and (
            (state.certificate.ratio or 0.0) >= run.settings.wanted_ratio or most_cost == math.inf
        ):
            break
    return forecast


def _vain_noise(run: Run, wanted: float) -> float:
    """Return the noise, as a share of the benefit, that is too small to be worth removing."""
    noise = max((1 - run.settings.target) / _NOISE_SHARE, planner.tolerance(1.0))
    near = (run.state.certificate.ratio or 0.0) >= wanted - _NEAR_MISS * (1 - wanted)
    return noise / _FINER if near and wanted >= run.settings.wanted_ratio else noise


def run_round(run: Run) -> float:
    state, settings, index, goal = run.state, run.settings, run.index, run.settings.goal or 0.0
    given_cost = total_cost(run.coverage.cost, run.coverage.given, math.inf)
    if state.certificate.cost_lower is None:
        state.certificate.bound_cost(given_cost)
        check_reachable(run)
    run.coverage = replace(run.coverage, budget=state.plan.budget)
    grow(run)
    sharpened = one_hop.sharpen(run) if one_hop.is_worth_computing(run) else None
    fitting = _Fitting(run, sharpened)
    examination, cost = _examine(run, fitting, sharpened, goal)
    state.certificate.bound_cost(given_cost + _least_cost(run, examination, fitting))
    forecast = replace(examination.forecast, upper=math.inf)

    # What endless samples would prove, and the ratio of benefits that stands for a ratio of costs.
    wanted, exact_cost = (
        settings.wanted_ratio,
        fitting.fit(examination.selection, goal + state.plan.escaped)[2],
    )
    if examination.ceiling is not None:
        ceiling = bounds.ratio_of(
            given_cost + _least_cost(run, examination, fitting, noise=False), given_cost + exact_cost
        )
        wanted = planner.reachable_ratio(wanted, ceiling, index.members)
    elasticity = min(1.0, examination.selection.rate * (given_cost + cost) / (goal or 1.0)) or 1.0
    lumps = 1 - (examination.ceiling or 1.0)
    final = not run.mass or index.size == run.largest_size
    usual = forecast.usual_validation(index.size) if run.mass else 1.0
    provable = 1.0 if final else forecast.ratio_at(index.size, 2 * usual)

    def outlook() -> tuple[float, bool]:
        """Return the ratio of benefits to aim at, and whether more samples are vain."""
        slack = lumps + _vain_noise(run, wanted)
        return 1 - max((1 - wanted) * elasticity, slack), provable >= 1 - slack

    aim, quiet = outlook()
    count = forecast.validation_size(aim) if run.mass else None
    if count or quiet:
        forecast = _prove(
            run,
            fitting,
            examination,
            count or math.ceil(2 * usual),
            math.inf if quiet or not wanted else state.certificate.cost_lower / wanted - given_cost,
        )
    if state.certificate.best_cost > _STALE * (given_cost + cost):
        forecast = _prove(run, fitting, examination, math.ceil(usual / 4), math.inf)
    if state.certificate.best is None or quiet:
        settle_for_sure_plan(run)
    fitting.spend(_HEADROOM * cost)
    aim, quiet = outlook()

    if (state.certificate.ratio or 0.0) >= settings.wanted_ratio:
        state.stop_reason = "target"
    elif not quiet and (state.certificate.ratio or 0.0) < wanted:
        plan(run, examination, replace(forecast, upper=math.inf), aim)
    elif not final and truncation.cuts_cost(run):
        truncation.cut_less(run)
    else:
        state.stop_reason = "gap"
    return examination.selection.score


IVM_TO_GOAL = Algorithm("ivm", Sampling(sharpening=True), run_round, finish=finish)
