"""Calls of the plain solver: for the plan that no rule binds, and for a bound under given weights."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from distivm.result import Result, Round
from distivm.rules.objectives import Task
from distivm.rules.relaxation import Prices
from distivm.rules.seed_limits import Allowance
from distivm.runtime.arrays import read_only
from distivm.runtime.streams import stream_key
from distivm.settings import Settings
from distivm.solver.context import Context
from distivm.solver.instance import Instance, total_cost, with_settings
from distivm.solver.limits import Limits
from distivm.solver.solution import solve_instance
from distivm.solver.state import State
from distivm.tuning import POLISHED_FROM

_TIGHT = 0.98  # a plain run that proves this much has nearly all of the bound that it could give
_NO_RULES: dict[str, Any] = dict.fromkeys(["min_reach", "max_seeds", "quota", "group", "scenarios"])
_NO_RULES |= {"fair": False, "robust": False}


def within(settings: Settings, name: str, **changes: Any) -> Settings:
    """Return the settings of a run within this one: it has its own random streams and checkpoint folder."""
    place = settings.checkpoint
    folder = place / name if isinstance(place, Path) else place and f"{place.rstrip('/')}/{name}"
    seed = int(stream_key(settings.random_seed, name))
    return replace(replace(settings, checkpoint=folder, random_seed=seed), **changes)


def solve_plainly(
    instance: Instance,
    limits: Limits,
    on_round: Callable[[Round], None] | None = None,
    is_enough: Callable[[State], bool] = lambda _: False,
) -> Result:
    unruled = replace(instance, settings=replace(instance.settings, **_NO_RULES))
    return solve_instance(unruled, limits, on_round, is_enough)


def is_good_start(state: State) -> bool:
    """Say whether a plain run has gone as far as a search under rules needs, whatever its own target."""
    return state.is_polished and (state.rounds[-1].ratio or 0.0) >= POLISHED_FROM


def breaks_rules(allowance: Allowance) -> Callable[[State], bool]:
    """Return a test that ends a plain run once its plan is a good start, but cannot be the answer."""

    def is_enough(state: State) -> bool:
        best = state.certificate.best
        return best is not None and is_good_start(state) and not allowance.admits(allowance.added(best.seeds))

    return is_enough


def weighted_bound(
    context: Context, task: Task, allowance: Allowance, prices: Prices, settings: Settings, work: float
) -> float:
    """Bound the best value by one plain run of about so much work, whatever the prices are.

    For a plan that meets the floors, the least aim is at most Σ μ · aim + Σ ν · (floor - 1), which is a
    plain benefit less a constant. A plan that obeys the upper limits obeys any sum of them: a plain budget.
    The task must lie under the given probabilities, and the prices' floors must be the task's.
    """
    instance = context.instance
    problem, weights = instance.problem, np.zeros(len(allowance.least) - 1)
    for multiplier, objective in zip([*prices.aims, *prices.floors], [*task.aims, *task.floors], strict=True):
        weights[list(objective.parts)] += multiplier / objective.scale_lower
    usable = allowance.eligible.copy()
    usable[allowance.forced] = True
    cost, budget = instance.cost, settings.budget
    if prices.seats.any():
        seats = (prices.seats[:-1] + prices.seats[-1])[allowance.place_of]
        cost = prices.budget * np.where(usable, cost, 0) + seats
        budget = prices.budget * allowance.spare + prices.seats @ allowance.most
        budget = float(budget + total_cost(cost, instance.included, np.inf)) * (1 + 1e-12)
        cost[np.setdiff1d(allowance.forced, instance.included)] = 0.0
    cost, benefit = np.where(usable, cost, np.inf), problem.benefit * weights[allowance.place_of]
    weighted = replace(instance, problem=replace(problem, cost=read_only(cost), benefit=read_only(benefit)))
    weighted = with_settings(weighted, replace(settings, budget=budget, target=_TIGHT))
    result = solve_plainly(weighted, context.limits, is_enough=lambda state: state.work > work)
    return result.optimum_upper - float(prices.floors.sum())
