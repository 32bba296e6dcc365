"""IVM towards a goal: the cheapest seeds whose lower bound reaches it, and a cost under which none can.

A round is that of a budget, with the budget fitted to the goal. The plan is as little of the selection as
should pass validation. The cheapest set that can expect the goal is a fixed set, so the upper bound's own
tail event holds for it, and the bound's knapsack says what the goal costs at least.
"""

import math
from dataclasses import replace

from distivm.algorithms.cascades import sure_worth
from distivm.algorithms.ivm import forecast, lower_bound, planner
from distivm.algorithms.ivm.budget_fit import HEADROOM, TRIES, BudgetFit
from distivm.algorithms.ivm.draws import draw_samples
from distivm.algorithms.ivm.examination import Examination, answer_of, examine, smooth_if_cheap
from distivm.algorithms.ivm.forecast import Validation
from distivm.algorithms.ivm.plan import Findings, IvmPlan
from distivm.algorithms.ivm.reachable import check_reachable, finish, settle_for_sure_plan
from distivm.algorithms.ivm.rounds import is_last_round, plan_next_round
from distivm.algorithms.ivm.upper_bound import worth_knapsack
from distivm.coverage.selection import Selection
from distivm.coverage.swaps import trim
from distivm.engine.bounds import ratio_of
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling
from distivm.engine.validation import record

_OVERSHOOT = 2.0  # a budget so many times the plan's cost gives poor prices, and is tried again
_STALE = 2.0  # the best plan is replaced at this many times the cost of a new one, in case of a stop
_NOISE_SHARE = 10  # more samples are vain once noise in the benefit is 1 / this of what the target leaves
_NEAR_MISS = 0.5  # of what the target leaves: a plan that is short by less is worth more samples...
_FINER = 3  # ...until noise is so many times smaller still
# Members' worth of validation that is spent freely to leave out needless seeds; less on a tiny graph.
_CHEAP_WORK, _CHEAP_WORK_AN_ARC = 1 << 20, 512


def _selection(examination: Examination) -> Selection:
    assert examination.selection is not None  # under a goal, seeds are always chosen on the lists
    return examination.selection


def _excess(examination: Examination) -> float:
    """Return by how much the selection's score should exceed its worth."""
    findings = examination.findings
    return _selection(examination).score - findings.score + findings.escaped + findings.selection_bias


def _examine(run: Run, fit: BudgetFit, goal: float) -> tuple[Examination, float]:
    """Examine the samples at a budget that suits the goal. Return that, and what the goal should cost."""
    cost = fit.plan.budget or fit.reaching(None, goal)[1] * HEADROOM
    for _ in range(TRIES):
        fit.spend(cost)
        examination = examine(run, fit.plan, fit.smooth)
        budget, fit.plan = fit.plan.budget, examination.plan
        fit.chooses_smoothly = examination.findings.smooth_rate > 0
        cost = fit.reaching(_selection(examination), goal + _excess(examination))[1]
        if cost <= budget <= _OVERSHOOT * cost or budget >= fit.everything:
            break
        cost *= HEADROOM
    return examination, cost


def _least_cost(run: Run, fit: BudgetFit, examination: Examination, goal: float, *, noise: bool) -> float:
    """Return a cost, beyond the given nodes, under which no set can expect the goal."""
    selection, least = _selection(examination), 0.0
    picks = selection.seeds[len(run.coverage.given) : fit.prefix_length(selection, goal)]
    for bound in examination.bounds:
        for knapsack in bound.knapsacks:
            knapsack = worth_knapsack(run, bound, knapsack, goal, picks) if noise else knapsack
            least = max(least, knapsack.cheapest(goal, examination.plan.budget))
    return max(least, math.ceil(least / grain * (1 - 1e-9)) * grain) if (grain := run.cost_grain) else least


def _prove(
    run: Run,
    fit: BudgetFit,
    examination: Examination,
    findings: Findings,
    validation: Validation,
    most_cost: float,
) -> Findings:
    """Try plans, near the goal and not over the cost, on fresh samples. Return what is then known."""
    certificate, goal, tried = run.certificate, run.settings.goal or 0.0, set()
    selection, bias = _selection(examination), _excess(examination)
    margin, lasting = (
        forecast.validation_loss(findings, validation),
        bias - examination.findings.selection_bias,
    )
    for _ in range(TRIES):
        selection = fit.reaching(selection, goal + bias + margin)[0]
        trimmed = trim(selection, goal + bias + margin, run.check)
        cost = fit.cost_of(trimmed.seeds)
        if cost > most_cost or cost in tried or fit.given_cost + cost >= certificate.best_cost:
            break
        tried.add(cost)
        answer = lower_bound.validate(run, answer_of(run, fit.plan, trimmed, bias), validation)
        estimate = answer.estimate or 0.0
        narrowly = answer.lower < goal <= estimate + answer.standard_error
        if narrowly and fit.may_turn_round and (sure := sure_worth(run, answer.seeds)) >= goal:
            answer = record(run, replace(answer, estimate=max(estimate, sure), lower=sure))
        bias, margin = trimmed.score - estimate, estimate - answer.lower + 1.5 * answer.standard_error
        findings = planner.after_validation(findings, validation, bias - lasting, answer.standard_error)
        enough = (certificate.ratio or 0.0) >= run.settings.wanted_ratio or most_cost == math.inf
        if answer.lower >= goal and enough and validation.work > 4 * _CHEAP_WORK:
            break
    return findings


