"""The options of `learn`."""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from distivm.errors import InputError
from distivm.options.checks import boolean, choice
from distivm.options.declaration import declare, declared_in

UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0}
_SPELLINGS = {
    "m": "min",
    "sec": "s",
    "second": "s",
    "minute": "min",
    "hr": "h",
    "hour": "h",
    "day": "d",
    "week": "w",
}


class Window(NamedTuple):
    length: float  # in seconds, or else in the log's own unit
    in_seconds: bool
    text: str


def _unit(word: str) -> str:
    return word if word in UNITS else _SPELLINGS.get(word.removesuffix("s"), word)


def _window(name: str, value: Any) -> Window:
    text = f"{value.total_seconds():.15g}s" if hasattr(value, "total_seconds") else str(value).strip()
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)", text.lower())
    if match and (not match[2] or _unit(match[2]) in UNITS):
        length = float(match[1]) * UNITS.get(_unit(match[2]), 1.0)
        if 0 < length < math.inf:
            return Window(length, bool(match[2]), text)
    raise InputError(
        f"{name} must be a time above zero, such as 90min, 12h, 7d or 2w, or a number in the unit of the "
        f"log's times, not {value!r}."
    )


def _time_unit(name: str, value: Any) -> str:
    return choice(name, _unit(str(value).lower()), tuple(UNITS))


_column = partial(declare, None, str, "NAME", also=(int,), group="reading")
_own = partial(declare, None, str, group="reading")


@dataclass(frozen=True)
class LogSettings:
    window: Window | None = declare(  # noqa: RUF009  (it makes a field)
        None, str, "TIME", "How long an adoption can cause another, such as 7d. Default: for ever.",
        _window, also=(int, float),
    )  # fmt: skip
    item_column: str | int | None = _column("The log's column of items, by name or number; or none.")
    log_node_column: str | int | None = _column("The log's column of nodes.")
    time_column: str | int | tuple[str | int, ...] | None = _column(
        "The log's column of times; or several, as in date,clock or day,month,year.", repeatable=True
    )
    log_where: str | tuple[str, ...] | None = _own(
        "TEST", "Keep those rows of the log, as in status!=refunded or 'time<11'; or all.", repeatable=True
    )
    date_order: str | None = declare(
        None, str, "ORDER", "dmy, mdy or ymd, where the dates leave it open.",
        partial(choice, choices=("dmy", "mdy", "ymd")), group="reading",
    )  # fmt: skip
    timezone: str | None = declare(
        None,
        str,
        "ZONE",
        "The zone of times that name none, such as Europe/Paris.",
        lambda _, zone: str(zone),
        group="reading",
    )
    time_unit: str | None = declare(
        None,
        str,
        "UNIT",
        f"What times that are numbers count: {', '.join(UNITS)}.",
        _time_unit,
        group="reading",
    )
    log_header: bool | None = declare(
        None, bool, None, "Whether the log's first row names its columns. Default: detected.", boolean,
        spellings=("--log-header/--no-log-header",), group="reading",
    )  # fmt: skip
    log_delimiter: str | None = _own("CHAR", "The log's delimiter, if it is not the graph's.")
    log_encoding: str | None = _own("NAME", "The log's code page, likewise.")
    log_sheet: str | int | None = _own("NAME", "The log's sheet, likewise.", also=(int,))


LEARNING = declared_in(LogSettings)
REPLACED = ("probability", "merge")  # the options of `load` that learning leaves no use for
