"""Times, as numbers, typed dates or text, in one column or spread over several.

A column is read in two steps. `TimeReader` cuts the clock out of each cell of a batch. What is left repeats
from row to row, so it is spelt in one standard way only once. `whole_column` then tries the `FORMATS`
on all the dates. One order of day, month and year must fit them all, or the column is refused with the orders
that compete. dateutil and dateparser would decide what 03/04 means cell by cell, and without saying so.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.options.learning import UNITS, LogSettings
from distivm.readers.tables.table import NO_VALUE, Rows, Table, flag_value, matching, sampled
from distivm.readers.values import time_words as words
from distivm.readers.values.numbers import NumberColumn, decimal_mark, number_column
from distivm.runtime import buffers

DAY = 86400.0
YEAR = 365.25 * DAY
REMEDY = "A time is a number, or a date such as 2024-03-31 or 2024-03-31 14:05:00+02:00."

# The column of each part of a time: "whole", which needs no other; or some of "date", "year", "month",
# "week", "day", "clock", "hour", "minute", "second", "half" for AM or PM, "zone" and `UNNAMED_PARTS`.
Roles = dict[str, int]
UNNAMED_PARTS = ("part 1", "part 2", "part 3")  # of a date, in the order that its numbers or the user give
Zone = float | tzinfo | None  # seconds east of UTC, or a place's rules
Formats = Mapping[str, Collection[str]]  # each format, and the orders that it belongs to

ORDERS = ("dmy", "mdy", "ymd")
_PACKED: Formats = {"%Y%m%d": ORDERS, "%d%m%Y": ["dmy"], "%m%d%Y": ["mdy"]}
_PACKED_SHORT: Formats = {"%d%m%y": ["dmy"], "%m%d%y": ["mdy"], "%y%m%d": ["ymd"]}
_PACKED_MONTHS: Formats = {"%Y%m": ORDERS, "%m%Y": ORDERS}
FORMATS: Formats = {
    **dict.fromkeys(("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %d %y"), ORDERS),
    **dict.fromkeys(("%Y %m", "%m %Y", "%Y %b", "%b %Y"), ORDERS),
    **dict.fromkeys(("%d %m %Y", "%d %m %y"), ("dmy",)),
    **dict.fromkeys(("%m %d %Y", "%m %d %y"), ("mdy",)),
    **dict.fromkeys(("%y %m %d", "%y %b %d"), ("ymd",)),
    "%d %b %y": ["dmy", "mdy"],
    **_PACKED,
    **_PACKED_SHORT,
}
# Arrow's `strptime` takes 30 February for 1 March, and 24 for the year 0024, so patterns do its job.
_FIELDS = {
    "%Y": r"(?P<year>\d{4})",
    "%y": r"(?P<year>\d\d)",
    "%m": r"(?P<month>\d\d)",
    "%b": r"m(?P<month>\d\d)",  # `parse_day` writes March as m03
    "%d": r"(?P<day>\d\d)",
}
_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969
_SCATTERED_DAYS = 20 * 365  # days of the month that are taken for years spread a log over decades

# Beside the usual marks: MySQL's and a spreadsheet's date of 0, and the first day of the calendar.
ABSENT = (
    rf"(?i)^\s*(|{NO_VALUE}|nat|never|invalid date|-?infinity"
    r"|(0+[-/.]0+[-/.]0+|(0?1[-/.]0?0|0?0[-/.]0?1)[-/.](19)?00|0001-01-01|0?1[/.]0?1[/.]0001)([T ].*)?)\s*$"
)
_NO_DATE = re.compile(r"\s*(0+|-1)(\.0+)?\s*")  # among dates, these numbers stand for none
_PLACEHOLDER_DAYS = np.array(words.PLACEHOLDER_DATES, "datetime64[D]").astype(float)
NUMBER = re.compile(r"[+-]?(\d*[.,]?\d+\.?|\d{1,3}([,' ]\d{3})+(\.\d+)?)(e[+-]?\d+)?", re.IGNORECASE)
_UNIX_SECONDS = 6e8, 4.2e9  # 1989 to 2103. A number within this may be a Unix time
_SPREADSHEET_DAYS = 30_000, 60_000  # 1982 to 2064, as a spreadsheet counts days
_SPREADSHEET_1970 = 25_569
_YEARS = 1900, 2100


# One cell's text.

_CLOCK = (
    r"(?s)^(?:(?P<before>.*?)[Tt\s,:_日])??(?P<hour>\d\d?)[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?(?P<after>(?:\D.*)?)$"
)
_OFFSET = re.compile(r"(?:(?<=[\s|])|^)(?:utc|gmt)?\s*([+-])(\d\d?)(?::?([0-5]\d))?(?![\d/.-])")
_PLACE = re.compile(r"\[?\b([A-Z][A-Za-z]+/[A-Za-z][\w/+-]*)\]?")


class Day(NamedTuple):
    """What a time says beside its clock."""

    date: str | None  # spelt for `FORMATS`; empty for a clock alone; None where Arrow has read it
    half: str = ""  # "am" or "pm"
    zone: Zone = None


def parse_zone(text: str) -> Zone:
    """Read `Europe/Paris`, `CET` or `+01:00`. Return None for anything else."""
    spelt = text.strip().lower()
    if match := _OFFSET.fullmatch(spelt):
        seconds = 3600 * int(match[2]) + 60 * int(match[3] or 0)
        return float(match[1] + str(seconds)) if seconds <= 15 * 3600 else None
    if spelt in words.ZONE_HOURS:
        return 3600.0 * words.ZONE_HOURS[spelt]
    try:
        return ZoneInfo(words.REGIONS.get(spelt, text.strip()))
    except (LookupError, ValueError, OSError):
        return None


@lru_cache(1 << 16)
def parse_day(text: str) -> Day | None:
    """Read a time's text, in which `|` stands where the clock was. Return None if a word is unknown."""
    zones: list[Zone] = []
    if place := _PLACE.search(text):
        zones, text = [parse_zone(place[1])], text.replace(place[0], " ")
    before, clock, after = words.simplified(text).partition("|")
    if offset := _OFFSET.search(after):  # it outranks a name, such as one that a browser adds in brackets
        zones = [parse_zone(offset[0])]
        after = re.sub(r"\(.*\)", " ", after.replace(offset[0], " ", 1))
    text = f"{before} {after}".strip()
    if week := re.match(r"(\d{4})-?w(\d\d)(?:-?([1-7]))?", text):
        with suppress(ValueError):
            text = f"{date.fromisocalendar(*map(int, week.groups('1')))}{text[week.end() :]}"
    month = re.fullmatch(r"([a-z]+)\.?(?:-| ?['’])(\d\d)", text)  # a spreadsheet's Mar-24
    if month and not clock:
        text = f"{month[1]} {_full_year(int(month[2]))}"
    parts, half = [], ""
    for word in re.findall(r"[^\W\d_]+|[0-9]+", text):
        if word.isdecimal():
            parts.append(f"0{word}" if len(word) in (1, 7) else word)
        elif word in words.HALVES and clock:
            half = words.HALVES[word]
        elif word in words.ZONE_HOURS or word in words.REGIONS:
            zones = zones or [parse_zone(word)]
        elif number := words.month_number(word):
            parts.append(f"m{number:02}")
        elif not words.says_nothing(word):
            return None
    if text.startswith("mar") and sum(part[0] == "m" for part in parts) == 2:  # `mar` is also a Tuesday
        del parts[0]
    if None in zones or not (parts or clock):
        return None
    return Day(" ".join(parts), half, zones[0] if zones else None)


