"""Times that may be no times: a survey's code for "never", a slip of the pen, or a number in another unit.

Such a row would count as the first or the last adoption. Only the user knows, so the log is refused.
"""

from typing import NamedTuple

import numpy as np

from distivm.display import counted
from distivm.options.learning import UNITS
from distivm.readers.values.times import YEAR, Scale, unix_unit

# What surveys write for "never", "refused" or "does not know".
_HIGH_CODES = (77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999, 99999, 999999)
_NEGATIVE_CODES = (-1, -7, -8, -9, -77, -88, -98, -99, -999, -9999)
_SILENT_YEARS = 10  # with no adoption, before a date stands apart
_LEAST_PILE = 10  # rows at one time; fewer may be chance
_TREND = 3  # neighbouring times, from which the rows at the first or the last are expected


class Stray(NamedTuple):
    problem: str  # a sentence
    sign: str  # with `time`, the test that leaves such rows out
    time: float


def find_stray(times: np.ndarray, scale: Scale, is_single: bool) -> Stray | None:
    """Look for a long silence, a usual code, or a pile at one end. A log `is_single` if it has no items."""
    first, last = float(times.min()), float(times.max())
    if first == last or scale.kind == "span":
        return None
    if unit := "s" if scale.kind == "date" else unix_unit(first, last):
        stray = _far_apart(times, scale, first, last, _SILENT_YEARS * YEAR / UNITS[unit])
        return stray or _piled_up(times, scale, last, 1 / 4)
    stray = _code(times, first, last)
    if not stray and first > 0 and last > 10 * first and (unix_unit(last, last) or 19e6 < last < 21e6):
        stray = _far_apart(times, scale, first, last, 0.9 * last)  # a count beside a Unix time or 20240105
    if not stray and first == 0 and is_single:
        stray = _piled_up(times, scale, first, 1 / 4)
    return stray or _piled_up(times, scale, last, 1 / 10)


def _far_apart(times: np.ndarray, scale: Scale, first: float, last: float, least_gap: float) -> Stray | None:
    """Find a gap that takes up most of the log's span. It must contain the midpoint, so nothing is sorted."""
    if last - first <= least_gap:
        return None
    is_early = times < first / 2 + last / 2
    below, above = float(times[is_early].max()), float(times[~is_early].min())
    if above - below <= max(least_gap, 0.75 * (last - first)):
        return None
    problem = (
        f"nothing happens between {scale.written(below)} and {scale.written(above)}, so the times on one "
        "side may be wrong, or stand for none."
    )
    return Stray(problem, ">", below) if 2 * is_early.sum() < len(times) else Stray(problem, "<", above)


def _code(times: np.ndarray, first: float, last: float) -> Stray | None:
    """Find a number at either end that is a usual code, or that stands apart from all the others."""

    def code(sign: str, time: float) -> Stray:
        return Stray(f"the time {time:.15g} may be a code for never, or for unknown.", sign, time)

    if first < 0 <= last and np.isin(negative := times[times < 0], _NEGATIVE_CODES).all():
        return code(">", float(negative.max()))
    if first == 0 and last > 1e4 and max(1e4, 10 / 11 * last) < times[times > 0].min() < last:
        return code(">", first)
    is_usual = last in _HIGH_CODES
    if not is_usual and np.count_nonzero(times == last) < _LEAST_PILE:
        return None
    is_high = (times > 0.75 * last) & np.isin(times, _HIGH_CODES) if is_usual else times == last  # 98 and 99
    others, lowest = np.unique(times[~is_high]), float(times[is_high].min())
    if len(others) < (1 if is_usual else _TREND):
        return None
    least_gap = max(3 * np.diff(others).max(initial=1), 0 if is_usual else np.ptp(others) / 2)
    return code("<", lowest) if lowest - others[-1] > least_gap else None


def _piled_up(times: np.ndarray, scale: Scale, end: float, least_share: float) -> Stray | None:
    """Surveys give those who never adopted the time after the last, or 0. `end` is the first or last time."""
    if (pile := int(np.count_nonzero(times == end))) < max(_LEAST_PILE, least_share * len(times)):
        return None
    distinct, counts = np.unique(times, return_counts=True)
    is_last = end == distinct[-1]
    if len(beside := (counts if is_last else counts[::-1])[-1 - _TREND : -1]) < _TREND:
        return None
    # A campaign that is still growing has most of its adoptions at the end too, and a launch at the start.
    growth = max(1, beside[-1] / beside[0]) ** (1 / (_TREND - 1))
    if pile <= 2 * growth * beside.max():
        return None
    problem = (
        f"{pile:,} of {counted(len(times), 'row')} have the time {scale.written(end)}, far more than the "
        "times next to it. It may be a code for those who never adopted."
    )
    return Stray(problem, "<" if is_last else ">", end)
