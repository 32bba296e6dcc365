"""What `explain()` returns: the findings as data, as text, and as plots."""

from __future__ import annotations

import html
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from distivm.analysis.findings import Findings
from distivm.analysis.reach import reach_columns
from distivm.errors import InputError
from distivm.options.checks import choice
from distivm.report.answer_charts import charts_of
from distivm.report.answers import Answers
from distivm.report.summary_text import summarise
from distivm.result import Evaluation, Result, data_frame
from distivm.result.answer import as_json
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
        names = (each.name for each in fields(Findings) if each.name not in ("units", "interrupted"))
        parts = {name: as_json(getattr(self, name), name) for name in names}
        return parts | {"left_out": {part: str(why) for part, why in self.left_out.items()}}
