"""What if the probabilities are wrong: the range of the benefit, and whether the choice and advice hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from distivm.analysis.effort import Effort, PlanSimulator, TooMuchWork, percentiles_of
from distivm.analysis.findings import CautiousSpending, Pick, Reason, ScenarioOutcome, Spending
from distivm.analysis.further_solves import SEED_RULES, FurtherSolver
from distivm.analysis.simulation import Simulation
from distivm.assembly.campaign import in_scenario
from distivm.result import Evaluation, Result
from distivm.result.caveats import usual_scenarios
from distivm.sampling.forward import BYTES_PER_ARC
from distivm.solver.instance import Instance, find_nodes
from distivm.solver.limits import Limits

_CASCADES_OF_A_SOLVE = 32  # where the effort allows fewer, samples are giants, and a solve is slow
_TARGET = 0.85  # the plans found are far nearer the best than is proven, and only they are used
_CURVE_POINTS = 8  # at which the spending curve is simulated again; each costs as much as a rival does


def asked_scenarios(answer: Result | Evaluation) -> list[ScenarioOutcome]:
    """Return the scenarios that were asked for, which the run has judged and certified."""
    return [
        ScenarioOutcome(each.name, each.name, each.benefit, None, each.certified_ratio, proven=True)
        for each in answer.scenarios
    ]


@dataclass(frozen=True)
class ScenarioTrials:
    """Tries some seeds under the usual scenarios."""

    answer: Result | Evaluation
    instance: Instance
    effort: Effort
    limits: Limits

    def outcomes(self, seeds: np.ndarray) -> tuple[list[ScenarioOutcome], Reason | None]:
        """Return the scenarios' figures, and the reason if the best plan of each was not sought."""
        outcomes, why_not = [], None
        for name, meaning in usual_scenarios(self.answer.graph).items():
            simulator = PlanSimulator(in_scenario(self.instance, name), self.effort, self.limits)
            ours, share = simulator.run(seeds), None
            if isinstance(self.answer, Result) and not why_not:
                try:
                    share = self._share_of_best(self.answer, simulator, ours)
                except TooMuchWork as refusal:
                    why_not = refusal.reason
            outcomes.append(ScenarioOutcome(name, meaning, ours.benefit, percentiles_of(ours), share))
        if why_not:  # a verdict from only some scenarios would flatter the plan
            outcomes = [replace(outcome, share_of_best=None) for outcome in outcomes]
        return outcomes, why_not

    def cautious_spending(
        self, spending: Spending, further: Sequence[Pick], multiple: float
    ) -> CautiousSpending:
        """Simulate the advice again, under this multiple of the probabilities."""
        result, more = self.answer, spending.more
        assert isinstance(result, Result)
        picks = further[: more.count] if more else []
        labels = [*result.seeds, *(pick.node for pick in picks)]
        nodes = find_nodes(self.instance.problem, labels, "The advice")
        simulator = PlanSimulator(in_scenario(self.instance, f"{multiple:.6g}x"), self.effort, self.limits)

        @cache
        def benefit(count: int) -> float:
            return float(simulator.run(nodes[:count]).benefit) if count else 0.0

        planned = len(result.seeds)
        more_gain = max(benefit(len(nodes)) - benefit(planned), 0.0) if more else None
        if spending.stops_paying_at is None:
            return CautiousSpending(multiple, more_gain, None, None)
        spent = np.cumsum([0.0, *result.seed_costs, *(pick.cost for pick in picks)])
        if spending.stops_paying_at > result.cost:
            advised = len(nodes)
        else:
            advised = planned - (spending.tail.count if spending.tail else 0)
        required = min(len(result.parameters.get("include", ())), advised)
        # Gains fall fastest at the start of the curve, so the points lie closest there.
        steps = np.geomspace(1, advised - required + 1, _CURVE_POINTS).round().astype(int) - 1
        counts = sorted({*(required + steps).tolist(), min(planned, advised)}, reverse=True)
        best = max(counts, key=lambda count: benefit(count) - spent[count])
        return CautiousSpending(multiple, more_gain, float(spent[best]), best == advised)

    def _share_of_best(self, result: Result, simulator: PlanSimulator, ours: Simulation) -> float:
        scenario = simulator.instance
        if set(self.instance.settings.rules) - set(SEED_RULES):
            raise TooMuchWork(Reason.RULES)
        solver = FurtherSolver(result, self.effort, self.limits, _TARGET)
        if _CASCADES_OF_A_SOLVE * ours.work > self.effort.work * ours.count:
            raise TooMuchWork(Reason.SPREADS_FAR)
        memory_limit = scenario.settings.memory_limit
        if memory_limit:  # the simulator's graph stays in memory meanwhile
            memory_limit = max(memory_limit // 10, memory_limit - BYTES_PER_ARC * scenario.problem.arc_count)
        other = solver.solve(scenario, obeying=SEED_RULES, memory_limit=memory_limit)
        best = simulator.run(find_nodes(scenario.problem, other.seeds, "A further plan")).benefit
        return ours.benefit / best if best > ours.benefit else 1.0
