"""Solve an instance under its rules, within its one δ."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from distivm.algorithms.solution import solve_instance
from distivm.engine.context import open_context
from distivm.engine.descriptions import describe_settings
from distivm.engine.instance import Instance, total_cost
from distivm.engine.limits import Limits, Stopped
from distivm.errors import InputError, flag
from distivm.result import Benefit, LeastShare, PlainPlan, Result, Round
from distivm.rules.benefit_parts import Parts
from distivm.rules.group_reach import asked_shares, describe_groups, group_objectives
from distivm.rules.groups import groups_of
from distivm.rules.measurement import Measurement, first_gains, measure_closely
from distivm.rules.objectives import Objective, Task, total_of
from distivm.rules.plain_runs import share_of, solve_plainly, within
from distivm.rules.rule_progress import Progress
from distivm.rules.rule_search import FINISHED, Search
from distivm.rules.scenarios import (
    Optimum,
    best_possible,
    scenario_instance,
    variants_of,
    verdict,
)
from distivm.rules.seed_limits import Allowance, allowance_of
from distivm.rules.unmet_floors import unmet_floors

# Shares of δ: the plain plan, its figures by part, the search, the search for the nearest plan to the floors,
# the best possible in each scenario of --robust, and what is left for judging scenarios.
_PLAIN, _PLAIN_PARTS, _SEARCH, _NEAREST, _OPTIMA, _UNSPENT = 0.1, 0.05, 0.5, 0.1, 0.15, 0.1
_TIME_FOR_PLAIN, _TIME_FOR_OPTIMA = 0.3, 0.5  # shares of what is left of a time limit
_GLANCE = 0.1  # of the usual samples, for the plain plan's least share
GIVEN = "the given probabilities"


def connection(instance: Instance) -> AbstractContextManager[None]:
    """One connection to Ray serves all the runs of a call, and has room for all their graphs."""
    problem, settings = instance.problem, instance.settings
    if not settings.ray:
        return nullcontext()
    from distivm.executors.ray_connection import ray_connection

    graph = 12 * problem.arc_count + 64 * problem.node_count
    return ray_connection(settings.ray, settings.workers, graph * (2 + len(settings.scenarios or ())))


def solve_under_rules(
    instance: Instance, limits: Limits, on_round: Callable[[Round], None] | None = None
) -> Result:
    """Return the plan. Its groups and scenarios are filled in only as far as the rules needed them."""
    if not instance.settings.rules:
        return solve_instance(instance, limits, on_round)
    allowance = allowance_of(instance)
    asked_shares(instance)  # a misspelt group is refused before any work
    with connection(instance), limits:
        result = _Planning(instance, allowance, limits, on_round).solve()
    parameters = result.parameters | describe_settings(instance) | {"workers": result.parameters["workers"]}
    statistics = result.statistics | {"unspent_delta": parameters["delta"] * _UNSPENT}
    seconds = result.seconds | dict.fromkeys(["solve", "choose"], limits.elapsed)
    return replace(result, parameters=parameters, statistics=statistics, seconds=seconds)


@dataclass
class _Planning:
    instance: Instance
    allowance: Allowance
    limits: Limits
    on_round: Callable[[Round], None] | None

    def __post_init__(self) -> None:
        self.settings = self.instance.settings
        self.delta = self.settings.failure_chance(len(self.instance.cost))

    def _added(self, seeds: np.ndarray) -> np.ndarray:
        return seeds[~np.isin(seeds, self.allowance.forced)]

    def solve(self) -> Result:
        instance, settings = self.instance, self.settings
        unruled = within(settings, "plain", random_seed=settings.random_seed, delta=self.delta * _PLAIN)
        plain = solve_plainly(replace(instance, settings=unruled), share_of(self.limits, _TIME_FOR_PLAIN))
        seeds = instance.problem.graph.labels.find(plain.seeds)
        # It is the answer too if it obeys the rules, and is proven near enough to a bound that ignores them.
        serves = not (settings.fair or settings.robust) and self.allowance.admits(self._added(seeds))
        serves &= plain.stop_reason == "target" or not self.limits.remaining
        if serves and settings.min_reach is None:
            return self._passed_on(plain)

        variants = variants_of(settings) if settings.robust else []
        scenarios = [scenario_instance(instance, each) for each in variants]
        optima = self._optima([instance, *scenarios], [GIVEN, *map(str, variants)]) if variants else []
        with open_context(instance, share_of(self.limits), None) as context:
            parts = Parts(context, "rules", scenarios)
            task = self._task(parts, optima)
            search = Search(parts, task, self.allowance, self.delta * _SEARCH, "best", self.on_round)
            by_part = None
            if settings.fair or settings.robust or serves:
                by_part = measure_closely(parts, seeds, self.delta * _PLAIN_PARTS, 1.0 if serves else _GLANCE)
                if serves and search.proves_floors(by_part):
                    return replace(self._passed_on(plain), groups=describe_groups(parts, by_part))
            starts = [self._added(each) for each in (seeds, *(optimum.seeds for optimum in optima))]
            found = search.run(
                starts, 1.0 if settings.fair or settings.robust else plain.optimum_upper, scenarios
            )
            self._settle_floors(search, found)
            result = self._result(plain, search, found, by_part)
            if optima:
                assert found.best is not None
                benefits = (found.best.benefit(parts, [len(parts.given) + at]) for at in range(len(variants)))
                judged = map(verdict, map(str, variants), benefits, optima[1:])
                result = replace(result, scenarios=list(judged))
        statistics = {
            name: result.statistics.get(name, 0) + value for name, value in context.statistics.items()
        }
        return replace(result, statistics=result.statistics | statistics)

    def _passed_on(self, plain: Result) -> Result:
        for entry in plain.rounds if self.on_round else ():
            self.on_round(entry)  # type: ignore[misc]
        return plain

    def _optima(self, instances: Sequence[Instance], names: Sequence[str]) -> list[Optimum]:
        """A share of the best possible loses the gap between its bounds twice, so they must be close."""
        delta, target = self.delta * _OPTIMA / len(names), 1 - (1 - self.settings.wanted_ratio) / 4
        return [
            best_possible(
                each,
                f"scenario {name}",
                delta,
                target,
                share_of(self.limits, _TIME_FOR_OPTIMA / (len(names) - at)),
            )
            for at, (each, name) in enumerate(zip(instances, names, strict=True))
        ]

    def _task(self, parts: Parts, optima: Sequence[Optimum]) -> Task:
        total, floors = total_of(parts), group_objectives(parts, asked_shares(self.instance))
        aims = [total]
        if self.settings.fair:
            aims = group_objectives(parts, dict.fromkeys(range(len(groups_of(self.instance).names)), 1.0))
        elif optima:
            places = [parts.given, *((at,) for at in range(len(parts.given), len(parts)))]
            names = [GIVEN, *map(str, variants_of(self.settings))]
            aims = [
                Objective(name, at, best.benefit.estimate or best.upper, (best.benefit.lower, best.upper))
                for name, at, best in zip(names, places, optima, strict=True)
                if best.upper > 0  # where nothing can be had, every plan is the best
            ]
        if not aims:
            why = "no group has any benefit" if self.settings.fair else "no plan is worth anything"
            raise InputError(
                f"{flag('fair' if self.settings.fair else 'robust')} has no share to raise: {why}."
            )
        return Task(aims, floors, total)

    def _settle_floors(self, search: Search, found: Progress) -> None:
        """If no plan is proven to meet the floors, seek the nearest. It meets them, or is an error."""
        if (found.best and search.proves_floors(found.best)) or found.stop_reason not in FINISHED:
            return
        task = Task(search.task.floors, [], search.task.total)
        nearest = Search(search.parts, task, self.allowance, self.delta * _NEAREST, "nearest")
        other = nearest.run([found.plan], np.inf)
        assert other.best is not None
        impossible = found.upper < 0 or other.upper < 1 - 1e-9
        if not search.proves_floors(other.best) and (impossible or other.stop_reason in FINISHED):
            raise unmet_floors(nearest, other, impossible=impossible)
        found.best, found.gains = other.best, other.gains
        found.selection_samples += other.selection_samples
        found.validation_samples += other.validation_samples
        reached = search.ratio(found) >= self.settings.wanted_ratio
        found.stop_reason = (
            "target" if reached else "gap" if other.stop_reason in FINISHED else other.stop_reason
        )

    def _result(
        self, plain: Result, search: Search, found: Progress, plain_parts: Measurement | None
    ) -> Result:
        instance, settings, parts, best = self.instance, self.settings, search.parts, found.best
        assert best is not None
        benefit, least = best.benefit(parts, parts.given), search.least(best, search.task.aims)
        by_share, upper = settings.fair or settings.robust, max(found.upper, least.lower)
        gains, measured = self._gains(parts, found, benefit)
        plain_share = (
            min(search.least(plain_parts, search.task.aims).estimate, 1.0)
            if by_share and plain_parts
            else None
        )
        return replace(
            plain,
            seeds=instance.problem.graph.labels.take(best.seeds),
            seed_costs=instance.cost[best.seeds].tolist(),
            seed_gains=gains.tolist(),
            gains_measured=measured,
            cost=total_cost(instance.cost, best.seeds, settings.budget),
            benefit=benefit,
            optimum_upper=max(plain.optimum_upper, benefit.lower) if by_share else upper,
            certified_ratio=search.ratio(found),
            stop_reason=found.stop_reason,
            samples={
                "selection": plain.samples["selection"] + found.selection_samples,
                "validation": plain.samples["validation"] + found.validation_samples,
            },
            rounds=found.rounds,
            remarks=[*self._remarks(search, found, measured=measured), *parts.context.remarks],
            groups=describe_groups(parts, best),
            least_share=LeastShare(min(least.estimate, 1.0), least.lower, upper) if by_share else None,
            plain_plan=PlainPlan(plain.benefit, plain_share),
        )

    def _gains(self, parts: Parts, found: Progress, benefit: Benefit) -> tuple[np.ndarray, bool]:
        """Share out the validated benefit as the pool does. Say whether that is a measurement."""
        assert found.best is not None
        seeds, forced = found.best.seeds, self.allowance.forced
        gains = np.ones(len(seeds))
        measured = len(found.gains) == len(seeds) - len(forced) and found.validations > 0
        if measured:
            try:
                gains = np.concatenate([first_gains(parts, forced), found.gains])
            except Stopped:
                measured = False
        return gains * (benefit.estimate / gains.sum() if gains.any() else 0.0), measured or len(seeds) < 2

    def _remarks(self, search: Search, found: Progress, *, measured: bool) -> Iterator[str]:
        assert found.best is not None
        if not search.proves_floors(found.best):
            yield "These seeds are not proven to meet the floors of --min-reach."
        if not len(found.best.seeds):
            yield "No node that the budget and the rules allow was seen to add anything."
        elif self.settings.fair and not search.least(found.best, search.task.aims):
            missed = next(aim.name for aim in search.task.aims if not search.share(found.best, aim))
            yield f"No plan was found that reaches every group: this one was not seen to reach {missed!r}."
        if found.stop_reason == "gap":
            yield f"Under these rules the proof did not reach the target of {self.settings.target:g}."
        elif found.stop_reason != "target":
            why = "was interrupted" if found.stop_reason == "interrupted" else "reached its time limit"
            yield f"The run {why}; this is the best answer so far, with the ratio it proved."
        if not measured:
            yield "What each seed adds could not be measured. The gains shown only share out the total."
