"""The frame and the parts that every page shares. A page has no script and fetches nothing."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from typing import Any

from distivm.display import html_text
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.version import __version__

PAGE_FORMATS = (".html", ".htm")


def render_page(title: str, sections: Iterable[Iterable[str]]) -> str:
    """Return a whole page. The title and the sections' lines are HTML; an empty section is dropped."""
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
<title>{title}</title>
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
    """Yield the warnings, then what the page is about, its files and its date."""
    for warning in graph.get("warnings", []):
        yield f'<p class="warning"><b>Check the data.</b> {html_text(warning)}</p>'
    names = ", ".join(map(html_text, dict.fromkeys(graph.get("files", {}).values())))
    origin = f"{datetime.date.today()}{f', from {names}' if names else ''}"
    yield f'<p class="kicker">{subject} <span class="aside">{origin}</span></p>'


def assumptions(facts: Mapping[str, str], graph: dict[str, Any]) -> Iterator[str]:
    yield "<h2>What was assumed</h2>"
    yield (
        "<dl>"
        + "".join(f"<dt>{name}</dt><dd>{html_text(fact)}</dd>" for name, fact in facts.items())
        + "</dl>"
    )
    if notices := [notice for notice in graph["notices"] if notice not in graph.get("warnings", [])]:
        yield "<h3>Noticed while reading the data</h3>"
        yield "<ul>" + "".join(f"<li>{html_text(notice)}</li>" for notice in notices) + "</ul>"
