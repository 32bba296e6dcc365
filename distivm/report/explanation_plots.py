"""The report's charts again, on a matplotlib axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from distivm.analysis.findings import Findings
from distivm.display import printable
from distivm.errors import InputError
from distivm.options.checks import choice
from distivm.report.answers import Answers
from distivm.report.charts import spending_curves
from distivm.result import Evaluation, Result
from distivm.result.compare_plot import plain_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OURS, _OTHERS, _MARK = "#0b6aa8", "#9dbfd8", "#c2570c"
_TITLES = {
    "spending": "Where spending stops paying",
    "baselines": "Against the alternatives",
    "scenarios": "If the probabilities are wrong",
    "groups": "Who is reached, by group",
}


def draw(answer: Result | Evaluation, findings: Findings, kind: str | None, axes: Axes | None) -> Axes:
    figures = findings.spending, findings.baselines, findings.scenarios, answer.groups
    available = [name for name, present in zip(_TITLES, figures, strict=True) if present]
    kind = choice(
        "The kind of plot", next(iter(available), "baselines") if kind is None else kind, tuple(_TITLES)
    )
    if kind not in available:
        raise InputError(
            f"This answer has no figures on {kind}. It can plot: {', '.join(available) or 'nothing'}."
        )
    answers, axes = Answers(answer, findings, printable), plain_axes(axes, _TITLES[kind])
    measure = f"Expected {answers.measure}"
    if kind == "spending":
        assert isinstance(answer, Result)
        _spending(axes, answer, findings, measure)
    elif kind == "groups":
        groups = answers.groups_by_share
        _bars(
            axes, [(group.name, 100 * group.share.estimate, _OURS) for group in groups], "Benefit reached, %"
        )
        if floors := [(100 * group.floor, at) for at, group in enumerate(groups) if group.floor]:
            axes.plot(*zip(*floors, strict=True), "|", color=_MARK, markersize=14, label="Floor")
            axes.legend(frameon=False)
    elif kind == "baselines":
        rivals = [(each.name, each.benefit, _OTHERS) for each in answers.distinct_baselines]
        _bars(axes, [(f"this {answers.subject}", answer.benefit, _OURS), *rivals], measure)
    else:
        cases = [(each.meaning, each.benefit, _OTHERS) for each in findings.scenarios]
        _bars(axes, sorted([("as given", answer.benefit, _OURS), *cases], key=lambda row: row[1]), measure)
    return axes


def _bars(axes: Axes, rows: Sequence[tuple[str, float, str]], measure: str) -> None:
    names, values, colours = zip(*rows, strict=True)
    axes.barh(range(len(rows)), [float(value) for value in values], color=colours)
    # Text between two dollar signs would be set as mathematics.
    axes.set_yticks(range(len(rows)), [printable(name) for name in names], parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel(measure)


def _spending(axes: Axes, result: Result, findings: Findings, measure: str) -> None:
    plan, beyond, peak = spending_curves(result, findings)
    axes.plot(*zip(*plan, strict=True), color=_OURS, label="This plan")
    if beyond:
        axes.plot(*zip(*beyond, strict=True), color=_MARK, linestyle="--", label="With more")
    if peak:
        axes.axvline(peak[0], color="grey", linestyle=":", label="Stops paying")
    axes.set(xlabel="Recruits" if findings.units.counts_recruits else "Spend", ylabel=measure)
    axes.legend(frameon=False)
