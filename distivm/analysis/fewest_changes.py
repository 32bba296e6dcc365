"""`--current`: change as few people of the list in use as the target allows.

Plain solves bound the optimum and give a new plan. If the list is not proven against that bound, its weakest
members are dropped, and the solver spends their money anew. A search finds the fewest that will do.

The bound on the optimum holds whatever list it is set against. Each list's lower bound comes from a solve of
its own, with fresh random numbers and its own share of δ. So all of them hold at once.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from distivm.errors import Caution, flag
from distivm.result import Result, Round
from distivm.result.estimates import capped
from distivm.result.solve_result import Changes
from distivm.rules.judgement import judge_plan
from distivm.rules.plain_runs import solve_plainly, within
from distivm.rules.planning import connection
from distivm.runtime.arrays import read_only
from distivm.solver.descriptions import describe_settings
from distivm.solver.instance import Instance, find_nodes, total_cost, with_settings
from distivm.solver.limits import Limits
from distivm.solver.rounds import FINISHED

# A solve here may leave open these shares of what the target leaves open. Less takes more samples, and
# spares changes that only noise would ask for.
_OPEN_FOR_OPTIMUM, _OPEN_FOR_LIST, _OPEN_FOR_CLOSE_CALL = 1 / 3, 1 / 4, 1 / 16
_AS_GOOD = 0.98  # where no plan proves the target, a list need only prove this share of the new plan's bound


@dataclass
class _Search:
    instance: Instance
    limits: Limits
    on_round: Callable[[Round], None] | None
    solves: list[Result] = field(default_factory=list)
    plans: list[Result] = field(default_factory=list)  # those of the solves that were of the whole problem

    @property
    def plan(self) -> Result:
        return max(self.plans, key=lambda plan: plan.benefit.lower)

    @property
    def upper(self) -> float:
        return min(plan.optimum_upper for plan in self.plans)

    @property
    def needed(self) -> float:
        """The lower bound that a list must have."""
        wanted, best = self.instance.settings.wanted_ratio * self.upper, self.plan.benefit.lower
        return wanted if best >= wanted else _AS_GOOD * best

    @property
    def cut_short(self) -> str | None:
        reasons = (each.stop_reason for each in self.solves if each.stop_reason not in FINISHED)
        return "interrupted" if self.limits.interrupted else next(reasons, None)

    def passes(self, result: Result) -> bool:
        return result.benefit.lower >= self.needed

    def nodes(self, result: Result) -> np.ndarray:
        return find_nodes(self.instance.problem, result.seeds, "A plan")

    def _solve(self, instance: Instance, left_open: float, **changes: Any) -> Result:
        """Solve number k has 1 / (k + 1)(k + 2) of δ. These sum to a half."""
        settings, number = instance.settings, len(self.solves) + 1
        delta = settings.failure_chance(len(instance.cost)) / ((number + 1) * (number + 2))
        target = 1 - (1 - settings.wanted_ratio) * left_open
        settings = within(settings, f"current-{number}", delta=delta, target=target, **changes)
        with self.limits.afterwards(0.0 if self.limits.remaining else 1 / 2):
            self.solves.append(solve_plainly(with_settings(instance, settings), self.limits, self.on_round))
        return self.solves[-1]

    def bound_optimum(self, left_open: float) -> None:
        self.plans.append(self._solve(self.instance, left_open))

    def _among(self, nodes: np.ndarray) -> Instance:
        cost = np.full(len(self.instance.cost), np.inf)
        cost[nodes] = self.instance.cost[nodes]
        return replace(self.instance, problem=replace(self.instance.problem, cost=read_only(cost)))

    def _with_required(self, instance: Instance, nodes: np.ndarray, left_open: float) -> Result:
        return self._solve(instance, left_open, include=instance.problem.graph.labels.take(nodes))

    def certified(self, nodes: np.ndarray, left_open: float = _OPEN_FOR_LIST) -> Result:
        """Return just these seeds, with their gains and their lower bound."""
        return self._with_required(self._among(nodes), nodes, left_open)

    def sharpened(self, result: Result) -> Result:
        """Certify again, more closely, a list that seems to fail only by the noise in its bound."""
        hoped = result.benefit + result.benefit.standard_error
        if self.passes(result) or hoped < self.needed or self.cut_short:
            return result
        return self.certified(self.nodes(result), _OPEN_FOR_CLOSE_CALL)

    def completed(self, kept: np.ndarray) -> Result:
        """Return these seeds, and the best others that the rest of the budget buys."""
        return self.sharpened(self._with_required(self.instance, kept, _OPEN_FOR_LIST))

    def weakest_first(self, listed: np.ndarray) -> np.ndarray:
        """Return those of the list whom the new plan lacks, by what it should gain to replace them."""
        cost, planned = self.instance.cost, self.nodes(self.plan)
        ranked = self._solve(self._among(listed), _OPEN_FOR_LIST, budget=total_cost(cost, listed, math.inf))
        gains = np.zeros(len(cost))
        gains[self.nodes(ranked)] = ranked.seed_gains
        is_new = ~np.isin(planned, listed)
        worth_of_money = np.array(self.plan.seed_gains)[is_new].sum() / (cost[planned[is_new]].sum() or 1.0)
        doubtful = listed[~np.isin(listed, planned) & (cost[listed] > 0)]
        return doubtful[np.argsort(gains[doubtful] - worth_of_money * cost[doubtful], kind="stable")]

    def with_fewest_dropped(self, listed: np.ndarray) -> Result:
        """Try dropping 0, 1, 3, 7, ... members until that will do, and then bisect."""
        instance, order, tried = self.instance, self.weakest_first(listed), dict[int, Result]()

        def kept(count: int) -> np.ndarray:
            return listed[~np.isin(listed, order[:count])]

        def will_do(count: int) -> bool:
            if not self.cut_short:
                tried[count] = self.completed(kept(count))
            return count in tried and self.passes(tried[count])

        counts = range(len(order) + 1)
        low = high = bisect_left(counts, True, key=lambda count: _fits(instance, kept(count)))
        step = 1
        while not will_do(high) and high < len(order):
            low, high, step = high + 1, min(high + step, len(order)), 2 * step
        if high in tried and self.passes(tried[high]):
            bisect_left(counts, True, low, high, key=will_do)
        return next((tried[count] for count in sorted(tried) if self.passes(tried[count])), self.plan)

    def with_fewest_added(self, result: Result, listed: np.ndarray) -> Result:
        """Leave out newcomers whom the target does not need, as when the budget has grown."""
        seeds, gains = self.nodes(result), np.array(result.seed_gains)
        new = np.flatnonzero(~np.isin(seeds, listed))
        new = new[np.argsort(gains[new], kind="stable")]
        needless = new[gains[new].cumsum() <= result.benefit.lower - self.needed]
        if not len(needless) or self.cut_short:
            return result
        shorter = self.sharpened(self.certified(np.delete(seeds, needless)))
        return shorter if self.passes(shorter) else result

    def answer(self, listed: np.ndarray) -> Result:
        self.bound_optimum(1.0)
        as_it_is = self.certified(listed) if len(listed) and _fits(self.instance, listed) else None
        if not (as_it_is and self.passes(as_it_is)) and not self.cut_short:
            self.bound_optimum(_OPEN_FOR_OPTIMUM)
        if as_it_is and self.passes(as_it_is := self.sharpened(as_it_is)):
            return as_it_is
        if self.cut_short or not len(listed):
            return self.plan
        return self.with_fewest_added(self.with_fewest_dropped(listed), listed)


def _fits(instance: Instance, nodes: np.ndarray) -> bool:
    return total_cost(instance.cost, nodes, instance.settings.budget) <= instance.settings.budget


def solve_from_current(
    instance: Instance, limits: Limits, on_round: Callable[[Round], None] | None = None
) -> Result:
    """Whoever has left the graph, or can no longer be a seed, is removed. The required are added."""
    settings, labels = instance.settings, instance.problem.graph.labels
    in_use = list({str(label): label for label in settings.current}.values())
    current = labels.find(in_use)
    listed = current[(current >= 0) & np.isfinite(instance.cost[current])]
    listed = np.array(list(dict.fromkeys([*instance.included, *listed])), np.int64)
    search, delta = _Search(instance, limits, on_round), settings.failure_chance(len(instance.cost))
    with connection(instance), limits:
        result = search.answer(listed)
        seeds = search.nodes(result)
        judged = judge_plan(instance, seeds, settings.budget, delta / 2, limits)
    upper = max(search.upper, result.benefit.lower)
    ratio = result.benefit.lower / upper if upper else 1.0
    remarks = [*(text for text in result.remarks if isinstance(text, Caution) or not len(seeds))]
    if search.cut_short and result is search.plan and len(listed):
        remarks.append(
            Caution(f"The run was cut short, so it may change more of {flag('current')} than need be.")
        )
    benefit = capped(result.benefit, upper)  # the list's own solve had another upper bound
    scale = benefit / result.benefit if result.benefit else 1.0
    return replace(
        result,
        benefit=benefit,
        seed_gains=[scale * gain for gain in result.seed_gains],
        changes=Changes(
            added=labels.take(seeds[~np.isin(seeds, current)]),
            removed=[in_use[at] for at in np.flatnonzero(~np.isin(current, seeds))],
        ),
        optimum_upper=upper,
        certified_ratio=ratio,
        stop_reason=search.cut_short or ("target" if ratio >= settings.wanted_ratio else "gap"),
        # These describe the plain solve, by which the explanation judges whether to solve again.
        samples=search.plans[0].samples,
        rounds=search.plans[0].rounds,
        statistics=search.plans[0].statistics | {"unspent_delta": 0.0},
        seconds=result.seconds | {"solve": limits.elapsed, "choose": limits.elapsed},
        parameters=describe_settings(instance) | {"workers": result.parameters["workers"]},
        remarks=[*remarks, *judged.remarks],
        groups=judged.groups,
        scenarios=judged.scenarios,
    )
