"""Solve an instance under its rules, within its one δ."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from distivm.errors import InputError, flag
from distivm.executors.backends import one_connection
from distivm.result import Benefit, LeastShare, PlainPlan, Result, Round
from distivm.result.estimates import capped
from distivm.rules.benefit_parts import Parts
from distivm.rules.group_reach import asked_shares, describe_groups, group_objectives
from distivm.rules.groups import groups_of
from distivm.rules.measurement import benefit_of, first_gains, measure_closely
from distivm.rules.objectives import Objective, Task, total_of
from distivm.rules.plain_runs import breaks_rules, is_good_start, solve_plainly, within
from distivm.rules.rule_search import RuleSearch
from distivm.rules.scenarios import (
    Optimum,
    best_possible,
    scenario_instance,
    variants_of,
    verdict,
)
from distivm.rules.seed_limits import Allowance, allowance_of
from distivm.rules.unmet_floors import unmet_floors
from distivm.solver.certificate import Answer
from distivm.solver.context import open_context
from distivm.solver.descriptions import describe_settings
from distivm.solver.instance import Instance, total_cost
from distivm.solver.limits import Limits, Stopped
from distivm.solver.rounds import FINISHED, run_rounds
from distivm.solver.solution import solve_instance
from distivm.solver.state import State

# Shares of δ: the plain plan, its figures by part, the search, the search for the nearest plan to the floors,
# the best possible in each scenario of --robust, and what is left for judging scenarios.
_PLAIN, _PLAIN_PARTS, _SEARCH, _NEAREST, _OPTIMA, _UNSPENT = 0.1, 0.05, 0.5, 0.1, 0.15, 0.1
_GLANCE = 0.1  # of the usual samples, for the plain plan's least share
GIVEN = "the given probabilities"


def connection(instance: Instance) -> AbstractContextManager[None]:
    """Connect to Ray with room for the plain run's graph, that of the parts, and one for each scenario."""
    settings = instance.settings
    return one_connection(instance.problem, settings, graphs=2 + len(settings.scenarios or ()))


