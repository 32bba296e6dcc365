"""Put `--window` in the unit of a log's times, which numbers do not state."""

import math

import numpy as np

from distivm.errors import InputError
from distivm.graph.notices import Caution
from distivm.options.learning import UNITS, LogSettings
from distivm.readers.logs.adoption_log import AdoptionLog
from distivm.readers.values.dates import parse_day

_UNIX_SECONDS = 6e8, 4.2e9  # 1989 to 2103. Numbers all within this, in some unit, are taken as Unix times
_EDGE = 1 + 1e-9  # so that rounding does not shut out a delay of exactly the window


def _as_days(times: np.ndarray) -> np.ndarray | None:
    """Return the days that numbers such as 20240331 stand for, if all are such."""
    if times.min() < 1900_00_00 or times.max() > 2100_00_00 or (times % 1).any():
        return None
    numbers, which = np.unique(times, return_inverse=True)
    days = []
    for number in numbers.tolist():
        if (day := parse_day(str(int(number)))) is None:
            return None
        days.append(day.by_order[0])
    return np.array(days, float)[which]


def times_and_window(log: AdoptionLog, settings: LogSettings, notices: list[str]) -> tuple[np.ndarray, float]:
    """Return the two in one unit."""
    times, window, unit = log.times, settings.window, settings.time_unit
    if unit and (log.in_seconds or window is None or not window.in_seconds):
        notices.append(
            "--time-unit is ignored: it only relates times that are numbers to a window such as 7d."
        )
    if window is None:
        return times, math.inf
    days = None if log.in_seconds or unit else _as_days(times)
    if not window.in_seconds:
        if log.in_seconds or days is not None:
            raise InputError(
                f"The times of {log.name} are dates, so --window {window.text} needs a unit, as in "
                f"--window {window.text}d."
            )
        return times, window.length * _EDGE
    if days is not None:
        notices.append(f"{log.name}: read numbers such as {times[0]:.0f} as dates.")
        times, unit = days, "d"
    elif log.in_seconds:
        unit = "s"
    elif unit is None:
        unit = _guess_unit(log, window.length, window.text, notices)
    return times, window.length / UNITS[unit] * _EDGE


def _guess_unit(log: AdoptionLog, seconds: float, text: str, notices: list[str]) -> str:
    first, last = float(log.times.min()), float(log.times.max())
    for unit in ("s", "ms", "us", "ns"):
        if _UNIX_SECONDS[0] <= first * UNITS[unit] and last * UNITS[unit] <= _UNIX_SECONDS[1]:
            notices.append(f"{log.name}: took the times as Unix times in {unit}. If not, pass --time-unit.")
            return unit
    if last - first <= seconds:
        raise InputError(
            f"The times of {log.name} are numbers, from {first:g} to {last:g}, in no known unit, so --window "
            f"{text} cannot apply. Name the unit, as in --time-unit d, or give the window as a plain number."
        )
    notices.append(Caution(f"{log.name}: took the times as seconds, for --window. If not, pass --time-unit."))
    return "s"
