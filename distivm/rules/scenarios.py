"""Judge one plan under other probabilities: what it brings, and a proven share of the best plan there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distivm.engine.bounds import ratio_of
from distivm.engine.context import open_context
from distivm.engine.instance import Instance, make_instance
from distivm.engine.limits import Limits
from distivm.problem import Problem
from distivm.result import Benefit, Scenario
from distivm.rules.benefit_parts import Parts
from distivm.rules.measurement import measure_closely
from distivm.rules.objectives import Task, total_of
from distivm.rules.plain_runs import share_of, solve_plainly, within
from distivm.rules.rule_progress import digest_of
from distivm.rules.rule_search import Search
from distivm.rules.seed_limits import allowance_of, seed_limits
from distivm.settings import Settings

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


def variants_of(settings: Settings) -> list[Variant]:
    return [each for each in settings.scenarios or () if isinstance(each, Variant)]


def scenario_instance(instance: Instance, variant: Variant) -> Instance:
    """Return the same campaign in the scenario, but for the floors: they are about the given one."""
    settings = replace(instance.settings, min_reach=None, fair=False, robust=False, scenarios=None)
    settings = replace(settings, algorithm="ivm", group=None if settings.quota is None else settings.group)
    return make_instance(variant.problem, settings, instance.acceptance, instance.organic)


def best_possible(instance: Instance, name: str, delta: float, target: float, limits: Limits) -> Optimum:
    """Both bounds hold with probability 1 - δ."""
    limited, settings = seed_limits(instance) is not None, instance.settings
    # A checkpoint knows a scenario by its problem, so that a changed list of scenarios can use it too.
    folder = (
        settings.checkpoint
        and within(settings, f"scenario-{digest_of([instance], name, delta, target)}").checkpoint
    )
    instance = replace(
        instance, settings=within(settings, name, checkpoint=folder, target=target, delta=delta / 2)
    )
    with limits:
        plain = solve_plainly(instance, share_of(limits, 1 / (1 + 2 * limited)))
        seeds, allowance = instance.problem.graph.labels.find(plain.seeds), allowance_of(instance)
        added = seeds[~np.isin(seeds, allowance.forced)]
        can_branch = plain.stop_reason == "gap" and len(seeds) <= _FEW_SEEDS
        if (not limited or allowance.admits(added)) and not (
            can_branch and plain.certified_ratio < target - _WIDE_GAP
        ):
            return Optimum(seeds, plain.benefit, plain.optimum_upper, plain.stop_reason)
        with open_context(instance, share_of(limits), None) as context:
            parts = Parts(context, name)
            task = Task([total_of(parts)], [], total_of(parts))
            found = Search(parts, task, allowance, delta / 2, "best").run([added], plain.optimum_upper)
            assert found.best is not None
            benefit = found.best.benefit(parts, parts.given)
        return Optimum(found.best.seeds, benefit, max(found.upper, benefit.lower), found.stop_reason)


def verdict(name: str, benefit: Benefit, optimum: Optimum) -> Scenario:
    upper = max(optimum.upper, benefit.lower)  # seeds that break the limits may beat the best that keeps them
    return Scenario(name, benefit, upper, ratio_of(benefit.lower, upper))


def judge_scenarios(
    instance: Instance, seeds: np.ndarray, variants: Sequence[Variant], delta: float, limits: Limits
) -> tuple[list[Scenario], str | None]:
    """Return each scenario's figures, which all hold at once with probability 1 - δ.

    The best plan of a scenario has the instance's budget and limits on seeds. Return too why the work was
    cut short, if it was: the bounds then hold, but are loose.
    """
    judged, cut_short, share = [], None, delta / max(2 * len(variants), 1)
    with limits:
        for place, variant in enumerate(variants):
            scenario, name = scenario_instance(instance, variant), f"scenario {variant.name}"
            whole = replace(scenario, settings=replace(scenario.settings, group=None, quota=None))
            time = 1 / (len(variants) - place)
            with open_context(whole, share_of(limits, time / 3), None) as context:
                parts = Parts(context, name)
                benefit = measure_closely(parts, seeds, share).benefit(parts, parts.given)
            if math.isinf(scenario.settings.budget):  # seeds with no cost have no rivals
                judged.append(Scenario(variant.name, benefit))
                continue
            optimum = best_possible(scenario, name, share, scenario.settings.target, share_of(limits, time))
            judged.append(verdict(variant.name, benefit, optimum))
            if optimum.stop_reason not in ("target", "gap"):
                cut_short = "interrupted" if limits.interrupted else optimum.stop_reason
    return judged, cut_short
