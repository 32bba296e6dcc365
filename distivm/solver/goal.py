"""The search for a goal: the cheapest seeds whose lower bound reaches it, and a cost under which none can.

A round is that of a budget, with the budget fitted to the goal. The plan is as little of the selection as
should pass validation. The cheapest set that can expect the goal is a fixed set, so the bet against the
optimum holds for it too, and the bound's knapsack says what the goal costs at least.

Costs are those beyond the given nodes, unless they are said to be whole.
"""

import math
from dataclasses import replace

import numpy as np

from distivm import tuning
from distivm.coverage.selection import Selection
from distivm.coverage.swaps import trim
from distivm.solver import draws
from distivm.solver.bounds import ratio_of
from distivm.solver.budget import BudgetSearch
from distivm.solver.cascades import sure_worth
from distivm.solver.context import Context
from distivm.solver.instance import total_cost
from distivm.solver.reachable import check_reachable, offer, settle_for_some_plan, settle_for_sure_plan
from distivm.solver.run import NOBODY, Sampling
from distivm.solver.steering import Gap, distance
from distivm.solver.validation import Validator

_HEADROOM = 1.25  # of the budget over the plan's cost, so that the next fit is likely to lie within it
_TRIES = 3  # at a budget that suits the goal, and at a plan that passes