def _full_year(year: int | np.ndarray) -> np.ndarray:
    return year + np.where(year < _PIVOT, 2000, 1900)


def _cut_clocks(cells: pa.Array) -> tuple[np.ndarray, pa.DictionaryArray]:
    """Return the seconds on each cell's clock, or NaN if no clock shows that; and the text around it."""
    import pyarrow.compute as pc

    cells = cells.cast(pa.string())
    if not buffers.to_flags(pc.string_is_ascii(cells)).all():
        cells = pc.replace_substring_regex(pc.utf8_normalize(cells, "NFKC"), "(午[前後]?)", r"\1 ")
    if (found := pc.extract_regex(cells, _CLOCK)).null_count:
        respelt = cells
        for pattern, replacement in words.CLOCK_SPELLINGS.items():
            respelt = pc.replace_substring_regex(respelt, pattern, replacement, max_replacements=1)
        found = pc.extract_regex(pc.if_else(found.is_valid(), cells, respelt), _CLOCK)
    before, *parts, after = found.flatten()
    hours, minutes, seconds = (
        np.nan_to_num(_floats(pc.utf8_lpad(pc.replace_substring(part, ",", "."), 1, "0"))) for part in parts
    )
    clocks = np.where((minutes < 60) & (seconds < 61), 3600 * hours + 60 * minutes + seconds, np.nan)
    rests = pc.coalesce(pc.binary_join_element_wise(before, after, "|"), cells)
    return clocks, rests.dictionary_encode()


def _floats(digits: pa.Array) -> np.ndarray:
    return np.where(buffers.is_null(digits), np.nan, buffers.to_numbers(digits.cast(pa.float64())))


def _readings(dates: Sequence[str | None], formats: Formats = FORMATS) -> dict[str, np.ndarray]:
    """Return each date's days since 1970 under each order; NaN where no format of that order fits it."""
    import pyarrow.compute as pc

    column, lengths = buffers.from_strings(each or "" for each in dates), {len(each or "") for each in dates}
    readings = {order: np.array([np.nan if each else 0.0 for each in dates]) for order in ORDERS}
    for form, orders in formats.items():
        if len(form.replace("%Y", "1999").replace("%b", "Dec")) not in lengths:  # fields have fixed widths
            continue
        found = pc.extract_regex(column, "^" + re.sub("%.", lambda code: _FIELDS[code[0]], form) + "$")
        if found.null_count == len(found):
            continue
        fields = {field.name: _floats(part) for field, part in zip(found.type, found.flatten(), strict=True)}
        year, month, day = fields["year"], fields["month"], fields.get("day", 1)
        months = np.nan_to_num(12 * ((_full_year(year) if "%y" in form else year) - 1970) + month - 1)
        first, following = (_first_day(months + later) for later in (0, 1))
        exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
        for order in orders:
            readings[order] = np.where(exists & np.isnan(readings[order]), first + day - 1, readings[order])
    return readings


def _first_day(months: np.ndarray) -> np.ndarray:
    """Return the day on which each month begins. Months and days are both counted from 1970."""
    return months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)


