"""How an answer is presented: what is set beside it, what it carries along, and how it is explained."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from distivm.analysis.findings import GLANCE, STUDY, study
from distivm.engine.instance import Instance
from distivm.result import Evaluation, Result

Answer = TypeVar("Answer", Result, Evaluation)


@dataclass(frozen=True, eq=False)
class Presentation:
    """It is made before the long work, so that a wrong option is refused at once."""

    instance: Instance

    def __deepcopy__(self, memo: Any) -> None:
        """`dataclasses.asdict` leaves the graph behind, as copies do."""

    def attach(self, answer: Answer) -> Answer:
        return replace(answer, explainer=self)

    def explain(self, answer: Result, *, thorough: bool) -> Any:
        return study(answer, STUDY if thorough else GLANCE)


def plan_presentation(instance: Instance, options: Mapping[str, Any]) -> Presentation:
    return Presentation(instance)
