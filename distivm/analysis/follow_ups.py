"""Questions that take a further solve: who is next in line, and what if the best recruit declines."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distivm.algorithms.solution import solve_instance
from distivm.analysis.simulation import local_workers
from distivm.engine.instance import Instance, with_settings
from distivm.engine.limits import Limits
from distivm.result import Result, Round
from distivm.settings import Settings

LITTLE_MORE = 0.1  # of the budget
_IN_LINE = 5  # people to name
# The plan's own seeds already meet a low target, which would leave the further picks to chance. A higher
# one than these comes near the ratio that endless samples would prove.
_TARGETS = (0.97, 0.95, 0.9)
_CUT_SAMPLE = 64  # members' worth of work: a sample that is cut short was walked, though little of it is kept
_FEW_SAMPLES = 50_000  # a solve is never given up before these
_SETTLING = 0.97  # of what a stalled solve's seeds scored: the rest is left for the noise of checking them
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


class _Stalled(Exception):
    """A solve has drawn the samples expected of it. Its argument is a target that those would reach."""


def _growth(result: Result, target: float) -> float:
    """Return how many times the run's own samples a target should take: they grow as 1 / (1 - ratio)²."""
    # A baseline's ratio tells of its seeds, and not of its samples.
    reached = min(max(result.certified_ratio, result.parameters["target"]), _TARGETS[0])
    return float((1 - reached) / (1 - target)) ** 2


def affordable_target(result: Result, most_members: int) -> float | None:
    """Return the highest target that should need no more members of samples, judging by the run itself."""
    if len(result.seeds) > _MOST_SEEDS:
        return None
    cut = min(_CUT_SAMPLE, result.graph["nodes"]) * result.statistics.get("cut_samples", 0)
    size = (result.statistics.get("drawn_members", 0) + cut) / max(1, result.samples["selection"])
    members = max(size, 1) * sum(result.samples.values())
    return next((target for target in _TARGETS if members * _growth(result, target) <= most_members), None)


def _solve_within(instance: Instance, settings: Settings, expected_samples: float) -> Result:
    """Where costs pack badly a target is barely provable, and takes endless samples. Then settle for less."""

    def watch(entry: Round) -> None:
        if entry.samples >= max(expected_samples, _FEW_SAMPLES) and (entry.ratio or 0) < settings.target:
            raise _Stalled(_SETTLING * min(entry.score / (entry.upper or 1), settings.target))

    try:
        return solve_instance(with_settings(instance, settings), Limits(settings.time_limit), watch)
    except _Stalled as stalled:
        lower = replace(settings, target=stalled.args[0])
    return solve_instance(with_settings(instance, lower), Limits(settings.time_limit))


def follow_up(
    result: Result, instance: Instance, seeds: np.ndarray, target: float, seconds: float
) -> FollowUps:
    settings, labels = instance.settings, instance.problem.graph.labels
    expected_samples = result.samples["selection"] * _growth(result, target)

    def extend(kept: list[Hashable], **changes: Any) -> tuple[float, list[Pick]]:
        """Return what the kept seeds bring, and the best further picks."""
        fixed: dict[str, Any] = {"algorithm": "ivm", "target": target, "ray": None, "checkpoint": None}
        fixed |= {"workers": local_workers(settings), "time_limit": seconds, "include": kept}
        further = _solve_within(instance, replace(settings, **fixed, **changes), expected_samples)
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
        rest, stand_ins = extend(result.seeds[:best] + result.seeds[best + 1 :], exclude=barred)
        # Other samples judged the rest, and their noise must not put a part of the plan above the whole.
        refusal = Refusal(result.seeds[best], min(rest, result.benefit.estimate), stand_ins)
    return FollowUps(picks[:_IN_LINE], picks[: max(within, 1)], refusal)
