"""Gather the findings about an answer. Whatever would pass the effort is left out, with the reason."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from distivm.analysis import advice, follow_ups
from distivm.analysis.baselines import baselines
from distivm.analysis.effort import Effort, PlanSimulator, TooMuchWork, percentiles_of
from distivm.analysis.findings import Findings, Part, Reason
from distivm.analysis.further_solves import FurtherSolver
from distivm.analysis.scenario_trials import ScenarioTrials, asked_scenarios
from distivm.display import Units
from distivm.result import Evaluation, Result, SimulatedBenefit
from distivm.result.caveats import cautious_multiple, is_convention
from distivm.solver.instance import Instance, find_nodes, total_cost, with_settings
from distivm.solver.limits import Limits, Stopped

_GRACE_SHARE = 1 / 2  # of what is left past a time limit. The rest is for writing the page
_PLAN_SCALE = 4  # the plan gets this many times a rival's cascades, for the sake of its percentiles


def units_of(instance: Instance, currency: str | None) -> Units:
    cost, benefit = instance.problem.cost, instance.problem.benefit
    return Units(
        currency or "",
        counts_recruits=bool(((cost == 1) | (cost == np.inf)).all()),
        counts_people=bool(((benefit == 1) | (benefit == 0)).all()),
    )


def _own_findings(answer: Result | Evaluation, units: Units) -> Findings:
    """Return what follows from the answer alone."""
    findings = Findings(units=units, scenarios=asked_scenarios(answer))
    if is_convention(answer.graph):
        findings.left_out["money"] = Reason.CONVENTION
    elif units.both_money and answer.cost < np.inf:
        findings.net = answer.benefit - answer.cost
    if isinstance(answer, Evaluation):
        findings.people, findings.cascades = answer.people, answer.cascades
        findings.percentiles = answer.percentiles
    elif answer.seeds and answer.gains_measured and not is_convention(answer.graph):
        findings.spending = advice.spending(answer, [], both_money=units.both_money, complete=False)
    return findings


def _leave_out_the_rest(findings: Findings, answer: Result | Evaluation, why: Reason) -> None:
    missing: dict[Part, bool] = {
        "outcomes": not findings.percentiles,
        "baselines": not findings.baselines,
        "scenarios": not findings.scenarios and answer.parameters.get("scenarios") is None,
        "advice": findings.further is None and isinstance(answer, Result),
    }
    for part in filter(missing.__getitem__, missing):
        findings.left_out.setdefault(part, why)


def study_copy(answer: Result | Evaluation) -> Findings:
    """Return what can be said of an answer that no longer holds its problem."""
    costs = answer.seed_costs if isinstance(answer, Result) else [answer.cost / max(1, len(answer.seeds))]
    findings = _own_findings(answer, Units(answer.currency or "", set(costs) == {1}, counts_people=True))
    if answer.seeds:
        _leave_out_the_rest(findings, answer, Reason.COPY)
    return findings


def study(
    answer: Result | Evaluation,
    instance: Instance,
    own_lists: Mapping[str, np.ndarray],
    effort: Effort | None,
    limits: Limits,
) -> Findings:
    """Return as much as the effort allows; with none, the run was cut short.

    At the time limit, or on Ctrl-C, return what there is by then.
    """
    findings = _own_findings(answer, units_of(instance, answer.currency))
    if not answer.seeds and not own_lists:
        return findings
    seeds = find_nodes(instance.problem, answer.seeds, "The result")
    instance = _for_the_same_money(answer, instance)
    _add_totals(findings, answer, instance, seeds)
    if effort is None:
        _leave_out_the_rest(findings, answer, Reason.CUT_SHORT)
        return findings
    try:
        with limits, limits.afterwards(_GRACE_SHARE):
            trials = ScenarioTrials(answer, instance, effort, limits)
            with _unless_too_much(findings, "outcomes", "baselines", "scenarios"):
                _simulate(findings, answer, PlanSimulator(instance, effort, limits), seeds, own_lists)
                if instance.settings.scenarios is None and len(seeds):
                    _add_scenarios(findings, trials, seeds)
            if isinstance(answer, Result) and answer.seeds:
                with _unless_too_much(findings, "advice"):
                    solver = FurtherSolver(answer, effort, limits, follow_ups.TARGET)
                    _advise(findings, answer, instance, seeds, solver)
                with suppress(TooMuchWork):  # the advice then says that it was not checked
                    _check_advice(findings, trials)
        findings.interrupted = limits.interrupted
    except (KeyboardInterrupt, Stopped) as stop:
        findings.interrupted = limits.interrupted or isinstance(stop, KeyboardInterrupt)
        _leave_out_the_rest(findings, answer, Reason.INTERRUPTED if findings.interrupted else Reason.TIME)
    if isinstance(answer, Evaluation):  # it has its own
        findings.left_out.pop("outcomes", None)
    if instance.settings.scenarios is not None:  # the usual ones were not wanted
        findings.left_out.pop("scenarios", None)
    return findings


@contextmanager
def _unless_too_much(findings: Findings, *parts: Part) -> Iterator[None]:
    try:
        yield
    except TooMuchWork as refusal:
        findings.left_out.update(dict.fromkeys(parts, refusal.reason))


def _for_the_same_money(answer: Result | Evaluation, instance: Instance) -> Instance:
    """Where there is no budget, rivals get what the seeds cost."""
    settings = instance.settings
    has_budget = settings.goal is None if isinstance(answer, Result) else answer.certificate is not None
    if has_budget:
        return instance
    required = total_cost(instance.cost, instance.included, np.inf)
    return with_settings(instance, replace(settings, goal=None, budget=max(answer.cost, required)))


def _add_totals(
    findings: Findings, answer: Result | Evaluation, instance: Instance, seeds: np.ndarray
) -> None:
    benefit = instance.problem.benefit
    findings.total_benefit = float(benefit.sum())
    if answer.organic_benefit is None:  # else some of the recruits would have adopted anyway
        willing = 1.0 if instance.acceptance is None else instance.acceptance[seeds]
        findings.own_benefit = float((benefit[seeds] * willing).sum())
    left = np.delete(benefit, won) if len(won := np.append(instance.adopted, instance.customers)) else benefit
    if findings.people is None and len(left) and left.min() == (each := float(left.max())) > 0:
        # The benefit then counts people, however large the graph.
        findings.people = SimulatedBenefit(answer.benefit / each, answer.benefit.standard_error / each)


def _simulate(
    findings: Findings,
    answer: Result | Evaluation,
    simulator: PlanSimulator,
    seeds: np.ndarray,
    own_lists: Mapping[str, np.ndarray],
) -> None:
    """Add the range of outcomes and the rivals."""
    if isinstance(answer, Result):
        plan = simulator.run(seeds, scale=_PLAN_SCALE)
        findings.percentiles, findings.cascades = percentiles_of(plan), plan.count
        findings.people = plan.people if findings.people is None else findings.people
        if not findings.percentiles:  # rivals and scenarios get less work than this, so they would fail too
            raise TooMuchWork(Reason.SPREADS_FAR)
    with _unless_too_much(findings, "baselines"):
        floors = {group.name: group.floor for group in answer.groups if group.floor}
        findings.baselines = baselines(simulator, seeds, own_lists, floors)


def _add_scenarios(findings: Findings, trials: ScenarioTrials, seeds: np.ndarray) -> None:
    with _unless_too_much(findings, "scenarios"):
        findings.scenarios, why_not = trials.outcomes(seeds)
        if why_not:
            findings.left_out["holding"] = why_not


def _advise(
    findings: Findings, result: Result, instance: Instance, seeds: np.ndarray, solver: FurtherSolver
) -> None:
    both_money = findings.units.both_money and not is_convention(result.graph)
    further, complete = follow_ups.further_picks(result, instance, seeds, solver, both_money=both_money)
    if result.gains_measured:
        findings.refusal = follow_ups.best_recruit_declines(result, instance, solver)
    if result.gains_measured and not is_convention(result.graph):
        findings.spending = advice.spending(result, further, both_money=both_money, complete=complete)
    findings.further, findings.reserves = further, advice.reserves(further, findings.refusal)


def _check_advice(findings: Findings, trials: ScenarioTrials) -> None:
    multiple = cautious_multiple(trials.answer.graph)
    if findings.spending and multiple is not None:
        cautious = trials.cautious_spending(findings.spending, findings.further or [], multiple)
        findings.spending = replace(findings.spending, cautious=cautious)
