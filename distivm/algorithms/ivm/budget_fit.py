"""Under a goal: greedy's order on one round's samples, at whatever budget a needed score takes."""

import math
from dataclasses import replace

import numpy as np

from distivm.algorithms.ivm.lower_bound import turning_work
from distivm.algorithms.ivm.plan import IvmPlan
from distivm.algorithms.ivm.smooth import Smooth
from distivm.coverage.selection import Selection
from distivm.engine.instance import total_cost
from distivm.engine.run import Run

HEADROOM = 1.2  # of the budget over the plan's cost, so that the next fit is likely to lie within it
TRIES = 4
_MOST_GROWTH = 8  # of the budget, in one step


class BudgetFit:
    """Costs are those beyond the given nodes."""

    def __init__(self, run: Run, plan: IvmPlan) -> None:
        self._run, self.plan, cost = run, plan, run.coverage.cost
        self.smooth: Smooth | None = None
        self.chooses_smoothly = True
        self._costs = cost[(cost > 0) & (cost < np.inf)]
        self._rate = 0.0  # at the margin of the last selection
        self.everything = float(self._costs.sum()) * (1 + 1e-9)
        self.given_cost = total_cost(cost, run.coverage.given, math.inf)
        self.may_turn_round = turning_work(run, plan) < math.inf
        self.spend(plan.budget)

    def spend(self, budget: float) -> None:
        """Set the run's budget. It always covers the anchors."""
        anchors = float(self._run.coverage.cost[self.plan.cut.anchors].sum()) if self.plan.cut else 0.0
        self.plan = replace(self.plan, budget=min(max(budget, anchors * (1 + 1e-9)), self.everything))
        self._run.coverage = replace(self._run.coverage, budget=self.plan.budget)

    def cost_of(self, seeds: np.ndarray) -> float:
        return float(self._run.coverage.cost[seeds[len(self._run.coverage.given) :]].sum())

    def prefix_length(self, selection: Selection, score: float) -> int:
        """Return how many first seeds have this score: more than there are, if all fall short."""
        scores = np.append(selection.pinned_score, selection.pick_gains).cumsum()
        return selection.shortlist.pinned + int(np.searchsorted(scores, score * (1 - 1e-12)))

    def _select(self) -> Selection:
        plan, estimate = self.plan, self.smooth.estimate if self.smooth and self.chooses_smoothly else None
        rate = self._rate or (plan.smooth_rate if estimate else plan.rate)
        selection = self._run.select(rate, plan.cut.anchors if plan.cut else None, estimate)
        self._rate = selection.rate
        return selection

    def reaching(self, selection: Selection | None, score: float) -> tuple[Selection, float]:
        """Return a selection whose first seeds have this score if any can, and their cost."""
        selection = selection or self._select()
        while (length := self.prefix_length(selection, score)) > len(selection.seeds):
            budget = self.plan.budget
            if budget >= self.everything:
                return selection, self.cost_of(selection.seeds)
            wanted = budget + 2 * (score - selection.score) / (selection.rate or 1e-300)
            self.spend(
                max(float(self._costs.min()), min(max(wanted, HEADROOM * budget), _MOST_GROWTH * budget))
            )
            selection = self._select()
        budget, cost = self.plan.budget, self.cost_of(selection.seeds[:length])
        for _ in range(TRIES):  # a dear last pick may overshoot by far, where cheaper ones would do
            last = (
                self._run.coverage.cost[selection.seeds[length - 1]]
                if length > selection.shortlist.pinned
                else 0.0
            )
            if last <= (1 - self._run.settings.target) / 4 * cost or self._costs.min() == self._costs.max():
                break
            self.spend(cost * (1 - 1e-9))
            other = self._select()
            if (length := self.prefix_length(other, score)) > len(other.seeds):
                break
            selection, cost = other, self.cost_of(other.seeds[:length])
        self.spend(budget)
        return selection, cost
