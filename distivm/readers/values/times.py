"""A column of times: numbers, typed dates, or text. Each batch is read as far as it can be alone.

Arrow cuts the clock out of each text. What is left repeats from row to row, so `dates` reads it once.
What takes the whole column, such as the order of day and month, is left to `logs.calendar_times`.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from distivm.readers.tables.table import Rows, plain
from distivm.readers.values.dates import DAY, ORDERS, PLACEHOLDER_DAYS, Day, parse_day
from distivm.readers.values.missing import NO_VALUE
from distivm.readers.values.numbers import NumberColumn
from distivm.runtime import buffers

REMEDY = "A time is a number, or a date such as 2024-03-31 or 2024-03-31 14:05:00+02:00."
_TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_NUMBER = re.compile(r"[+-]?(\d*[.,]?\d+\.?|\d{1,3}([,' ]\d{3})+(\.\d+)?)(e[+-]?\d+)?", re.IGNORECASE)
# Beside the usual marks: MySQL's and a spreadsheet's date of 0, and the first day of the calendar.
ABSENT = (
    rf"(?i)^\s*(|{NO_VALUE}|nat|never|invalid date|-?infinity"
    r"|(0+[-/.]0+[-/.]0+|(0?1[-/.]0?0|0?0[-/.]0?1)[-/.](19)?00|0001-01-01|0?1[/.]0?1[/.]0001)([T ].*)?)\s*$"
)
_NO_DATE = re.compile(r"\s*(0+|-1)(\.0+)?\s*")  # among dates, these numbers stand for none
_CLOCK = (
    r"(?s)^(?:(?P<before>.*?)[Tt\s,:_日])??(?P<hour>\d\d?)[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?(?P<after>(?:\D.*)?)$"
)
_BEFORE_CLOCK, _AFTER_CLOCK = r"\d(?:[Tt]|,? +(?:klo?\.? |at |um )?)", r"$|[^\d.]"
_RESPELT_CLOCKS = {  # for the cells in which no clock is found
    r"(\d[Tt _])(\d\d)(\d\d)(\d\d)(\D|$)": r"\1\2:\3:\4\5",
    r"(\d[Tt])(\d\d)(\d\d)(\D|$)": r"\1\2:\3\4",
    r"(?i)(\s\d\d?)(\s*[ap]\.?m\b)": r"\1:00\2",
    r"(\d[-/.]\d+[-/.]\d+ )(\d\d?)(\d\d)$": r"\1\2:\3",
    r"(\d{4}-\d\d-\d\d[ T_]\d\d)-(\d\d)-(\d\d)$": r"\1:\2:\3",
    r"(\d\d?)[時时](\d\d)分(\d\d)秒": r" \1:\2:\3",
    r"(\d\d?)[時时](\d\d)分": r" \1:\2",
    r"(\d{4}-\d\d-\d\d)-(\d\d\.)": r"\1 \2",
    rf"({_BEFORE_CLOCK}\d\d?)\.(\d\d)\.(\d\d([.,]\d+)?({_AFTER_CLOCK}))": r"\1:\2:\3",
    rf"({_BEFORE_CLOCK}\d\d?)\.(\d\d({_AFTER_CLOCK}))": r"\1:\2",
}


@dataclass
class TimeBatch:
    """`values` are numbers or seconds, NaN for an empty cell. With `days`, they lack the day and zone.

    A trait is what a cell shows of its column: that it is a "number", a "date" or a "span" with no date;
    "zoned" or "local"; "not dmy" and so on; that it has a "short year", or is a "month" such as Mar-24.
    """

    values: np.ndarray
    examples: dict[str, str] = field(default_factory=dict)  # the first cell of each trait, for messages
    days: list[Day] = field(default_factory=list)
    which_day: np.ndarray | None = None


def example_of(rows: Rows, column: int, row: int) -> str:
    return f"{rows.cell(column, row)} ({rows.place(row)})"


def _typed(array: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Return the seconds of a temporal array, and its traits."""
    ticks = buffers.to_numbers(array, np.int32 if array.type.bit_width == 32 else np.int64)
    if pa.types.is_date(array.type):
        return ticks * DAY if array.type == pa.date32() else ticks / 1e3, ["date", "local"]
    whole, part = np.divmod(ticks, int(_TICKS[array.type.unit]))
    seconds = whole + part / _TICKS[array.type.unit]
    if pa.types.is_timestamp(array.type):
        return seconds, ["date", "zoned" if array.type.tz else "local"]
    return seconds, ["span"]


def read_times(rows: Rows, numbers: NumberColumn) -> TimeBatch:
    column = numbers.column
    array = plain(rows.columns[column])
    blank = buffers.is_blank(array)
    if blank.all():
        return TimeBatch(np.full(len(array), np.nan))
    if buffers.is_text(array):
        if (iso := as_iso(array)) is None:
            return _read_text(array, rows, numbers)
        array = iso
    if pa.types.is_temporal(array.type) and not pa.types.is_interval(array.type):
        values, traits = _typed(array)
    elif pa.types.is_boolean(array.type):
        raise numbers.refusal(rows, int(blank.argmin()), "is not a time")
    else:
        values, traits = numbers.read(rows)[0], ["number"]
    return _finite(np.where(blank, np.nan, values), traits, rows, numbers)


