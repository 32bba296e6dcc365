"""Read a time that is spread over several columns.

The parts of a date, and a clock that is text, are joined into one text. A clock that is a number is added
once the whole column is known, since only that tells 1837 for 18:37 from 1837 for 00:18:37.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution
from distivm.readers.logs.time_columns import UNNAMED_PARTS, Roles, are_numbers, present_cells, role_of
from distivm.readers.tables.table import Rows, Table, plain
from distivm.readers.values.dates import DAY, parse_day
from distivm.readers.values.numbers import decimal_mark, number_column
from distivm.readers.values.times import ABSENT, REMEDY, TimeBatch, as_iso, read_times
from distivm.runtime import buffers

_MIDNIGHT = r"(?i)[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)(Z| UTC|\+00(:?00)?)?$"
_DUMMY_DATE = r"^(\d+[-/]\d+[-/]\d+|0 days)[T ]"  # what spreadsheets and pandas put before a time of day
_SECONDS = {"hour": 3600.0, "minute": 60.0, "second": 1.0}
_LEAP_YEAR = "2000"  # for dates that have none


class Joined(NamedTuple):
    batch: TimeBatch
    clocks: np.ndarray | None = None  # numbers that are yet to be added; NaN where a row has none
    without_clock: int = 0  # rows that have a date


def _text(array: pa.Array, *dropped: str) -> pa.Array:
    """Return a column as text, without what the patterns match, and with null for a cell that is absent."""
    import pyarrow.compute as pc

    encoded = plain(array).cast(pa.string()).dictionary_encode()  # so that each value is cleaned once
    text = pc.utf8_trim_whitespace(encoded.dictionary)
    for pattern in dropped:
        text = pc.replace_substring_regex(text, pattern, "")
    return pc.if_else(pc.match_substring_regex(text, ABSENT), None, text).take(encoded.indices)


class TimeReader:
    """Reads the time of each batch of one table, from one column or from several."""

    def __init__(self, table: Table, roles: Roles, decimal: str | None, notices: list[str]) -> None:
        self._roles, mark = roles, decimal_mark(table, list(roles.values()), decimal)
        self._numbers = {role: number_column(table, at, "time", REMEDY, mark) for role, at in roles.items()}
        self._main = next(
            role for role in ("whole", "date", "day", "year", UNNAMED_PARTS[0]) if role in roles
        )
        if "whole" in roles:
            return
        cells = present_cells(table, roles[self._main])
        # Days may be counted from some start, as a spreadsheet's are, and name no date.
        alone = self._main in ("date", "day") and not roles.keys() & {"year", "month"}
        self._counts_days = alone and bool(cells) and are_numbers(cells) and not all(map(parse_day, cells))
        self._has_own_clock = role_of(table, roles[self._main]) == "whole" and "hour" not in roles
        clocks = present_cells(table, roles["clock"]) if "clock" in roles else []
        self._clock_is_number = bool(clocks) and are_numbers(clocks)
        if "month" in roles and "year" not in roles:
            text = (
                f"{table.name} has a month and a day but no year, so all its times count as of {_LEAP_YEAR}."
            )
            notices.append(Caution(f"{text} If it runs over New Year, add a column of years."))

    def read(self, rows: Rows) -> Joined:
        roles = self._roles
        if "whole" in roles:
            return Joined(read_times(rows, self._numbers["whole"]))
        if (iso := self._as_iso(rows)) is not None:
            return Joined(iso)
        clock_type = plain(rows.columns[roles["clock"]]).type if "clock" in roles else pa.null()
        is_duration = pa.types.is_duration(clock_type)
        as_text = "clock" in roles and not (self._clock_is_number or is_duration)
        clock = _text(rows.columns[roles["clock"]], _DUMMY_DATE) if as_text else None
        batch = self._counted_days(rows, clock) if self._counts_days else self._dates(rows, clock)

        added = [_SECONDS[role] * self._number(rows, role) for role in _SECONDS if role in roles]
        added += [read_times(rows, self._numbers["clock"]).values] if is_duration else []
        numbers = self._number(rows, "clock") if self._clock_is_number and not is_duration else None
        absent = np.zeros(len(batch.values), bool) if clock is None else buffers.is_null(clock)
        for part in [*added[:1], *([] if numbers is None else [numbers])]:
            absent = np.isnan(part)
        if added:
            seconds = np.nan_to_num(added).sum(axis=0)
            batch.values = batch.values + (seconds % (DAY / 2) if "half" in roles else seconds)
        return Joined(batch, numbers, int((absent & ~np.isnan(batch.values)).sum()))

    def _number(self, rows: Rows, role: str) -> np.ndarray:
        column = self._roles[role]
        array = plain(rows.columns[column])
        cells = Rows({column: _text(array) if buffers.is_text(array) else array}, rows.place)
        values, blank = self._numbers[role].read(cells)
        return np.where(blank, np.nan, values)

    def _read_as(self, role: str, text: pa.Array, rows: Rows) -> TimeBatch:
        return read_times(Rows({self._roles[role]: text}, rows.place), self._numbers[role])

    def _as_iso(self, rows: Rows) -> TimeBatch | None:
        """A plain ISO date and clock need no cleaning, which takes four times as long as reading them."""
        import pyarrow.compute as pc

        if self._roles.keys() != {"date", "clock"} or self._clock_is_number:
            return None
        date, clock = (plain(rows.columns[self._roles[role]]).cast(pa.string()) for role in ("date", "clock"))
        joined = as_iso(pc.binary_join_element_wise(date, clock, " "))
        return None if joined is None or joined.null_count else self._read_as("date", joined, rows)

    def _with_clock(self, dates: pa.Array, clock: pa.Array | str | None, rows: Rows) -> pa.Array:
        """AM, PM and a zone are read only after a clock, so midnight stands in for one that comes later."""
        import pyarrow.compute as pc

        rest = [_text(rows.columns[self._roles[role]]) for role in ("half", "zone") if role in self._roles]
        if not isinstance(clock, str):
            clock = "00:00" if clock is None else pc.fill_null(clock, "00:00")
        return pc.binary_join_element_wise(dates, clock, *(pc.fill_null(each, "") for each in rest), " ")

    def _counted_days(self, rows: Rows, clock: pa.Array | None) -> TimeBatch:
        days = self._number(rows, self._main)
        start = pa.repeat("2000-01-01", len(days))
        clocks = self._read_as(self._main, self._with_clock(start, clock, rows), rows).values % DAY
        return TimeBatch(DAY * days + clocks, {"span": rows.cell(self._roles[self._main], 0)})

    def _dates(self, rows: Rows, clock: pa.Array | None) -> TimeBatch:
        import pyarrow.compute as pc

        def part(role: str, width: int = 2) -> pa.Array:
            has_no_zero = role in ("date", "month") or (role == "day" and "month" in self._roles)
            patterns = _MIDNIGHT, r"\.0*$", *["^(0+|-1)$"] * has_no_zero
            return pc.utf8_lpad(_text(rows.columns[self._roles[role]], *patterns), width, "0")

        roles = self._roles
        if "date" in roles:
            column = plain(rows.columns[roles["date"]])
            if self._has_own_clock and "clock" not in roles:  # all that it lacks is its zone
                return self._read_as("date", self._with_clock(_text(column), "", rows), rows)
            typed = pa.types.is_timestamp(column.type)
            dates = _text(column.cast(pa.date32())) if typed else part("date", 0)
            for role in roles.keys() & {"year", "day"}:  # all that `31 Dec` or `2023-12` lacks
                dates = pc.binary_join_element_wise(dates, part(role), " ")
        elif UNNAMED_PARTS[0] in roles:
            dates = pc.binary_join_element_wise(*map(part, UNNAMED_PARTS), "/")
        else:
            year = part("year") if "year" in roles else pa.scalar(_LEAP_YEAR)
            for short, century in ((r"^([0-6]\d)$", r"20\1"), (r"^(\d\d)$", r"19\1")):
                year = pc.replace_substring_regex(year, short, century)
            if "week" in roles:
                dates = pc.binary_join_element_wise(year, part("week"), "-W")
            else:
                in_month = "month" in roles
                month, day = (
                    part("month") if in_month else "01",
                    part("day") if in_month and "day" in roles else "01",
                )
                dates = pc.binary_join_element_wise(year, month, day, "-")
        batch = self._read_as(self._main, self._with_clock(dates, clock, rows), rows)
        if {"year", "day"} <= roles.keys() and "month" not in roles:  # the day of the year
            batch.values = batch.values + DAY * (self._number(rows, "day") - 1)
        return batch


def _clock_seconds(numbers: np.ndarray) -> tuple[np.ndarray, str] | None:
    """Return the seconds since midnight, and in words how the numbers were read."""
    most, hundredths = numbers.max(), (100 * numbers).round(6)
    if (numbers % 1).any():
        if most < 1:
            return (DAY * numbers).round(3), "fractions of a day"
        if most <= 24 and not (hundredths % 1).any() and (hundredths % 100).max() < 60:
            return 3600 * (numbers // 1) + 60 * (hundredths % 100), "hours and minutes"
    if most <= 24:
        return 3600 * numbers, "hours"
    if most <= 2400 and (numbers % 100).max() < 60:
        return 3600 * (numbers // 100) + 60 * (numbers % 100), "hours and minutes"
    if 2400 < most <= 24_00_00 and (numbers % 100).max() < 60 and (numbers // 100 % 100).max() < 60:
        return 3600 * (numbers // 1e4) + 60 * (
            numbers // 100 % 100
        ) + numbers % 100, "hours, minutes and seconds"
    if most <= DAY:
        return (
            (60 * numbers, "minutes since midnight") if most <= 1440 else (numbers, "seconds since midnight")
        )
    return None


def with_clocks(parts: Sequence[Joined], name: str, has_halves: bool, notices: list[str]) -> list[TimeBatch]:
    """Return the batches, with any clocks that are numbers added."""
    if missing := sum(part.without_clock for part in parts):
        text = f"{name}: {missing:,} row(s) have a date but no time of day, which is taken as 00:00."
        notices.append(Caution(text))
    if not (clocks := [part.clocks for part in parts if part.clocks is not None]):
        return [part.batch for part in parts]
    numbers = np.nan_to_num(np.concatenate(clocks))
    if numbers.min() < 0 or (read := _clock_seconds(numbers)) is None:
        odd = numbers.min() if numbers.min() < 0 else numbers.max()
        raise InputError(
            f"{name} has a date and a time, but {odd:.15g} is no time of day. Correct it, or name the one "
            f"column to use with {flag('time_column')}."
        )
    notices.append(f"{name}: read times of day such as {numbers.max():.6g} as {read[1]}.")
    seconds = iter(
        np.split(read[0] % (DAY / 2) if has_halves else read[0], np.cumsum(list(map(len, clocks))))
    )
    return [
        part.batch if part.clocks is None else replace(part.batch, values=part.batch.values + next(seconds))
        for part in parts
    ]
