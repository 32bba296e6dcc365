"""What `--group` and `--scenarios` add to a finished plan.

They are bounded with the part of δ that the run has left unspent. So asking for them never changes the seeds,
and all the bounds of an answer still hold at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distivm.result import Group, Result, Round, Scenario
from distivm.rules.group_reach import measure_groups
from distivm.rules.planning import connection, solve_under_rules
from distivm.rules.scenarios import judge_scenarios, variants_of
from distivm.solver.instance import Instance, with_settings
from distivm.solver.limits import Limits


class Judgement(NamedTuple):
    groups: Sequence[Group]
    scenarios: Sequence[Scenario]
    remarks: list[str]


def judge_plan(
    instance: Instance,
    seeds: np.ndarray,
    budget: float,
    delta: float,
    limits: Limits,
    *,
    groups: bool = True,
    scenarios: bool = True,
) -> Judgement:
    """In each scenario, the seeds are set against the best plan for this budget."""
    settings, judgement = instance.settings, Judgement((), (), [])
    variants = variants_of(settings) if scenarios else []
    with limits:
        if groups and settings.group is not None:
            with limits.afterwards(1 / (2 + len(variants))):
                judgement = judgement._replace(groups=measure_groups(instance, seeds, delta / 2, limits))
        if variants:
            instance = with_settings(instance, replace(settings, goal=None, budget=budget))
            judged, remarks = judge_scenarios(instance, seeds, variants, delta / 2, limits)
            judgement = judgement._replace(scenarios=judged, remarks=remarks)
    return judgement


def solve_and_judge(instance: Instance, limits: Limits, on_round: Callable[[Round], None] | None) -> Result:
    """Return the plan, with its groups and scenarios."""
    settings = instance.settings
    has_scenarios = bool(variants_of(settings)) and not settings.robust  # a robust search judges its own
    if settings.group is None and not has_scenarios:
        return solve_under_rules(instance, limits, on_round)
    with connection(instance), limits:
        result = solve_under_rules(instance, limits, on_round)
        seeds = instance.problem.graph.labels.find(result.seeds)
        budget = settings.budget if settings.goal is None else result.cost
        delta = result.statistics["unspent_delta"]
        judged = judge_plan(
            instance, seeds, budget, delta, limits, groups=not result.groups, scenarios=has_scenarios
        )
    return replace(
        result,
        groups=result.groups or judged.groups,
        scenarios=result.scenarios or judged.scenarios,
        remarks=[*result.remarks, *judged.remarks],
        stop_reason="interrupted" if limits.interrupted else result.stop_reason,
        seconds=result.seconds | {"solve": limits.elapsed},
    )
