"""Put `--window` in the unit of a log's times, which numbers do not state."""

import math

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution, Notice
from distivm.options.learning import UNITS, LogSettings, Window
from distivm.readers.logs.adoption_log import AdoptionLog
from distivm.readers.logs.numeric_times import unix_unit

_EDGE = 1 + 1e-9  # so that rounding does not shut out a delay of exactly the window


def window_length(log: AdoptionLog, settings: LogSettings, notices: list[str]) -> float:
    window, unit = settings.window, settings.time_unit
    if unit and log.in_seconds:
        notices.append(Notice(f"{flag('time_unit')} is ignored: the log's times show their unit."))
    if window is None:
        return math.inf
    if not window.in_seconds:
        if log.in_seconds:
            raise InputError(
                f"The times of {log.name} are dates, so {flag('window', window.text)} needs a unit, as in "
                f"{flag('window', window.text + 'd')}."
            )
        return window.length * _EDGE
    unit = "s" if log.in_seconds else unit or _guess_unit(log, window, notices)
    return window.length / UNITS[unit] * _EDGE


def _guess_unit(log: AdoptionLog, window: Window, notices: list[str]) -> str:
    first, last = float(log.times.min()), float(log.times.max())
    advice = f"If not, pass {flag('time_unit')}."
    if unit := unix_unit(first, last):
        notices.append(Notice(f"{log.name}: took the times as Unix times in {unit}. {advice}"))
        return unit
    if last - first <= window.length:
        raise InputError(
            f"The times of {log.name} are numbers, from {first:g} to {last:g}, in no known unit, so "
            f"{flag('window', window.text)} cannot apply. Name the unit, as in {flag('time_unit', 'd')}, or "
            "give the window as a plain number."
        )
    notices.append(Caution(f"{log.name}: took the times as seconds, for {flag('window')}. {advice}"))
    return "s"