def parse_cells(cells: Sequence[str]) -> list[tuple[float, float]]:
    """Return the clock, and the days since 1970 in some order, of each cell that is a time."""
    clocks, rests = _cut_clocks(buffers.from_strings(cells))
    days = [parse_day(text) for text in rests.to_pylist()]
    counts = np.fmin.reduce([*_readings([day.date if day else "?" for day in days]).values()])
    return [
        (clock % (DAY / 2) if day.half == "am" else clock, count)
        for clock, day, count in zip(clocks, days, counts, strict=True)
        if day and not np.isnan(count)
    ]


def is_time(cell: str) -> bool:
    """Whether a cell is a number, a date or a clock, as no column's name is."""
    return bool(NUMBER.fullmatch(cell.strip()) or (any(map(str.isdigit, cell)) and parse_cells([cell])))


def present_cells(table: Table, column: int, most: int | None = None) -> list[str]:
    """Return a column's first cells that are not absent."""
    return list(islice((cell.strip() for cell in sampled(table, column) if not re.match(ABSENT, cell)), most))


def are_numbers(cells: Sequence[str]) -> bool:
    return bool(cells) and all(map(NUMBER.fullmatch, cells))


# One batch of rows.


class Cell(NamedTuple):
    """An example for a message."""

    text: str
    place: str

    def __str__(self) -> str:
        return f"{self.text} ({self.place})"


class TimeBatch(NamedTuple):
    values: np.ndarray  # plain numbers, or the seconds to add to each row's day; NaN where a row has no time
    days: dict[Day, Cell]  # each with its first cell. Plain numbers have none
    which: np.ndarray  # each row's place in `days`
    clocks: np.ndarray | None = None  # such as 1837, which only the whole column tells from 00:18:37


