"""The frame and the parts that every page shares. A page has no script and fetches nothing."""

import datetime
import html
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from typing import Any

from distivm.display import html_text, printable
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.result.caveats import warnings_of
from distivm.version import __version__

PAGE_FORMATS = (".html", ".htm")


def render_page(title: str, sections: Iterable[Iterable[str]]) -> str:
    """Return a whole page. The title is plain text; the sections are HTML, and empty ones are dropped."""
    style = files("distivm.report").joinpath("style.css").read_text(encoding="utf-8")
    parts = ("\n".join(section) for section in sections)
    body = "\n".join(f"<section>\n{part}\n</section>" for part in parts if part)
    body = body.replace(" %", "&nbsp;%").replace(" ± ", "&nbsp;±&nbsp;")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{html.escape(printable(title))}</title>
<style>
{style}</style>
</head>
<body>
<main>
{body}
<footer>Made by distivm {__version__} on {datetime.date.today()}.</footer>
</main>
</body>
</html>
"""


def write_page(page: str, location: Location) -> None:
    with atomic_output(location) as file:
        file.write(page.encode())


def paragraph(*sentences: str, style: str = "") -> Iterator[str]:
    if sentences:
        yield f'<p class="{style}">{" ".join(sentences)}</p>' if style else f"<p>{' '.join(sentences)}</p>"


def masthead(subject: str, graph: dict[str, Any]) -> Iterator[str]:
    """Yield the warnings, then what the page is about, and its date."""
    for warning in warnings_of(graph):
        yield f'<p class="warning"><b>Warning.</b> {html_text(warning)}</p>'
    yield f'<p class="kicker">{subject} <span class="aside">{datetime.date.today()}</span></p>'


def columns(*parts: Iterable[str]) -> Iterator[str]:
    """Set the parts that are not empty side by side, where the screen is wide."""
    if cells := [f"<div>{text}</div>" for text in map("\n".join, parts) if text]:
        yield f'<div class="columns">{"".join(cells)}</div>'


def folded(title: str, lines: Iterable[str], style: str = "") -> str:
    """The style "printed" unfolds it on paper."""
    return f'<details class="{style}"><summary>{title}</summary>{"".join(lines)}</details>'


def definitions(facts: Mapping[str, str]) -> str:
    return f"<dl>{''.join(f'<dt>{name}</dt><dd>{html_text(fact)}</dd>' for name, fact in facts.items())}</dl>"


def assumptions(facts: Mapping[str, str], graph: dict[str, Any]) -> Iterator[str]:
    yield "<h2>What was assumed</h2>"
    yield definitions(facts)
    if notices := [notice for notice in graph["notices"] if notice not in graph.get("warnings", [])]:
        yield "<h3>Noticed while reading the data</h3>"
        yield "<ul>" + "".join(f"<li>{html_text(notice)}</li>" for notice in notices) + "</ul>"
