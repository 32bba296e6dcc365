"""A column of times: numbers, typed dates, or text. Batches are read apart, and settled together.

Arrow cuts the clock out of each text. What is left repeats from row to row, so `dates` reads it once.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.readers.tables.table import Rows, plain
from distivm.readers.values.dates import ORDERS, Day, offset_at, parse_day
from distivm.readers.values.numbers import NumberColumn
from distivm.runtime import buffers

REMEDY = "A time is a number, or a date such as 2024-03-31 or 2024-03-31 14:05:00+02:00."
DAY = 86400.0
_TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_NUMBER = re.compile(r"[+-]?(\d*[.,]?\d+\.?|\d{1,3}([,' ]\d{3})+(\.\d+)?)(e[+-]?\d+)?", re.IGNORECASE)
_ABSENT = r"(?i)^\s*(|n/?a|nan|nat|null|none|\\n|-)\s*$"
_CLOCK = (
    r"(?s)^(?:(?P<before>.*?)[Tt\s,:_日])??(?P<hour>\d\d?)[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?(?P<after>(?:\D.*)?)$"
)
_RESPELT_CLOCKS = {  # for the cells in which no clock is found
    r"(\d[Tt _])(\d\d)(\d\d)(\d\d)(\D|$)": r"\1\2:\3:\4\5",
    r"(\d[Tt])(\d\d)(\d\d)(\D|$)": r"\1\2:\3\4",
    r"(?i)(\s\d\d?)(\s*[ap]\.?m\b)": r"\1:00\2",
    r"(\d[Tt ]\d\d?)\.(\d\d)\.(\d\d)$": r"\1:\2:\3",
}
_QUARTER = 900.0  # seconds; zones change their offset only on a quarter of an hour
_KINDS = {"number": "a plain number", "date": "a date", "span": "a time with no date"}


@dataclass
class TimeBatch:
    """`values` are numbers or seconds, NaN for an empty cell. With `days`, they lack the day and zone."""

    values: np.ndarray
    examples: dict[str, str] = field(default_factory=dict)  # the first cell of each trait, for messages
    days: list[Day] = field(default_factory=list)
    which_day: np.ndarray | None = None


def _example(rows: Rows, column: int, row: int) -> str:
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
        if (iso := _as_iso(array)) is None:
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
    return TimeBatch(values, dict.fromkeys(traits, _example(rows, numbers.column, int(blank.argmin()))))


def _as_iso(array: pa.Array) -> pa.Array | None:
    """Arrow reads plain ISO 8601 ten times as fast as the general path."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            array[:16].cast(kind)  # a cast that fails is slow, so try a little first
            return array.cast(kind)
    return None


def _read_text(array: pa.Array, rows: Rows, numbers: NumberColumn) -> TimeBatch:
    import pyarrow.compute as pc

    blank = buffers.is_null(array) | buffers.to_flags(pc.match_substring_regex(array, _ABSENT))
    kept = np.flatnonzero(~blank)
    batch = TimeBatch(np.full(len(array), np.nan))
    if not len(kept):
        return batch
    cells = array.filter(buffers.from_flags(~blank))
    if _NUMBER.fullmatch(cells[0].as_py().strip()):
        present = Rows({numbers.column: cells}, lambda row: rows.place(int(kept[row])))
        batch.values[kept] = numbers.read(present)[0]
        return _finite(batch.values, ["number"], rows, numbers)

    clock, hours, rests = _split_clocks(cells)
    which = buffers.to_numbers(rests.indices, np.int32)
    firsts = kept[np.unique(which, return_index=True)[1]].tolist()
    for text, row in zip(rests.dictionary.to_pylist(), firsts, strict=True):
        if (day := parse_day(text)) is None:
            raise numbers.refusal(rows, row, "is not a date that can be read")
        batch.days.append(day)
        for trait in _traits(day, text):
            if trait not in batch.examples:
                batch.examples[trait] = _example(rows, numbers.column, row)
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
        cells = pc.utf8_normalize(cells, "NFKC")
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


