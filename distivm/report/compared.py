"""A comparison as one page: what each budget buys, and by which method."""

import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

from distivm.display import amount, confidence, counted, estimate, html_table, html_text, rough
from distivm.report.answers import MARGIN
from distivm.report.assumed import assumed
from distivm.report.charts import Line, amount_axis, bars, line_chart
from distivm.report.shell import assumptions, masthead, paragraph, render_page
from distivm.result import Comparison, is_cut_short, row_figures

Row = dict[str, Any]

# A class of style.css, and what the name means.
_METHODS = {
    "ivm": ("lower", "distivm's own search"),
    "tiptop": ("green", "a slower, near-exact search"),
    "ivm-paper": ("pink", "the search as first published"),
    "bct": ("upper", "an earlier published search"),
    "degree": ("gold", "the biggest accounts"),
    "random": ("mark", "people at random"),
}


def render_comparison(comparison: Comparison) -> str:
    graph, rows = comparison.graph, comparison.rows
    sections = [_headline(comparison)]
    if rows:
        sections += [_steps(rows), _runs(comparison)]
    sections.append(assumptions(assumed(graph, comparison.parameters), graph))
    return render_page("What each budget buys", sections)


def _by_budget(rows: list[Row]) -> list[list[Row]]:
    return [list(runs) for _, runs in groupby(rows, lambda row: row["budget"])]


def _headline(comparison: Comparison) -> Iterator[str]:
    rows, parameters = comparison.rows, comparison.parameters
    subject = (
        f"{counted(len(parameters['algorithms']), 'method')} at "
        f"{counted(len(parameters['budgets']), 'budget')}"
    )
    yield from masthead(subject, comparison.graph)
    yield "<h1>What each budget buys</h1>"
    if comparison.interrupted:
        yield f'<p class="remark">The comparison was interrupted, after {counted(len(rows), "run")}.</p>'
    styles = {
        name: _METHODS.get(name, ("mark", "")) for name in dict.fromkeys(row["algorithm"] for row in rows)
    }
    if len(_by_budget(rows)) > 1:
        lines = [
            Line(
                style,
                f"{name}: {meaning}",
                [(row["budget"], row["estimate"]) for row in rows if row["algorithm"] == name],
            )
            for name, (style, meaning) in styles.items()
        ]
        across = amount_axis("Budget", rows[-1]["budget"])
        up = amount_axis("Expected benefit", max(row["estimate"] for row in rows))
        yield line_chart(
            "Expected benefit against budget; the table below has the numbers", across, up, lines, []
        )
    elif rows:
        yield f"<p>The expected benefit for a budget of {amount(rows[0]['budget'])}:</p>"
        yield bars(
            [
                (row["algorithm"], row["estimate"], row_figures(row)[0], styles[row["algorithm"]][0])
                for row in rows
            ]
        )
        yield from paragraph(*(f"{name}: {meaning}." for name, (_, meaning) in styles.items()), style="aside")


def _steps(rows: list[Row]) -> Iterator[str]:
    best = [max(runs, key=lambda row: row["estimate"]) for runs in _by_budget(rows)]
    if len(best) < 2:
        return
    cells = []
    for low, high in pairwise([{"budget": 0.0, "estimate": 0.0, "standard_error": 0.0}, *best]):
        gain, extra = high["estimate"] - low["estimate"], high["budget"] - low["budget"]
        error = math.hypot(low["standard_error"], high["standard_error"])
        rate = rough(gain / extra) if extra and gain > 2 * error else "-"
        cells.append((f"{amount(low['budget'])} to {amount(high['budget'])}", estimate(gain, error), rate))
    yield "<h2>What each step up adds</h2>"
    yield html_table(("Budget", "Adds", "For each 1 spent"), cells)
    yield (
        '<p class="aside">Each budget has its best method. A step within its margin of error has no rate.</p>'
    )


def _runs(comparison: Comparison) -> Iterator[str]:
    yield "<h2>Every run</h2>"
    for runs in _by_budget(comparison.rows):
        yield f"<h3>A budget of {amount(runs[0]['budget'])}</h3>"
        cells = (
            (
                html_text(row["algorithm"]) + " *" * is_cut_short(row),
                f"{row['seed_count']:,}",
                amount(row["cost"]),
                *row_figures(row),
            )
            for row in runs
        )
        yield html_table(("Method", "People", "Cost", "Benefit", "Proven"), cells)
    yield from paragraph(
        MARGIN,
        "Proven is the least share of the best possible for that budget, with "
        f"{confidence(comparison.parameters['delta'])} confidence in each row.",
        *["* Cut short: the row has the best answer until then."] * any(map(is_cut_short, comparison.rows)),
        style="aside",
    )
