"""Turn a log's dates into seconds, by what only the whole column shows: the order of its dates, and zones."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution, notice
from distivm.readers.values.dates import DAY, ORDERS, PLACEHOLDER_DAYS, offset_at, written
from distivm.readers.values.times import TimeBatch

Zone = float | tzinfo | None  # seconds east of UTC, or a place's rules

_QUARTER = 900.0  # seconds; zones change their offset only on a quarter of an hour
_KINDS = {"number": "a plain number", "date": "a date", "span": "a time with no date"}
_YMD = ORDERS.index("ymd")
_CLEARLY_WIDER = 5  # times as long a log as another order gives: the wrong order scatters dates over decades
_MOST_MONTH_YEARS = 15  # if Mar-24 and its like span more years, their numbers are days


def traits_seen(batches: Sequence[TimeBatch]) -> dict[str, str]:
    """Return the first cell of each trait. Refuse times that cannot be compared."""
    seen = {trait: example for batch in reversed(batches) for trait, example in batch.examples.items()}
    if len(kinds := [f"{seen[kind]} is {words}" for kind, words in _KINDS.items() if kind in seen]) > 1:
        raise InputError(f"The log's times are of two kinds: {kinds[0]}, but {kinds[1]}. Use one kind.")
    return seen


def _span(batches: Sequence[TimeBatch], order: int) -> int:
    """Return the days from the first date to the last."""
    days = {day.by_order[order] or 0 for batch in batches for day in batch.days} - {*PLACEHOLDER_DAYS}
    return max(days, default=0) - min(days, default=0)


def _order(batches: Sequence[TimeBatch], seen: dict[str, str], named: str | None, notices: list[str]) -> int:
    """Return the one order of day, month and year that fits every date."""
    if named:
        if example := seen.get(f"not {named}"):
            raise InputError(f"{flag('date_order', named)} does not fit the time {example}. Correct one.")
        return ORDERS.index(named)
    fitting = [at for at, order in enumerate(ORDERS) if f"not {order}" not in seen]
    if not fitting:
        raise InputError(
            f"The log's dates are in more than one order: {seen['not dmy']} cannot begin with its day, nor "
            f"{seen['not mdy']} with its month. Write them all in one way."
        )
    # Nearly every 31/03/24 could begin with its year, but few do. It may if that makes the log shorter.
    doubtful = False
    if _YMD in fitting[1:] and "short year" in seen:
        year_first, year_last = _span(batches, _YMD), min(_span(batches, at) for at in fitting[:-1])
        if year_first >= year_last or all(day.spelling == "named" for batch in batches for day in batch.days):
            fitting, doubtful = fitting[:-1], year_first < _CLEARLY_WIDER * year_last
    for batch in batches:
        if any(len({day.by_order[at] for at in fitting}) > 1 for day in batch.days):
            flags = " or ".join(flag("date_order", ORDERS[at]) for at in fitting)
            raise InputError(
                f"The log's dates, such as {batch.examples['date']}, are ambiguous: none shows which number "
                f"is the day. Pass {flags}."
            )
    if example := seen.get("short year"):
        how = flag("date_order", ORDERS[fitting[0]])
        text = f"Read dates with two-digit years, such as {example}, as {how}."
        advice = f" If they begin with the year, pass {flag('date_order', 'ymd')}."
        notices.append(notice(text + advice * doubtful, caution=doubtful))
    return fitting[0]


def _to_utc(wall: np.ndarray, zone: Zone) -> np.ndarray:
    if not isinstance(zone, tzinfo):
        return wall - zone if zone else wall
    within = np.nan_to_num(wall).clip(-6e10, 2.5e11)  # the years that Python's dates hold
    quarters, which = np.unique(within // _QUARTER, return_inverse=True)
    return wall - np.array([offset_at(zone, quarter * _QUARTER) for quarter in quarters.tolist()])[which]


def _wall_times(batch: TimeBatch, order: int) -> np.ndarray:
    if batch.which_day is None:
        return batch.values
    return batch.values + DAY * np.array([day.by_order[order] for day in batch.days], float)[batch.which_day]


def _day_and_month(seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the day of the month and the month, both from 0, and the year as months since 1970."""
    days = (seconds // DAY).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    count = months.astype(np.int64)
    return (days - months).astype(np.int64), count % 12, count - count % 12


def _mend_swapped_cells(
    batches: Sequence[TimeBatch], walls: list[np.ndarray], order: int, named: bool, notices: list[str]
) -> None:
    """A spreadsheet that expects the other order takes 01/02 for a wrong date, and leaves 31/01 as text.

    Its date cells reach us spelt as ISO dates. `walls` is changed only if the user named the order.
    """
    cells, texts = [], []
    for batch, wall in zip(batches, walls, strict=True):
        spellings, which = [day.spelling for day in batch.days] or ["iso"], batch.which_day
        spelt = np.array(spellings)[np.zeros(len(wall), int) if which is None else which]
        real = ~np.isnan(wall) & ~np.isin(wall // DAY, PLACEHOLDER_DAYS)
        cells.append(np.flatnonzero(real & (spelt == "iso")))
        texts.append(wall[real & (spelt == "digits")])
    seconds = np.concatenate([wall[at] for wall, at in zip(walls, cells, strict=True)])
    (day, month, year), text_days = _day_and_month(seconds), _day_and_month(np.concatenate(texts))[0]
    if (
        order == _YMD
        or not len(text_days)
        or text_days.min() < 12
        or (day >= 12).any()
        or (day == month).all()
    ):
        return
    swapped = ((year + day).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + month) * DAY
    swapped += seconds % DAY
    at = int((day != month).argmax())
    was, meant = written(seconds[at]), written(swapped[at])
    if not named:
        notices.append(
            Caution(
                "A spreadsheet seems to have swapped day and month: every date of the log with a day over 12 "
                f"is text, and every other a date cell. If its {was} means {meant}, pass "
                f"{flag('date_order', ORDERS[order])} to swap them back."
            )
        )
        return
    parts = np.split(swapped, np.cumsum([len(at) for at in cells])[:-1])
    for number, (places, part) in enumerate(zip(cells, parts, strict=True)):
        walls[number] = walls[number].copy()
        walls[number][places] = part
    notices.append(
        Caution(f"Swapped day and month back in the log's date cells, so {was} is read as {meant}.")
    )


def calendar_times(
    batches: Sequence[TimeBatch], date_order: str | None, zone: Zone, is_sheet: bool, notices: list[str]
) -> np.ndarray:
    """Return seconds since 1970. `zone` is that of the dates that name none."""
    seen = traits_seen(batches)
    if "zoned" in seen and "local" in seen and zone is None:
        raise InputError(
            f"The time {seen['zoned']} names its zone, but {seen['local']} names none that is clear. "
            f"Give that zone, as in {flag('timezone', 'Europe/Paris')} or {flag('timezone', 'UTC')}."
        )
    order = _order(batches, seen, date_order, notices)
    if example := seen.get("month"):
        if _span(batches, order) > 366 * _MOST_MONTH_YEARS:
            raise InputError(f"The log's dates, such as {example}, seem to lack their year. Add it.")
        notices.append(Caution(f"Read {example} as a month and a year. If it is a day, add its year."))
    walls = [_wall_times(batch, order) for batch in batches]
    if is_sheet:
        _mend_swapped_cells(batches, walls, order, bool(date_order), notices)

    def in_utc(batch: TimeBatch, times: np.ndarray) -> np.ndarray:
        if (which := batch.which_day) is None:
            return _to_utc(times, zone) if "local" in batch.examples else times
        zones = [zone if day.zone is None else day.zone for day in batch.days]
        for each in dict.fromkeys(zones):
            there = np.array([other == each for other in zones])[which]
            times[there] = _to_utc(times[there], each)
        return times

    return np.concatenate([in_utc(batch, wall) for batch, wall in zip(batches, walls, strict=True)])