def _vain_noise(run: Run, wanted: float) -> float:
    """Return the noise, as a share of the benefit, that is too small to be worth removing."""
    noise = max((1 - run.settings.target) / _NOISE_SHARE, planner.tolerance(1.0))
    near = (run.certificate.ratio or 0.0) >= wanted - _NEAR_MISS * (1 - wanted)
    return noise / _FINER if near and wanted >= run.settings.wanted_ratio else noise


def run_round(run: Run, plan: IvmPlan) -> tuple[float, IvmPlan]:
    state, certificate, settings, goal = run.state, run.certificate, run.settings, run.settings.goal or 0.0
    fit = BudgetFit(run, plan)
    if certificate.cost_lower is None:
        certificate.bound_cost(fit.given_cost)
        check_reachable(run)

    draw_samples(run, plan)  # IBS
    fit.smooth = smooth_if_cheap(run, plan)
    examination, cost = _examine(run, fit, goal)  # IGA, and the bound on scores
    certificate.bound_cost(fit.given_cost + _least_cost(run, fit, examination, goal, noise=True))
    findings = replace(examination.findings, upper=math.inf)

    # What endless samples would prove, and the ratio of benefits that stands for a ratio of costs.
    wanted = settings.wanted_ratio
    if findings.ceiling is not None:
        least = fit.given_cost + _least_cost(run, fit, examination, goal, noise=False)
        exact = fit.given_cost + fit.reaching(_selection(examination), goal + findings.escaped)[1]
        wanted = planner.reachable_ratio(wanted, ratio_of(least, exact), findings.members)
    elasticity = min(1.0, _selection(examination).rate * (fit.given_cost + cost) / (goal or 1.0)) or 1.0
    last = is_last_round(run, findings)
    usual = forecast.round_work(findings)
    provable = 1.0 if last else forecast.ratio_now(findings, 2 * usual)

    def outlook() -> tuple[float, bool]:
        """Return the ratio of benefits to aim at, and whether more samples are vain."""
        slack = 1 - (findings.ceiling or 1.0) + _vain_noise(run, wanted)
        return 1 - max((1 - wanted) * elasticity, slack), provable >= 1 - slack

    aim, vain = outlook()
    cheap = min(_CHEAP_WORK, _CHEAP_WORK_AN_ARC * findings.arc_count)
    if (needed := None if last else planner.validation_for(findings, aim)) or vain:
        validation = forecast.best_validation(findings, max(needed.work if needed else 2 * usual, cheap))
        most_cost = (
            math.inf if vain or not wanted else (certificate.cost_lower or 0.0) / wanted - fit.given_cost
        )
        findings = _prove(run, fit, examination, findings, validation, most_cost)
    if certificate.best_cost > _STALE * (fit.given_cost + cost):
        findings = _prove(
            run, fit, examination, findings, forecast.best_validation(findings, usual / 4), math.inf
        )
    if certificate.best is None or vain:
        settle_for_sure_plan(run)
    fit.spend(HEADROOM * cost)
    aim, vain = outlook()

    # The stopping test.
    at_gap, plan = vain or (certificate.ratio or 0.0) >= wanted, fit.plan
    if (certificate.ratio or 0.0) >= settings.wanted_ratio:
        state.stop_reason = "target"
    elif last or (at_gap and certificate.best and not (plan.cut or _prices_may_help(plan, findings))):
        state.stop_reason = "gap"
        finish(run)
    else:
        plan = plan_next_round(run, plan, findings, aim, at_gap=at_gap)
    return findings.score, plan


def _prices_may_help(plan: IvmPlan, findings: Findings) -> bool:
    gap = 1 - (findings.ceiling or 1.0)
    return planner.can_do_better(plan, findings) and gap > planner.tolerance(findings.target)


IVM_TO_GOAL = Algorithm("ivm", Sampling(), IvmPlan(), run_round, finish=finish)