def _as_iso(array: pa.Array) -> pa.Array | None:
    """Arrow reads plain ISO 8601 ten times as fast as the general path."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            array[:16].cast(kind)  # a cast that fails is slow, so try a little first
            return array.cast(kind)
    return None


def _finite(rows: Rows, numbers: NumberColumn) -> np.ndarray:
    values = numbers.read(rows)[0]
    if (endless := np.isinf(values)).any():
        raise numbers.refusal(rows, int(endless.argmax()), "is not finite")
    return values


def _read_column(rows: Rows, numbers: NumberColumn) -> TimeBatch:
    array = rows.columns[numbers.column]
    blank, which = buffers.is_blank(array), np.zeros(len(array), np.int32)
    if blank.all():
        return TimeBatch(np.full(len(array), np.nan), {}, which)
    if buffers.is_text(array):
        if (iso := _as_iso(array)) is None:
            return _read_text(array, rows, numbers)
        array = iso
    kind, first = array.type, int(blank.argmin())
    if pa.types.is_boolean(kind):
        raise numbers.refusal(rows, first, "is not a time")
    if not pa.types.is_temporal(kind) or pa.types.is_interval(kind):
        return TimeBatch(np.where(blank, np.nan, _finite(rows, numbers)), {}, which)
    ticks = buffers.to_numbers(array, np.int32 if kind.bit_width == 32 else np.int64)
    if kind == pa.date32():
        values = ticks * DAY
    else:
        in_a_second = round(1 / UNITS[getattr(kind, "unit", "ms")])
        whole, part = np.divmod(ticks, in_a_second)
        values = whole + part / in_a_second
    is_dated = pa.types.is_timestamp(kind) or pa.types.is_date(kind)
    day = Day(None if is_dated else "", zone=0.0 if getattr(kind, "tz", None) else None)
    return TimeBatch(
        np.where(blank, np.nan, values),
        {day: Cell(rows.cell(numbers.column, first), rows.place(first))},
        which,
    )


def _read_text(array: pa.Array, rows: Rows, numbers: NumberColumn) -> TimeBatch:
    blank = buffers.is_null(array) | matching(array, ABSENT)
    kept, cells = np.flatnonzero(~blank), array.filter(buffers.from_flags(~blank))
    batch = TimeBatch(np.full(len(array), np.nan), {}, np.zeros(len(array), np.int32))
    first = next((text for cell in cells if not _NO_DATE.fullmatch(text := cell.as_py())), "0")
    if NUMBER.fullmatch(first.strip()):
        if present := Rows({numbers.column: array}, rows.place).kept(~blank):
            batch.values[kept] = _finite(present, numbers)
        return batch
    clocks, rests = _cut_clocks(cells)
    which, days = buffers.to_numbers(rests.indices), []
    firsts = kept[np.unique(which, return_index=True)[1]].tolist()
    for text, row in zip(rests.dictionary.to_pylist(), firsts, strict=True):
        if (day := parse_day("1970-01-01" if _NO_DATE.fullmatch(text) else text)) is None:
            raise numbers.refusal(rows, row, "is not a date that can be read")
        days.append(day)
        batch.days.setdefault(day, Cell(rows.cell(numbers.column, row), rows.place(row)))
    latest = np.array([13 * 3600 - 1e-6 if day.half else DAY if day.date else np.inf for day in days])
    if (wrong := ~(clocks <= latest[which])).any():
        raise numbers.refusal(rows, int(kept[wrong.argmax()]), "has no such time of day")
    places = {day: place for place, day in enumerate(batch.days)}
    batch.values[kept], batch.which[kept] = clocks, np.array([places[day] for day in days])[which]
    return batch


_MIDNIGHT = r"(?i)[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)(Z| UTC|\+00(:?00)?)?$"
_DUMMY_DATE = r"^(\d+[-/]\d+[-/]\d+|0 days)[T ]"  # what spreadsheets and pandas put before a time of day
_SECONDS = {"hour": 3600.0, "minute": 60.0, "second": 1.0}


def _cleaned(array: pa.Array, *dropped: str) -> pa.Array:
    """Return a column as text, without what the patterns match, and with null for a cell that is absent."""
    import pyarrow.compute as pc

    encoded = array.cast(pa.string()).dictionary_encode()  # so that each value is cleaned once
    text = pc.utf8_trim_whitespace(encoded.dictionary)
    for pattern in dropped:
        text = pc.replace_substring_regex(text, pattern, "")
    return pc.if_else(pc.match_substring_regex(text, ABSENT), None, text).take(encoded.indices)


class TimeReader:
    """Reads the batches of one table. The parts of a time are joined as text, but for clocks in numbers."""

    def __init__(self, table: Table, roles: Roles, settings: LogSettings, decimal: str | None) -> None:
        self._roles, mark = roles, decimal_mark(table, list(roles.values()), decimal)
        self._numbers = {role: number_column(table, at, "time", REMEDY, mark) for role, at in roles.items()}
        dated = ("whole", "date", "day", "year", "month", "week", *UNNAMED_PARTS)
        self._main = next(role for role in dated if role in roles)
        names = (flag_value(table, column) for role, column in roles.items() if role in dated)
        self._dates_alone = flag("time_column", ",".join(names))
        cells = present_cells(table, roles[self._main])
        if "whole" in roles and settings.time_unit is None:
            _refuse_dates_cut_short(cells, table.name)
        # Days may be counted from some start, as a spreadsheet's are, and name no date.
        is_alone = self._main in ("date", "day") and not roles.keys() & {"year", "month"}
        self._counts_days = is_alone and are_numbers(cells) and len(parse_cells(cells)) < len(cells)
        self._clock_is_number = "clock" in roles and are_numbers(present_cells(table, roles["clock"]))

    def read(self, rows: Rows) -> TimeBatch:
        import pyarrow.compute as pc

        roles = self._roles
        if "whole" in roles:
            return _read_column(rows, self._numbers["whole"])
        cells = {role: rows.columns[at] for role, at in roles.items()}
        is_duration = "clock" in cells and pa.types.is_duration(cells["clock"].type)
        is_text = "clock" in cells and not (self._clock_is_number or is_duration)
        if is_text and roles.keys() == {"date", "clock"}:  # as ISO 8601, they need no cleaning
            both = (cells[role].cast(pa.string()) for role in ("date", "clock"))
            if (iso := _as_iso(pc.binary_join_element_wise(*both, " "))) is not None and not iso.null_count:
                return self._read_joined(iso, rows)

        # AM, PM and a zone are read only after a clock, so midnight stands in for one that is added later.
        clock = _cleaned(cells["clock"], _DUMMY_DATE) if is_text else None
        lacks_only_zone = roles.keys() == {"date", "zone"}
        texts = [_cleaned(cells["date"])] if lacks_only_zone else [self._dates(cells), "00:00"]
        if clock is not None:
            texts[1] = clock.fill_null("00:00")
        texts += [_cleaned(cells[role]).fill_null("") for role in ("half", "zone") if role in cells]
        batch = self._read_joined(pc.binary_join_element_wise(*texts, " "), rows)

        added = {role: _SECONDS[role] * self._number(rows, role) for role in _SECONDS if role in roles}
        if is_duration:
            added["clock"] = _read_column(rows, self._numbers["clock"]).values
        clocks = self._number(rows, "clock") if self._clock_is_number and not is_duration else None
        values = batch.values + sum(np.nan_to_num(part) for part in added.values())
        if self._counts_days:
            values += DAY * self._number(rows, self._main)
            batch = batch._replace(days={day._replace(date=""): cell for day, cell in batch.days.items()})
        elif {"year", "day"} <= roles.keys() and "month" not in roles:  # the day of the year
            values += DAY * (self._number(rows, "day") - 1)
        if role := next((role for role in ("clock", "hour") if role in roles), None):
            absent = (
                buffers.is_null(clock) if is_text else np.isnan(added[role] if clocks is None else clocks)
            )
            if (absent := absent & ~np.isnan(values)).any():
                raise InputError(
                    f"{rows.place(int(absent.argmax()))} has a date but no time of day, so its turn in that "
                    f"day is unknown. Fill it in, or go by the dates alone with {self._dates_alone}."
                )
        return batch._replace(values=values, clocks=clocks)

    def _read_joined(self, joined: pa.Array, rows: Rows) -> TimeBatch:
        return _read_column(Rows({self._roles[self._main]: joined}, rows.place), self._numbers[self._main])

    def _number(self, rows: Rows, role: str) -> np.ndarray:
        column = self._roles[role]
        array = rows.columns[column]
        cells = Rows({column: _cleaned(array) if buffers.is_text(array) else array}, rows.place)
        values, blank = self._numbers[role].read(cells)
        return np.where(blank, np.nan, values)

    def _dates(self, cells: dict[str, pa.Array]) -> pa.Array:
        import pyarrow.compute as pc

        def part(role: str) -> pa.Array:
            array = cells[role].cast(pa.date32()) if pa.types.is_timestamp(cells[role].type) else cells[role]
            zero = ["^(0+|-1)$"] if role in ("date", "month", "day") else []
            return pc.utf8_lpad(_cleaned(array, _MIDNIGHT, r"\.0*$", *zero), 2, "0")

        if self._counts_days:
            return pa.repeat("1970-01-01", len(cells[self._main]))
        for roles in (("date", "year", "day"), UNNAMED_PARTS):  # `31 Dec` lacks a year, and `2023-12` a day
            if roles[0] in cells:
                return pc.binary_join_element_wise(*(part(role) for role in roles if role in cells), " ")
        year = part("year") if "year" in cells else pa.scalar("2000")  # any leap year serves
        for short, century in ((r"^(69|[7-9]\d)$", r"19\1"), (r"^(\d\d)$", r"20\1")):
            year = pc.replace_substring_regex(year, short, century)
        if "week" in cells:
            return pc.binary_join_element_wise(year, part("week"), "-W")
        month = part("month") if "month" in cells else "01"
        return pc.binary_join_element_wise(
            year, month, part("day") if {"month", "day"} <= {*cells} else "01", "-"
        )


def _refuse_dates_cut_short(cells: Sequence[str], name: str) -> None:
    """Refuse dates that look like numbers. As numbers, 31.01 would come after 01.02."""
    for every, some, meaning in words.DATES_CUT_SHORT:
        example = next((cell for cell in cells if re.fullmatch(some, cell)), None)
        if example and len(set(cells)) > 1 and all(re.fullmatch(every, cell) for cell in cells):
            raise InputError(
                f"{name}: times such as {example!r} may be {meaning}. Write them in full, as in 2024-03-31 "
                f"14:05. If they are plain numbers, name their unit, as in {flag('time_unit', 'd')}."
            )


# The whole column.


class Scale(NamedTuple):
    """What a column's times count."""

    kind: str  # "date" for seconds since 1970, "span" for seconds from some start, or "number"
    in_utc: bool = False  # else dates are as the log's own clocks showed them
    order: str | None = None  # of day, month and year, if the column or the user settled it

    def written(self, value: float) -> str:
        """Write one of the times as it was understood."""
        if self.kind == "date":
            return _written(value) + (" UTC" if self.in_utc else "")
        if self.kind == "span":
            return str(timedelta(seconds=value // 1)) if abs(value) < 1e13 else f"{value:g} s"
        if unit := unix_unit(value, value):
            return f"{value:.15g} ({_written(value * UNITS[unit])} UTC as a Unix time)"
        if _SPREADSHEET_DAYS[0] <= value <= _SPREADSHEET_DAYS[1]:
            return f"{value:.15g} ({_written(round((value - _SPREADSHEET_1970) * DAY))} in a spreadsheet)"
        return f"{value:.15g}"


def _written(seconds: float) -> str:
    """Write a time of the calendar, to the second. Midnight is left out."""
    if not abs(seconds) < 1e15:
        return f"{seconds:g} seconds from 1970"
    return str(np.datetime64(int(seconds // 1), "s")).replace("T", " ").removesuffix(" 00:00:00")


def unix_unit(first: float, last: float) -> str | None:
    """Return the unit in which all numbers from `first` to `last` may be Unix times."""
    low, high = _UNIX_SECONDS
    units = ("s", "ms", "us", "ns")
    return next((unit for unit in units if low <= first * UNITS[unit] <= last * UNITS[unit] <= high), None)


def named_zone(settings: LogSettings) -> Zone:
    if settings.timezone is None:
        return None
    if (zone := parse_zone(settings.timezone)) is None:
        raise InputError(
            f"{flag('timezone')} {settings.timezone!r} is not known. "
            "Give a zone such as Europe/Paris, UTC or +01:00."
        )
    return zone


def whole_column(
    batches: Sequence[TimeBatch],
    roles: Collection[str],
    name: str,
    settings: LogSettings,
    is_sheet: bool,
    notices: list[str],
) -> tuple[np.ndarray, Scale]:
    """Return a column's times as float64, with NaN where a row has none; and what they count."""
    examples: dict[Day, Cell] = {}
    for batch in batches:
        for day, example in batch.days.items():
            examples.setdefault(day, example)
    if not examples:
        return _settle_numbers(np.concatenate([batch.values for batch in batches]), name, settings, notices)

    is_dated = _are_dates(examples, batches, name)
    days, places = list(examples), {day: place for place, day in enumerate(examples)}
    which = np.concatenate(
        [np.array([places[day] for day in each.days] or [0], np.int32)[each.which] for each in batches]
    )
    values = np.concatenate([batch.values for batch in batches])
    if any(batch.clocks is not None for batch in batches):
        clocks = [0 * each.values if each.clocks is None else each.clocks for each in batches]
        values += _clock_seconds(np.nan_to_num(np.concatenate(clocks)), name, notices)
    if any(day.half for day in days):
        is_am, is_pm = (np.array([day.half == half for day in days])[which] for half in ("am", "pm"))
        is_past_noon = values % DAY >= DAY / 2
        values += DAY / 2 * (is_pm & ~is_past_noon) - DAY / 2 * (is_am & is_past_noon)
    if not is_dated:
        return values, Scale("span")

    order, counts = _choose_order(examples, settings.date_order, notices)
    values += DAY * counts[which]
    lacks_year = "month" in roles and "year" not in roles
    if lacks_year and np.fmax.reduce(values) - np.fmin.reduce(values) > YEAR / 2:
        raise InputError(f"{name} has months and days, which may run over New Year. Add a column of years.")
    if is_sheet:
        _mend_swapped_cells(values, days, which, order, settings.date_order is not None, notices)
    # Placeholders are seldom written as the other dates are.
    is_placeholder = np.isin(counts, _PLACEHOLDER_DAYS)
    real = [day for day, is_none in zip(days, is_placeholder, strict=True) if not (day.date and is_none)]
    zoned, local = [day for day in real if day.zone is not None], [day for day in real if day.zone is None]
    if (zone := named_zone(settings)) is None and zoned and local:
        raise InputError(
            f"The time {examples[zoned[0]]} names its zone, but {examples[local[0]]} names none that is "
            f"clear. Give that zone, as in {flag('timezone', 'Europe/Paris')} or {flag('timezone', 'UTC')}."
        )
    zones = [zone if day.zone is None else day.zone for day in days]
    for each in set(filter(None, zones)):
        there = np.array([other == each for other in zones])[which]
        values[there] -= _offsets(values[there], each)
    return _without_placeholders(values), Scale("date", bool(zoned) or zone is not None, order)


def _are_dates(examples: dict[Day, Cell], batches: Sequence[TimeBatch], name: str) -> bool:
    """Tell dates from times that have none. A column of both, or with plain numbers too, is refused."""
    kinds: dict[str, Cell] = {}
    for day, example in examples.items():
        kinds.setdefault("a time with no date" if day.date == "" else "a date", example)
    for batch in (batch for batch in batches if not batch.days):
        if (number := np.fmax.reduce(batch.values)) > 0:
            kinds["a plain number"] = Cell(f"{number:.15g}", name)
        batch.values[:] = np.nan  # 0 and -1 stand for no date
    if len(kinds) > 1:
        first, second, *_ = (f"{example} is {kind}" for kind, example in kinds.items())
        raise InputError(f"The log's times are of two kinds: {first}, but {second}. Use one kind.")
    return "a date" in kinds


def _choose_order(
    examples: dict[Day, Cell], named: str | None, notices: list[str]
) -> tuple[str | None, np.ndarray]:
    """Return the one order that fits every date, or None if they agree; and the days since 1970 under it."""
    dates, cells = [day.date for day in examples], list(examples.values())
    readings = _readings(dates)
    if (unread := np.isnan(np.fmin.reduce([*readings.values()]))).any():
        at = int(unread.argmax())
        lacks_year = re.fullmatch(r"m\d\d \d\d|\d\d m?\d\d", dates[at] or "")
        cause = "Dates that lack their year cannot be ordered." if lacks_year else REMEDY
        raise InputError(
            f"{cells[at].place}: the time {cells[at].text} is not a date that can be read. {cause}"
        )
    misfits = {order: int(gaps.argmax()) for order in ORDERS if (gaps := np.isnan(readings[order])).any()}
    if named in misfits:
        raise InputError(
            f"{flag('date_order', named)} does not fit the time {cells[misfits[named]]}. Correct one."
        )
    if named:
        return named, readings[named]
    if not (fitting := [order for order in ORDERS if order not in misfits]):
        raise InputError(
            f"The log's dates are in more than one order: {cells[misfits['dmy']]} cannot begin with its "
            f"day, nor {cells[misfits['mdy']]} with its month. Write them all in one way."
        )
    counts = readings[fitting[0]]
    if all(np.array_equal(readings[order], counts) for order in fitting) and not misfits:
        return None, counts
    if "ymd" in fitting[1:] and not _may_begin_with_year(dates, [readings[order] for order in fitting]):
        fitting.pop()
    for order in fitting:
        if (differ := readings[order] != counts).any():
            raise InputError(
                f"The log's dates, such as {cells[int(differ.argmax())]}, are ambiguous: none shows which "
                f"number is the day. Pass {' or '.join(flag('date_order', each) for each in fitting)}."
            )
    if short := [at for at, each in enumerate(dates) if each and not re.search(r"\d{4}", each)]:
        notices.append(f"Read dates with two-digit years, such as {cells[short[0]]}, as {fitting[0]}.")
    return fitting[0], counts


def _may_begin_with_year(dates: Sequence[str | None], readings: Sequence[np.ndarray]) -> bool:
    """Whether dates such as 31/03/24 may put the year first, which is the last of the readings.

    Nearly all of them could. But days that are taken for years spread a log over far too long a time.
    """
    *others, year_first = (
        np.ptp(real) if len(real := np.setdiff1d(each, _PLACEHOLDER_DAYS)) else 0 for each in readings
    )
    year_last = min(others)
    if all("m" in (each or "m") for each in dates):  # 31-Mar-24 is the habit of Excel and Oracle
        return bool(year_last > max(year_first, _SCATTERED_DAYS))
    return bool(year_first < max(year_last, min(5 * year_last, _SCATTERED_DAYS)))


def _mend_swapped_cells(
    seconds: np.ndarray,
    days: Sequence[Day],
    which: np.ndarray,
    order: str | None,
    is_named: bool,
    notices: list[str],
) -> None:
    """A spreadsheet that expects the other order takes 01/02 for a wrong date, and leaves 31/01 as text.

    Its date cells reach us spelt as ISO dates. `seconds` is changed in place, if the user named the order.
    """
    rows = np.flatnonzero(~np.isnan(seconds) & ~np.isin(seconds // DAY, _PLACEHOLDER_DAYS))
    is_cell, is_text = (
        np.array([bool(re.fullmatch(form, day.date or "1970 01 01")) for day in days])[which[rows]]
        for form in (r"\d{4} \d\d \d\d", r"\d\d \d\d \d+")
    )
    months = (
        (seconds[rows] // DAY).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(int)
    )
    day, month = seconds[rows] // DAY - _first_day(months), months % 12  # both from 0
    moves = is_cell & (day != month)
    if (
        order == "ymd"
        or not (is_text.any() and moves.any())
        or day[is_text].min() < 12
        or day[is_cell].max() >= 12
    ):
        return
    rows = rows[moves]
    swapped = DAY * (_first_day(months - month + day) + month)[moves] + seconds[rows] % DAY
    was, meant = _written(seconds[rows[0]]), _written(swapped[0])
    if not is_named:
        raise InputError(
            "A spreadsheet has swapped day and month: every date of the log with a day over 12 is text, and "
            f"every other a date cell. If its {was} means {meant}, pass {flag('date_order', order)} to swap "
            "them back. If not, save the sheet as CSV."
        )
    seconds[rows] = swapped
    notices.append(f"Swapped day and month back in the log's date cells, so {was} is read as {meant}.")


def _offsets(wall: np.ndarray, zone: float | tzinfo) -> np.ndarray | float:
    """Return the seconds east of UTC at each time on the wall. Of an hour that repeats, take the first."""
    if not isinstance(zone, tzinfo):
        return zone
    within = np.nan_to_num(wall).clip(-6e10, 2.5e11)  # the years that Python's dates hold
    quarters, which = np.unique(within // 900, return_inverse=True)  # offsets change on a quarter of an hour
    offsets = (zone.utcoffset(datetime(1970, 1, 1) + timedelta(minutes=15 * each)) for each in quarters)
    return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[which]


def _without_placeholders(seconds: np.ndarray) -> np.ndarray:
    """A date such as 1970-01-01 stands for none, unless other dates lie within a year of it."""
    first, last = np.fmin.reduce(seconds), np.fmax.reduce(seconds)
    for placeholder in DAY * _PLACEHOLDER_DAYS:
        if first - 2 * DAY < placeholder < last + 2 * DAY:
            distance = abs(seconds - placeholder)
            near, far = distance <= DAY, distance > YEAR + DAY  # a zone may have moved it
            if far.any() and not (~near & ~far & ~np.isnan(distance)).any():
                seconds = np.where(near, np.nan, seconds)
    return seconds


def _packed_clocks(hhmmss: np.ndarray) -> np.ndarray | None:
    """Return the seconds since midnight of numbers such as 183700, or None if one is no time of day."""
    hours, minutes, seconds = hhmmss // 1e4, hhmmss // 100 % 100, hhmmss % 100
    if hhmmss.max() > 24_00_00 or minutes.max() > 59 or seconds.max() >= 60:
        return None
    return 3600 * hours + 60 * minutes + seconds


def _clock_seconds(numbers: np.ndarray, name: str, notices: list[str]) -> np.ndarray:
    """Return the seconds since midnight of a column of clocks that are numbers."""
    most, is_whole, hundredths = numbers.max(), not (numbers % 1).any(), (100 * numbers).round(6)
    seconds, meaning = None, "hours and minutes"
    if not is_whole and most < 1:
        seconds, meaning = (DAY * numbers).round(3), "fractions of a day"
    elif most <= 24 and not (hundredths % 1).any():
        seconds = _packed_clocks(100 * hundredths)
    elif 24 < most <= 2400:
        seconds = _packed_clocks(100 * numbers)
    elif most > 2400:
        seconds, meaning = _packed_clocks(numbers), "hours, minutes and seconds"
    for unit, length in (("hours", 3600), ("minutes", 60), ("seconds", 1)):
        if seconds is None and most * length <= DAY:
            seconds, meaning = length * numbers, f"{unit} since midnight"
    if seconds is None or numbers.min() < 0:
        raise InputError(
            f"{name} has a date and a time, but {min(numbers.min(), 0) or most:.15g} is no time of day. "
            f"Correct it, or name the one column to use with {flag('time_column')}."
        )
    notices.append(f"{name}: read times of day such as {most:.6g} as {meaning}.")
    return seconds


def _settle_numbers(
    numbers: np.ndarray, name: str, settings: LogSettings, notices: list[str]
) -> tuple[np.ndarray, Scale]:
    """Some numbers count, as Unix times do; others pack a date's digits, as 31012024 does.

    Where the others belong to the calendar, numbers such as 0 and -1 stand for no time.
    """
    real, last = numbers > 0, np.fmax.reduce(numbers)
    for placeholder in (each for each in words.PLACEHOLDER_NUMBERS if each <= last):
        real &= numbers != placeholder
    if not len(others := numbers if real.all() else numbers[real]):
        return numbers, Scale("number")
    first, last = others.min(), others.max()
    seconds, units = None, (unix_unit(first, first), unix_unit(last, last))
    if settings.time_unit is None:
        seconds = _unpacked_dates(others, name, settings.date_order, notices)
    if seconds is None and None not in units and units[0] != units[1]:
        scaled = others / 1000.0 ** np.floor(np.log10(others / _UNIX_SECONDS[0]) / 3)
        if scaled.max() <= _UNIX_SECONDS[1]:
            seconds = scaled
            notices.append(
                f"{name} mixes Unix times in {units[0]} and in {units[1]}. Each is read in its own."
            )
    if seconds is not None:
        times = np.full(len(numbers), np.nan)
        times[real] = seconds
        return _without_placeholders(times), Scale("date", order=settings.date_order)
    if first >= _UNIX_SECONDS[0] or any(
        low <= first and last <= high for low, high in (_SPREADSHEET_DAYS, _YEARS)
    ):
        numbers = numbers if others is numbers else np.where(real, numbers, np.nan)
    return numbers, Scale("number")


def _unpacked(numbers: np.ndarray, formats: Formats, clock_digits: int) -> dict[str, np.ndarray]:
    """Return the seconds since 1970 under each order in which every number is a date, and then a clock."""
    dates, clocks = np.divmod(numbers, 10.0**clock_digits)
    if not 1e4 <= dates.min() <= dates.max() < 1e8 or (numbers % 1).any():
        return {}
    if (seconds := _packed_clocks(clocks * 10.0 ** (6 - clock_digits))) is None:
        return {}
    distinct, which = np.unique(dates.astype(np.int64), return_inverse=True)
    width = 8 if formats is _PACKED else 6  # a spreadsheet drops a leading zero
    if len(distinct) > 366 * (_YEARS[1] - _YEARS[0]):
        return {}
    readings = _readings([f"{each:0{width}}" for each in distinct.tolist()], formats)
    earliest, latest = _first_day(12 * (np.array([_YEARS[0], _YEARS[1] + 1]) - 1970))
    return {
        order: DAY * days[which] + seconds
        for order, days in readings.items()
        if earliest <= days.min() and days.max() < latest
    }


def _unpacked_dates(
    numbers: np.ndarray, name: str, named: str | None, notices: list[str]
) -> np.ndarray | None:
    """Return the seconds since 1970, if the numbers are dates."""
    first, last, example = numbers.min(), numbers.max(), f"{numbers[0]:.15g}"
    if 1e9 <= first <= last < 1.9e9:
        return None  # Unix times of our day, which may look like a date and an hour by chance
    packings = [(_PACKED, digits) for digits in (0, 2, 4, 6)]  # a date's formats, and the digits of its clock
    packings += [(_PACKED_SHORT, digits) for digits in (0, 4, 6)]
    packings.insert(len(packings) if named else 4, (_PACKED_MONTHS, 0))
    if 1 < first <= last < 13:  # 12.2023
        numbers, packings = (1e4 * numbers).round(6), [(_PACKED_MONTHS, 0)]
    for formats, digits in packings:
        # Nearly every column that packs no dates shows it in its first numbers.
        if not (fits := _unpacked(numbers[:64], formats, digits) and _unpacked(numbers, formats, digits)):
            continue
        seconds = fits.get(named or "", next(iter(fits.values())))
        is_sure = formats is not _PACKED_SHORT and all(
            np.array_equal(each, seconds) for each in fits.values()
        )
        if named in fits or (is_sure and not named):
            notices.append(
                f"{name}: read numbers such as {example} as dates, that one as {_written(seconds[0])}."
            )
            return seconds
        by_number = np.argsort(numbers)
        if formats is _PACKED_SHORT and all((np.diff(each[by_number]) >= 0).all() for each in fits.values()):
            return None  # six digits may well be a count, and as one they are in the same order
        raise InputError(
            f"The times of {name}, such as {example}, look like dates, but are ambiguous. Pass "
            f"{' or '.join(flag('date_order', order) for order in fits)}. If they are plain numbers, name "
            f"their unit, as in {flag('time_unit', 's')}."
        )
    return None


def typed_time(typed: object, option: str, times: np.ndarray, scale: Scale, settings: LogSettings) -> float:
    """Put a time that the user gave for an option on the scale of a column's `times`, to be compared."""
    text, name = str(typed).strip(), flag(option)
    if scale.kind == "number" and NUMBER.fullmatch(text):
        with suppress(ValueError):
            return float(text)
    rows = Rows({0: buffers.from_strings([text])}, lambda _: name)
    batch = _read_column(rows, NumberColumn(0, "time", REMEDY, ".", False, False))
    first, last = times.min(), times.max()
    unit = unix_unit(first, last) if scale.kind == "number" else None
    zone = settings.timezone if scale.in_utc or unit else None
    settings = LogSettings(date_order=settings.date_order or scale.order, timezone=zone)
    (value,), own = whole_column([batch], ["whole"], name, settings, False, [])
    is_serial = scale.kind == "number" and _SPREADSHEET_DAYS[0] <= first <= last <= _SPREADSHEET_DAYS[1]
    if np.isnan(value) or own.kind != ("date" if unit or is_serial else scale.kind):
        raise InputError(
            f"{flag(option, text)} cannot be compared with the log's times. Write it as they are, such as "
            f"{scale.written(first)}."
        )
    if own.in_utc != (scale.in_utc or unit is not None):
        raise InputError(
            f"Of {flag(option, text)} and the log's times, only one has a time zone. Give that of the other, "
            f"as in {flag('timezone', 'Europe/Paris')} or {flag('timezone', 'UTC')}."
        )
    return float(value / DAY + _SPREADSHEET_1970 if is_serial else value / UNITS[unit or "s"])
