"""What `explain()` returns: the findings as data, as text, and as plots."""

from __future__ import annotations

import html
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from distivm.analysis.findings import Baseline, Doubt, Findings, Pick
from distivm.analysis.reach import reach_columns
from distivm.errors import InputError
from distivm.options.checks import choice
from distivm.report.answer_charts import charts_of
from distivm.report.answers import Answers
from distivm.report.summary_text import summarise
from distivm.result import Evaluation, Result, data_frame
from distivm.result.breakdowns import json_cost
from distivm.result.plotting import draw

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(kw_only=True, repr=False)
class Explanation(Findings):
    """All that the summary and the report say. docs/reports.md describes the fields."""

    answer: Result | Evaluation

    @property
    def text(self) -> str:
        """The summary, as the command line prints it."""
        whole_list = "to_pandas() of the result has them all."
        return "\n".join(summarise(self.answer, self, whole_list=whole_list))

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        # Jupyter would set what stands between two dollar signs as mathematics.
        style = 'class="tex2jax_ignore mathjax_ignore" style="white-space: pre-wrap"'
        return f"<pre {style}>{html.escape(self.text)}</pre>"

    def reach(self) -> pd.DataFrame:
        """Simulate each person's `chance` of being won, and return it with their `expected_benefit`."""
        if self.answer.explainer is None:
            raise InputError("This explanation is a copy, which does not hold its problem. Ask the original.")
        problem, simulation = self.answer.explainer.reach(self.answer)
        order, columns = reach_columns(problem, simulation)
        return data_frame({"node": problem.graph.labels.take(order), **columns})

    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one of the report's charts, and return its axis.

        kind: "spending", "baselines", "scenarios" or "groups". By default, the first that there is.
        ax: the matplotlib axis to draw on. By default, pyplot makes one.
        """
        charts = charts_of(Answers(self.answer, self))
        available = [name for name, chart in charts.items() if chart]
        if kind is None:
            kind = available[0] if available else "baselines"
        if not (chart := charts[choice("The kind of plot", kind, tuple(charts))]):
            raise InputError(
                f"This answer has no figures on {kind}. It can plot: {', '.join(available) or 'nothing'}."
            )
        return draw(chart, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the JSON's `explanation`."""
        refusal = self.refusal
        return {
            "people": None if self.people is None else self.people.to_dict(),
            "percentiles": _ranks(self.percentiles),
            "cascades": self.cascades,
            "net": self.net,
            "own_benefit": self.own_benefit,
            "total_benefit": self.total_benefit,
            "baselines": [_baseline(each) for each in self.baselines],
            "scenarios": [_doubt(each) for each in self.scenarios],
            "spending": self.spending and asdict(self.spending),
            "further": self.further and _picks(self.further),
            "refusal": refusal
            and {"node": str(refusal.node), "rest": refusal.rest, "stand_ins": _picks(refusal.stand_ins)},
            "reserves": _picks(self.reserves),
            "left_out": {part: str(why) for part, why in self.left_out.items()},
        }


def _ranks(percentiles: dict[int, float] | None) -> dict[str, float] | None:
    return {str(rank): value for rank, value in percentiles.items()} if percentiles else None


def _picks(picks: list[Pick]) -> list[dict[str, Any]]:
    return [vars(pick) | {"node": str(pick.node)} for pick in picks]


def _doubt(doubt: Doubt) -> dict[str, Any]:
    return vars(doubt) | {"benefit": doubt.benefit.to_dict(), "percentiles": _ranks(doubt.percentiles)}


def _baseline(baseline: Baseline) -> dict[str, Any]:
    return vars(baseline) | {
        "seeds": [str(node) for node in baseline.seeds],
        "cost": json_cost(baseline.cost),
        "benefit": baseline.benefit.to_dict(),
        "people": baseline.people.to_dict(),
        "percentiles": _ranks(baseline.percentiles),
        "breaks": list(baseline.breaks),
    }
