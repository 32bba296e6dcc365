"""How an answer is presented: what is set beside it, what it carries along, and how it is explained."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from distivm.analysis.baselines import own_lists
from distivm.analysis.effort import STUDY, Effort
from distivm.analysis.reach import deliver_reach, simulate_reach
from distivm.analysis.simulation import Simulation
from distivm.analysis.study import study
from distivm.assembly.digest import problem_digest
from distivm.assembly.node_columns import node_texts
from distivm.files.locations import Location
from distivm.problem import Problem
from distivm.report.explanation import Explanation
from distivm.result import Evaluation, Result
from distivm.solver.instance import Instance, find_nodes
from distivm.solver.limits import Limits

Presented = TypeVar("Presented", Result, Evaluation)


class Presentation:
    """An answer's `explainer`. It is made before the long work, so that a wrong option is refused at once."""

    def __init__(self, instance: Instance, given: Mapping[str, Any], limits: Limits) -> None:
        """`given` has the options of `PRESENTING`, as their checks left them. `limits` are the call's."""
        self.instance, self.limits, self.currency = instance, limits, given.get("currency")
        self.explains_at_once = given.get("explain", False)
        self.own_lists = own_lists(instance, given.get("compare_with", {}))
        self.columns = {name: node_texts(instance.problem, name) for name in given.get("keep", ())}

    def __deepcopy__(self, memo: Any) -> None:
        """`dataclasses.asdict` leaves the graph behind, as copies do."""

    def attach(self, answer: Presented, reach: Location | None = None) -> Presented:
        """A result's `reach` file comes before the explanation, in case there is not time for both."""
        answer = replace(
            answer, explainer=self, currency=self.currency, problem_digest=problem_digest(self.instance)
        )
        if self.columns and isinstance(answer, Result):
            seeds = find_nodes(self.instance.problem, answer.seeds, "The result")
            answer = replace(
                answer, seed_columns={name: texts.take(seeds) for name, texts in self.columns.items()}
            )
        if reach is not None and isinstance(answer, Result):
            deliver_reach(self.instance, answer, reach, self.limits)
        if self.explains_at_once:
            answer = replace(answer, explanation=self.explain(answer, limits=self.limits))
        return answer

    def explain(
        self, answer: Result | Evaluation, effort: Effort | None = STUDY, limits: Limits | None = None
    ) -> Explanation:
        """With no `effort`, or after an interrupted run, nothing is simulated or solved.

        A user who asks later makes a call of their own, which has no time limit.
        """
        if isinstance(answer, Result) and answer.stop_reason == "interrupted":
            effort = None
        findings = study(answer, self.instance, self.own_lists, effort, limits or Limits(None))
        return Explanation(answer=answer, **vars(findings))

    def reach(self, answer: Result | Evaluation) -> tuple[Problem, Simulation]:
        return self.instance.problem, simulate_reach(self.instance, answer, Limits(None))
