"""Whether to believe learned probabilities, as one page."""

from collections.abc import Iterator
from typing import Any

from distivm.display import counted, html_table, html_text
from distivm.engine.descriptions import describe_graph
from distivm.graph.notices import with_notices, without
from distivm.learning.diagnostics import LIKENESS, Backtest, Diagnostics, HeldOut
from distivm.learning.learned import VERDICT, LearnedProblem
from distivm.report.assumed import assumed
from distivm.report.charts import Line, amount_axis, bars, line_chart
from distivm.report.shell import assumptions, masthead, paragraph, render_page

_LONGEST_BAR = 2.5  # times the learned probabilities' loss; a longer bar would flatten the others


def described(learned: LearnedProblem) -> dict[str, Any]:
    """Describe the graph, without the verdict's warning and the doubts: here they are the subject."""
    return describe_graph(with_notices(learned, without(learned.notices, VERDICT))) | {"learning": None}


def learning_facts(learned: LearnedProblem) -> dict[str, str]:
    return {
        "Network": assumed(describe_graph(learned), {})["Network"],
        **learned.facts(),
        "Window": learned.parameters["window"] or "none: an adoption can cause another at any later time",
    }


def render_learning(learned: LearnedProblem) -> str:
    found, graph = learned.diagnostics, described(learned)
    sections = [_verdict(found, graph)]
    if found.held_out:
        sections += [_losses(found.held_out, found.held_out_by), _calibration(found.held_out)]
    if found.backtest:
        sections.append(_backtest(found.backtest))
    return render_page(found.headline, [*sections, assumptions(learning_facts(learned), graph)])


def _verdict(found: Diagnostics, graph: dict[str, Any]) -> Iterator[str]:
    yield from masthead("Probabilities learned from a log", graph)
    yield f"<h1>{found.headline}</h1>"
    yield from paragraph(found.grounds, style="lead")
    yield from (f'<p class="remark">{html_text(text)}</p>' for text in found.remarks())
    yield from paragraph(LIKENESS, style="insight")


def _losses(held_out: HeldOut, by: str) -> Iterator[str]:
    yield "<h2>How well it forecasts</h2>"
    yield from paragraph(
        f"A fifth of the {by} were kept from the fit. There, someone had an adopter among their contacts",
        f"{counted(held_out.forecasts, 'time')}, and followed {counted(held_out.adoptions, 'time')}.",
        "The bars show the log loss of forecasting that. Shorter is better.",
    )
    losses = held_out.log_loss.named()
    longest = _LONGEST_BAR * held_out.log_loss.learned
    yield bars(
        [
            (name, loss, f"{loss:.4g}", "pale" if at else "lower")
            for at, (name, loss) in enumerate(losses.items())
            if loss <= longest
        ]
    )
    if far := [f"{name} {loss:.4g}" for name, loss in losses.items() if loss > longest]:
        yield from paragraph(f"Too long to draw on this scale: {'; '.join(far)}.")


def _calibration(held_out: HeldOut) -> Iterator[str]:
    points = [(100 * band.forecast_rate, 100 * band.observed_rate) for band in held_out.calibration]
    most = max(map(max, points))
    yield "<h2>Forecast against observed</h2>"
    yield from paragraph(
        "Each dot is a band of similar forecasts. Below the dotted line, fewer adopted than was forecast.",
        "High forecasts tend to lie below it even for true probabilities: those who hold out longest gather "
        "the most adopters among their contacts.",
    )
    yield line_chart(
        "Observed against forecast rates of adoption; the table below has the numbers",
        amount_axis("Forecast rate, %", most),
        amount_axis("Observed rate, %", most),
        [
            Line("mark", "A perfect forecast", [(0, 0), (most, most)], False),
            Line("lower", "Held out", points),
        ],
        [],
    )
    yield html_table(*held_out.calibration_table())


def _backtest(backtest: Backtest) -> Iterator[str]:
    groups = backtest.groups
    most_forecast, most = (
        groups[-1].forecast,
        max(max(each.high, each.actual, each.forecast) for each in groups),
    )
    band = [(each.forecast, each.low) for each in groups] + [
        (each.forecast, each.high) for each in groups[::-1]
    ]
    yield "<h2>How large an item gets</h2>"
    yield from paragraph(
        backtest.sentences,
        "Each dot is a group of items with similar forecasts. The shade is their 90 % band, on average.",
    )
    yield line_chart(
        "Actual against forecast numbers of adopters; the table below has the numbers",
        amount_axis("Forecast adopters", most_forecast),
        amount_axis("Actual adopters", most),
        [
            Line("mark", "A perfect forecast", [(0, 0), (most_forecast, most_forecast)], False),
            Line("lower", "Held out", [(each.forecast, each.actual) for each in groups]),
        ],
        band,
    )
    yield html_table(*backtest.table())
