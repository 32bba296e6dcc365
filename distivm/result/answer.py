"""What the answers of `solve` and `evaluate` have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Protocol

from distivm.display import percent
from distivm.errors import InputError, import_extra
from distivm.result.breakdowns import Group, LeastShare, PlainPlan, Scenario
from distivm.result.estimates import SimulatedBenefit
from distivm.version import __version__

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_PRINTED_SEEDS = 100
_ENDINGS = {
    "gap": "ended",
    "time_limit": "reached its time limit",
    "memory_limit": "reached its memory limit",
    "interrupted": "was interrupted",
}


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def data_frame(columns: Any) -> pd.DataFrame:
    frame: pd.DataFrame = import_extra("pandas", "all", "A data frame").DataFrame(columns)
    return frame


def as_json(value: Any, name: str = "") -> Any:
    """Return a part of an answer as JSON holds it. The `name` of its field says what kind of value it is."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {str(key): as_json(each, key) for key, each in value.items()}
    if name == "node":  # a label, which may be any object
        return str(value)
    if isinstance(value, list | tuple):
        return [as_json(each, "node" if name == "seeds" else "") for each in value]
    if name in ("benefit", "people") and value is not None:  # an estimate, with its error
        return value.to_dict()
    if name == "cost" and math.isinf(value):  # of someone who cannot be a seed
        return None
    return value


class Explainer(Protocol):
    """Holds the problem that was solved, so as to answer further questions about the answer."""

    def explain(self, answer: Any) -> Any: ...

    def reach(self, answer: Any) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class BaseResult:
    created: str = field(default_factory=now, repr=False, compare=False)
    problem_digest: str = field(default="", repr=False)
    # Each of the following is empty unless an option asks for it.
    scenarios: Sequence[Scenario] = field(default=(), repr=False)
    groups: Sequence[Group] = field(default=(), repr=False)
    least_share: LeastShare | None = field(default=None, repr=False)
    plain_plan: PlainPlan | None = field(default=None, repr=False)
    organic_benefit: SimulatedBenefit | None = field(default=None, repr=False)  # with no campaign
    currency: str | None = field(default=None, repr=False)
    explanation: Any = field(default=None, repr=False, compare=False)
    explainer: Explainer | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles leave the graph behind."""
        return vars(self) | {"explainer": None}

    def explain(self) -> Any:
        """Return all that the summary and the report say, as data. This simulates, and solves again.

        Printed, it is the summary. It has `people`, `percentiles`, `net`, `baselines`, `reserves`,
        `scenarios` and more; `reach()` is a table of each person's chance, and `plot()` draws a chart.
        """
        if self.explanation is not None:
            return self.explanation
        if self.explainer is None:
            raise InputError(
                "This answer is a copy, which does not hold its problem, so it cannot be explained. "
                "Ask with explain=True, and copies keep the explanation."
            )
        return self.explainer.explain(self)

    def _closing_fields(self, remarks: list[str], warnings: list[str]) -> dict[str, Any]:
        """Return the fields with which the JSON of either answer ends."""
        organic = self.organic_benefit
        return {
            "scenarios": as_json(self.scenarios),
            "groups": as_json(self.groups),
            "least_share": as_json(self.least_share),
            "plain_plan": as_json(self.plain_plan),
            "organic_benefit": None if organic is None else organic.estimate,
            "organic_standard_error": None if organic is None else organic.standard_error,
            "currency": self.currency,
            "explanation": self.explanation and self.explanation.to_dict(),
            "remarks": remarks,
            "warnings": warnings,
            "created": self.created,
            "problem_digest": self.problem_digest,
            "version": __version__,
        }


def brief_repr(answer: Any) -> str:
    """A dataclass's own, but for the tens of thousands of seeds that a large graph can have."""
    shown = {each.name: repr(getattr(answer, each.name)) for each in fields(answer) if each.repr}
    if (more := len(answer.seeds) - _PRINTED_SEEDS) > 0:
        shown["seeds"] = f"{repr(answer.seeds[:_PRINTED_SEEDS])[:-1]}, ... and {more:,} more]"
    return f"{type(answer).__name__}({', '.join(f'{name}={text}' for name, text in shown.items())})"


def shortfall(stop_reason: str, ratio: float | None = None, target: float = 0.0) -> list[str]:
    """Return the warning of a run that did not finish, or whose proven `ratio` is under its target."""
    is_short = ratio is not None and ratio < target
    if stop_reason == "target" or (stop_reason == "gap" and not is_short):
        return []
    if ratio is None or not is_short:
        return [f"The run {_ENDINGS[stop_reason]}, so its figures are rough. Its bounds still hold."]
    return [
        f"The run {_ENDINGS[stop_reason]} with a proven ratio of {percent(ratio)}, short of the target of "
        f"{100 * target:g} %."
    ]