def _finite(values: np.ndarray, traits: list[str], rows: Rows, numbers: NumberColumn) -> TimeBatch:
    if (endless := np.isinf(values)).any():
        raise numbers.refusal(rows, int(endless.argmax()), "is not finite")
    if (blank := np.isnan(values)).all():
        return TimeBatch(values)
    return TimeBatch(values, dict.fromkeys(traits, example_of(rows, numbers.column, int(blank.argmin()))))


def as_iso(array: pa.Array) -> pa.Array | None:
    """Arrow reads plain ISO 8601 ten times as fast as the general path."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            array[:16].cast(kind)  # a cast that fails is slow, so try a little first
            return array.cast(kind)
    return None


def _read_text(array: pa.Array, rows: Rows, numbers: NumberColumn) -> TimeBatch:
    import pyarrow.compute as pc

    blank = buffers.is_null(array) | buffers.to_flags(pc.match_substring_regex(array, ABSENT))
    kept = np.flatnonzero(~blank)
    batch = TimeBatch(np.full(len(array), np.nan))
    if not len(kept):
        return batch
    cells = array.filter(buffers.from_flags(~blank))
    first = next((text for cell in cells if not _NO_DATE.fullmatch(text := cell.as_py())), "0")
    if _NUMBER.fullmatch(first.strip()):
        present = Rows({numbers.column: cells}, lambda row: rows.place(int(kept[row])))
        batch.values[kept] = numbers.read(present)[0]
        return _finite(batch.values, ["number"], rows, numbers)

    clock, hours, rests = _split_clocks(cells)
    which = buffers.to_numbers(rests.indices, np.int32)
    firsts = kept[np.unique(which, return_index=True)[1]].tolist()
    for text, row in zip(rests.dictionary.to_pylist(), firsts, strict=True):
        if (day := parse_day("1970-01-01" if _NO_DATE.fullmatch(text) else text)) is None:
            raise numbers.refusal(rows, row, "is not a date that can be read")
        batch.days.append(day)
        for trait in traits_of(day):
            if trait not in batch.examples:
                batch.examples[trait] = example_of(rows, numbers.column, row)
    halves = np.array([("", "am", "pm").index(day.half) for day in batch.days])[which]
    dated = np.array([day.dated for day in batch.days])[which]
    if (wrong := np.isnan(clock) | (dated & (clock > DAY)) | ((halves > 0) & (hours > 12))).any():
        raise numbers.refusal(rows, int(kept[wrong.argmax()]), "has no such time of day")
    batch.values[kept] = clock + DAY / 2 * ((halves == 2).astype(float) - ((halves > 0) & (hours == 12)))
    batch.which_day = np.zeros(len(array), np.int32)
    batch.which_day[kept] = which
    return batch


def _split_clocks(cells: pa.Array) -> tuple[np.ndarray, np.ndarray, pa.DictionaryArray]:
    """Return each cell's clock in seconds (NaN if it is none), its hours, and the text around it."""
    import pyarrow.compute as pc

    cells = cells.cast(pa.string())
    if not buffers.to_flags(pc.string_is_ascii(cells)).all():
        cells = pc.replace_substring_regex(
            pc.utf8_normalize(cells, "NFKC"), "(午[前後]?)", r"\1 "
        )  # AM or PM
    if (found := pc.extract_regex(cells, _CLOCK)).null_count:
        respelt = cells
        for pattern, replacement in _RESPELT_CLOCKS.items():
            respelt = pc.replace_substring_regex(respelt, pattern, replacement, max_replacements=1)
        found = pc.extract_regex(pc.if_else(found.is_valid(), cells, respelt), _CLOCK)
    before, *parts, after = found.flatten()
    digits = (pc.utf8_lpad(pc.replace_substring(part, ",", "."), 1, "0") for part in parts)
    hours, minutes, seconds = (
        np.where(buffers.is_null(part), 0.0, buffers.to_numbers(part.cast(pa.float64()), np.float64))
        for part in digits
    )
    clock = np.where((minutes < 60) & (seconds < 61), 3600 * hours + 60 * minutes + seconds, np.nan)
    rests = pc.coalesce(pc.binary_join_element_wise(before, after, "|"), cells)
    return clock, hours, rests.dictionary_encode()


def traits_of(day: Day) -> list[str]:
    traits = ["date" if day.dated else "span"]
    if not (day.dated and day.by_order[0] in PLACEHOLDER_DAYS):  # those are seldom written as the others are
        traits.append("local" if day.zone is None else "zoned")
    traits += [f"not {order}" for order, days in zip(ORDERS, day.by_order, strict=True) if days is None]
    return traits + (["month"] if day.spelling == "month" else ["short year"] * day.short_year)


def is_time(cell: str) -> bool:
    """Whether a cell is a number, a date or a clock, as no column's name is."""
    if _NUMBER.fullmatch(cell.strip()):
        return True
    return any(map(str.isdigit, cell)) and parse_cells([cell])[1][0] is not None


def parse_cells(cells: list[str]) -> tuple[np.ndarray, list[Day | None]]:
    """Return the seconds on each cell's clock, and what the rest of it says. This is for a few cells."""
    clock, hours, rests = _split_clocks(buffers.from_strings(cells))
    days = [parse_day(text) for text in rests.to_pylist()]
    midnight = [day is not None and day.half == "am" for day in days] & (hours == 12)
    return clock - DAY / 2 * midnight, days
