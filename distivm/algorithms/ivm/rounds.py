"""IVM (Pham, Duong and Thai, 2019), with bounds that hold: docs/method.md has the proof.

A round is the paper's Algorithm 2: IBS, IGA, a bound on the optimum, a bound on the seeds, the stopping test.
"""

import numpy as np

from distivm.algorithms import truncation
from distivm.algorithms.ivm import forecast, lower_bound, planner
from distivm.algorithms.ivm.draws import draw_samples
from distivm.algorithms.ivm.examination import Examination, Refine, examine
from distivm.algorithms.ivm.plan import Findings, IvmPlan
from distivm.algorithms.ivm.price_fit import fit_prices
from distivm.engine.bounds import ratio_of
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling

_TRIES = 3  # at validation in one round: an estimate may show that a larger one would pass


def run_round(run: Run, plan: IvmPlan, refine: Refine | None = None) -> tuple[float, IvmPlan]:
    draw_samples(run, plan)  # IBS
    examination = examine(run, plan, refine=refine)  # IGA, and the bound on the optimum
    findings, plan = examination.findings, examination.plan
    run.certificate.bound_optimum(findings.upper)

    ratios, last = (run.settings.wanted_ratio, run.settings.guarantee), is_last_round(run, findings)
    aim = planner.aim_of_round(plan, findings, *ratios)[0]
    findings = _validate(run, examination, aim, last=last)  # the bound on the seeds

    # The stopping test. A run that has passed an aim under the target is at a gap.
    aim, at_gap = planner.aim_of_round(plan, findings, *ratios)
    passes = _passes(run, findings, aim)
    if (run.certificate.ratio or 0.0) >= run.settings.wanted_ratio:
        run.state.stop_reason = "target"
    elif last or (passes and not planner.can_do_better(plan, findings)):
        run.state.stop_reason = "gap"
    else:
        plan = plan_next_round(run, plan, findings, aim, at_gap=at_gap or passes)
    return findings.score, plan


def is_last_round(run: Run, findings: Findings) -> bool:
    so_far = run.state.rounds, run.state.selection_samples, run.certificate.ratio
    return planner.is_last_round(findings, run.settings.guarantee, *so_far)


def _passes(run: Run, findings: Findings, aim: float) -> bool:
    """Say whether this round's own bounds reach the aim, or the best ones so far the target."""
    latest = run.state.latest
    assert latest is not None
    own = latest.estimate is not None and ratio_of(latest.lower, findings.upper) >= aim
    return own or (run.certificate.ratio or 0.0) >= run.settings.wanted_ratio


def _validate(run: Run, examination: Examination, aim: float, *, last: bool) -> Findings:
    """Validate the seeds if they have a chance of passing. Return what is then known."""
    findings = examination.findings
    if last:
        lower_bound.validate(
            run, examination.answer, forecast.best_validation(findings, forecast.round_work(findings))
        )
        return findings
    validation = planner.first_validation(findings, aim) if planner.is_polished(findings) else None
    for _ in range(_TRIES):
        if validation is None or _passes(run, findings, aim):
            break
        answer = lower_bound.validate(run, examination.answer, validation)
        bias = findings.score - findings.escaped - (answer.estimate or 0.0)
        findings = planner.after_validation(findings, validation, bias, answer.standard_error)
        least, validation = 1.5 * validation.work, planner.validation_for(findings, aim)
        if validation and validation.work < least:
            validation = forecast.best_validation(findings, least)
    return findings


def plan_next_round(run: Run, plan: IvmPlan, findings: Findings, aim: float, *, at_gap: bool) -> IvmPlan:
    """Ask the planner, and draw whatever pilot it needs to cut or price the next samples."""

    def cut_by(seeds: np.ndarray) -> IvmPlan | None:
        cut = (
            truncation.find_cut(run, np.append(run.coverage.given, seeds))
            if plan.may_cut and not plan.cut
            else None
        )
        return planner.with_cut(plan, cut) if cut else None

    if planner.should_uncut(plan, findings, at_gap=at_gap):
        return planner.without_cut(plan)
    wants_prices = planner.wants_prices(plan, findings, at_gap=at_gap)
    plan = planner.next_plan(plan, findings, aim)
    if not plan.fit and (with_cut := cut_by(findings.seeds)):
        return with_cut
    if not (wants_prices or plan.prices):
        return plan
    if size := planner.pilot_size(plan, findings):
        fit = fit_prices(run, findings.seeds, size)
        return cut_by(fit.seeds) or planner.with_prices(plan, findings, fit)
    return plan if plan.fit else planner.with_prices(plan, findings, None)


IVM = Algorithm("ivm", Sampling(), IvmPlan(), run_round)
