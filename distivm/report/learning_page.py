"""Whether to believe learned probabilities, as one page. It has no script and fetches nothing."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

from distivm.display import printable
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.learning.diagnostics import LIKENESS, HeldOut
from distivm.report.charts import Line, amount_axis, line_chart
from distivm.version import __version__

if TYPE_CHECKING:
    from distivm.learning.learned import LearnedProblem


def write_learning_report(learned: LearnedProblem, location: Location) -> None:
    found = learned.diagnostics
    sections = [_verdict(learned), _evidence(learned)]
    if found.held_out:
        sections[1:1] = _losses(found.held_out, found.held_out_by), _calibration(found.held_out)
    style = files("distivm.report").joinpath("style.css").read_text(encoding="utf-8")
    page = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy"',
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">",
        f"<title>{found.headline}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>",
        *("\n".join(["<section>", *section, "</section>"]) for section in sections),
        f"<footer>Made by distivm {__version__}.</footer>\n</main>\n</body>\n</html>\n",
    ]
    with atomic_output(location) as file:
        file.write("\n".join(page).encode())


def _safe(text: str) -> str:
    return f"<bdi>{html.escape(printable(text))}</bdi>"


def _grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    yield (
        "<table><thead><tr>"
        + "".join(f'<th scope="col">{name}</th>' for name in header)
        + "</tr></thead><tbody>"
    )
    yield from ("<tr><td>" + "</td><td>".join(row) + "</td></tr>" for row in rows)
    yield "</tbody></table>"


def _verdict(learned: LearnedProblem) -> Iterator[str]:
    found = learned.diagnostics
    yield f'<p class="kicker">Probabilities {_safe(learned.graph.probability_scheme)}</p>'
    yield f'<h1>{found.headline}</h1><p class="lead">{found.grounds}</p>'
    warnings = (text for text in learned.warnings if not text.startswith(found.headline))
    yield from (f'<p class="remark">{_safe(text)}</p>' for text in (*found.remarks(), *warnings))
    yield f'<p class="aside">{LIKENESS}</p>'


def _losses(held_out: HeldOut, by: str) -> Iterator[str]:
    yield "<h2>How well it forecasts</h2>"
    yield (
        f"<p>A fifth of the {by} were kept from the fit. In them, someone had an adopter among their "
        f"contacts {held_out.forecasts:,} times, and followed {held_out.adoptions:,} times.</p>"
    )
    rows = ((name, f"{loss:.4g}") for name, loss in held_out.log_loss.named().items())
    yield from _grid(("Probabilities", "Log loss (lower is better)"), rows)


def _calibration(held_out: HeldOut) -> Iterator[str]:
    points = [(100 * band.forecast_rate, 100 * band.observed_rate) for band in held_out.calibration]
    most = max(map(max, points))
    yield "<h2>Forecast against observed</h2>"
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
    rows = (
        (f"{band.forecasts:,}", f"{band.forecast_rate:.2%}", f"{band.observed_rate:.2%}")
        for band in held_out.calibration
    )
    yield from _grid(("Forecasts", "Forecast rate", "Observed rate"), rows)


def _evidence(learned: LearnedProblem) -> Iterator[str]:
    facts = learned.diagnostics.facts() | {"Window": learned.parameters["window"] or "none"}
    yield "<h2>What it rests on</h2>"
    yield "<dl>" + "".join(f"<dt>{name}</dt><dd>{_safe(fact)}</dd>" for name, fact in facts.items()) + "</dl>"
    if learned.notices:
        yield "<h3>Noticed while reading the data</h3>"
        yield "<ul>" + "".join(f"<li>{_safe(text)}</li>" for text in learned.notices) + "</ul>"