class GoalSearch(BudgetSearch):
    def __init__(self, context: Context, name: str, sampling: Sampling, delta: float) -> None:
        super().__init__(context, name, sampling, delta)
        cost = self.coverage.cost
        self._goal, self._costs = self.settings.goal or 0.0, cost[(cost > 0) & (cost < np.inf)]
        self._everything = float(self._costs.sum()) * (1 + 1e-9)
        self._given_cost = total_cost(cost, self.coverage.given, math.inf)

    @property
    def ratio(self) -> float | None:
        if (best := self.certificate.best) is None:
            return None
        return ratio_of(self.certificate.cost_lower or 0.0, self._given_cost + self._cost_of(best.seeds))

    def _cost_of(self, seeds: np.ndarray) -> float:
        return float(self.coverage.cost[seeds[len(self.coverage.given) :]].sum())

    def _spend(self, budget: float) -> None:
        self.plan.budget = min(budget, self._everything)
        self.coverage = replace(self.coverage, budget=self.plan.budget)

    def _select_again(self, like: Selection | None) -> Selection:
        """Run IGA at the present budget, with the valuation and the anchors of the round's selection."""
        anchors = self.plan.cut.anchors if self.plan.cut else NOBODY
        anchors = anchors if self.coverage.cost[anchors].sum() <= self.plan.budget else NOBODY
        valuation = self.smooth.valuation() if self.smooth else None
        return self.select(like.rate if like else 0.0, anchors, valuation=valuation)

    def _cost_for(self, selection: Selection, score: float) -> float:
        """Return the cost of the first seeds that have this score. Past the last, go on at its rate."""
        scores = np.append(selection.pinned_score, selection.pick_gains).cumsum()
        count = int(np.searchsorted(scores, score * (1 - 1e-12)))
        cost = self._cost_of(selection.seeds[: selection.shortlist.pinned + count])
        if count < len(scores):
            return cost
        rate = selection.rate or selection.score / (cost or 1.0) / 2
        return min(cost + (score - selection.score) / rate, self._everything) if rate else self._everything

    def _reaching(self, selection: Selection | None, score: float) -> Selection:
        """Return a selection whose first seeds have this score if any can. That may raise the budget."""
        selection = selection or self._select_again(None)
        while selection.score < score * (1 - 1e-12) and (budget := self.plan.budget) < self._everything:
            wanted = _HEADROOM * max(min(self._cost_for(selection, score), 8 * budget), budget)
            self._spend(max(float(self._costs.min()), wanted))
            selection = self._select_again(selection)
        budget = self.plan.budget
        for _ in range(_TRIES if selection.score >= score and len(selection.picks) else 0):
            # A dear last pick may overshoot by far, where cheaper ones would do.
            cost = self._cost_for(selection, score)
            dearest = float(selection.shortlist.cost[selection.picks].max(initial=0.0))
            if dearest <= cost / 100 or self._costs.min() == self._costs.max():
                break
            self._spend(cost * (1 - 1e-9))
            if (other := self._select_again(selection)).score < score:
                break
            selection = other
        self._spend(budget)
        return selection

    def _least_cost(self, *, noise: bool) -> float:
        """Return a cost under which no set can expect the goal, by this round's bounds."""
        knapsacks = (
            each for bound in self.bounds for each in (bound.knapsacks if noise else bound.noiseless)
        )
        least = max(each.cheapest(self._goal, self._bounded_budget) for each in knapsacks)
        grain = self.cost_grain
        return max(least, math.ceil(least / grain * (1 - 1e-9)) * grain) if grain else least

    def draw(self, work: float) -> float:
        if self.certificate.cost_lower is None:
            self.certificate.bound_cost(self._given_cost)
            check_reachable(self)
        self._spend(self.plan.budget)
        return super().draw(work)

    def choose_and_bound(self) -> float:
        plan = self.plan
        plan.bias *= math.sqrt(plan.seeds_seen[0] / (self.index.size or 1))  # luck fades
        score = self._goal + plan.bias
        cost = plan.budget or _HEADROOM * self._cost_for(self._reaching(None, score), score)
        for _ in range(_TRIES):
            self._spend(cost)
            self._bounded_budget, self._score = self.plan.budget, self.examine()
            self.selection = selection = self._reaching(self.selection, score)
            cost = self._cost_for(selection, score)
            # The bound is tight only if its prices were fitted at a budget near this cost.
            if cost <= self._bounded_budget <= 2 * cost or cost >= self._everything:
                break
            cost *= _HEADROOM
        self._cost_lower = self._least_cost(noise=True), self._least_cost(noise=False)
        self.certificate.bound_cost(self._given_cost + self._cost_lower[0])
        self._validator = Validator(self, trim(selection, score, self.check).seeds, self._goal)
        return self._goal + plan.bias

    def validate(self, work: float) -> Gap:
        """Validate the cheapest plan that should prove the goal. If it fails, or overshoots, try another."""
        plan = self.plan
        goal = self._goal
        margin = self._validator.loss(work) / tuning.AIM**2
        tried = set[float]()
        selection, error = self.selection, 0.0
        for _ in range(_TRIES):
            selection = self._reaching(selection, goal + plan.bias + min(margin, goal))
            trimmed = trim(selection, goal + plan.bias + min(margin, goal), self.check)
            cost, best = self._cost_of(trimmed.seeds), self.certificate.best
            if cost in tried or (tried and best and cost >= self._cost_of(best.seeds)):
                break
            tried.add(cost)
            self._validator = Validator(self, trimmed.seeds, goal + margin)
            answer = self._validator.validate(self.answer_of(trimmed), work)
            estimate, error = answer.estimate or 0.0, answer.standard_error
            is_narrow = answer.lower < goal <= estimate + error  # samples cannot show that a benefit is sure
            if (
                is_narrow
                and self.transposing_work <= work
                and (sure := sure_worth(self, answer.seeds)) >= goal
            ):
                answer = replace(answer, estimate=max(estimate, sure), lower=sure)
            plan.bias, margin = trimmed.score - estimate, estimate - answer.lower + 1.5 * error
            offer(self, replace(answer, selection_bias=max(plan.bias, 0.0)))
            if answer.lower >= goal and work > tuning.CHEAP_WORK:
                break
        assert selection is not None
        gap = self._gap(selection, error)
        if self.certificate.best is None or gap.growth_left <= 1:
            settle_for_sure_plan(self)
        self._spend(_HEADROOM * self._cost_for(selection, goal + plan.bias + margin))
        return replace(gap, proven=distance(self.ratio or 0.0, 1.0))

    def _gap(self, selection: Selection, error: float) -> Gap:
        """The parts are those of a budget, but they are ratios of costs."""

        def whole_cost(score: float) -> float:
            return self._given_cost + self._cost_for(selection, score)

        def validation(work: float) -> float:
            return distance(needed, whole_cost(score + min(self._validator.loss(work), self._goal)))

        score = self._goal + self.plan.bias
        noisy, noiseless = (self._given_cost + each for each in self._cost_lower)
        needed, bound = whole_cost(score), self.bounds[0]
        luck_in_benefit = score * min(self.luck, 1.0) + 2.5 * error
        lasting = max(distance(noiseless, whole_cost(score - luck_in_benefit)), 0.0)
        # A plan that is worth just the goal is never proven, so a precision of the benefit ends the search.
        precision = distance(bound.ceiling, bound.upper) + error / (self._goal or 1.0)
        is_done = not self.mass or (precision < tuning.MOST_REGRET and self.index.work > tuning.CHEAP_WORK)
        return Gap(
            noise=distance(noisy, noiseless),
            relaxation=lasting,
            luck=distance(noiseless, needed) - lasting,
            validation=validation,
            before_validation=distance(self.certificate.cost_lower or 0.0, needed),
            proven=math.inf,
            regret=0.0,  # the cost is what is proven
            work=max(self.index.work, 1),
            growth_left=1.0 if is_done else draws.largest_size(self) / self.index.size,
        )

    def finish(self) -> None:
        settle_for_some_plan(self)
