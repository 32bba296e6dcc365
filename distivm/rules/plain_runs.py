"""Calls of the plain solver: for the plan that no rule binds, and for a bound under given weights."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distivm.algorithms.solution import solve_instance
from distivm.engine.instance import Instance, total_cost, with_settings
from distivm.engine.limits import Limits
from distivm.result import Result, Round
from distivm.rules.objectives import Task
from distivm.rules.relaxation import Prices
from distivm.rules.seed_limits import Allowance
from distivm.runtime.arrays import read_only
from distivm.runtime.streams import stream_key
from distivm.settings import Settings

_NO_RULES: dict[str, Any] = dict.fromkeys(["min_reach", "max_seeds", "quota", "group", "scenarios"])
_NO_RULES |= {"fair": False, "robust": False}


def within(settings: Settings, name: str, **changes: Any) -> Settings:
    """Return the settings of a run within this one: it has its own random streams and checkpoint folder."""
    place = settings.checkpoint
    folder = place / name if isinstance(place, Path) else place and f"{place.rstrip('/')}/{name}"
    seed = int(stream_key(settings.random_seed, name))
    return replace(replace(settings, checkpoint=folder, random_seed=seed), **changes)


def share_of(limits: Limits, share: float = 1.0) -> Limits:
    """Return limits for a run within this one, which may take a share of the time that is left."""
    inner = Limits(max(limits.remaining * share, 1e-9))
    inner.interrupted = limits.interrupted
    return inner


def solve_plainly(
    instance: Instance, limits: Limits, on_round: Callable[[Round], None] | None = None
) -> Result:
    return solve_instance(
        replace(instance, settings=replace(instance.settings, **_NO_RULES)), limits, on_round
    )


class Effort(NamedTuple):
    """A run that is wanted for its bound ends once that is low enough, or it has drawn so many samples."""

    enough: float
    samples: int


class _Enough(Exception):
    pass


def weighted_bound(
    instance: Instance,
    task: Task,
    allowance: Allowance,
    prices: Prices,
    settings: Settings,
    effort: Effort,
    limits: Limits,
) -> float:
    """Bound the best value by one plain run, whatever the prices are.

    For a plan that meets the floors, the least aim is at most Σ μ · aim + Σ ν · (floor - 1), which is a
    plain benefit less a constant. A plan that obeys the upper limits obeys any sum of them: a plain budget.
    The task must lie under the given probabilities, and the prices' floors must be the task's.
    """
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
    constant, bounds = float(prices.floors.sum()), []

    def watch(entry: Round) -> None:
        bounds.append(entry.upper)
        if entry.upper - constant <= effort.enough or entry.samples >= effort.samples:
            raise _Enough

    with suppress(_Enough):
        weighted = with_settings(weighted, replace(settings, budget=budget))
        bounds.append(solve_plainly(weighted, share_of(limits), watch).optimum_upper)
    return min(bounds) - constant
