"""A comparison as one figure: benefit, time, samples and memory against the budget."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from distivm.errors import flag, import_extra
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.files.results import output_format
from distivm.result.compare_plot import COLUMNS, draw_column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from distivm.result import Comparison


def plot_format(location: Location) -> str:
    """Return the format that the name asks for, once it is known that it can be drawn and written."""
    suffix = output_format(location, (".png", ".svg", ".pdf"))
    import_extra("matplotlib", "plot", flag("plot"))
    return suffix[1:]


def draw_plots(comparison: Comparison) -> Figure:
    from matplotlib.figure import Figure  # not pyplot, which wants a display and keeps global state

    figure = Figure(figsize=(10, 7.2), layout="constrained")
    for axes, column in zip(figure.subplots(2, 2, sharex=True).flat, COLUMNS, strict=True):
        draw_column(comparison, column, axes, legend=False)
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
