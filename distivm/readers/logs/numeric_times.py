"""Times that are numbers. Some count, as Unix times do; others pack a date's digits, as 31012024 does."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution
from distivm.options.learning import UNITS
from distivm.readers.values.dates import DAY, ORDERS, day_number, written

UNIX_UNITS = ("s", "ms", "us", "ns")
_UNIX_SECONDS = 6e8, 4.2e9  # 1989 to 2103. A number within this, in one of those units, may be a Unix time
_SPREADSHEET_DAYS = 30_000, 60_000  # 1982 to 2064, as a spreadsheet counts days
_SPREADSHEET_1970 = 25_569
_YEARS = 1900, 2100
# Beside 0, and any below it. The last is 9999-12-31 as a spreadsheet counts.
_PLACEHOLDERS = 9999_12_31, 31_12_9999, 12_31_9999, 9999_9999, 99999_99999, 2**31 - 1, 2**32 - 1, 2_958_465
_PROBED = 64  # numbers that are tried first: nearly every log that packs no dates shows it in these

Parts = tuple[np.ndarray, np.ndarray, np.ndarray]  # year, month and day


class _Packing(NamedTuple):
    order: str
    low: float  # every such date lies from here
    high: float  # to here
    parts: Callable[[np.ndarray], Parts]
    short_year: bool = False
    clock_digits: int = 0  # that follow the date


def _fraction(numbers: np.ndarray, digits: int) -> np.ndarray:
    """Return the digits after the point as a number, or NaN where there are more."""
    scaled = numbers % 1 * 10**digits
    return np.where(abs(scaled - scaled.round()) < 1e-6, scaled.round(), np.nan)


def _year(two_digits: np.ndarray) -> np.ndarray:
    return two_digits + np.where(two_digits < 69, 2000, 1900)


_DATES = (
    _Packing("ymd", 1900_01_01, 2100_12_31, lambda n: (n // 1e4, n // 100 % 100, n % 100)),
    _Packing("dmy", 1_01_1900, 31_12_2100, lambda n: (n % 1e4, n // 1e4 % 100, n // 1e6)),
    _Packing("mdy", 1_01_1900, 12_31_2100, lambda n: (n % 1e4, n // 1e6, n // 1e4 % 100)),
    # Whole months: 202401, 012024 and 01.2024.
    _Packing("", 1900_01, 2100_12, lambda n: (n // 100, n % 100, np.ones_like(n))),
    _Packing("", 1_1900, 12_2100, lambda n: (n % 1e4, n // 1e4, np.ones_like(n))),
    _Packing("", 1.19, 12.21, lambda n: (_fraction(n, 4), n // 1, np.ones_like(n))),
    _Packing("ymd", 1_01_01, 99_12_31, lambda n: (_year(n // 1e4), n // 100 % 100, n % 100), True),
    _Packing("dmy", 1_01_00, 31_12_99, lambda n: (_year(n % 100), n // 100 % 100, n // 1e4), True),
    _Packing("mdy", 1_01_00, 12_31_99, lambda n: (_year(n % 100), n // 1e4, n // 100 % 100), True),
)
_PACKINGS = tuple(
    packing._replace(clock_digits=digits)
    for packing in _DATES
    for digits in ((0,) if not packing.order else (0, 4, 6) if packing.short_year else (0, 2, 4, 6))
)


def unix_unit(first: float, last: float) -> str | None:
    """Return the unit in which all numbers from `first` to `last` may be Unix times."""
    low, high = _UNIX_SECONDS
    return next(
        (unit for unit in UNIX_UNITS if low <= first * UNITS[unit] <= last * UNITS[unit] <= high), None
    )


def as_date(number: float) -> str | None:
    """Say which date a number would be, if it is a Unix time or a spreadsheet's count of days."""
    if unit := unix_unit(number, number):
        return f"{written(number * UNITS[unit])} UTC as a Unix time"
    if _SPREADSHEET_DAYS[0] <= number <= _SPREADSHEET_DAYS[1]:
        return f"{written(round((number - _SPREADSHEET_1970) * DAY))} in a spreadsheet"
    return None


def _days(packing: _Packing, numbers: np.ndarray) -> np.ndarray | None:
    """Return the days since 1970, if every number is such a date."""
    if not packing.low <= numbers.min() <= numbers.max() <= packing.high:
        return None
    distinct, which = np.unique(numbers, return_inverse=True)
    parts = np.array(packing.parts(distinct))
    if (parts % 1 != 0).any() or parts[0].min() < _YEARS[0] or parts[0].max() > _YEARS[1]:
        return None
    days = [day_number(*map(str, date)) for date in parts.astype(int).T.tolist()]
    return None if None in days else np.array(days, float)[which]


def _seconds(packing: _Packing, numbers: np.ndarray) -> np.ndarray | None:
    if (digits := packing.clock_digits) and 1e9 <= numbers.min() <= numbers.max() < 1.9e9:
        return None  # Unix times of our day, which may look like a date and an hour by chance
    dates, clocks = np.divmod(numbers, 10.0**digits) if digits else (numbers, np.zeros(1))
    hours, rest = np.divmod(clocks * 10.0 ** (6 - digits), 1e4)
    minutes, seconds = np.divmod(rest, 100)
    if (
        hours.max() > 23
        or minutes.max() > 59
        or seconds.max() > 59
        or (days := _days(packing, dates)) is None
    ):
        return None
    return days * DAY + 3600 * hours + 60 * minutes + seconds


