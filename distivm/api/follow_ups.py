"""Questions that take a further solve: who is next in line, and what if the best recruit declines."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distivm.api.simulating import local_workers
from distivm.api.solve import solve_instance
from distivm.engine.instance import Instance, with_settings
from distivm.engine.limits import Limits
from distivm.result import Result

LITTLE_MORE = 0.1  # of the budget
_IN_LINE = 5  # people to name
# The plan's own seeds already meet a low target, which would leave the further picks to chance. A higher
# one than these comes near the ratio that endless samples would prove, where their number has no bound.
_TARGETS = (0.97, 0.95, 0.9)
_CUT_SAMPLE = 64  # members' worth of work: a sample that is cut short was walked, though little of it is kept
_MOST_SEEDS = 100_000  # they are looked up by label, a few microseconds each


class Unfinished(Exception):
    """A further solve was cut short, so its figures would differ from run to run."""


@dataclass(frozen=True)
class Pick:
    label: Hashable
    cost: float
    gain: float  # beyond the plan, and the picks before it


@dataclass(frozen=True)
class Refusal:
    """The plan without its best recruit."""

    label: Hashable
    rest: float  # what the others bring
    stand_ins: list[Pick]  # bought with the money that is freed


@dataclass(frozen=True)
class FollowUps:
    next_in_line: list[Pick]  # in the order picked
    little_more: list[Pick]  # the first of them: what a tenth more money buys, or else the very next
    refusal: Refusal | None


def affordable_target(result: Result, most_members: int) -> float | None:
    """Return the highest target that should need no more members of samples, judging by the run itself."""
    if len(result.seeds) > _MOST_SEEDS:
        return None
    # Samples grow as 1 / (1 - ratio)². A baseline's ratio tells of its seeds, and not of its samples.
    reached = max(result.certified_ratio, result.parameters["target"])
    size = max(1.0, result.statistics.get("index_members", 0) / max(1, result.samples["selection"]))
    if result.statistics.get("cut_samples"):
        size = max(size, _CUT_SAMPLE)
    effort = size * sum(result.samples.values()) * (1 - min(reached, _TARGETS[0])) ** 2
    return next((target for target in _TARGETS if effort <= most_members * (1 - target) ** 2), None)


def follow_up(
    result: Result, instance: Instance, seeds: np.ndarray, target: float, seconds: float
) -> FollowUps:
    settings, labels = instance.settings, instance.problem.graph.labels

    def extend(kept: list[Hashable], **changes: Any) -> tuple[float, list[Pick]]:
        """Return what the kept seeds bring, and the best further picks."""
        fixed: dict[str, Any] = {"algorithm": "ivm", "target": target, "ray": None, "checkpoint": None}
        fixed |= {"workers": local_workers(settings), "time_limit": seconds, "include": kept}
        further = solve_instance(
            with_settings(instance, replace(settings, **fixed, **changes)), Limits(seconds)
        )
        if further.stop_reason == "interrupted":
            raise KeyboardInterrupt
        if further.stop_reason not in ("target", "gap") or not further.gains_measured:
            raise Unfinished
        known = set(kept)
        rows = zip(further.seeds, further.seed_costs, further.seed_gains, strict=True)
        picks = [Pick(*row) for row in rows if row[0] not in known]
        return further.benefit - sum(pick.gain for pick in picks), [pick for pick in picks if pick.gain > 0]

    others = np.delete(instance.cost, seeds)
    cheapest = float(others.min(initial=np.inf, where=others > 0))
    picks = []
    if cheapest < np.inf:
        usual = max(cheapest, result.cost / max(1, sum(cost > 0 for cost in result.seed_costs)))
        budget = settings.budget + max(LITTLE_MORE * settings.budget, _IN_LINE * usual)
        picks = extend(result.seeds, budget=min(budget, np.finfo(float).max / 2))[1]
    spent = np.cumsum([pick.cost for pick in picks])
    within = int(
        np.searchsorted(spent, (1 + LITTLE_MORE) * settings.budget - result.cost + 1e-9 * settings.budget)
    )

    refusal = None
    if result.gains_measured:
        best = int(np.argmax(result.seed_gains))
        barred = [*labels.take(instance.excluded), result.seeds[best]]
        refusal = Refusal(
            result.seeds[best], *extend(result.seeds[:best] + result.seeds[best + 1 :], exclude=barred)
        )
    return FollowUps(picks[:_IN_LINE], picks[: max(within, 1)], refusal)
