"""Settle a log's times as one column of numbers, and say what is implausible in them."""

import time
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution
from distivm.options.learning import UNITS, LogSettings
from distivm.readers.logs.calendar_times import Zone, calendar_times, traits_seen
from distivm.readers.logs.numeric_times import as_date, settle_numbers, unix_unit
from distivm.readers.values.dates import DAY, PLACEHOLDER_DAYS, YEAR, parse_zone, written
from distivm.readers.values.times import TimeBatch

_EARLIEST = -70 * YEAR  # 1900
_SILENT_YEARS = 2, 10  # with no adoption: the fewest that count if they are most of the log, and in any case
_FAR_APART = 8  # doublings between two clusters of numbers; seconds and milliseconds are ten apart


class Times(NamedTuple):
    values: np.ndarray  # float64; NaN where a row has none
    kind: str  # "date" for seconds since 1970, "span" for seconds from some start, or "number"
    in_utc: bool  # else dates are as the log's own clocks showed them

    def written(self, value: float) -> str:
        """Write one of the times as it was understood."""
        if self.kind == "date":
            return written(value) + " UTC" * self.in_utc
        if self.kind == "span":
            return str(timedelta(seconds=value // 1)) if abs(value) < 1e13 else f"{value:g} s"
        return f"{value:.15g}" + (f" ({date})" if (date := as_date(value)) else "")


def named_zone(settings: LogSettings) -> Zone:
    zone = None if settings.timezone is None else parse_zone(settings.timezone)
    if zone is None and settings.timezone is not None:
        raise InputError(
            f"{flag('timezone')} {settings.timezone!r} is not known. "
            "Give a zone such as Europe/Paris, UTC or +01:00."
        )
    return zone


def _without_placeholders(seconds: np.ndarray) -> np.ndarray:
    """A date such as 1970-01-01 stands for none, unless other dates lie within a year of it."""
    first, last = np.fmin.reduce(seconds), np.fmax.reduce(seconds)
    for day in PLACEHOLDER_DAYS:
        if first - 2 * DAY < day * DAY < last + 2 * DAY:
            distance = abs(seconds - day * DAY)
            near, far = distance <= DAY, distance > YEAR + DAY  # a zone may have moved it
            if far.any() and not (~near & ~far & ~np.isnan(distance)).any():
                seconds = np.where(near, np.nan, seconds)
    return seconds


def _across_a_gap(values: np.ndarray, bins: np.ndarray, least: int) -> tuple[float, float] | None:
    """Return the values on either side of the first run of at least so many empty bins."""
    filled = np.flatnonzero(np.bincount(bins))
    if not len(gaps := np.flatnonzero(np.diff(filled) > least)):
        return None
    below = bins <= filled[gaps[0]]
    return float(values[below].max()), float(values[~below].min())


def _implausible(times: Times) -> str | None:
    values = times.values
    if np.isnan(values.min()) and not len(values := values[~np.isnan(values)]):
        return None
    first, last = float(values.min()), float(values.max())
    unit = "s" if times.kind == "date" else unix_unit(first, last) if times.kind == "number" else None
    if unit is None:
        # Among Unix times, a number that is a few times greater or smaller is already far off.
        middle = float(values[len(values) // 2])
        apart = (
            2 if first > 1e6 and any(unix_unit(each, each) for each in (first, middle, last)) else _FAR_APART
        )
        if last < 2**apart * max(first, 1) or times.kind == "span":
            return None
        values = values[values >= 1] if first < 1 else values  # any ratio is usual near 0
        gap = _across_a_gap(values, np.frexp(values)[1], apart)
        return gap and (
            f"the times fall in two clusters far apart, with none between {gap[0]:.15g} and {gap[1]:.15g}. "
            "If they are in two units, or some stand for no time, correct them."
        )
    if first * UNITS[unit] < _EARLIEST or last * UNITS[unit] > time.time() + 2 * DAY:
        odd, when = (first, "before 1900") if first * UNITS[unit] < _EARLIEST else (last, "in the future")
        return (
            f"the time {times.written(odd)} is {when}. Check that row, and the order of day, month and year."
        )
    span = (last - first) * UNITS[unit] / YEAR
    if span > (silent := int(np.clip(0.7 * span, *_SILENT_YEARS))):
        years = ((values - first) * (UNITS[unit] / YEAR)).astype(np.int32)
        if gap := _across_a_gap(values, years, silent):
            return (
                f"nothing happens between {times.written(gap[0])} and {times.written(gap[1])}. "
                "If the times on one side are wrong, or stand for none, correct them."
            )
    if times.kind == "date" and max(-first, last) < YEAR:
        return "every date is in or about 1970, as when Unix times are converted from the wrong unit."
    return None


def settle_times(
    batches: Sequence[TimeBatch],
    name: str,
    settings: LogSettings,
    is_sheet: bool,
    odd_number: str | None,
    notices: list[str],
) -> Times:
    """`odd_number` is a cell that is written unlike a count, if the log has one."""
    seen, zone = traits_seen(batches), named_zone(settings)
    if "number" in seen:
        numbers = np.concatenate([batch.values for batch in batches])
        values, dated = settle_numbers(numbers, name, settings.date_order, settings.time_unit, notices)
        times = (
            Times(_without_placeholders(values), "date", False) if dated else Times(values, "number", False)
        )
        if odd_number and not dated and settings.time_unit is None:
            notices.append(
                Caution(
                    f"{name}: read times such as {odd_number!r} as plain numbers. If they are dates, or a "
                    "spreadsheet has rounded them, export them in full, as in 2024-03-31 14:05."
                )
            )
    else:
        values = calendar_times(batches, settings.date_order, zone, is_sheet, notices)
        if "span" in seen:
            times = Times(values, "span", in_utc=False)
            if np.fmax.reduce(values) <= DAY:
                text = f"{name}: times such as {seen['span']} have no date, so all count as of one day."
                notices.append(Caution(f"{text} If a column has it, give both to {flag('time_column')}."))
        else:
            times = Times(_without_placeholders(values), "date", "zoned" in seen or zone is not None)
    if doubt := _implausible(times):
        notices.append(Caution(f"{name}: {doubt}"))
    return times
