"""Judge one plan under other probabilities: what it brings, and a proven share of the best plan there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distivm.graph.notices import Caution
from distivm.problem import Problem
from distivm.result import Benefit, Scenario
from distivm.rules.benefit_parts import Parts
from distivm.rules.measurement import benefit_of, measure_closely
from distivm.rules.objectives import Task, total_of
from distivm.rules.old_searches import digest_of
from distivm.rules.plain_runs import breaks_rules, solve_plainly, within
from distivm.rules.rule_search import RuleSearch
from distivm.rules.seed_limits import allowance_of, seed_limits
from distivm.settings import Settings
from distivm.solver.bounds import ratio_of
from distivm.solver.context import open_context
from distivm.solver.instance import Instance, make_instance
from distivm.solver.limits import Limits
from distivm.solver.rounds import FINISHED, run_rounds
from distivm.solver.state import State
from distivm.tuning import POLISHING_WORK

# Where the plain solver stops so far short with so few seeds, branching is likely to close the gap.
_WIDE_GAP, _FEW_SEEDS = 0.03, 8


@dataclass(frozen=True, eq=False)
class Variant:
    """A scenario's problem, before anyone has adopted. `Settings.scenarios` holds these once read."""

    name: str  # as typed
    problem: Problem

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Optimum:
    """The best plan that was found within the budget and the limits on seeds, and a bound on any."""

    seeds: np.ndarray
    benefit: Benefit
    upper: float
    stop_reason: str
    remarks: Sequence[str]


def variants_of(settings: Settings) -> list[Variant]:
    return [each for each in settings.scenarios or () if isinstance(each, Variant)]


def scenario_instance(instance: Instance, variant: Variant) -> Instance:
    """Return the same campaign in the scenario, but for the floors: they are about the given one."""
    settings = replace(instance.settings, min_reach=None, fair=False, robust=False, scenarios=None)
    settings = replace(settings, algorithm="ivm", group=None if settings.quota is None else settings.group)
    return make_instance(variant.problem, settings, instance.acceptance, instance.organic)


def best_possible(
    instance: Instance, name: str, delta: float, target: float, limits: Limits, will_do: float = 1.0
) -> Optimum:
    """Both bounds hold with probability 1 - δ.

    The run aims at `target`. Once its rounds take much work, it stops at the lower ratio `will_do`.
    """
    limited, settings = seed_limits(instance) is not None, instance.settings
    # A checkpoint knows a scenario by its problem, so that a changed list of scenarios can use it too.
    folder = (
        settings.checkpoint
        and within(settings, f"scenario-{digest_of([instance], name, delta, target)}").checkpoint
    )
    instance = replace(
        instance, settings=within(settings, name, checkpoint=folder, target=target, delta=delta / 2)
    )
    allowance = allowance_of(instance)

    def is_enough(state: State) -> bool:
        if state.work > POLISHING_WORK and (state.rounds[-1].ratio or 0.0) >= will_do:
            return True
        return limited and breaks_rules(allowance)(state)

    plain = solve_plainly(instance, limits, is_enough=is_enough)
    seeds = instance.problem.graph.labels.find(plain.seeds)
    can_branch = plain.stop_reason == "gap" and len(seeds) <= _FEW_SEEDS
    is_short = can_branch and plain.certified_ratio < target - _WIDE_GAP
    if (not limited or allowance.admits(allowance.added(seeds))) and not is_short:
        return Optimum(seeds, plain.benefit, plain.optimum_upper, plain.stop_reason, ())
    with open_context(instance, limits, None) as context:
        parts = Parts(context, name)
        task, starts = Task([total_of(parts)], [], total_of(parts)), [allowance.added(seeds)]
        run_rounds(
            search := RuleSearch(parts, task, allowance, delta / 2, "best", starts, plain.optimum_upper)
        )
        certificate, reason = search.state.certificate, search.state.stop_reason
        assert certificate.best is not None
        benefit = benefit_of(parts, certificate.best, parts.given)
    upper = max(certificate.upper, benefit.lower)
    return Optimum(certificate.best.seeds, benefit, upper, reason or "", context.remarks)


def verdict(name: str, benefit: Benefit, upper: float) -> Scenario:
    upper = max(upper, benefit.estimate)  # seeds that break the limits may beat the best that keeps them
    return Scenario(name, benefit, upper, ratio_of(benefit.lower, upper))


def judge_scenarios(
    instance: Instance, seeds: np.ndarray, variants: Sequence[Variant], delta: float, limits: Limits
) -> tuple[list[Scenario], list[str]]:
    """Return each scenario's figures, which all hold at once with probability 1 - δ, and any remarks.

    The best plan of a scenario has the instance's budget and limits on seeds.
    """
    scenarios, share = [scenario_instance(instance, each) for each in variants], delta / (2 * len(variants))
    benefits, judged, remarks, is_cut = [], [], list[str](), False
    for place, (scenario, variant) in enumerate(zip(scenarios, variants, strict=True)):  # these matter most
        whole = replace(scenario, settings=replace(scenario.settings, group=None, quota=None))
        with limits.afterwards(0.5 / (len(variants) - place)), open_context(whole, limits, None) as context:
            parts = Parts(context, f"scenario {variant.name}")
            benefits.append(benefit_of(parts, measure_closely(parts, seeds, share), parts.given))
            is_cut |= parts.hurried
    for place, (scenario, variant, benefit) in enumerate(zip(scenarios, variants, benefits, strict=True)):
        if math.isinf(scenario.settings.budget):  # seeds with no cost have no rivals
            judged.append(Scenario(variant.name, benefit))
            continue
        with limits.afterwards(1 / (len(variants) - place)):
            upper, reason = float(scenario.winnable.sum()), ""
            if limits.remaining:
                optimum = best_possible(
                    scenario, f"scenario {variant.name}", share, scenario.settings.target, limits
                )
                upper, reason, remarks = optimum.upper, optimum.stop_reason, [*remarks, *optimum.remarks]
        judged.append(verdict(variant.name, benefit, upper))
        is_cut |= reason not in FINISHED
    if is_cut:
        why = "an interruption" if limits.interrupted else "the time limit"
        remarks.append(
            Caution(f"The scenarios were cut short by {why}. Their bounds hold, but may be loose.")
        )
    return judged, remarks
