"""Fill a template of `templates/`. Every value is plain text, and is escaped on its way into the page."""

from __future__ import annotations

import datetime
import re
from functools import cache
from typing import TYPE_CHECKING, Any

from distivm import display
from distivm.files.atomic import atomic_output
from distivm.files.locations import Location
from distivm.report.plain_words import without_flags
from distivm.result.caveats import premise, warnings_of
from distivm.result.chart import STYLES, round_ticks
from distivm.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

_RIGHT_TO_LEFT = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]+"
_RIGHT_TO_LEFT_WORDS = re.compile(rf"{_RIGHT_TO_LEFT}(?:[ _.\d\u200c-]+{_RIGHT_TO_LEFT})*")
_FORMATS = ("confidence", "counted", "people", "short")


def _as_html(value: object) -> object:
    """Escape a value. `bdi` stops a name in Arabic or Hebrew from reordering the figures beside it."""
    from markupsafe import Markup, escape

    if isinstance(value, Markup):  # a macro made it
        return value
    text = str(escape(display.printable(value))).replace(" %", "&nbsp;%").replace(" ± ", "&nbsp;±&nbsp;")
    return Markup(_RIGHT_TO_LEFT_WORDS.sub(r"<bdi>\g<0></bdi>", text))


@cache
def _environment() -> Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("distivm.report"),
        autoescape=True,
        finalize=_as_html,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {name: getattr(display, name) for name in _FORMATS}
    environment.filters |= {"without_flags": without_flags, "whole": "{:,.0f}".format}
    environment.globals |= {"premise": premise, "warnings_of": warnings_of, "round_ticks": round_ticks}
    environment.globals |= {"styles": STYLES, "version": __version__, "today": datetime.date.today}
    return environment


def render_page(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def write_page(page: str, location: Location) -> None:
    with atomic_output(location) as file:
        file.write(page.encode())
