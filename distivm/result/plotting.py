"""Draw a chart on a matplotlib axis. Math is off in users' text, where two dollar signs would start it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from distivm.display import printable
from distivm.errors import import_extra
from distivm.result.chart import STYLES, BarChart, LineChart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(chart: LineChart | BarChart, axes: Axes | None, *, legend: bool = True) -> Axes:
    """Draw on the caller's axis, or on a new one, and return it."""
    if axes is None:
        axes = import_extra("matplotlib.pyplot", "plot", "A plot").subplots(layout="constrained")[1]
    axes.set_title(chart.title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    if isinstance(chart, LineChart):
        _draw_lines(chart, axes)
    else:
        _draw_bars(chart, axes)
    if legend and axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False)
    return axes


def _draw_lines(chart: LineChart, axes: Axes) -> None:
    for line in chart.lines:
        style = STYLES[line.style]
        (drawn,) = axes.plot(*zip(*line.points, strict=True), color=style.colour, markersize=5)
        drawn.set(dashes=[length / 2 for length in style.dashes], marker=style.marker if line.dots else "")
        if line.style == "ink":
            name = printable(line.name)
            axes.annotate(name, line.points[0], (6, -4), textcoords="offset points", parse_math=False)
        else:
            drawn.set_label(line.name)
    axes.set(xlabel=chart.across, ylabel=chart.up)
    axes.grid(color="#e6e6e6")


def _draw_bars(chart: BarChart, axes: Axes) -> None:
    bars, rows = chart.bars, range(len(chart.bars))
    axes.barh(rows, [float(bar.value) for bar in bars], color=[STYLES[bar.style].colour for bar in bars])
    for row, bar in enumerate(bars):
        if bar.band:
            axes.hlines(row, *bar.band, color=STYLES["ink"].colour)
    if floors := [(bar.floor, row) for row, bar in enumerate(bars) if bar.floor]:
        axes.plot(*zip(*floors, strict=True), "|", color=STYLES["orange"].colour, ms=14, label="Floor")
    axes.set_yticks(rows, [printable(bar.name) for bar in bars], parse_math=False)
    axes.set_ylim(len(bars) - 0.5, -0.5)
    axes.set_xlabel(chart.measure)
