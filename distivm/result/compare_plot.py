"""The chart of one column of a comparison against the budget."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

from distivm.display import short
from distivm.options.checks import choice
from distivm.result.chart import Line, LineChart
from distivm.result.compare_result import Comparison, Mean, is_cut_short
from distivm.result.plotting import draw
from distivm.settings import ALGORITHMS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each column's title, and what its axis measures.
COLUMNS = {
    "estimate": ("Expected benefit, from fresh samples", "Expected benefit"),
    "seconds": ("Time to choose the seeds", "Seconds"),
    "samples": ("Samples to choose the seeds", "Samples"),
    "index_bytes": ("Memory of the sample index", "Bytes"),
}
_STYLES = {"ivm": "blue", "tiptop": "green", "ivm-paper": "pink", "bct": "orange", "degree": "gold"}


def style_of(mean: Mean) -> str:
    return "ink" if mean.is_list else _STYLES.get(mean.name, "grey")


def _own_styles(means: list[Mean]) -> dict[str, str]:
    """Give the caller's own functions the colours of the algorithms that were not run."""
    names = dict.fromkeys(mean.name for mean in means if not mean.is_list)
    spare = [style for name, style in reversed(_STYLES.items()) if name not in names] or ["grey"]
    return dict(zip((name for name in names if name not in ALGORITHMS), cycle(spare)))


def column_chart(means: list[Mean], column: str) -> LineChart:
    """Return a line for each algorithm, and then a point for each outside list."""
    series: dict[tuple[str, str], list[tuple[float, float]]] = {}
    own_styles = _own_styles(means)
    for mean in sorted(means, key=lambda mean: mean.is_list):
        style = style_of(mean) if mean.is_list else own_styles.get(mean.name, style_of(mean))
        series.setdefault((mean.name, style), []).append((mean.budget, mean.of(column)))
    title, measure = COLUMNS[column]
    lines = [Line(name, points, style) for (name, style), points in series.items()]
    return LineChart(title, "Budget", measure, lines)


def draw_column(comparison: Comparison, column: str, axes: Axes | None, *, legend: bool = True) -> Axes:
    column = choice("The column to plot", column, tuple(COLUMNS))
    logarithmic = column != "estimate"
    means = [mean for mean in comparison.means() if mean.of(column) > 0 or not logarithmic]
    axes = draw(column_chart(means, column), axes, legend=False)
    if cut := [(mean.budget, mean.of(column)) for mean in means if is_cut_short(mean)]:
        axes.plot(*zip(*cut, strict=True), "ko", label="cut short", markersize=13, fillstyle="none")
    axes.tick_params(labelbottom=True)
    if not means:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No algorithm here draws samples", ha="center", transform=axes.transAxes)
    elif logarithmic:
        _logarithmic_scale(axes, [mean.of(column) for mean in means])
    else:
        axes.set_ylim(0, 1.08 * max(mean.of(column) for mean in means) or 1)
    if legend and not all(mean.is_list for mean in means):
        axes.legend(frameon=False)
    return axes


def _logarithmic_scale(axes: Axes, values: list[float]) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = min(values), max(values)
    axes.set_yscale("log")
    axes.set_ylim(low / 2, high * 2)
    if high < 100 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    axes.yaxis.set_minor_formatter(NullFormatter())