def _traits(day: Day, text: str) -> list[str]:
    traits = ["date" if day.dated else "span", "local" if day.zone is None else "zoned"]
    traits += [f"not {order}" for order, days in zip(ORDERS, day.by_order, strict=True) if days is None]
    traits += ["short year"] * day.short_year
    # 24-03-31 may begin with its year. With slashes or dots that is too rare to refuse every such log.
    return traits + ["dashes"] * (day.short_year and bool(re.search(r"\d-\d\d?-\d", text)))


def _order(batches: Sequence[TimeBatch], seen: dict[str, str], named: str | None, notices: list[str]) -> int:
    """Return the one order of day, month and year that fits every date."""
    if named:
        if f"not {named}" in seen:
            raise InputError(
                f"--date-order {named} does not fit the time {seen[f'not {named}']}. Correct one."
            )
        return ORDERS.index(named)
    fitting = [at for at, order in enumerate(ORDERS) if f"not {order}" not in seen]
    if not fitting:
        raise InputError(
            f"The log's dates are in more than one order: {seen['not dmy']} cannot begin with its day, nor "
            f"{seen['not mdy']} with its month. Write them all in one way."
        )
    if len(fitting) > 1 and "dashes" not in seen:
        fitting = [at for at in fitting if ORDERS[at] != "ymd"]
    for batch in batches:
        if any(len({day.by_order[at] for at in fitting}) > 1 for day in batch.days):
            flags = " or ".join(f"--date-order {ORDERS[at]}" for at in fitting)
            raise InputError(
                f"The log's dates, such as {batch.examples['date']}, are ambiguous: none shows which is the "
                f"day and which the month. Pass {flags}."
            )
    if "short year" in seen:
        notices.append(
            f"Read dates with two-digit years, such as {seen['short year']}, "
            f"as --date-order {ORDERS[fitting[0]]}."
        )
    return fitting[0]


def _to_utc(wall: np.ndarray, zone: float | tzinfo | None) -> np.ndarray:
    if not isinstance(zone, tzinfo):
        return wall - (zone or 0.0)
    within = np.nan_to_num(wall).clip(-6e10, 2.5e11)  # the years that Python's dates hold
    quarters, which = np.unique(within // _QUARTER, return_inverse=True)
    return wall - np.array([offset_at(zone, quarter * _QUARTER) for quarter in quarters.tolist()])[which]


def settle_times(
    batches: Sequence[TimeBatch], date_order: str | None, zone: float | tzinfo | None, notices: list[str]
) -> tuple[np.ndarray, bool]:
    """Return the times, and whether they are in seconds. `zone` is that of the dates that name none."""
    seen = {trait: example for batch in reversed(batches) for trait, example in batch.examples.items()}
    if len(kinds := [f"{seen[kind]} is {words}" for kind, words in _KINDS.items() if kind in seen]) > 1:
        raise InputError(f"The log's times are of two kinds: {kinds[0]}, but {kinds[1]}. Use one kind.")
    if "zoned" in seen and "local" in seen and zone is None:
        raise InputError(
            f"The time {seen['zoned']} names its zone, but {seen['local']} names none that is clear. "
            "Give that zone, as in --timezone Europe/Paris or --timezone UTC."
        )
    order = _order(batches, seen, date_order, notices)

    def settled(batch: TimeBatch) -> np.ndarray:
        if (which := batch.which_day) is None:
            return _to_utc(batch.values, zone) if "local" in batch.examples else batch.values
        times = batch.values + DAY * np.array([day.by_order[order] for day in batch.days], float)[which]
        zones = [zone if day.zone is None else day.zone for day in batch.days]
        for each in dict.fromkeys(zones):
            there = np.array([other == each for other in zones])[which]
            times[there] = _to_utc(times[there], each)
        return times

    return np.concatenate([settled(batch) for batch in batches]), "number" not in seen
