"""Times that may be no times: a survey's code for "never", a slip of the pen, or a number in another unit.

Such a row would count as the first or the last adoption. Only the user knows, so the log is refused.
"""

import re
from typing import NamedTuple

import numpy as np

from distivm.display import counted
from distivm.readers.values.times import YEAR, Scale

_CODES = r"(8{2,}|9+[6-9])"  # as surveys write "never", "refused" or "does not know"
_NEGATIVE_CODES = (-1, -2, -7, -8, -9, -77, -88, -98, -99, -999, -9999)
_SILENT_YEARS = 10  # with no adoption, before a date stands apart
_LEAST_PILE = 10  # rows at the last time; fewer may be chance
_TREND = 3  # earlier times from which the rows at the last are expected


class Stray(NamedTuple):
    problem: str  # a sentence
    sign: str  # with `time`, the test that leaves such rows out
    time: float


def find_stray(times: np.ndarray, scale: Scale, is_single: bool) -> Stray | None:
    """`is_single` says that the log is of one campaign."""
    first, last = float(times.min()), float(times.max())
    if first == last or scale.kind == "span":
        return None
    return _apart(times, scale, first, last) or _piled_up(times, scale, first, last, is_single)


def _apart(times: np.ndarray, scale: Scale, first: float, last: float) -> Stray | None:
    """A gap that takes up most of the log holds its middle, so no sorting is needed."""
    is_early = times < first / 2 + last / 2
    below, above = (
        float(times.max(where=is_early, initial=first)),
        float(times.min(where=~is_early, initial=last)),
    )
    gap, rest = above - below, (below - first) + (last - above)
    early, late = Stray("", ">", below), Stray("", "<", above)
    problem = (
        f"nothing happens between {scale.written(below)} and {scale.written(above)}, so the times on one side"
    )
    if scale.kind == "date" and gap > max(_SILENT_YEARS * YEAR, 3 * rest):
        stray = early if 2 * is_early.sum() < len(times) else late
        return stray._replace(problem=f"{problem} may be wrong, or stand for none.")
    if scale.kind == "date":
        return None
    if above > 1e7 and below > 0 and gap > 20 * rest and (rest or above > 10 * below):
        stray = early if 2 * is_early.sum() <= len(times) else late
        return stray._replace(problem=f"{problem} may be in another unit, or stand for none.")
    if re.fullmatch(_CODES, f"{above:.15g}") and gap > below - first:
        return late._replace(problem=f"the time {above:.15g} may be a code for never, or for unknown.")
    if first <= 0:
        real = times[times >= 0] if first < 0 else times[times > 0]
        least = float(real.min(initial=last))
        codes = np.unique(times[times < least]) if len(real) else [np.nan]
        stands_apart = len(codes) == 1 and least > max(1e4, 10 * (last - least)) and least < last
        if stands_apart or np.isin(codes, _NEGATIVE_CODES).all():
            return Stray(f"the time {first:.15g} may be a code for never, or for unknown.", ">", codes[-1])
    return None


def _piled_up(times: np.ndarray, scale: Scale, first: float, last: float, is_single: bool) -> Stray | None:
    """Surveys give those who never adopted the time after the last, or 0."""
    at_last = int(np.count_nonzero(times == last))
    at_zero = int(np.count_nonzero(times == 0)) if first == 0 and is_single else 0
    is_late = at_last >= max(_LEAST_PILE, len(times) / (4 if scale.kind == "date" else 10))
    is_early = at_zero >= max(_LEAST_PILE, len(times) / 4)
    if not (is_late or is_early) or len(counts := np.unique(times, return_counts=True)[1]) <= _TREND:
        return None
    # A campaign that is still growing has most of its adoptions at the end too, and a launch at the start.
    for is_piled, towards, sign, time in ((is_late, counts, "<", last), (is_early, counts[::-1], ">", first)):
        before = towards[-1 - _TREND : -1]
        growth = max(1, before[-1] / before[0]) ** (1 / (_TREND - 1))
        if is_piled and towards[-1] > 2 * growth * before.max():
            return Stray(
                f"{towards[-1]:,} of {counted(len(times), 'row')} have the time {scale.written(time)}, "
                "far more than the times next to it. It may be a code for those who never adopted.",
                sign,
                time,
            )
    return None
