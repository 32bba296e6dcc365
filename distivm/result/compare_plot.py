"""One column of a comparison against the budget, on a matplotlib axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from distivm.display import printable
from distivm.errors import import_extra
from distivm.options.checks import choice
from distivm.result.compare_result import Comparison, is_cut_short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {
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


def plain_axes(axes: Axes | None, title: str) -> Axes:
    """Return the caller's axis, or a new one, with its title and with no frame."""
    if axes is None:
        axes = import_extra("matplotlib.pyplot", "plot", "A plot").subplots(layout="constrained")[1]
    axes.set_title(title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def draw_column(comparison: Comparison, column: str, axes: Axes | None, *, legend: bool = True) -> Axes:
    column = choice("The column to plot", column, tuple(TITLES))
    axes = plain_axes(axes, TITLES[column])
    logarithmic = column != "estimate"
    means = [mean for mean in comparison.means() if mean.of(column) > 0 or not logarithmic]
    runs = [mean for mean in means if not mean.is_list]
    for name in dict.fromkeys(mean.name for mean in runs):
        points = [(mean.budget, mean.of(column)) for mean in runs if mean.name == name]
        style: dict[str, Any] = {"markersize": 5, **_STYLES[name]}
        axes.plot(*zip(*points, strict=True), label=name, **style)
    for mean in (mean for mean in means if mean.is_list):
        point = mean.budget, mean.of(column)
        axes.plot(*point, marker="*", color="k")
        # Text between two dollar signs would be set as mathematics.
        axes.annotate(printable(mean.name), point, (6, -4), textcoords="offset points", parse_math=False)
    if cut := [(mean.budget, mean.of(column)) for mean in means if is_cut_short(mean)]:
        axes.plot(*zip(*cut, strict=True), label="cut short", **_CUT_SHORT)
    axes.set_xlabel("Budget")
    axes.tick_params(labelbottom=True)
    axes.grid(color="#e6e6e6")
    if not means:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No algorithm here draws samples", ha="center", transform=axes.transAxes)
    elif logarithmic:
        _logarithmic_scale(axes, [mean.of(column) for mean in means], _UNITS.get(column, ""))
    else:
        axes.set_ylim(0, 1.08 * max(mean.of(column) for mean in means) or 1)
    if legend and runs:
        axes.legend(frameon=False)
    return axes


def _logarithmic_scale(axes: Axes, values: list[float], unit: str) -> None:
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    low, high = min(values), max(values)
    axes.set_yscale("log")
    axes.set_ylim(low / 2, high * 2)
    if high < 100 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(EngFormatter(unit=unit))
    axes.yaxis.set_minor_formatter(NullFormatter())