def _packed_dates(
    numbers: np.ndarray, name: str, date_order: str | None, notices: list[str]
) -> np.ndarray | None:
    """Return seconds since 1970, if the numbers are dates."""
    likely = [packing for packing in _PACKINGS if _seconds(packing, numbers[:_PROBED]) is not None]
    fits = {packing: found for packing in likely if (found := _seconds(packing, numbers)) is not None}
    if not fits:
        return None
    example = f"{numbers[0]:.15g}"
    if named := [packing for packing in fits if packing.order == date_order]:
        return fits[named[0]]
    first, *_ = fits
    if first.short_year:
        # Six digits may well be a count. As one they are in order only if the year comes first.
        by_number = np.argsort(numbers)
        shortest = min(fits, key=lambda packing: np.ptp(fits[packing]))
        if all((np.diff(found[by_number]) >= 0).all() for found in fits.values()):
            return None
        if shortest.order == "ymd" and not date_order:
            text = (
                f"{name}: took numbers such as {example} as plain numbers, or dates that begin with the year."
            )
            notices.append(Caution(f"{text} If they end with it, pass {flag('date_order')}."))
            return None
    else:
        fits = {packing: found for packing, found in fits.items() if not packing.short_year}
        fits = fits if first.order else {first: fits[first]}
        if all(np.array_equal(found, fits[first]) for found in fits.values()) and not (
            date_order and first.order
        ):
            how = f"dates, in the order {first.order}" if first.order else "months"
            notices.append(f"{name}: read numbers such as {example} as {how}.")
            return fits[first]
    orders = " or ".join(flag("date_order", order) for order in ORDERS if order in {p.order for p in fits})
    raise InputError(
        f"The times of {name}, such as {example}, look like dates, but are ambiguous. Pass {orders}. "
        f"If they are plain numbers, name their unit, as in {flag('time_unit', 's')}."
    )


def _in_one_unit(numbers: np.ndarray, name: str, notices: list[str]) -> np.ndarray | None:
    """Return seconds, if the numbers are Unix times in more than one unit."""
    first, last = numbers.min(), numbers.max()
    units = unix_unit(first, first), unix_unit(last, last)
    if None in units or units[0] == units[1]:
        return None
    seconds = numbers / 1000.0 ** np.floor(np.log10(numbers / _UNIX_SECONDS[0]) / 3)
    if seconds.max() > _UNIX_SECONDS[1]:
        return None
    text = (
        f"{name} mixes Unix times in {units[0]}, such as {first:.0f}, and in {units[1]}, such as {last:.0f}."
    )
    notices.append(Caution(f"{text} Each was read in its own unit."))
    return seconds


def _warn_of_months_as_decimals(numbers: np.ndarray, name: str, notices: list[str]) -> None:
    """As numbers, 31.01 comes after 01.02, and 2024.9 after 2024.11."""
    if _YEARS[0] <= numbers[0] <= _YEARS[1] and _YEARS[0] <= numbers.min() <= numbers.max() <= _YEARS[1]:
        hundredths = set(np.unique(_fraction(numbers, 2)).tolist())
        if hundredths <= {11, 12, *range(10, 100, 10)} and hundredths & {11, 12} and max(hundredths) > 12:
            text = f"{name}: read times such as {numbers[0]:g} as plain numbers."
            notices.append(Caution(f"{text} If they are a year and a month, write them as 2024-09."))

    def fit(some: np.ndarray) -> bool:
        months = _fraction(some, 2)
        return bool(((some > 1) & (some < 32) & (months >= 1) & (months <= 12)).all())

    if fit(numbers[:_PROBED]) and fit(numbers) and np.ptp(_fraction(numbers, 2)):
        text = f"{name}: read times such as {numbers[0]:.2f} as plain numbers."
        notices.append(Caution(f"{text} If they are a day and a month, add their year."))


def settle_numbers(
    numbers: np.ndarray, name: str, date_order: str | None, unit: str | None, notices: list[str]
) -> tuple[np.ndarray, bool]:
    """Return the times, and whether they are seconds since 1970. A named `unit` says that numbers count.

    Where the others belong to the calendar, numbers such as 0 and -1 stand for none, and become NaN.
    """
    real = numbers > 0
    first, last = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    for placeholder in _PLACEHOLDERS:
        if first <= placeholder <= last:
            real &= numbers != placeholder
    if not len(others := numbers if real.all() else numbers[real]):
        return numbers, False
    seconds = _in_one_unit(others, name, notices)
    if seconds is None and unit is None:
        seconds = _packed_dates(others, name, date_order, notices)
        _warn_of_months_as_decimals(others, name, notices)
    if others is numbers:
        return (numbers, False) if seconds is None else (seconds, True)
    first, last = others.min(), others.max()
    in_ranges = any(low <= first and last <= high for low, high in (_SPREADSHEET_DAYS, _YEARS))
    if seconds is None and not (first >= _UNIX_SECONDS[0] or in_ranges):
        least = np.nanmin(numbers)
        stands_apart = least in (-1, -9, -99, -999, -9999) or first > max(1e4, 10 * (last - first))
        if least <= 0 and stands_apart and not ((numbers > least) & (numbers <= 0)).any():
            text = f"{name}: rows with the time {least:g} were taken as the earliest."
            notices.append(Caution(f"{text} If it stands for no time, leave those cells empty."))
        return numbers, False
    times = np.full(len(numbers), np.nan)
    times[real] = others if seconds is None else seconds
    return times, seconds is not None