def solve_under_rules(
    instance: Instance,
    limits: Limits,
    on_round: Callable[[Round], None] | None = None,
    is_enough: Callable[[State], bool] = lambda _: False,
) -> Result:
    """Return the plan. Its groups and scenarios are filled in only as far as the rules needed them."""
    if not instance.settings.rules:
        return solve_instance(instance, limits, on_round, is_enough)
    allowance = allowance_of(instance)
    asked_shares(instance)  # a misspelt group is refused before any work
    with connection(instance), limits:
        result = _Planning(instance, allowance, limits, on_round, is_enough).solve()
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
    is_enough: Callable[[State], bool]  # as in `run_rounds`

    def __post_init__(self) -> None:
        self.settings = self.instance.settings
        self.delta = self.settings.failure_chance(len(self.instance.cost))

    def solve(self) -> Result:
        instance, settings, allowance = self.instance, self.settings, self.allowance
        unruled = within(settings, "plain", random_seed=settings.random_seed, delta=self.delta * _PLAIN)
        by_share = settings.fair or settings.robust
        is_enough = is_good_start if by_share or settings.min_reach else breaks_rules(allowance)
        plain = solve_plainly(
            replace(instance, settings=unruled),
            self.limits,
            is_enough=lambda state: is_enough(state) or self.is_enough(state),
        )
        seeds = instance.problem.graph.labels.find(plain.seeds)
        # It is the answer too if it obeys the rules, and is proven near enough to a bound that ignores them.
        serves = not by_share and allowance.admits(allowance.added(seeds))
        serves &= plain.certified_ratio >= settings.wanted_ratio or not self.limits.remaining
        if serves and settings.min_reach is None:
            return self._passed_on(plain)

        variants = variants_of(settings) if settings.robust else []
        scenarios = [scenario_instance(instance, each) for each in variants]
        optima = self._optima([instance, *scenarios], [GIVEN, *map(str, variants)]) if variants else []
        with open_context(instance, self.limits, self.on_round) as context:
            parts = Parts(context, "rules", scenarios)
            starts = [allowance.added(each) for each in (seeds, *(optimum.seeds for optimum in optima))]
            task, upper = self._task(parts, optima), 1.0 if by_share else plain.optimum_upper
            search = RuleSearch(
                parts, task, allowance, self.delta * _SEARCH, "best", starts, upper, scenarios
            )
            by_part = None
            if by_share or serves:
                by_part = measure_closely(parts, seeds, self.delta * _PLAIN_PARTS, 1.0 if serves else _GLANCE)
                if serves and search.proves_floors(by_part):
                    return replace(self._passed_on(plain), groups=describe_groups(parts, by_part))
            run_rounds(search, self.is_enough)
            context.on_round = None
            self._settle_floors(search)
            result = self._result(plain, search, by_part)
            if optima and (best := search.state.certificate.best):
                benefits = (benefit_of(parts, best, [len(parts.given) + at]) for at in range(len(variants)))
                judged = map(verdict, map(str, variants), benefits, (each.upper for each in optima[1:]))
                remarks = [*result.remarks, *(remark for each in optima for remark in each.remarks)]
                result = replace(result, scenarios=list(judged), remarks=remarks)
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
        delta, left_open = self.delta * _OPTIMA / len(names), 1 - self.settings.wanted_ratio
        return [
            best_possible(each, f"scenario {name}", delta, 1 - left_open / 4, self.limits, 1 - left_open / 3)
            for each, name in zip(instances, names, strict=True)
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

    def _settle_floors(self, search: RuleSearch) -> None:
        """If no plan is proven to meet the floors, seek the nearest. It meets them, or is an error."""
        state, best = search.state, search.state.certificate.best
        if (best and search.proves_floors(best)) or state.stop_reason not in FINISHED:
            return
        task, delta = Task(search.task.floors, [], search.task.total), self.delta * _NEAREST
        nearest = RuleSearch(search.parts, task, self.allowance, delta, "nearest", [state.plan.seeds], np.inf)
        run_rounds(nearest)
        other, found = nearest.state, nearest.state.certificate
        assert found.best is not None
        impossible = state.certificate.upper < 0 or found.upper < 1 - 1e-9
        if not search.proves_floors(found.best) and (impossible or other.stop_reason in FINISHED):
            raise unmet_floors(nearest, impossible=impossible)
        state.certificate.offer(found.best, search.rank)
        state.selection_samples += other.selection_samples
        state.validation_samples += other.validation_samples
        if (search.ratio or 0.0) >= self.settings.wanted_ratio:
            state.stop_reason = "target"
        else:
            state.stop_reason = "gap" if other.stop_reason in FINISHED else other.stop_reason

    def _result(self, plain: Result, search: RuleSearch, plain_parts: Answer | None) -> Result:
        instance, settings, parts, state = self.instance, self.settings, search.parts, search.state
        best, by_share = state.certificate.best, settings.fair or settings.robust
        assert best is not None
        assert state.stop_reason is not None
        benefit, least = benefit_of(parts, best, parts.given), search.least(best, search.task.aims)
        upper = max(state.certificate.upper, least.lower)
        optimum_upper = max(plain.optimum_upper, benefit.lower) if by_share else upper
        benefit = capped(benefit, optimum_upper)
        gains, measured = self._gains(parts, best, benefit)
        plain_share = None
        if by_share and plain_parts:
            plain_share = min(search.least(plain_parts, search.task.aims).estimate, 1.0)
        return replace(
            plain,
            seeds=instance.problem.graph.labels.take(best.seeds),
            seed_costs=instance.cost[best.seeds].tolist(),
            seed_gains=gains.tolist(),
            gains_measured=measured,
            cost=total_cost(instance.cost, best.seeds, settings.budget),
            benefit=benefit,
            optimum_upper=optimum_upper,
            certified_ratio=search.ratio or 0.0,
            stop_reason=state.stop_reason,
            samples={
                "selection": plain.samples["selection"] + state.selection_samples,
                "validation": plain.samples["validation"] + state.validation_samples,
            },
            rounds=state.rounds,
            remarks=[*self._remarks(search, best, measured=measured), *parts.context.remarks],
            groups=describe_groups(parts, best),
            least_share=LeastShare(min(least.estimate, upper), least.lower, upper) if by_share else None,
            plain_plan=PlainPlan(plain.benefit, plain_share),
        )

    def _gains(self, parts: Parts, best: Answer, benefit: Benefit) -> tuple[np.ndarray, bool]:
        """Share out the validated benefit as the pool does. Say whether that is a measurement."""
        forced, gains = self.allowance.forced, np.ones(len(best.seeds))
        measured = len(best.gains) == len(best.seeds) - len(forced) and not (parts.hurried and len(forced))
        if measured:
            try:
                gains = np.concatenate([first_gains(parts, forced), best.gains])
            except Stopped:
                measured = False
        return gains * (benefit.estimate / gains.sum() if gains.any() else 0.0), measured or len(gains) < 2

    def _remarks(self, search: RuleSearch, best: Answer, *, measured: bool) -> Iterator[str]:
        reason = search.state.stop_reason
        if not search.proves_floors(best):
            yield "These seeds are not proven to meet the floors of --min-reach."
        if not len(best.seeds):
            yield "No node that the budget and the rules allow was seen to add anything."
        elif self.settings.fair and not search.least(best, search.task.aims):
            missed = next(aim.name for aim in search.task.aims if not search.share(best, aim))
            yield f"No plan was found that reaches every group: this one was not seen to reach {missed!r}."
        if reason == "gap":
            yield f"Under these rules the proof did not reach the target of {self.settings.target:g}."
        elif reason != "target":
            why = "was interrupted" if reason == "interrupted" else "reached its time limit"
            yield f"The run {why}; this is the best answer so far, with the ratio it proved."
        if not measured:
            yield "What each seed adds could not be measured. The gains shown only share out the total."
