"""Whether to believe learned probabilities, as one page and as its summary for a terminal."""

from collections.abc import Iterator
from typing import Any

from distivm.display import counted
from distivm.graph.notices import with_notices, without
from distivm.learning.diagnostics import LIKENESS, Backtest, HeldOut
from distivm.learning.learned_problem import VERDICT, LearnedProblem
from distivm.report import terminal
from distivm.report.assumptions import assumed
from distivm.report.templating import render_page
from distivm.result.chart import Bar, BarChart, Line, LineChart
from distivm.solver.descriptions import describe_graph

_LONGEST_BAR = 2.5  # times the learned probabilities' loss; a longer bar would flatten the others


def _described(learned: LearnedProblem) -> dict[str, Any]:
    """Describe the graph, without the verdict's warning and the doubts: here they are the subject."""
    return describe_graph(with_notices(learned, without(learned.notices, VERDICT))) | {"learning": None}


def _facts(learned: LearnedProblem) -> dict[str, str]:
    return {
        "Network": assumed(describe_graph(learned), {})["Network"],
        **learned.facts(),
        "Window": learned.parameters["window"] or "none: an adoption can cause another at any later time",
    }


def summarise_learning(learned: LearnedProblem, done: str) -> Iterator[str]:
    """`done` says what was written, and where."""
    found, checks = learned.diagnostics, []
    if held_out := found.held_out:
        losses = [(name, f"{loss:.4g}") for name, loss in held_out.log_loss.named().items()]
        title = f"{counted(held_out.forecasts, 'forecast')} for held-out {found.held_out_by}:"
        checks = [
            [title, *terminal.table(("Probabilities", "Log loss (lower is better)"), losses)],
            list(terminal.table(*held_out.calibration_table())),
        ]
    if backtest := found.backtest:
        checks.append([backtest.sentences, *terminal.table(*backtest.table())])
    return terminal.blocks(
        terminal.warnings(_described(learned)),
        [done, f"{found.headline}. {found.grounds}", *found.remarks()],
        *checks,
        terminal.assumptions(_facts(learned)),
        [LIKENESS],
    )


def render_learning(learned: LearnedProblem) -> str:
    found = learned.diagnostics
    losses, too_long = _losses(found.held_out) if found.held_out else (None, [])
    return render_page(
        "learning.html",
        found=found,
        graph=_described(learned),
        facts=_facts(learned),
        likeness=LIKENESS,
        losses=losses,
        too_long=too_long,
        calibration=found.held_out and _calibration(found.held_out),
        sizes=found.backtest and _sizes(found.backtest),
    )


def _losses(held_out: HeldOut) -> tuple[BarChart, list[Bar]]:
    """Return the chart, and the bars that are too long for it."""
    bars = [
        Bar(name, loss, f"{loss:.4g}", "pale" if at else "blue")
        for at, (name, loss) in enumerate(held_out.log_loss.named().items())
    ]
    longest = _LONGEST_BAR * held_out.log_loss.learned
    chart = BarChart("How well it forecasts", "Log loss", [bar for bar in bars if bar.value <= longest])
    return chart, [bar for bar in bars if bar.value > longest]


def _perfect_forecast(most: float) -> Line:
    return Line("A perfect forecast", [(0, 0), (most, most)], "grey", dots=False)


def _calibration(held_out: HeldOut) -> LineChart:
    points = [(100 * band.forecast_rate, 100 * band.observed_rate) for band in held_out.calibration]
    lines = [_perfect_forecast(max(map(max, points))), Line("Held out", points, "blue")]
    return LineChart("Forecast against observed", "Forecast rate, %", "Observed rate, %", lines)


def _sizes(backtest: Backtest) -> LineChart:
    groups = backtest.groups
    points = [(group.forecast, group.actual) for group in groups]
    lines = [_perfect_forecast(groups[-1].forecast), Line("Held out", points, "blue")]
    band = [(group.forecast, group.low) for group in groups]
    band += [(group.forecast, group.high) for group in reversed(groups)]
    return LineChart("How large an item gets", "Forecast adopters", "Actual adopters", lines, band)
