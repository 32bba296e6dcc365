"""A comparison as one figure: benefit, time, samples and memory against the budget."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

from distivm.errors import import_extra
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.files.results import output_format
from distivm.result import is_cut_short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from distivm.result import Comparison

_PANELS = {
    "estimate": "Expected benefit, from fresh samples",
    "seconds": "Time to choose the seeds",
    "samples": "Samples to choose the seeds",
    "index_bytes": "Memory of the sample index",
}
_UNITS = {"seconds": "s", "index_bytes": "B"}
# Okabe and Ito's colours. Markers and dashes differ too, for print and for lines that coincide.
_STYLES: dict[str, dict[str, Any]] = {
    "ivm": {"color": "#0072b2", "marker": "o", "linestyle": "-", "zorder": 2.5},
    "ivm-paper": {"color": "#cc79a7", "marker": "D", "linestyle": "-."},
    "bct": {"color": "#d55e00", "marker": "s", "linestyle": "--", "markersize": 7},
    "tiptop": {"color": "#009e73", "marker": "P", "linestyle": "-"},
    "degree": {"color": "#e69f00", "marker": "^", "linestyle": ":"},
    "random": {"color": "#666666", "marker": "v", "linestyle": ":"},
}
_CUT_SHORT: dict[str, Any] = {"marker": "o", "markersize": 13, "fillstyle": "none", "color": "k", "ls": ""}


def plot_format(location: Location) -> str:
    """Return the format that the name asks for, once it is known that it can be drawn and written."""
    suffix = output_format(location, (".png", ".svg", ".pdf"))
    import_extra("matplotlib", "plot", "--plot")
    return suffix[1:]


def _draw_panel(axes: Axes, comparison: Comparison, column: str) -> None:
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    logarithmic = column != "estimate"
    rows = [row for row in comparison.rows if row[column] > 0 or not logarithmic]
    for name in dict.fromkeys(row["algorithm"] for row in rows):
        points = [(row["budget"], row[column]) for row in rows if row["algorithm"] == name]
        style: dict[str, Any] = {"markersize": 5, **_STYLES[name]}
        axes.plot(*zip(*points, strict=True), label=name, **style)
    if cut := [(row["budget"], row[column]) for row in rows if is_cut_short(row)]:
        axes.plot(*zip(*cut, strict=True), label="cut short", **_CUT_SHORT)
    axes.set_title(_PANELS[column], loc="left", fontsize=11)
    axes.set_xlabel("Budget")
    axes.tick_params(labelbottom=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6")
    if not rows:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No algorithm here draws samples", ha="center", transform=axes.transAxes)
    elif logarithmic:
        low, high = min(row[column] for row in rows), max(row[column] for row in rows)
        axes.set_yscale("log")
        axes.set_ylim(low / 2, high * 2)
        if high < 100 * low:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(EngFormatter(unit=_UNITS.get(column, "")))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.08 * max(row[column] for row in rows) or 1)


def draw_plots(comparison: Comparison) -> Figure:
    from matplotlib.figure import Figure  # not pyplot, which wants a display and keeps global state

    figure = Figure(figsize=(10, 7.2), layout="constrained")
    for axes, column in zip(figure.subplots(2, 2, sharex=True).flat, _PANELS, strict=True):
        _draw_panel(axes, comparison, column)
    budgets = [row["budget"] for row in comparison.rows]
    if 0 < 100 * min(budgets) <= max(budgets):
        figure.axes[0].set_xscale("log")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    return figure


def write_plots(comparison: Comparison, location: Location) -> None:
    kind, picture = plot_format(location), io.BytesIO()  # matplotlib seeks, and an upload cannot
    draw_plots(comparison).savefig(picture, format=kind, dpi=130)
    with atomic_output(location) as file:
        file.write(picture.getvalue())
